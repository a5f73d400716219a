"""The `slices` control: only a priority for each MVNO. The network chooses the cells and α itself."""

from typing import Any

import numpy as np
from gymnasium import spaces

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.envs.controls.bias import BiasControl, usual_margin
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.referee import checked_numbers
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE


class NominalChoice:
    """The network's own choice of cells and α, for controls that set only a part of a `bias` action.

    Each user takes its best cell at nominal prices, and stays until another is better by what the dearest
    handover costs. The scheduler sets α.
    """

    scheduled = True

    def __init__(self, scenario: Scenario) -> None:
        self._bias = BiasControl(scenario, always_with_priorities=True)
        self._no_biases = np.zeros((1, self._bias.width))
        self._no_biases[0, len(scenario.market.cells)] = usual_margin(scenario)

    def decide(self, checked: Floats, envs: Ints, seen: World, state: State) -> None:
        self._bias.decide(checked, envs, seen, state)
        state.alpha_limits[envs] = HELD_ALPHA_RANGE

    def _as_biases(self, entries: Floats, first: int) -> Floats:
        """The `bias` actions that have these `entries`, [env, entry], from place `first` on."""
        actions = self._no_biases.repeat(len(entries), axis=0)
        actions[:, first : first + entries.shape[1]] = entries
        return actions


class SlicesControl(NominalChoice):
    """An entry a per MVNO, for a priority of 100^a. All cells stay awake."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._mvnos = scenario.mvnos
        self.space: spaces.Space[Any] = spaces.Box(-1.0, 1.0, (self._mvnos,), np.float32)

    def check(self, action: Any, batch: tuple[int, ...]) -> Floats:
        entries = checked_numbers(action, (*batch, self._mvnos), "The action").reshape(-1, self._mvnos)
        return self._as_biases(entries, self._bias.priorities_from)
