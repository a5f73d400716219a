"""What the sleep policies share: `lookahead`, among the cells that a subclass leaves up."""

from abc import abstractmethod
from collections.abc import Mapping
from operator import attrgetter
from typing import Any, ClassVar

import numpy as np

from fdsc_baselines.lookahead import Lookahead
from fdsc_baselines.policy import Links, Memory
from fdsc_gym.common.arrays import Bools, Table
from fdsc_gym.network import Scenario
from fdsc_gym.slot.topology import NO_CELL

can_sleep = attrgetter("can_sleep")


class SleepPolicy(Lookahead):
    """Where cells cannot sleep, it is `lookahead`. Its settings are those, and its `sleep_defaults`."""

    sleep_defaults: ClassVar[Mapping[str, float]]

    def __init__(self, scenario: Scenario, **knobs: Any) -> None:
        own = {key: knobs.pop(key, default) for key, default in self.sleep_defaults.items()}
        super().__init__(scenario, **knobs)
        self.tuned_settings |= {key: self.knobs[key].checked(key, value) for key, value in own.items()}

    @abstractmethod
    def choose_awake(self, believed: Links, wanted: Bools, memory: Memory) -> Bools:
        """[cell]: which are to be awake, given those that were `wanted` awake in the last slot."""

    def act_on_belief(self, believed: Links, memory: Memory) -> dict[str, Any]:
        if not self.scenario.can_sleep:
            return super().act_on_belief(believed, memory)
        awake = self.choose_awake(believed, wanted_awake(believed), memory)
        action = super().act_on_belief(after_switching(self.scenario, believed, awake), memory)
        return action | {"awake": awake.astype(np.int8)}


def wanted_awake(observation: Links) -> Bools:
    """[cell]: which are awake or waking."""
    return (observation["awake"] > 0) | (observation["slots_until_awake"] > 0)


def after_switching(scenario: Scenario, observation: Links, wanted: Bools) -> Links:
    """The observation with the cells that will be awake in this slot, if these are `wanted` awake."""
    wakes_at_once = scenario.wake_slots == 0
    awake = wanted & ((observation["awake"] > 0) | wakes_at_once)
    activity = observation["activity"] if scenario.interference == "load" else np.ones(len(awake))
    return {**observation, "awake": awake.astype(np.float64), "activity": activity}


def ways_of(cells: Table) -> Bools:
    """[cell, other]: whether the other is the cell itself, or on its wireless way to a macro or a wire."""
    on_way, feeder = (
        np.eye(len(cells), dtype=bool),
        np.where(cells["self_backhauled"], cells["donor"], NO_CELL),
    )
    rows, others = np.arange(len(cells)), feeder
    while (is_fed := others != NO_CELL).any():
        rows, others = rows[is_fed], others[is_fed]
        on_way[rows, others], others = True, feeder[others]
    return on_way
