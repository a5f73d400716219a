"""The state of a batch of networks, and one slot's play. Every environment is a face on this."""

import copy
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints, Table, table_type
from fdsc_gym.common.compiled import kernel
from fdsc_gym.network.episode import Episode, Frames
from fdsc_gym.network.handover import handover_loss
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.slot.rates import rate_chosen_links
from fdsc_gym.slot.referee import SCORE, judge
from fdsc_gym.slot.scheduler import schedule_all
from fdsc_gym.slot.settlement import mean_shortfall
from fdsc_gym.slot.slot import Slot
from fdsc_gym.slot.utility import GRANT, LOAD, UNSERVED

START_ALPHA = 0.5
FIRST_ENV = np.zeros(1, np.int64)
# Slots are computed ahead in blocks of about this many links: enough to hide Python's cost per block,
# few enough to stay in the processor's cache. Random numbers are drawn by the block, so another size
# would give other episodes.
_BLOCK_LINKS = 50_000
_WORK_LINKS = 512
_PLAYED = "seats", "grants", "loads", "alpha"  # what a play reads and changes

_CLOCK = table_type(step=np.int64, frame=np.int64)
_SEAT = table_type(
    serving=np.int64,  # the cell that its user last attached to
    lost=np.float64,  # the fraction of the last slot lost to a handover
    handed_over=np.bool_,
)


class View(NamedTuple):
    """The networks as kernels read them: with the true rates, or with the reported ones."""

    cells: Table  # [env, cell], with each episode's donors
    clock: Table  # [env]
    payment: Floats  # [env, frame, seat]
    rate_bps: Floats  # [env, frame, seat, cell]
    seats: Table  # [env, seat]
    loads: Table  # [env, cell]
    alpha: Floats  # [env, InP]
    alpha_period: int
    is_capped: bool  # whether some InP caps its rates, which makes links tie


# A `View` as a plain tuple, which Numba takes in at a third of the cost. A kernel gives it its names back.
PackedView: TypeAlias = tuple[Any, ...]


class _Refereed(NamedTuple):
    """What a play needs beside a `View`: the true links, and the tables for its results."""

    gain_db: Floats  # [env, frame, seat, cell]
    rate_bps: Floats  # the same, or without cells
    handover_loss: Floats
    required_bps: Floats  # [seat]
    work: Floats  # [env, any]
    grants: Table  # [env, seat]
    scores: Table  # [env]
    cost: Floats  # [env]


class Core:
    """`size` independent networks. Arrays are [env, ...], and methods take the envs to work on.

    Threads may work on disjoint envs at once. A control writes `grants["cell"]`, `alpha_limits` and
    perhaps `grants["share"]`; then `play` scores the slot, and `advance` moves on to the next.

    Attributes:
        truth: the view that the referee has. Unless `all_true_rates`, inexact reports leave its rates
            empty, and `play` works out those of the chosen links alone.
        seen: the view that a manager may have, for controls and observations.
        applied: the last decision as it was played, by its keys in `info`.
        cost: the last slot's mean shortfall from the required rates, as a part of them, [env].
        paid: δ in the last slot, [env, seat].
    """

    def __init__(self, scenario: Scenario, size: int, replay: Slot | None, all_true_rates: bool) -> None:
        self.scenario, self.cell_count, self.replay = scenario, len(scenario.market.cells), replay
        seats, cells, inps = scenario.seats, self.cell_count, len(scenario.inps)
        self._cells: Table = np.tile(scenario.market.cells, (size, 1))
        self.episodes: dict[int, Episode] = {}
        self.clock: Table = np.zeros(size, _CLOCK)
        self.seats: Table = np.zeros((size, seats), _SEAT)
        self.grants: Table = np.zeros((size, seats), GRANT)
        self.loads: Table = np.zeros((size, cells), LOAD)
        self.scores: Table = np.zeros(size, SCORE)
        self.cost = np.zeros(size)
        required_bps = np.broadcast_to(np.array(scenario.required_rate_bps, np.float64), scenario.mvnos)
        self._required_bps = required_bps[replay.mvno if replay else scenario.seat_mvno]
        self.alpha = np.zeros((size, inps))
        self.alpha_limits = np.zeros((size, inps, 2))
        self._handover_loss = handover_loss(scenario)

        slots = scenario.episode_slots + 1  # The last observation shows one slot more.
        self._block = math.ceil(slots / math.ceil(slots * seats * cells / _BLOCK_LINKS))
        shape = size, self._block, seats
        reports = truth = np.zeros((*shape, cells)), np.zeros((*shape, cells))
        if not scenario.reports.exact:
            truth = np.zeros((*shape, cells)), np.zeros((*shape, cells if all_true_rates else 0))
        self._work = np.zeros((size, cells + _WORK_LINKS))
        self.frames = Frames(np.zeros(shape), np.zeros((*shape, 2)), np.zeros(shape), *truth, *reports)
        self._make_views()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_views()

    def restart(self, env: int, rng: np.random.Generator) -> None:
        """Begin the episode that `rng` picks."""
        episode = Episode(self.scenario, int(rng.integers(2**63)), self.replay)
        self._compute_ahead([(env, episode, 0)])
        self.episodes[env] = episode
        if self.scenario.market.has_open_donors:
            self._cells[env] = episode.market.cells
        for table in self.clock, self.seats, self.grants, self.loads, self.scores, self.cost:
            table[env : env + 1].view(np.uint8).fill(0)
        self.seats["serving"][env] = self.grants["cell"][env] = UNSERVED
        self.loads["backhaul_bps"][env] = episode.backhaul_bps
        self.alpha[env] = START_ALPHA

    def play(self, envs: Ints, scheduled: bool) -> None:
        """Score the decisions that a control wrote. If `scheduled`, the scheduler sets the shares."""
        _play(envs, self.seen, self._refereed, scheduled, self.alpha_limits)

    def twin(self) -> "Core":
        """A core for trials, to which the reports are the truth. It shares this one's clock and frames."""
        twin, frames = copy.copy(self), self.frames
        twin.frames = frames._replace(gain_db=frames.reported_gain_db, rate_bps=frames.reported_rate_bps)
        for name in *_PLAYED, "alpha_limits", "scores", "cost":
            setattr(twin, name, getattr(self, name).copy())
        twin._make_views()
        return twin

    def catch_up(self, original: "Core") -> None:
        """Give a twin all that the last plays left in its original."""
        for name in _PLAYED:
            getattr(self, name).view(np.uint8)[:] = getattr(original, name).view(np.uint8)

    def advance(self, envs: Ints) -> None:
        """Move on to the next slot."""
        if _tick(envs, self.clock, self._block):
            used_up = envs[self.clock["frame"][envs] == 0].tolist()
            due = [(env, self.episodes[env], int(self.clock["step"][env])) for env in used_up]
            # Python runs on one thread at a time. So all but the first turn to compiled work early.
            for group in (due[:1], due[1:]) if envs[0] else (due,):
                self._compute_ahead(group)

    def present(self, env: int) -> Ints:
        """The seats that are taken in the slot that the next play scores."""
        return np.flatnonzero(self.frames.payment[env, self.clock["frame"][env]])

    def true_slot(self, env: int) -> Slot:
        """A copy of the slot that the next play scores, for the users who are present."""
        episode, frame, present = self.episodes[env], self.clock["frame"][env], self.present(env)
        return Slot(
            episode.market,
            self.frames.payment[env, frame, present],
            episode.mvno[present],
            self.frames.gain_db[env, frame, present],
            episode.backhaul_gain_db.copy(),
            episode.cross_gain_db.copy(),
        )

    def _make_views(self) -> None:
        """Made once, since that costs much of a step; and again in a copy, whose views would be cut off."""
        cells, frames = self._cells.view(), self.frames
        cells.flags.writeable = False  # Numba would compile every kernel again for a writable table.
        truth = View(
            cells=cells,
            clock=self.clock,
            payment=frames.payment,
            rate_bps=frames.rate_bps,
            seats=self.seats,
            loads=self.loads,
            alpha=self.alpha,
            alpha_period=self.scenario.alpha_period_slots,
            is_capped=bool(np.isfinite(cells["most_bps"]).any()),
        )
        self.truth: PackedView = tuple(truth)
        self.seen: PackedView = tuple(truth._replace(rate_bps=frames.reported_rate_bps))
        given = frames.gain_db, frames.rate_bps, self._handover_loss, self._required_bps
        self._refereed = tuple(_Refereed(*given, self._work, self.grants, self.scores, self.cost))
        self.applied: dict[str, Any] = {
            "cell": self.grants["cell"],
            "share": self.grants["share"],
            "alpha": self.alpha,
            "rate_bps": self.grants["rate_bps"],
            "lost": self.seats["lost"],
            "handed_over": self.seats["handed_over"],
        }
        self.paid: Floats = self.grants["payment"]

    def _compute_ahead(self, due: list[tuple[int, Episode, int]]) -> None:
        """Fill the frames of each env, from its episode and step.

        All users move first. That is Python's part, which is much slower after a channel's large
        arrays have pushed it out of the processor's cache.
        """
        slots = [min(self._block, self.scenario.episode_slots + 1 - step) for _, _, step in due]
        outs = [
            Frames._make(kept[one[0], :count] for kept in self.frames)
            for one, count in zip(due, slots, strict=True)
        ]
        users = [episode.next_users(count) for (_, episode, _), count in zip(due, slots, strict=True)]
        for (_, episode, _), out, own in zip(due, outs, users, strict=True):
            episode.fill(out, own)


@kernel
def _tick(envs: Ints, clock: Table, block: int) -> bool:
    """Count a step. Returns whether any env has used up its block."""
    used_up = False
    for env in envs:
        clock[env].step += 1
        clock[env].frame = clock[env].step % block
        used_up |= clock[env].frame == 0
    return used_up


@kernel
def _play(
    envs: Ints, view: PackedView, refereed: tuple[Any, ...], scheduled: bool, alpha_limits: Floats
) -> None:
    seen, own = View(*view), _Refereed(*refereed)
    for env in envs:
        clock, grants, alpha = seen.clock[env], own.grants[env], seen.alpha[env]
        payment, rate_bps = seen.payment[env, clock.frame], seen.rate_bps[env, clock.frame]
        for user in range(len(grants)):
            seat, grant = seen.seats[env, user], grants[user]
            grant.payment, grant.link_bps = payment[user], 0.0
            seat.lost, seat.handed_over = 0.0, False
            if grant.payment == 0.0:
                seat.serving = grant.cell = UNSERVED
            elif grant.cell != UNSERVED and rate_bps[user, grant.cell] > 0.0:  # The link is allowed.
                seat.lost = own.handover_loss[seat.serving, grant.cell]
                seat.handed_over = seat.serving != UNSERVED and seat.serving != grant.cell
                seat.serving = grant.cell
                grant.link_bps = 1.0 - seat.lost
                if own.rate_bps.size:
                    grant.link_bps *= own.rate_bps[env, clock.frame, user, grant.cell]
        if not own.rate_bps.size:
            rate_chosen_links(seen.cells[env], own.gain_db[env, clock.frame], grants, own.work[env])

        limits, clipped = alpha_limits[env], False
        for inp in range(len(limits)):
            for side in range(2):
                wanted = limits[inp, side] if clock.step % seen.alpha_period == 0 else alpha[inp]
                limits[inp, side] = min(max(wanted, 0.0), 1.0)
                clipped |= limits[inp, side] != wanted
            alpha[inp] = limits[inp, 0]
        if scheduled:
            schedule_all(seen.cells[env], grants, seen.loads[env], limits, alpha)
        judge(seen.cells[env], grants, seen.loads[env], alpha, own.scores[env])
        own.scores[env].repaired |= clipped
        own.cost[env] = mean_shortfall(grants, own.required_bps)
