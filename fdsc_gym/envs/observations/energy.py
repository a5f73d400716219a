"""What the `cells` observation adds where cells can sleep, and where the traffic follows a day."""

import math

import numpy as np
from numpy.typing import NDArray

from fdsc_gym.common.arrays import Ints
from fdsc_gym.common.jit import unchecked_kernel
from fdsc_gym.envs.observations.scales import LIMIT
from fdsc_gym.network.day import HOURS_PER_DAY
from fdsc_gym.play.state import NOT_WAKING, State
from fdsc_gym.play.world import World

# With sleep, each cell has the first entries in a row. With a day, the others follow. See docs/energy.md.
PER_SLEEPER = ("awake", "up", "waking")
OF_THE_DAY = ("sine", "cosine", "load")
_SLEEPER_WIDTH = len(PER_SLEEPER)


@unchecked_kernel
def summarize_sleep(
    envs: Ints, state: State, span: tuple[int, int], wake_slots: int, skipped: int, out: NDArray[np.float32]
) -> None:
    """Fill each row of `out` after its first `skipped` entries, for the cells in `span`."""
    for row in range(len(envs)):
        env = envs[row]
        for j in range(span[0], span[1]):
            own = out[row, skipped + _SLEEPER_WIDTH * (j - span[0]) :]
            own[0], own[1], own[2] = state.cells[env, j].is_awake, state.cells[env, j].is_up, 0.0
            if state.switches[env, j].awake_from != NOT_WAKING:  # the part of its waking time that is over
                own[2] = 1.0 - (state.switches[env, j].awake_from - state.clock[env].step) / wake_slots


@unchecked_kernel
def summarize_day(envs: Ints, seen: World, state: State, out: NDArray[np.float32]) -> None:
    """Fill the last entries of each row of `out`."""
    for row in range(len(envs)):
        now = seen.time_of_day[envs[row], state.clock[envs[row]].frame]
        angle = 2.0 * math.pi * now.hour / HOURS_PER_DAY
        out[row, -3], out[row, -2], out[row, -1] = math.sin(angle), math.cos(angle), min(now.load, LIMIT)
