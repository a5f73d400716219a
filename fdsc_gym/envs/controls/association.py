"""The `association` control, and the masks that say which cells a seat may take."""

import contextlib
from typing import Any

import numpy as np
from gymnasium import spaces

from fdsc_gym.common.arrays import Bools, Ints
from fdsc_gym.common.jit import unchecked_kernel
from fdsc_gym.envs.controls.switches import checked_awake
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.referee import checked_cells, checked_numbers
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE


class AssociationControl:
    """A cell per seat, and with sleep then 1 or 0 for each cell. The scheduler sets the shares and α."""

    scheduled = True

    def __init__(self, scenario: Scenario) -> None:
        self._seats, self._cells = scenario.seats, len(scenario.market.cells)
        self._scenario, self._sleepers = scenario, self._cells * scenario.can_sleep
        self.space: spaces.Space[Any] = spaces.MultiDiscrete(
            [self._cells] * self._seats + [2] * self._sleepers
        )

    def check(self, action: Any, batch: tuple[int, ...]) -> Ints:
        if not self._sleepers:
            cell = checked_cells(action, (*batch, self._seats), self._cells, "The action")
            return cell.reshape(-1, self._seats)
        width = self._seats + self._sleepers
        with contextlib.suppress(TypeError, ValueError):  # What is no array at all is refused below.
            action = association_action(self._scenario, np.asarray(action))
        entries = checked_numbers(action, (*batch, width), "The action").reshape(-1, width)
        chosen, awake = entries[:, : self._seats], entries[:, self._seats :]
        checked_cells(chosen, chosen.shape, self._cells, "The action")
        checked_awake(awake, awake.shape, "The action")
        return entries.astype(np.int64)

    def decide(self, checked: Ints, envs: Ints, seen: World, state: State) -> None:
        _associate(envs, checked, state)


def association_action(scenario: Scenario, action: Ints) -> Ints:
    """The whole action, [..., entry]. One that gives only the seats' cells leaves all cells awake."""
    if not scenario.can_sleep or np.shape(action)[-1:] != (scenario.seats,):
        return action
    awake = np.ones((*np.shape(action)[:-1], len(scenario.market.cells)), np.int64)
    return np.concatenate([action, awake], axis=-1)


def action_masks(seen: World, state: State, sleepers: int = 0) -> Bools:
    """[env, seat · cell]: the cells that each seat may take. Each sleeper's two choices follow."""
    masks = masks_of(seen.rate_bps[np.arange(len(state.clock)), state.clock["frame"]] > 0)
    return np.pad(masks, [(0, 0), (0, 2 * sleepers)], constant_values=True) if sleepers else masks


def masks_of(usable: Bools) -> Bools:
    """[..., seat, cell] as flat masks. Every seat needs some choice, so a vacant one gets cell 0."""
    usable[..., 0] |= ~usable.any(axis=-1)
    return usable.reshape(*usable.shape[:-2], -1)


@unchecked_kernel
def _associate(envs: Ints, action: Ints, state: State) -> None:
    seats = state.seats.shape[1]
    for env in envs:
        for user in range(seats):
            state.grants[env, user].cell = action[env, user]
        for j in range(action.shape[1] - seats):
            state.switches[env, j].wants_awake = action[env, seats + j] == 1
        for inp in range(state.alpha.shape[1]):
            state.alpha_limits[env, inp, 0], state.alpha_limits[env, inp, 1] = HELD_ALPHA_RANGE
