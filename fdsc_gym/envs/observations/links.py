"""The `links` observation: all that a manager could know, in plain units."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.jit import unchecked_kernel
from fdsc_gym.network.day import HOURS_PER_DAY
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.core import FIRST_ENV, Core
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.market import Market
from fdsc_gym.slot.rates import MAX_GAIN_DB, MIN_GAIN_DB
from fdsc_gym.slot.slot import NO_DEMANDS, Slot
from fdsc_gym.slot.utility import UNSERVED

_HUGE = 1e30  # Prices and rates have no natural limit; this one still fits a float32.


class _Changing(NamedTuple):
    """The keys that change from slot to slot, each [env, entry]."""

    gain_db: Floats
    present: Floats
    payment: Floats
    speed_mps: Floats
    last_cell: Floats
    last_rate_bps: Floats
    band_price: Floats
    bit_price: Floats
    alpha: Floats
    slots_until_alpha: Floats
    step: Floats


class LinksObservation:
    """A Dict of flat arrays, as Stable-Baselines3 wants them. docs/environment.md lists the keys."""

    def __init__(self, core: Core) -> None:
        self._core, scenario = core, core.scenario
        seats, cells = scenario.seats, core.cell_count
        ranges = {
            "gain_db": (MIN_GAIN_DB, MAX_GAIN_DB, seats * cells),
            "backhaul_gain_db": (MIN_GAIN_DB, MAX_GAIN_DB, cells),
            "cross_gain_db": (MIN_GAIN_DB, MAX_GAIN_DB, cells * cells),
            "present": (0, 1, seats),
            "payment": (0, max(scenario.payment), seats),
            "mvno": (0, scenario.mvnos, seats),
            "speed_mps": (0, _HUGE, seats),
            "last_cell": (UNSERVED, cells, seats),
            "last_rate_bps": (0, _HUGE, seats),
            "band_price": (0, _HUGE, cells),
            "bit_price": (0, _HUGE, cells),
            "alpha": (0, 1, len(scenario.inps)),
            "slots_until_alpha": (0, scenario.alpha_period_slots, 1),
            "step": (0, scenario.episode_slots, 1),
        }
        self._is_live, self._has_day = core.is_live, bool(scenario.day)
        if self._is_live:
            ranges |= dict.fromkeys(("demand_bps", "backlog_bits", "backlog_age_s"), (0, _HUGE, seats))
            ranges["activity"] = 0, 1, cells
        has_sleepers = bool(core.replay and not core.replay.market.cells["is_awake"].all())
        self._shows_sleep = has_sleepers or scenario.can_sleep
        if self._shows_sleep:
            ranges |= {"awake": (0, 1, cells), "slots_until_awake": (0, _HUGE, cells)}
        if scenario.day:
            ranges |= {"hour": (0, HOURS_PER_DAY, 1), "day_load": (0, _HUGE, 1)}
        self._shows_wires = scenario.has_trees
        self._shows_donors = self._shows_wires or any(inp.macros > 1 for inp in scenario.inps)
        if self._shows_donors:
            ranges["donor"] = 0, cells, cells
        if self._shows_wires:
            ranges["wired"] = 0, 1, cells
        self.space: spaces.Space[Any] = spaces.Dict(
            {key: spaces.Box(low, high, (size,), np.float64) for key, (low, high, size) in ranges.items()}
        )
        self._lengths = [ranges[key][2] for key in _Changing._fields]
        self._blank: dict[str, Any] = dict.fromkeys(sorted(ranges))  # in the order of the space

    def observe(self, envs: Ints) -> dict[str, Floats]:
        constants = [self._constants(env) for env in envs.tolist()]
        stacked = {key: np.array([own[key] for own in constants]) for key in constants[0]}
        return self._blank | stacked | self._changing(envs)._asdict() | self._live(envs) | self._energy(envs)

    def observe_first(self) -> dict[str, Floats]:
        observation = self._blank | self._constants(0)
        observation.update(
            zip(_Changing._fields, map(np.ndarray.ravel, self._changing(FIRST_ENV)), strict=True)
        )
        return (
            observation | self._live(0) | self._energy(0) if self._is_live or self._has_day else observation
        )

    def _live(self, envs: Ints | int) -> dict[str, Floats]:
        """The keys of a live network. A user who always has data has a huge demand, and no backlog."""
        if not self._is_live:
            return {}
        seen, state = self._core.seen, self._core.state
        present = seen.present[envs, state.clock["frame"][envs]]
        return {
            "demand_bps": np.minimum(state.grants["demand_bps"][envs], _HUGE) * present,
            "backlog_bits": np.array(state.buffers["bits"][envs]),
            "backlog_age_s": state.buffers["age_slots"][envs] * seen.slot_s,
            "activity": np.array(state.cells["activity"][envs]),
        }

    def _energy(self, envs: Ints | int) -> dict[str, Floats]:
        """The keys of sleep and of the day. `slots_until_awake` is 0 unless a cell is waking."""
        state, keys = self._core.state, {}
        if self._shows_sleep:
            keys["awake"] = state.cells["is_awake"][envs].astype(np.float64)
            step = state.clock["step"][envs, None]
            keys["slots_until_awake"] = np.maximum(state.switches["awake_from"][envs] - step, 0.0)
        if self._has_day:
            now = self._core.seen.time_of_day[envs, state.clock["frame"][envs], None]
            keys["hour"], keys["day_load"] = np.array(now["hour"]), np.array(now["load"])
        return keys

    def _changing(self, envs: Ints) -> _Changing:
        rows = len(envs)
        changing = _Changing._make([np.empty((rows, length)) for length in self._lengths])
        _report(envs, self._core.seen, self._core.state, changing)
        return changing

    def _constants(self, env: int) -> dict[str, Floats]:
        """Copies of what stays the same throughout an episode."""
        episode = self._core.episodes[env]
        constants = {
            "backhaul_gain_db": episode.backhaul_gain_db.copy(),
            "cross_gain_db": episode.cross_gain_db.flatten(),
            "mvno": episode.mvno.astype(np.float64),
        }
        cells = episode.market.cells
        if self._shows_donors:
            constants["donor"] = cells["donor"].astype(np.float64)
        if self._shows_wires:
            constants["wired"] = (~cells["is_macro"] & ~cells["self_backhauled"]).astype(np.float64)
        return constants


@unchecked_kernel
def _report(envs: Ints, seen: World, state: State, out: _Changing) -> None:
    _, _, seats, cells = seen.gain_db.shape
    for row in range(len(envs)):
        env = envs[row]
        step, frame = state.clock[env].step, state.clock[env].frame
        for seat in range(seats):
            present = seen.present[env, frame, seat]
            out.present[row, seat], out.payment[row, seat] = present, seen.payment[env, frame, seat]
            out.speed_mps[row, seat] = seen.speed_mps[env, frame, seat] if present else 0.0
            out.last_cell[row, seat] = state.seats[env, seat].serving if present else UNSERVED
            out.last_rate_bps[row, seat] = state.grants[env, seat].rate_bps if present else 0.0
            own_db, shown_db = seen.gain_db[env, frame, seat], out.gain_db[row, seat * cells :]
            for j in range(cells):
                shown_db[j] = own_db[j] if present else MIN_GAIN_DB
        for j in range(cells):
            out.band_price[row, j] = min(state.loads[env, j].band_price, _HUGE)
            out.bit_price[row, j] = min(state.loads[env, j].bit_price, _HUGE)
        for inp in range(state.alpha.shape[1]):
            out.alpha[row, inp] = state.alpha[env, inp]
        out.slots_until_alpha[row, 0], out.step[row, 0] = -step % seen.alpha_period, step


def reported_slot(scenario: Scenario, observation: Mapping[str, Any]) -> Slot:
    """Turn an observation into a slot, so that a policy can use the solvers on what it has been told.

    Args:
        scenario: the environment's `Scenario`.
        observation: one `links` observation, not a batch.

    Returns:
        A `Slot` with the reported gains, for the users who are present, in the order of their seats.
    """
    present, cells = observation["present"] > 0, len(scenario.market.cells)
    backhaul_db, cross_db = (
        np.array(observation[key], np.float64) for key in ("backhaul_gain_db", "cross_gain_db")
    )
    return Slot(
        reported_market(scenario, observation),
        observation["payment"][present].astype(np.float64),
        observation["mvno"][present].astype(np.int64),
        np.asarray(observation["gain_db"], np.float64).reshape(-1, cells)[present],
        backhaul_db,
        cross_db.reshape(cells, cells),
        reported_demands(observation)[present] if "demand_bps" in observation else NO_DEMANDS,
    )


def reported_demands(observation: Mapping[str, Any]) -> Floats:
    """[seat]: each user's demand in a live network, with infinity for one who always has data."""
    demand_bps = np.asarray(observation["demand_bps"], np.float64)
    return np.where(demand_bps < 0.5 * _HUGE, demand_bps, np.inf)


def reported_market(scenario: Scenario, observation: Mapping[str, Any]) -> Market:
    """The scenario's market, with the donors, activities and sleep that a `links` observation reports."""
    market = scenario.market
    if "donor" in observation:
        market = _with_donors(market, np.asarray(observation["donor"], np.int64).tobytes())
    elif scenario.has_open_donors:
        raise InputError("The observation has no 'donor', which each episode settles. Keep all of its keys.")
    if "activity" not in observation:
        return market
    awake = observation["awake"] > 0 if "awake" in observation else None
    return market.with_activity(observation["activity"], awake)


@functools.lru_cache(maxsize=256)  # Policies ask in every slot, for each episode of a batch.
def _with_donors(market: Market, donor: bytes) -> Market:
    return market.with_donors(np.frombuffer(donor, np.int64))
