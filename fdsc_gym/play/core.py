"""A batch of networks: their episodes, their state and their clocks. Every environment stands on this."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsc_gym.common.arrays import Ints, Table
from fdsc_gym.common.jit import unchecked_kernel
from fdsc_gym.network.episode import Episode, Frames, new_frames
from fdsc_gym.network.handover import handover_loss
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.stages.reference import reference_stage
from fdsc_gym.play.state import copy_state, new_state
from fdsc_gym.play.step import Step, opening_stages, stages_for
from fdsc_gym.play.world import World, seat_terms
from fdsc_gym.slot.slot import NO_DEMANDS, Slot

FIRST_ENV = np.zeros(1, np.int64)
# Slots are computed ahead in blocks of about this many links: enough to hide Python's cost per block,
# few enough to stay in the processor's cache. Random numbers are drawn by the block, so another size
# would give other episodes.
_BLOCK_LINKS = 50_000


class Core:
    """`size` independent networks. Arrays are [env, ...], and methods take the envs to work on.

    A control writes a decision into `state`, `step.play` scores it, and `advance` moves on to the next slot.
    Threads may work on disjoint envs at once.

    Args:
        replay: a slot to play over and over, in place of the scenario's users and channels.
        scheduled: whether the scheduler sets the time shares, and not the policy.
        with_reference: whether the reward has a reference subtracted.
        all_true_rates: whether to compute the true rate of every link, even if reports are inexact.

    Attributes:
        seen: the world as a manager may know it, for controls and observations.
        step: plays the true world.
        reference: the state of the reference's rule, if there is one.
    """

    _trial: Step | None

    def __init__(
        self,
        scenario: Scenario,
        size: int,
        replay: Slot | None = None,
        *,
        scheduled: bool = True,
        with_reference: bool = False,
        all_true_rates: bool = False,
    ) -> None:
        self.scenario, self.size, self.replay, self._scheduled = scenario, size, replay, scheduled
        self.cell_count = len(scenario.market.cells)
        self.episodes: dict[int, Episode] = {}
        self.state, self._start = new_state(scenario, size), new_state(scenario, 1)
        self.reference = new_state(scenario, size) if with_reference else None
        if replay and len(replay.demand_bps):
            self._start.grants["demand_bps"] = replay.demand_bps
        changing = self.cell_count if scenario.rates_follow_decisions else 0
        self._site_gains_db = np.zeros((size, changing)), np.zeros((size, changing, changing))
        slots = scenario.episode_slots + 1  # The last observation shows one slot more.
        self._block = math.ceil(slots / math.ceil(slots * scenario.seats * self.cell_count / _BLOCK_LINKS))
        all_true_rates |= with_reference or replay is not None
        self.frames = new_frames(scenario, (size, self._block), all_true_rates)
        self._bind()

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a view would be cut off from its array, so the views are made again."""
        return {name: value for name, value in vars(self).items() if not isinstance(value, World | Step)}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        vars(self).update(kept)
        self._bind()

    def draw_episode(self, env: int, rng: np.random.Generator) -> Episode:
        """End an env's episode, and return the next one, which `rng` picks. `begin` puts it in place."""
        self.episodes.pop(env, None)  # If a user's model raises, the old episode is gone too.
        return Episode(self.scenario, int(rng.integers(2**63)), self.replay)

    def begin(self, episodes: Mapping[int, Episode]) -> None:
        """Begin each of these envs' episodes, and open its first slot."""
        for env, episode in episodes.items():
            for state in (self.state, self.reference) if self.reference else (self.state,):
                copy_state(self._start, state, slice(env, env + 1))
                state.cells[env] = episode.market.cells
                state.loads["backhaul_bps"][env] = episode.backhaul_bps
            if self.seen.cross_gain_db.size:
                self.seen.backhaul_gain_db[env] = episode.backhaul_gain_db
                self.seen.cross_gain_db[env] = episode.cross_gain_db
        self._compute_ahead(episodes)
        self.episodes.update(episodes)
        self._opening.play(np.fromiter(episodes, np.int64))

    def trial(self) -> Step:
        """A step on a copy of the present state, to which the reports are the truth.

        It has no reference, which would give the truth away.
        """
        if self._trial is None:
            stages = stages_for(self.scenario, self.seen, self._scheduled)
            # A control that switches cells reports the rates anew, so the trial has a copy of those too.
            seen = self.seen._replace(rate_bps=np.empty_like(self.seen.rate_bps))
            self._trial = Step(stages, seen, new_state(self.scenario, self.size))
        now = np.arange(self.size), self.state.clock["frame"]
        self._trial.world.rate_bps[now] = self.seen.rate_bps[now]
        copy_state(self.state, self._trial.state)
        return self._trial

    def advance(self, envs: Ints) -> None:
        """Move on to the next slot, and open it."""
        clock = self.state.clock
        if _tick(envs, clock, self._block):
            used_up = envs[clock["frame"][envs] == 0].tolist()
            try:
                self._compute_ahead({env: self.episodes[env] for env in used_up})
            except BaseException:  # A user's model raised: the next slots are unknown, so a reset is needed.
                for env in envs.tolist():
                    del self.episodes[env]
                raise
        self._opening.play(envs)

    @property
    def is_live(self) -> bool:
        """Whether the slots have demands or activities, which a manager must be told of."""
        return self.scenario.is_live or bool(self.replay and self.replay.is_live)

    def now(self, env: int) -> tuple[int, int]:
        """The index into `frames` of the slot that the next play scores."""
        return env, self.state.clock["frame"].item(env)

    def present(self, env: int) -> Ints:
        """The seats that are taken in that slot."""
        return np.flatnonzero(self.frames.present[self.now(env)])

    def true_slot(self, env: int) -> Slot:
        """A copy of that slot, for the users who are present."""
        episode, present = self.episodes[env], self.present(env)
        market, demand_bps = episode.market, NO_DEMANDS
        if self.is_live:
            cells, power_factor = self.state.cells[env], self.state.switches["power_factor"][env]
            market = market.with_activity(cells["activity"], cells["is_awake"])
            market = market.with_power(power_factor) if (power_factor != 1).any() else market
            demand_bps = self.state.grants["demand_bps"][env, present]
        return Slot(
            market,
            self.frames.payment[self.now(env)][present],
            episode.mvno[present],
            self.frames.gain_db[self.now(env)][present],
            episode.backhaul_gain_db.copy(),
            episode.cross_gain_db.copy(),
            demand_bps,
        )

    def _bind(self) -> None:
        scenario, frames, market = self.scenario, self.frames, (self.replay or self.scenario).market
        mvno = self.replay.mvno if self.replay else scenario.seat_mvno
        truth = World(
            cells=self.state.cells,
            present=frames.present,
            payment=frames.payment,
            speed_mps=frames.speed_mps,
            arrived_bits=frames.arrived_bits,
            time_of_day=frames.time_of_day,
            gain_db=frames.gain_db,
            rate_bps=frames.rate_bps,
            backhaul_gain_db=self._site_gains_db[0],
            cross_gain_db=self._site_gains_db[1],
            allowed=market.allowed(mvno),
            handover_loss=handover_loss(scenario),
            terms=seat_terms(scenario, mvno),
            slot_s=scenario.slot_s,
            alpha_period=scenario.alpha_period_slots,
            is_capped=bool(np.isfinite(market.cells["most_bps"]).any()),
        )
        seen = truth._replace(gain_db=frames.reported_gain_db, rate_bps=frames.reported_rate_bps)
        self._opening = Step(opening_stages(scenario), seen, self.state)
        self.seen = self._opening.world
        stages = stages_for(scenario, truth, self._scheduled)
        if self.reference:
            stages.append(reference_stage(self.reference))
        self.step = Step(stages, truth, self.state)
        self._trial = None

    def _compute_ahead(self, episodes: Mapping[int, Episode]) -> None:
        """Fill these envs' frames with their next block of slots.

        All users move first. That is Python's part, which is much slower after a channel's large
        arrays have pushed it out of the processor's cache.
        """
        due = []
        for env, episode in episodes.items():
            slots = min(self._block, self.scenario.episode_slots + 1 - self.state.clock["step"].item(env))
            out = Frames._make(kept[env, :slots] for kept in self.frames)
            due.append((episode, out, episode.next_users(slots)))
        for episode, out, users in due:
            episode.fill(out, users)


@unchecked_kernel
def _tick(envs: Ints, clock: Table, block: int) -> bool:
    """Count a step. Returns whether any env has used up its block."""
    used_up = False
    for env in envs:
        clock[env].step += 1
        clock[env].frame = clock[env].step % block
        used_up |= clock[env].frame == 0
    return used_up
