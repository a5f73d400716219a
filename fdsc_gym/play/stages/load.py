"""Load: a cell interferes only while it sends.

    activity of a cell = Σ y over its users + Σ z over the cells that it feeds, if it is a small cell

The rates depend on the activities, the shares on the rates, and the activities on the shares. So these stages
are repeated until no activity moves by 10⁻³. The slot is scored at the activities that the last round used,
so a buffer that the scheduler meant to empty is empty. Taking the last slot's activities instead would let
cells send in bursts and never hear each other.
"""

from collections.abc import Sequence

import numpy as np

from fdsc_gym.common.arrays import Ints, Row
from fdsc_gym.common.jit import inlined_formula, unchecked_kernel
from fdsc_gym.play.stage import Stage
from fdsc_gym.play.stages.rates import update_backhaul_rates
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World
from fdsc_gym.slot.utility import sending_share

_SETTLED = 1e-3
_MOST_ROUNDS = 60
_LEAST_DAMPING, _DAMPING_GROWTH = 0.02, 1.25


def follow_load(stages: Sequence[Stage]) -> Stage:
    """The stage that repeats `stages`, which lead from the activities to each cell's Σ y.

    It shows what they show, as their last round left it.
    """

    def settle(envs: Ints, world: World, state: State) -> None:
        _begin(envs, world, state)
        envs = np.array(envs)  # Those that have not settled yet gather at its front.
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            for stage in stages:
                stage.run(envs, world, state)
            unsettled = rounds_left and _next_round(envs, world, state)
            if not unsettled:
                break
            envs = envs[:unsettled]

    shows = {key: place for stage in stages for key, place in stage.shows.items()}
    return Stage(settle, shows, {key: sign for stage in stages for key, sign in stage.terms.items()})


@inlined_formula
def _sending(cell: Row, load: Row) -> float:
    return min(sending_share(cell, load.time_share, load.fed_share), 1.0)


@unchecked_kernel
def _begin(envs: Ints, world: World, state: State) -> None:
    """Start from what the last slot's shares came to, so that a steady load gets ever closer to its own."""
    for env in envs:
        for j in range(state.cells.shape[1]):
            cell = state.cells[env, j]
            cell.activity = cell.is_up * _sending(cell, state.loads[env, j])
            state.searches[env, j].damping, state.searches[env, j].last_gap = 1.0, 0.0
        for user in range(state.seats.shape[1]):
            seat, grant = state.seats[env, user], state.grants[env, user]
            seat.asked_cell, seat.asked_share = grant.cell, grant.share
        update_backhaul_rates(env, world, state)


@unchecked_kernel
def _next_round(envs: Ints, world: World, state: State) -> int:
    """Move the activities of the envs that have not settled, and return how many those are."""
    unsettled = 0
    for env in envs:
        cells, loads, largest_gap = state.cells[env], state.loads[env], 0.0
        for j in range(len(cells)):
            largest_gap = max(largest_gap, abs(_sending(cells[j], loads[j]) - cells[j].activity))
        if largest_gap < _SETTLED:
            continue
        for j in range(len(cells)):
            search, gap = state.searches[env, j], _sending(cells[j], loads[j]) - cells[j].activity
            # A cell that swings to and fro without calming down takes shorter steps.
            swings = gap * search.last_gap < 0.0 and abs(gap) > 0.5 * abs(search.last_gap)
            damping = search.damping * (0.5 if swings else _DAMPING_GROWTH)
            search.damping, search.last_gap = min(max(damping, _LEAST_DAMPING), 1.0), gap
            cells[j].activity += search.damping * gap
        for user in range(state.seats.shape[1]):  # The referee may have cut what a policy asked for.
            seat, grant = state.seats[env, user], state.grants[env, user]
            grant.cell, grant.share = seat.asked_cell, seat.asked_share
        update_backhaul_rates(env, world, state)
        envs[unsettled] = env
        unsettled += 1
    return unsettled
