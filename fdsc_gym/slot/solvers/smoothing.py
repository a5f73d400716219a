"""The price method: minimize the dual with each user's max smoothed, and shrink the smoothing."""

import math

from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.compiled import formula, inlined_formula, kernel
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.solvers.dual import (
    Dual,
    add_user,
    begin,
    feasible_value,
    fill_missing_prices,
    finish,
    is_unknown,
    link_value,
    posted_price,
)
from fdsc_gym.slot.solvers.newton import minimize, move_prices, solve_factorized

COLD_SMOOTHING_NATS = 0.15
WARM_SMOOTHING_NATS = 0.0225
_SHRINK = 0.15
_LEAST_SMOOTHING_NATS = 1e-9
_BARRIER = 0.3  # the barrier's part of the duality gap, relative to the smoothing
_CENTRED = 0.02  # Newton decrement along the path, in smoothings of one user
_FINAL = 2.5  # the gap is about a fifth of the smoothing, so this many tolerances will do
_CUTOFF = 18.0  # a link this many smoothings below the best has no weight to speak of


@kernel
def follow_path(
    problem: Problem, dual: Dual, smoothing: float, tolerance_nats: float, association: Floats
) -> tuple[float, float]:
    """Return an upper and a lower limit of the relaxation's optimum, and fill `association` with x.

    The upper one is the exact dual, which holds at any prices. The lower one is a feasible point's value.
    """
    total_payment, unknowns = 0.0, 0
    for payment in problem.payment:
        total_payment += payment
    for index in range(len(dual.prices)):
        unknowns += is_unknown(problem, dual, index)
    fill_missing_prices(problem, dual, total_payment)
    mean_payment = total_payment / len(problem.payment)

    while True:
        barrier = _BARRIER * smoothing * total_payment / unknowns
        final = smoothing <= _FINAL * tolerance_nats
        decrement = (100.0 * tolerance_nats**2 if final else _CENTRED) * smoothing * mean_payment
        centred = minimize(_smoothed_dual, problem, dual, (smoothing, association[:0]), barrier, decrement)
        if final:
            lower = feasible_value(problem, dual)
            upper = _smoothed_dual(problem, dual, (smoothing, association))
            if upper - lower <= tolerance_nats * total_payment or smoothing <= _LEAST_SMOOTHING_NATS:
                return upper, lower
        elif centred:
            _predict(dual, barrier)
        smoothing *= _SHRINK


@formula
def _predict(dual: Dual, barrier: float) -> None:
    """Take the pending Newton step, and follow the path's tangent to the next smoothing."""
    for index in range(len(dual.prices)):
        price = dual.prices[index]
        dual.drift[index] = dual.drift[index] - barrier / price if price > 0.0 else 0.0
    solve_factorized(dual.hessian, dual.drift)
    for index in range(len(dual.prices)):
        dual.step[index] += (1.0 - _SHRINK) * dual.drift[index]
    move_prices(dual, dual.prices, 1.0)


@formula
def _smoothed_dual(problem: Problem, dual: Dual, rule: tuple[float, Floats]) -> float:
    """The dual with max(0, max_j f_j) replaced by τ ln(1 + Σ_j exp(f_j / τ)), where τ = δ · smoothing.

    Given rows to record x in, it returns the exact dual instead.
    """
    smoothing, association = rule
    exact = len(association) > 0
    begin(problem, dual)
    value = 0.0
    for user in range(len(problem.payment)):
        width = smoothing * problem.payment[user]
        count, best = _contenders(problem, dual, user, width)
        total = math.exp(-best / width) if best < _CUTOFF * width else 0.0  # staying unserved
        mean_lag = total * best
        for a in range(count):
            link = dual.links[a]
            link.association = math.exp((link.net_value - best) / width) if link.net_value < best else 1.0
            total += link.association
            mean_lag += link.association * (best - link.net_value)
        value += best if exact or total == 1.0 else best + width * math.log(total)
        for a in range(count):
            link = dual.links[a]
            link.association /= total
            link.response = link.association / width
        add_user(problem, dual, user, count, 1.0 / width)
        for j in range(len(problem.cells) if exact else 0):
            association[user, j] = 0.0
        for a in range(count):
            link = dual.links[a]
            growth = link.response * (best - link.net_value - mean_lag / total)  # dx / d ln τ
            dual.drift[2 * link.cell] -= growth * link.bought
            dual.drift[2 * link.cell + 1] -= growth * link.bought * problem.rate_bps[user, link.cell]
            if exact:
                association[user, link.cell] = link.association
    return value + finish(problem, dual)


@inlined_formula
def _contenders(problem: Problem, dual: Dual, user: int, width: float) -> tuple[int, float]:
    """List the links near a user's best in `dual.links`. Returns their count and max(0, max_j f_j).

    f ≤ δ (ln(δ r / π) − 1), so r / π rules out most links without a logarithm.
    """
    payment, worth = problem.payment[user], dual.per_cell
    leader, most_worth = 0, 0.0
    for j in range(len(worth)):
        worth[j] = problem.rate_bps[user, j] / posted_price(problem, dual, user, j)
        if worth[j] > most_worth and dual.markets[j].band > 0.0:
            leader, most_worth = j, worth[j]
    if most_worth == 0.0:
        return 0, 0.0
    leading = link_value(problem, dual, user, leader)
    best = max(leading, 0.0)
    needed_worth = math.exp((best - _CUTOFF * width) / payment + 1.0) / payment
    count = 0
    for j in range(len(worth)):
        if worth[j] > needed_worth or j == leader:
            value = leading if j == leader else link_value(problem, dual, user, j)
            if value > best - _CUTOFF * width:
                dual.links[count].cell, dual.links[count].net_value = j, value
                best = max(best, value)
                count += 1
    return count, best
