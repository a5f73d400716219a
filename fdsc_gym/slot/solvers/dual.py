"""The dual of the relaxation, as a function of the prices, with its gradient and Hessian.

The bound and ADMM's local step differ only in how a user spreads itself over its links. Each states
that rule, and sums its users with `begin`, `add_user` and `finish`.

Prices form one vector with two entries per cell: [2j] is μ_j, and [2j + 1] is e_j for a self-backhauled
cell and ν for a macro. With α free, both parts of a band have one price at the optimum, so a macro's μ
is no unknown: it is Σ μ_small + ν.
"""

import math
from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Floats, Table, table_type
from fdsc_gym.common.compiled import formula, inlined_formula, kernel
from fdsc_gym.slot.prices import bit_price, demand, link_price, load_price_slope, net_value, nominal_bit_price
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.utility import band_fraction, cell_cost

_MARKET = table_type(
    band=np.float64,  # band(j), or 1 with α free
    band_price=np.float64,
    bit_price=np.float64,
    band_used=np.float64,  # Σ x s
    load_bps=np.float64,
    payment=np.float64,  # Σ x δ
    net_value=np.float64,  # Σ x f
)

# A link that the user at hand takes some of.
_LINK = table_type(
    cell=np.int64,
    net_value=np.float64,  # f
    association=np.float64,  # x
    response=np.float64,  # w, where dx/df = diag(w) − w wᵀ / Σ w
    bought=np.float64,  # s
)


class Dual(NamedTuple):
    """The prices, the sums at those prices, and work space."""

    alpha_is_free: bool
    markets: Table
    links: Table
    prices: Floats
    gradient: Floats
    hessian: Floats
    drift: Floats  # d gradient / d ln smoothing, for the bound's predictor
    step: Floats
    start: Floats
    per_cell: Floats


def new_dual(problem: Problem, alpha: Floats | None, prices: Floats | None = None) -> Dual:
    """The dual at a given α, or with α free. It starts from `prices`, or else from nominal ones."""
    cells, size = len(problem.cells), 2 * len(problem.cells)
    vectors = np.zeros((5, size))
    dual = Dual(
        alpha_is_free=alpha is None,
        markets=np.zeros(cells, _MARKET),
        links=np.zeros(cells, _LINK),
        prices=vectors[0],
        gradient=vectors[1],
        hessian=np.zeros((size, size)),
        drift=vectors[2],
        step=vectors[3],
        start=vectors[4],
        per_cell=np.zeros(cells),
    )
    if alpha is None:
        dual.markets["band"] = 1.0
    else:
        dual.markets["band"] = [band_fraction(cell, alpha[cell.inp]) for cell in problem.cells]
    if prices is not None:
        dual.prices[:] = prices
    return dual


@inlined_formula
def is_unknown(problem: Problem, dual: Dual, index: int) -> bool:
    """Whether this entry of the price vector is searched for."""
    cell = problem.cells[index // 2]
    if index % 2 == 0:
        return dual.markets[index // 2].band > 0.0 and not (cell.is_macro and dual.alpha_is_free)
    return cell.self_backhauled or (
        cell.is_macro and (dual.alpha_is_free or dual.markets[index // 2].band < 1)
    )


@formula
def fill_missing_prices(problem: Problem, dual: Dual, total_payment: float) -> None:
    """Give each unknown price that has no value yet that of an even load."""
    even_payment = total_payment / len(problem.cells)
    for index in range(len(dual.prices)):
        cell = problem.cells[index // 2]
        if not is_unknown(problem, dual, index):
            dual.prices[index] = 0.0
        elif dual.prices[index] == 0.0:
            dual.prices[index] = 0.5 * even_payment
            if index % 2 == 1 and cell.self_backhauled:
                nominal = nominal_bit_price(cell, 0.5 * even_payment, problem.backhaul_bps[index // 2])
                dual.prices[index] = min(nominal, cell.donor_power_w)  # e = 2 P z (1 − α) ≤ 2 P


@formula
def begin(problem: Problem, dual: Dual) -> None:
    """Post each cell's prices, and clear the sums."""
    macro = 0
    for j in range(len(problem.cells)):
        cell, market = problem.cells[j], dual.markets[j]
        macro = j if cell.is_macro else macro
        time_price = dual.prices[2 * macro + 1]
        market.band_price = time_price if cell.is_macro and dual.alpha_is_free else dual.prices[2 * j]
        market.bit_price = bit_price(cell, dual.prices[2 * j + 1], time_price, problem.backhaul_bps[j], 0.0)
        if dual.alpha_is_free and not cell.is_macro:
            dual.markets[macro].band_price += market.band_price
        market.band_used = market.load_bps = market.payment = market.net_value = 0.0
    for row in range(len(dual.prices)):
        dual.drift[row] = 0.0
        for column in range(len(dual.prices)):
            dual.hessian[row, column] = 0.0


@inlined_formula
def posted_price(problem: Problem, dual: Dual, user: int, j: int) -> float:
    """π_uj at the posted prices."""
    market = dual.markets[j]
    return link_price(problem.cells[j], market.band_price, market.bit_price, problem.rate_bps[user, j])


@inlined_formula
def link_value(problem: Problem, dual: Dual, user: int, j: int) -> float:
    """f_uj at the posted prices; −∞ for a link that cannot be used."""
    price = posted_price(problem, dual, user, j)
    rate_bps, band = problem.rate_bps[user, j], dual.markets[j].band
    return net_value(problem.payment[user], rate_bps, price, band) if rate_bps * band > 0.0 else -math.inf


@kernel
def fill_link_values(problem: Problem, dual: Dual, values: Floats) -> None:
    """f_uj of every link at the posted prices, into [user, cell]."""
    for user in range(len(problem.payment)):
        for j in range(len(problem.cells)):
            values[user, j] = link_value(problem, dual, user, j)


@inlined_formula
def add_user(problem: Problem, dual: Dual, user: int, link_count: int, total_response: float) -> None:
    """Add a user who takes the first `link_count` of `dual.links`.

    In a cell's posted prices (μ, q), ∇f = −s (1, r) and ∇²f = (s² / δ) (1, r)(1, r)ᵀ below the cap.
    """
    payment, hessian = problem.payment[user], dual.hessian
    for a in range(link_count):
        link = dual.links[a]
        j = link.cell
        market, rate_bps = dual.markets[j], problem.rate_bps[user, j]
        link.bought = demand(payment, posted_price(problem, dual, user, j), market.band)
        market.band_used += link.association * link.bought
        market.load_bps += link.association * link.bought * rate_bps
        market.payment += link.association * payment
        market.net_value += link.association * link.net_value

        own = link.response * (1.0 - link.response / total_response)
        own += link.association / payment if link.bought < market.band else 0.0
        own *= link.bought * link.bought
        hessian[2 * j, 2 * j] += 0.5 * own  # `finish` adds the transpose
        hessian[2 * j + 1, 2 * j] += own * rate_bps
        hessian[2 * j + 1, 2 * j + 1] += 0.5 * own * rate_bps * rate_bps
        pull = link.response * link.bought / total_response
        for b in range(a):
            other = dual.links[b]
            k = other.cell
            coupling = pull * other.response * other.bought
            coupling_bps = coupling * problem.rate_bps[user, k]
            hessian[2 * j, 2 * k] -= coupling
            hessian[2 * j, 2 * k + 1] -= coupling_bps
            hessian[2 * j + 1, 2 * k] -= coupling * rate_bps
            hessian[2 * j + 1, 2 * k + 1] -= coupling_bps * rate_bps


@formula
def finish(problem: Problem, dual: Dual) -> float:
    """Turn the users' sums into derivatives in the price vector, and add the InPs' side.

    Returns that side: Σ band μ + (1 − α) ν + Σ e² b / (4 P), or Σ μ_small + ν + … with α free.
    """
    size, hessian = len(dual.prices), dual.hessian
    for j in range(len(problem.cells)):
        dual.gradient[2 * j] = -dual.markets[j].band_used
        dual.gradient[2 * j + 1] = -dual.markets[j].load_bps
    _chain_rule(problem, dual, dual.gradient)
    _chain_rule(problem, dual, dual.drift)
    for side in range(2):
        for row in range(size):
            _chain_rule(problem, dual, hessian[row])
        for row in range(size):
            for column in range(row + 1):
                lower, upper = hessian[row, column], hessian[column, row]
                hessian[column, row] = lower
                hessian[row, column] = upper if side == 0 else lower + upper

    value = 0.0
    for index in range(size):
        if not is_unknown(problem, dual, index):
            continue
        cell, band, price = problem.cells[index // 2], dual.markets[index // 2].band, dual.prices[index]
        if index % 2 == 1 and cell.self_backhauled:
            supply_per_price = 1.0 / load_price_slope(cell, problem.backhaul_bps[index // 2])
            value += 0.5 * supply_per_price * price * price
            dual.gradient[index] += supply_per_price * price
            hessian[index, index] += supply_per_price
        else:
            supply = band if index % 2 == 0 or dual.alpha_is_free else 1.0 - band
            value += supply * price
            dual.gradient[index] += supply
    return value


@inlined_formula
def _chain_rule(problem: Problem, dual: Dual, derivative: Floats) -> None:
    """From derivatives in each cell's posted (μ, q) to those in the price vector, in place."""
    macro, through_macro = 0, 0.0
    for j in range(len(problem.cells)):
        if problem.cells[j].is_macro:
            macro, through_macro = j, derivative[2 * j] if dual.alpha_is_free else 0.0
            derivative[2 * j + 1] = through_macro
        else:
            derivative[2 * j] += through_macro
            if problem.cells[j].self_backhauled:
                derivative[2 * macro + 1] += derivative[2 * j + 1] / problem.backhaul_bps[j]


@formula
def feasible_value(problem: Problem, dual: Dual) -> float:
    """The relaxation's objective at the users' last choices, scaled down until they fit."""
    value, macro = 0.0, 0
    while macro < len(problem.cells):
        end, small_used, backhaul_used = problem.cells[macro].end, 0.0, 0.0
        for j in range(macro + 1, end):
            small_used = max(small_used, dual.markets[j].band_used)
            if problem.cells[j].self_backhauled:
                backhaul_used += dual.markets[j].load_bps / problem.backhaul_bps[j]
        small_used = max(small_used, backhaul_used)
        for j in range(macro, end):
            market = dual.markets[j]
            used = market.band_used if j == macro else small_used
            if dual.alpha_is_free:
                used = dual.markets[macro].band_used + small_used
            scale = market.band / used if used > market.band else 1.0
            if market.payment > 0.0:
                cell = problem.cells[j]
                paid = link_price(cell, market.band_price, 0.0, 0.0) * market.band_used
                paid += market.bit_price * market.load_bps
                value += market.net_value + paid + market.payment * math.log(scale)
                value -= cell_cost(
                    cell, scale * market.band_used, scale * market.load_bps, problem.backhaul_bps[j]
                )
        macro = end
    return value
