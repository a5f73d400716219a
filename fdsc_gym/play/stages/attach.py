"""Attach: each user takes the cell that it was given, and a change of cell costs it part of the slot.

    lost = handover time / slot length

A first attachment is free. A slot spent unserved does not make the next one a first attachment.
"""

from fdsc_gym.common.arrays import Ints
from fdsc_gym.common.jit import unchecked_kernel
from fdsc_gym.play.stage import Stage
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.utility import UNSERVED


@unchecked_kernel
def attach(envs: Ints, world: World, state: State) -> None:
    for env in envs:
        frame = state.clock[env].frame
        for user in range(state.seats.shape[1]):
            seat, grant = state.seats[env, user], state.grants[env, user]
            seat.present, grant.payment = world.present[env, frame, user], world.payment[env, frame, user]
            if not seat.present:
                seat.serving = grant.cell = UNSERVED
            may_use = world.allowed[user, grant.cell] and world.cells[env, grant.cell].is_up
            seat.is_attached = grant.cell != UNSERVED and may_use
            seat.lost, seat.handed_over = 0.0, False
            if seat.is_attached:
                seat.lost = world.handover_loss[seat.serving, grant.cell]
                seat.handed_over = seat.serving != UNSERVED and seat.serving != grant.cell
                seat.serving = grant.cell


ATTACH = Stage(
    attach, shows={"present": "seats.present", "handed_over": "seats.handed_over", "lost": "seats.lost"}
)
