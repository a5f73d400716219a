"""What a frame shows, as plain data: the slot that was played last, and the scores before it."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fdsc_gym.common.arrays import Bools, Floats, Ints, Table
from fdsc_gym.envs.rendering.schematic import schematic_places
from fdsc_gym.network.episode import Episode
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.core import Core
from fdsc_gym.slot.relaxation import bound
from fdsc_gym.slot.slot import NO_DEMANDS, Problem

Picture: TypeAlias = NDArray[np.uint8]  # [row, column, RGB]

CHART_SLOTS = 200


class Score(NamedTuple):
    """G'_VRM and its bound in one slot, in nats per user.

    In a live network, where a bound ranks nothing, they are the reward and the least of it that is no loss.
    """

    step: int
    utility: float
    bound: float


@dataclass(frozen=True, eq=False)
class Scene:
    """One frame's content. Per-user arrays hold the users who are present.

    Attributes:
        step: the number of slots played. At 0 the first slot is shown, with nobody attached yet.
        schematic: whether the places are made up, because a replayed slot has none.
        cells: the market's table, with this episode's donors, and the cells that were awake.
        azimuth_deg: where each sector points, and NaN for other cells.
        waiting: the bits that were left in each user's buffer, in slots of its mean traffic.
        was_late: whether some of its bits were dropped.
        load_bps: T_j, what each cell's backhaul carried, [cell].
        waking: whether each cell is on its way to being awake.
        power_w: what all cells drew, or None without a power model.
        hour: the time of day, or None without a day.
        scores: of the latest slots that a scene was made of.
    """

    scenario: Scenario
    step: int
    schematic: bool
    cells: Table
    site_m: Floats
    azimuth_deg: Floats
    user_m: Floats
    payment: Floats
    cell: Ints
    handed_over: Bools
    waiting: Floats
    was_late: Bools
    load_bps: Floats
    waking: Bools
    power_w: float | None
    hour: float | None
    alpha: Floats
    scores: tuple[Score, ...]


class _Shown(NamedTuple):
    seats: Ints
    position_m: Floats
    problem: Problem


@dataclass
class _History:
    episode: Episode
    scores: deque[Score] = field(default_factory=lambda: deque(maxlen=CHART_SLOTS))


class Recorder:
    """Makes scenes from a core, and changes nothing in it.

    Libraries switch rendering on by default and never call it, so all dear work waits for `scenes`.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        self._last_frame = core.frames.payment.shape[1] - 1
        self._kept: dict[int, _Shown] = {}
        self._histories: dict[int, _History] = {}

    def before_advance(self, envs: Ints) -> None:
        """Keep the last slot of a block, which the core is about to overwrite with the next block."""
        for env in envs[self._core.state.clock["frame"][envs] == self._last_frame].tolist():
            self._kept[env] = self._slot_at(env, self._last_frame)

    def scenes(self) -> list[Scene]:
        """Each env's last slot."""
        return [self._scene(env) for env in range(len(self._core.state.clock))]

    def _scene(self, env: int) -> Scene:
        core = self._core
        step, frame = int(core.state.clock["step"][env]), int(core.state.clock["frame"][env])
        shown = self._kept[env] if step and not frame else self._slot_at(env, max(frame - 1, 0))
        if core.replay:
            site_m, user_m = schematic_places(core.replay.market, shown.problem.rate_bps)
        else:
            site_m, user_m = core.episodes[env].site_m, shown.position_m
        seats, terms = core.state.seats[env, shown.seats], core.seen.terms[shown.seats]
        left_bits = seats["backlog_bits"] - seats["sent_bits"] - seats["late_bits"]
        switches, scenario, market = core.state.switches[env], core.scenario, core.episodes[env].market
        hour = core.state.totals["hour"][env] if step else core.seen.time_of_day["hour"][env, 0]
        return Scene(
            scenario=scenario,
            step=step,
            schematic=core.replay is not None,
            cells=market.with_activity(1.0, switches["awake"] if scenario.can_sleep else None).cells,
            site_m=site_m,
            azimuth_deg=core.episodes[env].azimuth_deg,
            user_m=user_m,
            payment=shown.problem.payment,
            cell=core.state.grants["cell"][env, shown.seats],
            handed_over=seats["handed_over"],
            waiting=np.where(left_bits >= 1, left_bits / terms["offered_bits"], 0.0),
            was_late=seats["late_bits"] > 0,
            load_bps=core.state.loads["carried_bps"][env].copy(),
            waking=switches["waking"].copy(),
            power_w=float(switches["power_w"].sum()) if scenario.energy and step else None,
            hour=float(hour) if scenario.day else None,
            alpha=core.state.alpha[env].copy(),
            scores=self._scores(env, step, shown.problem),
        )

    def _slot_at(self, env: int, frame: int) -> _Shown:
        core, frames = self._core, self._core.frames
        seats = np.flatnonzero(frames.present[env, frame])
        now = env, frame, seats
        problem = Problem(
            core.episodes[env].market.cells,
            frames.payment[now],
            frames.rate_bps[now],
            core.episodes[env].backhaul_bps,
            core.replay.demand_bps if core.replay else NO_DEMANDS,
        )
        return _Shown(seats, frames.position_m[now], problem)

    def _scores(self, env: int, step: int, problem: Problem) -> tuple[Score, ...]:
        episode, history = self._core.episodes[env], self._histories.get(env)
        if history is None or history.episode is not episode:
            history = self._histories[env] = _History(episode)
        is_new = step > (history.scores[-1].step if history.scores else 0)
        if is_new and len(problem.payment):
            step_played = self._core.step
            earned = step_played.earnings(step_played.info(env) | {"reference_utility": 0.0})
            utilities = earned, max(earned, 0.0) if self._core.scenario.is_live else bound(problem).value
            history.scores.append(Score(step, *map(problem.nats_per_user, utilities)))
        return tuple(score for score in history.scores if score.step > step - CHART_SLOTS)
