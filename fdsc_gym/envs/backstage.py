"""The true channels, which no policy may see. Training, tuning, scoring and rendering read them here."""

from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.envs.batch.vector import FdscVectorEnv
from fdsc_gym.envs.rendering.scene import Scene
from fdsc_gym.envs.single import FdscEnv
from fdsc_gym.slot.slot import Slot
from fdsc_gym.slot.utility import UNSERVED


class Truth(NamedTuple):
    """The slot that the next step scores, and for each of its users the seat and the last cell."""

    slot: Slot
    seat: Ints
    last_cell: Ints


def truth_of(envs: FdscEnv | FdscVectorEnv, env: int = 0) -> Truth:
    """A copy of one env's true slot."""
    core = envs._game.started().core
    seat = core.present(env)
    return Truth(core.true_slot(env), seat, core.state.seats["serving"][env, seat])


class CellUse(NamedTuple):
    """What the cells did in one slot. Each entry is [cell]."""

    users: Floats
    load_bps: Floats  # what it sends to its own users
    utilization: Floats  # Σ y of its own users
    backhaul_bps: Floats  # what its wire or wireless backhaul carries, for it and the cells behind it
    backhaul_share: Floats  # z, which is 0 for a macro and on a wire
    feeding_share: Floats  # Σ z of the cells that it feeds


def cell_use_of(env: FdscEnv) -> CellUse:
    """That of the slot which was played last."""
    state = env._game.started().core.state
    cells, loads, cell = state.cells[0], state.loads[0].copy(), state.grants["cell"][0]
    users = np.bincount(cell[cell != UNSERVED], minlength=len(cells)).astype(np.float64)
    carried_bps = loads["carried_bps"]
    fed_bps = np.bincount(cells["donor"], carried_bps * cells["self_backhauled"], len(cells))
    return CellUse(
        users,
        loads["load_bps"],
        loads["time_share"],
        carried_bps + cells["is_macro"] * fed_bps,
        loads["backhaul_share"],
        loads["fed_share"],
    )


def scenes_of(envs: FdscEnv | FdscVectorEnv) -> list[Scene]:
    """What `render` would draw of each env. There is none without a `render_mode`."""
    recorder = envs._game.started().recorder
    return recorder.scenes() if recorder else []
