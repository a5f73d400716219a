"""The price method: minimize the dual with each user's max smoothed, and shrink the smoothing."""

import math
from typing import NamedTuple

from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.compiled import formula, inlined_formula, kernel
from fdsc_gym.common.ranking import ranked, unranked
from fdsc_gym.slot.prices import link_price
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.solvers.dual import Dual, add_user, begin, feasible_value, finish, link_value, start_prices
from fdsc_gym.slot.solvers.hessian import chain_rule, solve_hessian
from fdsc_gym.slot.solvers.newton import minimize, move_prices

COLD_SMOOTHING_NATS = 0.15
WARM_SMOOTHING_NATS = 0.0225
_SHRINK = 0.15
_LEAST_SMOOTHING_NATS = 1e-9
_BARRIER = 0.3  # the barrier's part of the duality gap, relative to the smoothing
_CENTRED = 0.02  # Newton decrement along the path, in smoothings of one user
_FINAL = 2.5  # the gap is about a fifth of the smoothing, so this many tolerances will do
_CUTOFF = 18.0  # a link this many smoothings below the best has no weight to speak of
_EARLY_CUTOFF = 11.0  # the same, where the path need not be followed closely


class _Smoothing(NamedTuple):
    """Given rows of `association` to record x in, the users' side is the exact one."""

    nats: float
    cutoff: float
    association: Floats
    work: Floats  # [3, cell]


@kernel
def follow_path(
    problem: Problem, dual: Dual, smoothing: float, tolerance_nats: float, association: Floats, work: Floats
) -> tuple[float, float]:
    """Return an upper and a lower limit of the relaxation's optimum, and fill `association` with x.

    The upper one is the exact dual over all links, which holds at any prices. The lower one is a feasible
    point's value. `association` must come filled with 0.
    """
    total_payment = 0.0
    for payment in problem.payment:
        total_payment += payment
    unknowns, mean_payment = start_prices(problem, dual, total_payment), total_payment / len(problem.payment)

    while True:
        barrier = _BARRIER * smoothing * total_payment / unknowns
        final = smoothing <= _FINAL * tolerance_nats
        decrement = (100.0 * tolerance_nats**2 if final else _CENTRED) * smoothing * mean_payment
        rule = _Smoothing(smoothing, _CUTOFF if final else _EARLY_CUTOFF, association[:0], work)
        centred = minimize(_smoothed_users, problem, dual, rule, barrier, decrement)
        if final:
            lower = feasible_value(problem, dual)
            begin(problem, dual)
            upper = _smoothed_users(problem, dual, _Smoothing(smoothing, _CUTOFF, association, work))
            upper += finish(problem, dual, 0.0)
            if upper - lower <= tolerance_nats * total_payment or smoothing <= _LEAST_SMOOTHING_NATS:
                return upper, lower
            for user in range(len(association)):
                for j in range(len(problem.cells)):
                    association[user, j] = 0.0
        elif centred:
            _predict(problem, dual, barrier)
        smoothing *= _SHRINK


@formula
def _predict(problem: Problem, dual: Dual, barrier: float) -> None:
    """Take the pending Newton step, and follow the path's tangent to the next smoothing."""
    chain_rule(problem.cells, dual.markets, dual.drift)
    for index in range(len(dual.prices)):
        price = dual.prices[index]
        dual.drift[index] = dual.drift[index] - barrier / price if price > 0.0 else 0.0
    solve_hessian(problem.cells, dual.markets, dual.hessian, dual.drift, 0.0)
    for index in range(len(dual.prices)):
        dual.step[index] += (1.0 - _SHRINK) * dual.drift[index]
    move_prices(dual, dual.prices, 1.0)


@formula
def _smoothed_users(problem: Problem, dual: Dual, rule: _Smoothing) -> float:
    """Σ_u max(0, max_j f_j), with each max made τ ln(1 + Σ_j exp(f_j / τ)), where τ = δ · smoothing."""
    exact, value = len(rule.association) > 0, 0.0
    for j in range(len(problem.cells)):
        market = dual.markets[j]
        rule.work[0, j] = (
            link_price(problem.cells[j], market.band_price, 0.0, 0.0) if market.band else math.inf
        )
        rule.work[1, j] = market.bit_price
    for user in range(len(problem.payment)):
        width = rule.nats * problem.payment[user]
        count, best = _contenders(problem, dual, user, rule.cutoff * width, rule.work)
        total = math.exp(-best / width) if best < rule.cutoff * width else 0.0  # staying unserved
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
        for a in range(count):
            link = dual.links[a]
            growth = link.response * (best - link.net_value - mean_lag / total)  # dx / d ln τ
            dual.drift[2 * link.cell] -= growth * link.bought
            dual.drift[2 * link.cell + 1] -= growth * link.bought * problem.rate_bps[user, link.cell]
            if exact:
                rule.association[user, link.cell] = link.association
    return value


@inlined_formula
def _contenders(problem: Problem, dual: Dual, user: int, reach: float, work: Floats) -> tuple[int, float]:
    """List the links within `reach` of a user's best in `dual.links`. Returns their count and max(0, max f).

    f ≤ δ (ln(δ r / π) − 1), so r / π rules out most links without a logarithm.
    """
    payment, rates_bps, worth = problem.payment[user], problem.rate_bps[user], work[2]
    leader = _fill_worths(rates_bps, work[0], work[1], worth)
    if not worth[leader] > 0.0:
        return 0, 0.0
    leading = link_value(problem, dual, user, leader)
    best = max(leading, 0.0)
    needed_worth = min(math.exp((best - reach) / payment + 1.0) / payment, worth[leader])
    count = 0
    for j in range(len(worth)):
        if worth[j] >= needed_worth:
            value = leading if j == leader else link_value(problem, dual, user, j)
            if value > best - reach:
                dual.links[count].cell, dual.links[count].net_value = j, value
                best = max(best, value)
                count += 1
    return count, best


@inlined_formula
def _fill_worths(rates_bps: Floats, band_prices: Floats, bit_prices: Floats, worth: Floats) -> int:
    """r / π of each link, on vector instructions. Returns the cell with the largest."""
    best = 0
    for j in range(len(worth)):
        worth[j] = rates_bps[j] / (band_prices[j] + rates_bps[j] * bit_prices[j])
        best = max(best, ranked(worth[j], j))
    return unranked(best)[1]
