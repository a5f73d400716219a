"""The `links` observation: all that a manager could know, in plain units."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from fdsc_gym.common.arrays import Floats, Ints, Table
from fdsc_gym.common.compiled import kernel
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs.core import FIRST_ENV, Core, PackedView, View
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.slot.market import Market
from fdsc_gym.slot.rates import MAX_GAIN_DB, MIN_GAIN_DB
from fdsc_gym.slot.slot import Slot
from fdsc_gym.slot.utility import UNSERVED

_HUGE = 1e30  # Prices and rates have no natural limit; this one still fits a float32.
# `_report` writes these into one row, in this order. An array for each would cost a third of a step.
_PACKED = (
    *("present", "payment", "speed_mps", "last_cell", "last_rate_bps"),
    *("band_price", "bit_price"),
    *("slots_until_alpha", "step", "alpha"),
)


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
        self._shows_donors = any(inp.macros > 1 for inp in scenario.inps)
        if self._shows_donors:
            ranges["donor"] = 0, cells, cells
        self.space: spaces.Space[Any] = spaces.Dict(
            {key: spaces.Box(low, high, (size,), np.float64) for key, (low, high, size) in ranges.items()}
        )
        ends = np.cumsum([ranges[key][2] for key in _PACKED]).tolist()
        self._parts = {key: slice(end - ranges[key][2], end) for key, end in zip(_PACKED, ends, strict=True)}
        self._width, self._blank = ends[-1], dict.fromkeys(sorted(ranges))

    def observe(self, envs: Ints) -> dict[str, Floats]:
        packed, gain_db = self._changing(envs)
        constants = [self._constants(env) for env in envs.tolist()]
        observation: dict[str, Any] = self._blank | {"gain_db": gain_db}
        observation |= {key: packed[:, part].copy() for key, part in self._parts.items()}
        return observation | {key: np.array([own[key] for own in constants]) for key in constants[0]}

    def observe_first(self) -> dict[str, Floats]:
        packed, gain_db = self._changing(FIRST_ENV)
        observation: dict[str, Any] = self._blank | self._constants(0)
        observation["gain_db"], row = gain_db[0], packed[0]
        for key, part in self._parts.items():
            observation[key] = row[part]
        return observation

    def _changing(self, envs: Ints) -> tuple[Floats, Floats]:
        core, frames = self._core, self._core.frames
        packed, gain_db = np.empty((len(envs), self._width)), np.empty((len(envs), frames.gain_db[0, 0].size))
        _report(envs, core.seen, frames.reported_gain_db, frames.speed_mps, core.grants, packed, gain_db)
        return packed, gain_db

    def _constants(self, env: int) -> dict[str, Floats]:
        """Copies of what stays the same throughout an episode."""
        episode = self._core.episodes[env]
        constants = {
            "backhaul_gain_db": episode.backhaul_gain_db.copy(),
            "cross_gain_db": episode.cross_gain_db.flatten(),
            "mvno": episode.mvno.astype(np.float64),
        }
        if self._shows_donors:
            constants["donor"] = episode.market.cells["donor"].astype(np.float64)
        return constants


@kernel
def _report(
    envs: Ints,
    view: PackedView,
    reported_db: Floats,
    speed_mps: Floats,
    grants: Table,
    packed: Floats,
    gain_db: Floats,
) -> None:
    seen = View(*view)
    _, _, seats, cells = reported_db.shape
    for row in range(len(envs)):
        env, out = envs[row], packed[row]
        step, frame = seen.clock[env].step, seen.clock[env].frame
        for seat in range(seats):
            paid = seen.payment[env, frame, seat]
            present = paid > 0.0
            out[seat], out[seats + seat] = present, paid
            out[2 * seats + seat] = speed_mps[env, frame, seat] if present else 0.0
            out[3 * seats + seat] = seen.seats[env, seat].serving if present else UNSERVED
            out[4 * seats + seat] = grants[env, seat].rate_bps if present else 0.0
            own_db, shown_db = reported_db[env, frame, seat], gain_db[row, seat * cells :]
            for j in range(cells):
                shown_db[j] = own_db[j] if present else MIN_GAIN_DB
        out = out[5 * seats :]
        for j in range(cells):
            load = seen.loads[env, j]
            out[j], out[cells + j] = min(load.band_price, _HUGE), min(load.bit_price, _HUGE)
        out = out[2 * cells :]
        out[0], out[1] = -step % seen.alpha_period, step
        for inp in range(seen.alpha.shape[1]):
            out[2 + inp] = seen.alpha[env, inp]


def reported_slot(scenario: Scenario, observation: Mapping[str, Any]) -> Slot:
    """The slot as one `links` observation reports it, for the users who are present, in seat order."""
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
    )


def reported_market(scenario: Scenario, observation: Mapping[str, Any]) -> Market:
    """The scenario's market, with the donors that one `links` observation reports."""
    if "donor" in observation:
        return _with_donors(scenario.market, np.asarray(observation["donor"], np.int64).tobytes())
    if scenario.market.has_open_donors:
        raise InputError("The observation has no 'donor', which several macros need. Keep all of its keys.")
    return scenario.market


@functools.lru_cache(maxsize=256)  # Policies ask in every slot, for each episode of a batch.
def _with_donors(market: Market, donor: bytes) -> Market:
    return market.with_donors(np.frombuffer(donor, np.int64))
