"""Rules that need no optimization. The scheduler gives them the best shares and α."""

import zlib

import numpy as np

from fdsc_baselines.policy import Links, Memory, Policy
from fdsc_gym._arrays import Floats, Ints
from fdsc_gym.network import Scenario
from fdsc_gym.slot.market import Market
from fdsc_gym.slot.utility import UNSERVED


def received_power_db(market: Market, mvno: Ints, gain_db: Floats) -> Floats:
    """RSRP in dBW, [user, cell], and −∞ where the user may not use the cell."""
    return np.where(market.allowed(mvno), 10 * np.log10(market.cells["power_w"]) + gain_db, -np.inf)


def _reported_power_db(scenario: Scenario, observation: Links) -> Floats:
    gain_db = observation["gain_db"].reshape(scenario.seats, -1)
    return received_power_db(scenario.market, observation["mvno"].astype(np.int64), gain_db)


class MaxRsrp(Policy):
    """Each user takes the cell that it hears best."""

    def act(self, observation: Links, memory: Memory) -> Ints:
        return _reported_power_db(self.scenario, observation).argmax(axis=1)


class RangeExpansion(Policy):
    """`MaxRsrp` with `offset_db` added to every small cell."""

    def __init__(self, scenario: Scenario, offset_db: float = 15.0) -> None:
        super().__init__(scenario)
        self._offset_db = offset_db * ~scenario.market.cells["is_macro"]

    def act(self, observation: Links, memory: Memory) -> Ints:
        return (_reported_power_db(self.scenario, observation) + self._offset_db).argmax(axis=1)


class A3(Policy):
    """3GPP's event A3: hand over once a neighbour has led by the hysteresis for the time to trigger.

    The defaults are tuned for `FDSC-Dynamic-v0`, by `python -m fdsc_bench.tuning`.
    """

    def __init__(self, scenario: Scenario, hysteresis_db: float = 1.0, trigger_slots: int = 3) -> None:
        super().__init__(scenario)
        self._hysteresis_db, self._trigger_slots = hysteresis_db, trigger_slots

    def act(self, observation: Links, memory: Memory) -> Ints:
        power_db, serving = (
            _reported_power_db(self.scenario, observation),
            observation["last_cell"].astype(int),
        )
        attached = serving != UNSERVED
        serving_db = power_db[np.arange(len(serving)), serving]
        leads = attached[:, None] & (power_db > (serving_db + self._hysteresis_db)[:, None])
        slots_ahead = (memory.get("slots_ahead", 0) + 1) * leads
        eligible = (slots_ahead >= self._trigger_slots) & leads | ~attached[:, None]
        moves = eligible.any(axis=1)
        memory["slots_ahead"] = slots_ahead * ~moves[:, None]
        return np.where(moves, np.where(eligible, power_db, -np.inf).argmax(axis=1), serving)


class RandomCell(Policy):
    """Each user takes any cell that it may use, anew in each slot."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        super().__init__(scenario)
        self._seed = seed

    def act(self, observation: Links, memory: Memory) -> Ints:
        if "rng" not in memory:  # Seeded by the episode, so that the order of episodes does not matter.
            memory["rng"] = np.random.default_rng([self._seed, zlib.crc32(observation["gain_db"].tobytes())])
        allowed = self.scenario.market.allowed(observation["mvno"].astype(np.int64))
        return np.where(allowed, memory["rng"].random(allowed.shape), -1).argmax(axis=1)
