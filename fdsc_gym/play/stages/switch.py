"""Switch: cells fall asleep, wake, and take the transmit power that they are given. τ is the slot's length.

    told to sleep in slot t    asleep from slot t
    told to wake in slot t     awake from slot t + ⌈wake_s / τ⌉, unless it is told to sleep again first
    transmit power             factor · P, for this slot alone

`slot/switching.py` says what that changes for the other cells. Switching twice in a slot is the same as
switching once, so a control that chooses the users' cells can switch first, to see which cells will be up.
"""

from fdsc_gym.common.arrays import Ints, Row, Table
from fdsc_gym.common.jit import formula, unchecked_kernel
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.stages.rates import update_backhaul_rates
from fdsc_gym.play.state import NOT_WAKING, State
from fdsc_gym.play.world import World
from fdsc_gym.slot.switching import follow_sleep, scale_powers


class Switchboard:
    """Carries out what a control has written into `State.switches`."""

    def __init__(self, scenario: Scenario) -> None:
        self._constants = scenario.market.cells, scenario.wake_slots, scenario.interference == "load"

    def switch(self, envs: Ints, world: World, state: State) -> bool:
        """Returns whether any cell changed."""
        return _switch(envs, *self._constants, world, state)

    def open_slot(self, envs: Ints, world: World, state: State) -> None:
        """Cells whose waking time is over are awake, and all are back at full power."""
        state.switches["power_factor"][envs] = 1.0
        self.switch(envs, world, state)


@unchecked_kernel
def _switch(
    envs: Ints, at_full_power: Table, wake_slots: int, follows_load: bool, world: World, state: State
) -> bool:
    any_changed = False
    for env in envs:
        cells, factor, changed = state.cells[env], state.per_cell[env, 0], False
        for j in range(len(cells)):
            cell, switch = cells[j], state.switches[env, j]
            is_awake = _is_awake(cell.is_awake, switch, state.clock[env].step, wake_slots)
            factor[j] = switch.power_factor
            changed |= is_awake != cell.is_awake or factor[j] * at_full_power[j].power_w != cell.power_w
            cell.is_awake = is_awake
        if changed:
            scale_powers(at_full_power, factor, cells)
            follow_sleep(cells)
            for cell in cells:
                cell.activity = cell.is_up * (cell.activity if follows_load else 1.0)
            update_backhaul_rates(env, world, state)
        any_changed |= changed
    return any_changed


@formula
def _is_awake(was_awake: bool, switch: Row, step: int, wake_slots: int) -> bool:
    """Starts or ends the cell's waking time, too."""
    if was_awake or not switch.wants_awake:
        switch.awake_from = NOT_WAKING
        return was_awake and switch.wants_awake
    if switch.awake_from == NOT_WAKING:
        switch.awake_from = step + wake_slots
    if step < switch.awake_from:
        return False
    switch.awake_from = NOT_WAKING
    return True
