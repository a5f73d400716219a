"""The `links` observation: all that a manager could know, in plain units."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs.core import Core
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.slot.market import Market
from fdsc_gym.slot.rates import MAX_GAIN_DB, MIN_GAIN_DB
from fdsc_gym.slot.slot import Slot
from fdsc_gym.slot.utility import UNSERVED

_HUGE = 1e30  # Prices and rates have no natural limit; this one still fits a float32.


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

    def observe(self, envs: Ints) -> dict[str, Floats]:
        core, frames = self._core, self._core.frames
        now, step = (envs, core.clock["frame"][envs]), core.clock["step"][envs, None]
        episodes = [core.episodes[env] for env in envs.tolist()]
        payment, gain_db = frames.payment[now], frames.reported_gain_db[now]
        present = payment > 0
        gain_db[~present] = MIN_GAIN_DB
        donors = {}
        if self._shows_donors:
            donors["donor"] = np.array([episode.market.cells["donor"] for episode in episodes], np.float64)
        return {
            "alpha": core.alpha[envs],
            "backhaul_gain_db": np.array([episode.backhaul_gain_db for episode in episodes]),
            "band_price": np.minimum(core.loads["band_price"][envs], _HUGE),
            "bit_price": np.minimum(core.loads["bit_price"][envs], _HUGE),
            "cross_gain_db": np.array([episode.cross_gain_db.ravel() for episode in episodes]),
            **donors,
            "gain_db": gain_db.reshape(len(envs), -1),
            "last_cell": np.where(present, core.seats["serving"][envs], float(UNSERVED)),
            "last_rate_bps": core.grants["rate_bps"][envs] * present,
            "mvno": np.array([episode.mvno for episode in episodes], np.float64),
            "payment": payment,
            "present": present.astype(np.float64),
            "slots_until_alpha": (-step % core.scenario.alpha_period_slots).astype(np.float64),
            "speed_mps": frames.speed_mps[now] * present,
            "step": step.astype(np.float64),
        }


def reported_slot(scenario: Scenario, observation: Mapping[str, Any]) -> Slot:
    """The slot as one `links` observation reports it, for the users who are present, in seat order."""
    present, cells = observation["present"] > 0, len(scenario.market.cells)
    user_db, backhaul_db, cross_db = (
        np.array(observation[key], np.float64) for key in ("gain_db", "backhaul_gain_db", "cross_gain_db")
    )
    return Slot(
        reported_market(scenario, observation),
        observation["payment"][present].astype(np.float64),
        observation["mvno"][present].astype(np.int64),
        user_db.reshape(-1, cells)[present],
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
