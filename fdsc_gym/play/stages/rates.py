"""Rates: what each user's link would carry if it had the whole band, after any handover.

    link rate = (1 − lost) · r_uj

`slot/rates.py` states r_uj. Where reports are exact, the world has it for every link. Where they are not,
nothing else needs the true rates, so only those of the chosen links are computed. Both give the same bits.
The same goes where load, sleep or power control changes the rates, so that they cannot be computed ahead.
"""

from fdsc_gym.common.arrays import Ints, Row
from fdsc_gym.common.jit import formula, inlined_formula, unchecked_kernel
from fdsc_gym.play.stage import Stage
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.rates import rate_all_links, rate_backhauls, rate_chosen_links


@inlined_formula
def time_on_air(seat: Row) -> float:
    """The part of the slot in which a user can be served."""
    return 1.0 - seat.lost if seat.is_attached else 0.0


@unchecked_kernel
def look_up_rates(envs: Ints, world: World, state: State) -> None:
    for env in envs:
        frame = state.clock[env].frame
        for user in range(state.seats.shape[1]):
            grant = state.grants[env, user]
            grant.link_bps = (
                time_on_air(state.seats[env, user]) * world.rate_bps[env, frame, user, grant.cell]
            )


@unchecked_kernel
def compute_rates(envs: Ints, world: World, state: State) -> None:
    for env in envs:
        for user in range(state.seats.shape[1]):
            state.grants[env, user].link_bps = time_on_air(state.seats[env, user])
        gain_db = world.gain_db[env, state.clock[env].frame]
        rate_chosen_links(world.cells[env], gain_db, state.grants[env], state.per_link[env])


@formula
def update_backhaul_rates(env: int, world: World, state: State) -> None:
    """b_j, after the cells' activities or powers have changed."""
    work, rate_bps = state.per_cell[env, 0], state.per_cell[env, 1]
    rate_backhauls(world.cells[env], world.backhaul_gain_db[env], world.cross_gain_db[env], work, rate_bps)
    for j in range(len(rate_bps)):
        state.loads[env, j].backhaul_bps = rate_bps[j]


@unchecked_kernel
def report_rates(envs: Ints, seen: World, state: State) -> None:
    """The rates that a manager expects in the coming slot: the reported gains at the last slot's activities.

    Where these cannot be computed ahead, this one stage writes into the world that it is given.
    """
    for env in envs:
        frame = state.clock[env].frame
        gain_db, rate_bps = seen.gain_db[env, frame].reshape(-1), seen.rate_bps[env, frame].reshape(-1)
        allowed, present = seen.allowed.reshape(-1), seen.present[env, frame]
        rate_all_links(seen.cells[env], gain_db, allowed, present, state.per_link[env], rate_bps)


LOOK_UP_RATES, COMPUTE_RATES, REPORT_RATES = Stage(look_up_rates), Stage(compute_rates), Stage(report_rates)
