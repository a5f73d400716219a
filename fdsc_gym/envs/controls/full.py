"""The `full` control: the whole decision, as the paper states it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from fdsc_gym.common.arrays import Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs.controls.switches import checked_awake
from fdsc_gym.network.energy import POWER_FACTOR_RANGE
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.referee import checked_cells, checked_numbers
from fdsc_gym.slot.scheduler import PRIORITY_RANGE
from fdsc_gym.slot.utility import UNSERVED


def full_action(scenario: Scenario, **parts: Any) -> dict[str, Any]:
    """The scheduled action with these `parts`, and 1 for each other key that the scenario has."""
    ones = {
        key: np.ones(width, np.int8 if key == "awake" else np.float64)
        for key, width in _optional_widths(scenario, scheduled=True).items()
        if key not in parts
    }
    return parts | ones


def _optional_widths(scenario: Scenario, scheduled: bool) -> dict[str, int]:
    """The keys that an action may leave out. They are then 1, which changes nothing."""
    cells = len(scenario.market.cells)
    widths = {
        "priority": scenario.seats * (scheduled and scenario.has_buffers),
        "awake": cells * scenario.can_sleep,
        "power": cells * scenario.has_power_control,
    }
    return {key: width for key, width in widths.items() if width}


class FullControl:
    """A cell per seat, α, and unless `scheduled` the shares too.

    With the scheduler and finite traffic there is also a `priority` per seat. Each cell has `awake` with
    sleep, and a `power` factor with power control.
    """

    def __init__(self, scenario: Scenario, scheduled: bool) -> None:
        self._cells, self.scheduled, seats = len(scenario.market.cells), scheduled, scenario.seats
        self._optional = _optional_widths(scenario, scheduled)
        self._widths = {"cell": seats, "share": seats, "alpha": len(scenario.inps)} | self._optional
        if scheduled:
            del self._widths["share"]
        self.space: spaces.Space[Any] = spaces.Dict({key: self._space_of(key) for key in self._widths})

    def check(self, action: Any, batch: tuple[int, ...]) -> dict[str, Any]:
        listed = action.ndim == 1 if isinstance(action, np.ndarray) else isinstance(action, Sequence)
        if batch and listed and len(action):
            each = [self._whole(one, ()) for one in action]  # A policy gives one dict per environment.
            action = {key: [one[key] for one in each] for key in self._widths}
        action = self._whole(action, batch)
        checked: dict[str, Any] = {}
        for key, width in self._widths.items():
            shape, name = (*batch, width), f"The action's {key!r}"
            if key == "cell":
                checked[key] = checked_cells(action[key], shape, self._cells, name)
            else:
                checked[key] = (checked_awake if key == "awake" else checked_numbers)(
                    action[key], shape, name
                )
        return {key: values.reshape(-1, values.shape[-1]) for key, values in checked.items()}

    def decide(self, checked: dict[str, Any], envs: Ints, seen: World, state: State) -> None:
        state.grants["cell"][envs] = checked["cell"][envs]
        state.alpha_limits[envs] = checked["alpha"][envs, :, None]
        if not self.scheduled:
            state.grants["share"][envs] = checked["share"][envs]
        if "priority" in checked:
            state.grants["priority"][envs] = checked["priority"][envs].clip(*PRIORITY_RANGE)
        if "awake" in checked:
            state.switches["wants_awake"][envs] = checked["awake"][envs]
        if "power" in checked:
            state.switches["power_factor"][envs] = checked["power"][envs].clip(*POWER_FACTOR_RANGE)

    def _space_of(self, key: str) -> spaces.Space[Any]:
        width = self._widths[key]
        if key == "cell":
            return spaces.MultiDiscrete([self._cells + 1] * width, start=[UNSERVED] * width)
        if key == "awake":
            return spaces.MultiBinary(width)
        least, most = {"priority": PRIORITY_RANGE, "power": POWER_FACTOR_RANGE}.get(key, (0.0, 1.0))
        return spaces.Box(least, most, (width,), np.float64)

    def _whole(self, action: Any, batch: tuple[int, ...]) -> Mapping[str, Any]:
        """The action with all its keys."""
        for key in self._optional if isinstance(action, Mapping) else ():
            action = action if key in action else {**action, key: np.ones((*batch, self._widths[key]))}
        if not isinstance(action, Mapping) or action.keys() != self._widths.keys():
            got = f"the keys {list(action)}" if isinstance(action, Mapping) else f"a {type(action).__name__}"
            raise InputError(
                f"The action must be a dict with the keys {list(self._widths)}, but got {got}. "
                "It has a 'share' unless schedule=True, and a 'priority' only with that and finite traffic. "
                "'awake' needs energy.sleep, and 'power' needs energy.power_control."
            )
        return action
