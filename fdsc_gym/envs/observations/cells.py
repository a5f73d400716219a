"""The `cells` observation: a flat, scaled summary whose size does not depend on the users."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from fdsc_gym.common.arrays import Ints, Row, Table
from fdsc_gym.common.jit import formula, unchecked_kernel
from fdsc_gym.common.jit.ranking import ranked, unranked
from fdsc_gym.envs.controls.bias import ALPHA_LOGIT_SCALE, BIAS_FACTOR
from fdsc_gym.envs.observations.backlogs import PER_CELL, PER_MVNO, summarize_backlogs
from fdsc_gym.envs.observations.energy import OF_THE_DAY, PER_SLEEPER, summarize_day, summarize_sleep
from fdsc_gym.envs.observations.scales import LIMIT
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.core import FIRST_ENV, Core
from fdsc_gym.play.nominal import nominal_worth, post_nominal_prices, tie_salt
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.utility import sending_share

CELL_FEATURES = 8
NETWORK_FEATURES = 3
# Eighty inputs of unit spread make an untuned network's action jitter from slot to slot.
_CELL_SCALE = 0.25
_CLOSE = 1 / BIAS_FACTOR  # a runner-up counts if a bias of 1 would make it the best


class CellsObservation:
    """Eight numbers per cell, then α per InP, then three for the network. docs/environment.md lists them.

    A live network adds the entries of `backlogs.py`, and then those of `energy.py`. With `inp`, it is made
    from that InP's own links alone.
    """

    def __init__(self, core: Core, inp: int | None = None) -> None:
        self._core = core
        span = slice(0, core.cell_count) if inp is None else core.scenario.market.spans[inp]
        self._span = int(span.start), int(span.stop)
        self._nominal_payment = core.scenario.mean_payment * core.scenario.users
        self._has_trees = core.scenario.has_trees
        cells, inps = span.stop - span.start, len(core.scenario.inps) if inp is None else 1
        self._width = self._usual_width = CELL_FEATURES * cells + inps + NETWORK_FEATURES
        if core.is_live:
            self._width += len(PER_CELL) * cells + len(PER_MVNO) * core.scenario.mvnos
        self._live_width = self._width
        self._wake_slots = core.scenario.wake_slots if core.scenario.can_sleep else None
        self._width += len(PER_SLEEPER) * cells * core.scenario.can_sleep
        self._width += len(OF_THE_DAY) * bool(core.scenario.day)
        self.space: spaces.Space[Any] = spaces.Box(-LIMIT, LIMIT, (self._width,), np.float32)

    def observe(self, envs: Ints) -> NDArray[np.float32]:
        out = np.empty((len(envs), self._width), np.float32)
        _summarize(envs, self._core.seen, self._core.state, self._span, self._nominal_payment, out)
        if self._has_trees:
            _describe_ways(envs, self._core.state.cells, self._core.state.loads, self._span, out)
        if self._width > self._usual_width:
            self._add_live_entries(envs, out)
        return out

    def observe_first(self) -> NDArray[np.float32]:
        observation: NDArray[np.float32] = self.observe(FIRST_ENV)[0]
        return observation

    def _add_live_entries(self, envs: Ints, out: NDArray[np.float32]) -> None:
        seen, state = self._core.seen, self._core.state
        if self._live_width > self._usual_width:
            summarize_backlogs(envs, seen, state, self._span, (self._usual_width, self._live_width), out)
        if self._wake_slots is not None:
            summarize_sleep(envs, state, self._span, self._wake_slots, self._live_width, out)
        if self._core.scenario.day:
            summarize_day(envs, seen, state, out)


def could_be_cells(observations: Any, scenario: Scenario) -> bool:
    """Whether these can be the scenario's unchanged observations, in which one entry is always 0 or 1."""
    entry = CELL_FEATURES * len(scenario.market.cells) + len(scenario.inps)
    may_change_alpha = observations[..., entry : entry + 1]  # Those of a smaller network may end before it.
    return bool(np.isin(may_change_alpha, (0, 1)).all() and np.abs(observations).max() <= LIMIT)


@formula
def _log_ratio(amount: float, usual: float) -> float:
    """0 for the usual amount, about −0.8 for none, and growing as the logarithm."""
    return 0.5 * math.log(0.2 + 0.8 * amount / usual)


@formula
def _scaled_backhaul(cell: Row, rate_bps: float) -> float:
    return 0.1 * rate_bps / cell.bandwidth_hz


@unchecked_kernel
def _summarize(
    envs: Ints,
    seen: World,
    state: State,
    span: tuple[int, int],
    nominal_payment: float,
    out: NDArray[np.float32],
) -> None:
    first, end = span
    count = end - first
    usual = nominal_payment / count
    for row in range(len(envs)):
        env, summary = envs[row], out[row]
        cells, loads, seats = seen.cells[env, first:end], state.loads[env, first:end], state.seats[env]
        clock = state.clock[env]
        payment = seen.payment[env, clock.frame]
        bit_price, best_of, second_of = state.per_cell[env, 0], state.per_cell[env, 1], state.per_cell[env, 2]
        rivalry, efficiency = state.per_cell[env, 3], state.per_cell[env, 4]
        even_payment = post_nominal_prices(cells, loads, payment, bit_price)
        for j in range(count):
            best_of[j] = second_of[j] = rivalry[j] = efficiency[j] = 0.0

        handovers = 0
        for user in range(len(seats)):
            paid, rate_bps = payment[user], seen.rate_bps[env, clock.frame, user, first:end]
            handovers += seats[user].handed_over & (first <= seats[user].serving < end)
            if not seen.present[env, clock.frame, user]:
                continue
            best_rank, second_rank, salt = 0, 0, tie_salt(user, seen.is_capped)
            for j in range(count):
                rank = ranked(nominal_worth(cells, j, even_payment, bit_price, rate_bps[j]), j ^ salt)
                best_rank, second_rank = max(best_rank, rank), max(second_rank, min(best_rank, rank))
            (best, best_key), (second, second_key) = unranked(best_rank), unranked(second_rank)
            best_cell = best_key ^ salt
            second_cell = min(second_key ^ salt, count - 1)  # A lone cell has no second.
            if best > 0.0:
                best_of[best_cell] += paid
                second_of[second_cell] += paid * (second > _CLOSE * best)
                rivalry[best_cell] += paid * second / best
                efficiency[best_cell] += paid * rate_bps[best_cell]

        tail = CELL_FEATURES * count
        for j in range(count):
            cell, load, at = cells[j], loads[j], CELL_FEATURES * j
            per_payment = 1.0 / best_of[j] if best_of[j] > 0.0 else 0.0
            summary[at] = _log_ratio(best_of[j], usual)
            summary[at + 1] = _log_ratio(second_of[j], usual)
            summary[at + 2] = rivalry[j] * per_payment
            summary[at + 3] = _log_ratio(efficiency[j] * per_payment, cell.bandwidth_hz)
            summary[at + 4] = _scaled_backhaul(cell, load.backhaul_bps)
            summary[at + 5] = _log_ratio(load.payment, usual)
            summary[at + 6] = load.backhaul_share if cell.self_backhauled else load.time_share
            summary[at + 7] = _log_ratio(cell.access_price + load.band_price, cell.access_price + usual)
            for index in range(at, at + CELL_FEATURES):
                summary[index] *= _CELL_SCALE
            if first + j == cell.start:
                split = state.alpha[env, cell.inp]
                summary[tail] = min(max(math.log(split / (1.0 - split)) / ALPHA_LOGIT_SCALE, -1.0), 1.0)
                tail += 1
        summary[tail] = clock.step % seen.alpha_period == 0
        summary[tail + 1] = _log_ratio(even_payment, usual)
        summary[tail + 2] = handovers / len(seats)
        for index in range(tail + NETWORK_FEATURES):
            summary[index] = min(max(summary[index], -LIMIT), LIMIT)


@unchecked_kernel
def _describe_ways(
    envs: Ints, cells: Table, loads: Table, span: tuple[int, int], out: NDArray[np.float32]
) -> None:
    """In a tree, entry 4 is of a cell's whole way, and a wired cell's entry 6 has its time as a donor."""
    for row in range(len(envs)):
        env = envs[row]
        for j in range(span[0], span[1]):
            cell, load, own = cells[env, j], loads[env, j], out[row, CELL_FEATURES * (j - span[0]) :]
            bit_s, on_way = 0.0, j
            while cells[env, on_way].self_backhauled:
                bit_s, on_way = bit_s + 1.0 / loads[env, on_way].backhaul_bps, cells[env, on_way].donor
            if cell.self_backhauled:
                own[4] = min(_CELL_SCALE * _scaled_backhaul(cell, 1.0 / bit_s), LIMIT)
            else:
                own[4], own[6] = 0.0, _CELL_SCALE * sending_share(cell, load.time_share, load.fed_share)
