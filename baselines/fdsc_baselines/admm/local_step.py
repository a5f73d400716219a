"""An InP's step of Algorithm 1, solved in its own prices.

At given prices, a user's row of X_m is the projection of its *scores* X − λ/ρ + f/ρ onto the simplex, where f
is 0 on other InPs' cells: x = max(score − level, 0). So only a few prices are unknown, and Newton's method
finds them from the last ones.

Only a user's listed links are projected. Each other link has a *ceiling*, its score at floor prices that
stay below the posted ones. While no ceiling is above the level, the result is that over all links.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Ints, Table, table_type
from fdsc_gym.common.compiled import formula, inlined_formula, kernel
from fdsc_gym.slot.prices import link_price
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.solvers.dual import (
    Dual,
    add_user,
    feasible_value,
    link_value,
    start_prices,
    value_at_price,
)
from fdsc_gym.slot.solvers.newton import minimize

_BARRIER_NATS = 1e-8
_MARGIN = 0.1  # A link is listed while its ceiling is within this of the level.
_FLOOR = 0.1  # A floor price lies this part below the posted one.
_FREE_NATS = 0.01  # A price that costs a user less than this has a floor of 0.

_USER = table_type(listed=np.int64, ceiling=np.float64, level=np.float64)  # the highest of its other links
_FLOOR_PRICES = table_type(band_price=np.float64, bit_price=np.float64)


class Pull(NamedTuple):
    """What draws an InP's copy towards the consensus. Tables are [user, cell] over all InPs' cells."""

    target: Floats  # X − λ_m / ρ, and −∞ where the user may not use the cell
    rho: float
    first_cell: int  # of the InP's own
    free_price: float
    users: Table
    listed: Any  # each user's listed cells
    is_listed: Bools
    floors: Table  # of its own cells
    scores: Floats  # [2, cell]: work space
    copy_link: Ints  # X_m, the result
    copy_x: Floats
    copy_count: Ints  # [1]


def new_pull(problem: Problem, target: Floats, rho: float, first_cell: int) -> Pull:
    """With no link listed yet."""
    users = np.zeros(len(target), _USER)
    users["ceiling"] = math.inf
    return Pull(
        target=target,
        rho=rho,
        first_cell=first_cell,
        free_price=_FREE_NATS * problem.payment.min(),
        users=users,
        listed=np.empty(target.shape, np.int16),
        is_listed=np.zeros(target.shape, bool),
        floors=np.zeros(len(problem.cells), _FLOOR_PRICES),
        scores=np.empty((2, target.shape[1])),
        copy_link=np.empty(target.size, np.int64),
        copy_x=np.empty(target.size),
        copy_count=np.zeros(1, np.int64),
    )


@kernel
def move_target(pull: Pull, old_link: Ints, old_x: Floats, link: Ints, x: Floats) -> None:
    """Follow X from the old to the new one, with λ_m += ρ (X_m − X) if a copy X_m is waiting for it."""
    cells, steps = pull.target.shape[1], 2.0 if pull.copy_count[0] else 1.0
    for entry in range(len(old_link)):
        pull.target[divmod(old_link[entry], cells)] -= old_x[entry]
    for entry in range(pull.copy_count[0]):
        pull.target[divmod(pull.copy_link[entry], cells)] -= pull.copy_x[entry]
    for entry in range(len(link)):
        user, j = divmod(link[entry], cells)
        pull.target[user, j] += steps * x[entry]
        if not pull.is_listed[user, j]:
            _list(pull, user, j)
    pull.copy_count[0] = 0


@kernel
def solve_local(problem: Problem, dual: Dual, pull: Pull, accuracy: float) -> tuple[float, bool]:
    """Fill the copy in `pull`. Returns the InP's part of the objective, and whether the step converged."""
    total_payment = 0.0
    for payment in problem.payment:
        total_payment += payment
    barrier = _BARRIER_NATS * total_payment / start_prices(problem, dual, total_payment)
    converged = minimize(_pulled_users, problem, dual, pull, barrier, accuracy**2 * total_payment)
    for j in range(len(problem.cells)):  # A floor may rise at any time: no ceiling rises with it.
        band_price, bit_price = _floor_under(problem, dual, pull, j)
        floor = pull.floors[j]
        floor.band_price, floor.bit_price = max(floor.band_price, band_price), max(floor.bit_price, bit_price)
    return feasible_value(problem, dual), converged


@formula
def _pulled_users(problem: Problem, dual: Dual, pull: Pull) -> float:
    """Σ_u max_x (⟨x, f⟩ − (ρ/2)‖x − target‖²), less the constant (ρ/2)‖target‖²."""
    _lower_floors(problem, dual, pull)
    value, entries, scores, net_values = 0.0, 0, pull.scores[0], pull.scores[1]
    for user in range(len(problem.payment)):
        state, listed = pull.users[user], pull.listed[user]
        level, support = _score_and_project(problem, dual, pull, user)
        if state.ceiling > level:
            _screen(problem, dual, pull, user, level)
            level, support = _score_and_project(problem, dual, pull, user)
        state.level = level
        own = kept = 0
        for place in range(state.listed):
            j, x = np.int64(listed[place]), scores[place] - level
            if x > 0.0:
                pull.copy_link[entries], pull.copy_x[entries] = user * pull.target.shape[1] + j, x
                entries += 1
                value += pull.rho * x * (scores[place] - 0.5 * x)
                if 0 <= j - pull.first_cell < len(problem.cells):
                    link = dual.links[own]
                    link.cell, link.net_value = j - pull.first_cell, net_values[place]
                    link.association, link.response = x, 1.0 / pull.rho
                    own += 1
            elif x < -3.0 * _MARGIN:
                ceiling = _ceiling(problem, dual, pull, user, j)
                if ceiling < level - _MARGIN:
                    pull.is_listed[user, j], state.ceiling = False, max(state.ceiling, ceiling)
                    continue
            listed[kept] = j
            kept += 1
        state.listed = kept
        add_user(problem, dual, user, own, support / pull.rho)
    pull.copy_count[0] = entries
    return value


@inlined_formula
def _score_and_project(problem: Problem, dual: Dual, pull: Pull, user: int) -> tuple[float, int]:
    """The level at which a user's listed x add up to 1, by Michelot's method, and how many are positive."""
    scores, net_values, level = pull.scores[0, : pull.users[user].listed], pull.scores[1], -math.inf
    for place in range(len(scores)):
        j = np.int64(pull.listed[user, place])
        is_own = 0 <= j - pull.first_cell < len(problem.cells)
        net_values[place] = link_value(problem, dual, user, j - pull.first_cell) if is_own else 0.0
        scores[place] = pull.target[user, j] + net_values[place] / pull.rho
        level = max(level, scores[place] - 1.0)
    support = len(scores) + 1
    while True:
        count, total = 0, 0.0
        for score in scores:
            count += score > level
            total += score if score > level else 0.0
        if count >= support or count == 0:
            return level, count
        support, level = count, (total - 1.0) / count


@formula
def _screen(problem: Problem, dual: Dual, pull: Pull, user: int, level: float) -> None:
    """List each of a user's links whose ceiling is near this level. More links can only raise the level."""
    highest = -math.inf
    for j in range(pull.target.shape[1]):
        if not pull.is_listed[user, j]:
            ceiling = _ceiling(problem, dual, pull, user, j)
            if ceiling > level - _MARGIN:
                _list(pull, user, j)
            else:
                highest = max(highest, ceiling)
    pull.users[user].ceiling = highest


@formula
def _lower_floors(problem: Problem, dual: Dual, pull: Pull) -> None:
    """Keep each floor below its posted price, and look again at the links whose ceilings rise with that."""
    for own in range(len(problem.cells)):
        floor, market, j = pull.floors[own], dual.markets[own], pull.first_cell + own
        if market.band_price >= floor.band_price and market.bit_price >= floor.bit_price:
            continue
        floor.band_price, floor.bit_price = _floor_under(problem, dual, pull, own)
        for user in range(len(problem.payment)):
            if not pull.is_listed[user, j]:
                state, ceiling = pull.users[user], _ceiling(problem, dual, pull, user, j)
                if ceiling > max(state.ceiling, state.level - _MARGIN):
                    _list(pull, user, j)
                else:
                    state.ceiling = max(state.ceiling, ceiling)


@inlined_formula
def _floor_under(problem: Problem, dual: Dual, pull: Pull, own: int) -> tuple[float, float]:
    market, free_bit_price = dual.markets[own], pull.free_price / problem.cells[own].bandwidth_hz
    band_price = max((1.0 - _FLOOR) * market.band_price - pull.free_price, 0.0)
    return band_price, max((1.0 - _FLOOR) * market.bit_price - 0.1 * free_bit_price, 0.0)


@inlined_formula
def _ceiling(problem: Problem, dual: Dual, pull: Pull, user: int, j: int) -> float:
    own = j - pull.first_cell
    if not 0 <= own < len(problem.cells):
        return pull.target[user, j]
    floor = pull.floors[own]
    price = link_price(problem.cells[own], floor.band_price, floor.bit_price, problem.rate_bps[user, own])
    return pull.target[user, j] + value_at_price(problem, dual, user, own, price) / pull.rho


@inlined_formula
def _list(pull: Pull, user: int, j: int) -> None:
    pull.listed[user, pull.users[user].listed], pull.is_listed[user, j] = j, True
    pull.users[user].listed += 1
