"""An InP's step of Algorithm 1, solved in its own prices.

At given prices, a user's row of X_m is the projection of X − λ/ρ + f/ρ onto the simplex, where f is 0 on
other InPs' cells. So only a few prices are unknown, and Newton's method finds them from the last ones.
"""

import math
from typing import NamedTuple

from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.common.compiled import formula, inlined_formula, kernel
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.solvers.dual import (
    Dual,
    add_user,
    begin,
    feasible_value,
    fill_missing_prices,
    finish,
    link_value,
)
from fdsc_gym.slot.solvers.newton import minimize

_BARRIER_NATS = 1e-8


class Pull(NamedTuple):
    """What draws an InP's copy towards the consensus. Arrays are [user, cell] over all InPs' cells."""

    target: Floats  # X − λ_m / ρ
    allowed: Bools
    rho: float
    first_cell: int  # the InP's macro
    copy: Floats  # X_m, the result


@kernel
def solve_local(problem: Problem, dual: Dual, pull: Pull, accuracy: float) -> tuple[float, bool]:
    """Fill `pull.copy`. Returns the InP's part of the objective, and whether the step converged."""
    total_payment = 0.0
    for payment in problem.payment:
        total_payment += payment
    fill_missing_prices(problem, dual, total_payment)
    barrier = _BARRIER_NATS * total_payment / len(dual.prices)
    converged = minimize(_local_dual, problem, dual, pull, barrier, accuracy**2 * total_payment)
    return feasible_value(problem, dual), converged


@formula
def _local_dual(problem: Problem, dual: Dual, pull: Pull) -> float:
    """Σ_u max_x (⟨x, f⟩ − (ρ/2)‖x − target‖²), plus the InP's side."""
    begin(problem, dual)
    value, own_cells, net_values = 0.0, len(problem.cells), dual.per_cell
    for user in range(len(problem.payment)):
        row = pull.copy[user]
        for j in range(len(row)):
            row[j] = pull.target[user, j] if pull.allowed[user, j] else -math.inf
        for j in range(own_cells):
            net_values[j] = link_value(problem, dual, user, j)
            row[pull.first_cell + j] += net_values[j] / pull.rho
        support = _project_onto_simplex(row)

        for j in range(len(row)):
            value -= 0.5 * pull.rho * (row[j] - pull.target[user, j]) ** 2
        count = 0
        for j in range(own_cells):
            if row[pull.first_cell + j] > 0.0:
                link = dual.links[count]
                link.cell, link.net_value = j, net_values[j]
                link.association, link.response = row[pull.first_cell + j], 1.0 / pull.rho
                value += link.association * link.net_value
                count += 1
        add_user(problem, dual, user, count, support / pull.rho)
    return value + finish(problem, dual)


@inlined_formula
def _project_onto_simplex(row: Floats) -> int:
    """x = max(row − level, 0) with Σ x = 1, in place, by Michelot's method. Returns how many are positive."""
    level = -math.inf
    for entry in row:
        level = max(level, entry - 1.0)
    support = len(row) + 1
    while True:
        count, total = 0, 0.0
        for entry in row:
            count += entry > level
            total += entry if entry > level else 0.0
        if count >= support or count == 0:
            break
        support, level = count, (total - 1.0) / count
    for j in range(len(row)):
        row[j] = row[j] - level if row[j] > level else 0.0
    return count
