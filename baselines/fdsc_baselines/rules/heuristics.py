"""Rules that need no optimization. The scheduler gives them the best shares and α."""

import math
import zlib
from typing import ClassVar

import numpy as np

from fdsc_baselines.knobs import Knob, Tunable
from fdsc_baselines.policy import Links, Memory, Policy
from fdsc_baselines.rules.rsrp import received_power_db, suited_offset_db, with_offset
from fdsc_gym.common.arrays import Bools, Floats, Ints
from fdsc_gym.envs.observations.links import reported_market
from fdsc_gym.network import Scenario
from fdsc_gym.network.handover import handover_loss
from fdsc_gym.slot.utility import UNSERVED

_OFFSET = Knob(4.0, least=-math.inf)


def _power_db(scenario: Scenario, observation: Links, offset_db: float = 0.0) -> Floats:
    gain_db = observation["gain_db"].reshape(scenario.seats, -1)
    market = reported_market(scenario, observation) if "awake" in observation else scenario.market
    power_db = received_power_db(market, observation["mvno"].astype(np.int64), gain_db)
    return with_offset(scenario.market, power_db, offset_db)


class MaxRsrp(Policy):
    """Each user takes the cell that it hears best."""

    def act(self, observation: Links, memory: Memory) -> Ints:
        return _power_db(self.scenario, observation).argmax(axis=1)


class RangeExpansion(Tunable):
    """`MaxRsrp` with `offset_db` added to every small cell: by default, what suits the scenario."""

    knobs: ClassVar = {"offset_db": _OFFSET}

    def __init__(self, scenario: Scenario, offset_db: float | None = None) -> None:
        super().__init__(scenario)
        self._adopt(offset_db=suited_offset_db(scenario) if offset_db is None else offset_db)

    def act(self, observation: Links, memory: Memory) -> Ints:
        return _power_db(self.scenario, observation, self.tuned_settings["offset_db"]).argmax(axis=1)


class A3(Tunable):
    """3GPP's event A3: hand over once a neighbour has led by the hysteresis for the time to trigger.

    Args:
        hysteresis_db: by default 3, or 0 where handovers are free.
        offset_db: added to every small cell, as in `RangeExpansion`.
        filter_k: the coefficient of TS 38.331's layer-3 filter, in which a new report has the weight
            1 / 2^(k/4). By default 4, or 0 (no filter) where reports have no error.
    """

    knobs: ClassVar = {
        "offset_db": _OFFSET,
        "filter_k": Knob(2.0, whole=True),
        "hysteresis_db": Knob(1.0),
        "trigger_slots": Knob(1.0, whole=True),
    }

    def __init__(
        self,
        scenario: Scenario,
        hysteresis_db: float | None = None,
        trigger_slots: int = 1,
        offset_db: float | None = None,
        filter_k: float | None = None,
    ) -> None:
        super().__init__(scenario)
        if hysteresis_db is None:
            hysteresis_db = 3.0 if handover_loss(scenario).any() else 0.0
        if filter_k is None:
            filter_k = 4.0 if scenario.reports.error_db else 0.0
        if offset_db is None:
            offset_db = suited_offset_db(scenario)
        self._adopt(
            hysteresis_db=hysteresis_db, trigger_slots=trigger_slots, offset_db=offset_db, filter_k=filter_k
        )

    def act(self, observation: Links, memory: Memory) -> Ints:
        settings, serving = self.tuned_settings, observation["last_cell"].astype(int)
        attached = serving != UNSERVED
        gain_db = self._filtered_db(observation["gain_db"].reshape(len(serving), -1), attached, memory)
        power_db = _power_db(self.scenario, {**observation, "gain_db": gain_db}, settings["offset_db"])
        serving_db = power_db[np.arange(len(serving)), serving]
        leads = attached[:, None] & (power_db > (serving_db + settings["hysteresis_db"])[:, None])
        slots_ahead = (memory.get("slots_ahead", 0) + 1) * leads
        eligible = (slots_ahead >= settings["trigger_slots"]) & leads | ~attached[:, None]
        moves = eligible.any(axis=1)
        memory["slots_ahead"] = slots_ahead * ~moves[:, None]
        return np.where(moves, np.where(eligible, power_db, -np.inf).argmax(axis=1), serving)

    def _filtered_db(self, reported_db: Floats, attached: Bools, memory: Memory) -> Floats:
        # A newcomer has no cell yet, so its filter starts from its own first report.
        weight = np.where(attached, 2.0 ** (-self.tuned_settings["filter_k"] / 4), 1.0)[:, None]
        memory["gain_db"] = (1 - weight) * memory.get("gain_db", reported_db) + weight * reported_db
        return memory["gain_db"]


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
