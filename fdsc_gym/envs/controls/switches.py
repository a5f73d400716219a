"""The part of an action that puts cells to sleep, and lowers their power. Every control shares it."""

from typing import Any

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.network.energy import POWER_FACTOR_RANGE
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.stages.rates import report_rates
from fdsc_gym.play.stages.switch import Switchboard
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.referee import checked_numbers


class SwitchEntries:
    """The last entries of a `bias` action: one per cell with sleep, then one per cell with power control.

    A cell is awake if its entry is at least 0. An entry a gives the power factor min(1, 100^a).
    """

    def __init__(self, scenario: Scenario) -> None:
        cells = len(scenario.market.cells)
        self._for_sleep, self._for_power = cells * scenario.can_sleep, cells * scenario.has_power_control
        self.width = self._for_sleep + self._for_power
        self._switchboard = Switchboard(scenario)

    def switch(self, entries: Floats, envs: Ints, seen: World, state: State) -> None:
        """Switch at once, and report the rates anew, so that no user is sent to a cell that goes to sleep."""
        if self._for_sleep:
            state.switches["wants_awake"][envs] = entries[envs, : self._for_sleep] >= 0.0
        if self._for_power:
            weakening = -entries[envs, self._for_sleep :].clip(-1.0, 0.0)
            state.switches["power_factor"][envs] = POWER_FACTOR_RANGE[0] ** weakening
        if self._switchboard.switch(envs, seen, state):
            report_rates(envs, seen, state)


def checked_awake(values: Any, shape: tuple[int, ...], name: str) -> Floats:
    """A float copy of `values`, which must each be 1 for a cell that is to be awake, or 0."""
    numbers = checked_numbers(values, shape, name)
    if (wrong := numbers * (1.0 - numbers)).any():
        found = numbers.flat[np.flatnonzero(wrong)[0]]
        raise InputError(f"{name} holds {found:g} for a cell. Give 1 to have it awake, or 0 to let it sleep.")
    return numbers
