"""The `sleep` control: only which cells are awake. The network chooses the users' cells and α itself."""

from typing import Any

from gymnasium import spaces

from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs.controls.slices import NominalChoice
from fdsc_gym.envs.controls.switches import checked_awake
from fdsc_gym.network.scenario import Scenario


class SleepControl(NominalChoice):
    """1 for each cell that is to be awake, and 0 for each that is to sleep. All priorities are 1."""

    def __init__(self, scenario: Scenario) -> None:
        if not scenario.can_sleep:
            raise InputError(
                "control is 'sleep', but no cell of this network can sleep. Pass energy={'sleep': True}, "
                "or use FDSC-Energy-v0. A replayed slot states its own cells, so it needs another control."
            )
        super().__init__(scenario)
        self._cells = len(scenario.market.cells)
        self.space: spaces.Space[Any] = spaces.MultiBinary(self._cells)

    def check(self, action: Any, batch: tuple[int, ...]) -> Floats:
        awake = checked_awake(action, (*batch, self._cells), "The action").reshape(-1, self._cells)
        return self._as_biases(awake - 0.5, self._bias.switches_from)
