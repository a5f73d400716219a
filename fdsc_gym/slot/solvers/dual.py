"""The dual of the relaxation, as a function of the prices, with its gradient and Hessian.

The bound and ADMM's local step differ only in how a user spreads itself over its links. Each states
that rule, and sums its users with `add_user`, between `begin` and `finish`.

Prices form one vector with two entries per cell: [2j] is μ_j, and [2j + 1] is e_j for a self-backhauled
cell and ν for a macro. A relay needs no ν, since its μ is the price of all its time. With α free, both parts
of a band have one price at the optimum, so an InP with small cells is kept *balanced*:
Σ μ_macro = Σ μ_small + Σ ν.
"""

import math
from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Floats, Table, table_type
from fdsc_gym.common.jit import formula, inlined_formula, kernel
from fdsc_gym.slot.prices import (
    bit_price,
    demand,
    link_price,
    load_price_slope,
    net_value,
    nominal_bit_price,
    own_time_per_bps,
    time_price_index,
)
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.solvers.hessian import Hessian, chain_rule, new_hessian
from fdsc_gym.slot.topology import Span, inp_count, is_feeding, span_of, sum_along_ways, sum_over_fed_cells
from fdsc_gym.slot.utility import band_fraction, busy_share, cell_cost, usable_band

_MARKET = table_type(
    band=np.float64,  # band(j), or 1 with α free
    band_price=np.float64,
    bit_price=np.float64,
    time_per_bps=np.float64,  # dq/dν
    own_time_per_bps=np.float64,  # dq/dμ
    band_used=np.float64,  # Σ x s
    load_bps=np.float64,  # L_j
    carried_bps=np.float64,  # T_j
    fed_band=np.float64,  # for a donor, Σ T / b of the cells that it feeds
    payment=np.float64,  # Σ x δ
    net_value=np.float64,  # Σ x f
    # The second derivatives in the cell's own posted prices (μ, q).
    band_band=np.float64,
    band_bit=np.float64,
    bit_bit=np.float64,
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
    """The prices, the sums at those prices, and work space. A price of exactly 0 is no unknown."""

    alpha_is_free: bool
    markets: Table
    links: Table
    prices: Floats
    gradient: Floats
    hessian: Hessian
    drift: Floats  # d gradient / d ln smoothing, for the bound's predictor
    step: Floats
    start: Floats
    tiers: Floats  # +1 for a price of the macros' band, −1 for one of the small cells' band, else 0


def new_dual(problem: Problem, alpha: Floats | None, prices: Floats | None = None) -> Dual:
    """The dual at a given α, or with α free. It starts from `prices`, or else from nominal ones."""
    cells, size = len(problem.cells), 2 * len(problem.cells)
    vectors = np.zeros((6, size))
    dual = Dual(
        alpha_is_free=alpha is None,
        markets=np.zeros(cells, _MARKET),
        links=np.zeros(cells + 1, _LINK),
        prices=vectors[0],
        gradient=vectors[1],
        hessian=new_hessian(len(problem.payment), cells),
        drift=vectors[2],
        step=vectors[3],
        start=vectors[4],
        tiers=vectors[5],
    )
    if alpha is None:
        dual.markets["band"] = 1.0
    else:
        split_bands(problem.cells, alpha, dual.markets)
    if prices is not None:
        dual.prices[:] = prices
    return dual


@kernel
def split_bands(cells: Table, alpha: Floats, markets: Table) -> None:
    for j in range(len(cells)):
        markets[j].band = band_fraction(cells[j], alpha[cells[j].inp])


@inlined_formula
def payment_of_all(problem: Problem) -> float:
    total = 0.0
    for payment in problem.payment:
        total += payment
    return total


@formula
def start_prices(problem: Problem, dual: Dual, total_payment: float) -> int:
    """Give each unknown price that has no value yet that of an even load. Returns how many there are."""
    cells, prices, unknowns = problem.cells, dual.prices, 0
    even_payment = 0.5 * total_payment / len(cells)
    for j in range(len(cells)):
        cell, market, backhaul_bps = cells[j], dual.markets[j], problem.backhaul_bps[j]
        market.time_per_bps = 1.0 / backhaul_bps if cell.self_backhauled else 0.0
        market.own_time_per_bps = own_time_per_bps(cell, backhaul_bps)
        prices[2 * j] = (prices[2 * j] or even_payment) if market.band > 0.0 else 0.0
        if cell.self_backhauled:  # e = 2 P z (1 − α) ≤ 2 P
            nominal = min(nominal_bit_price(cell, even_payment, backhaul_bps), cell.donor_power_w)
            prices[2 * j + 1] = prices[2 * j + 1] or nominal
        elif is_feeding(cells, j) and dual.markets[cell.first_small].band > 0.0:
            prices[2 * j + 1] = prices[2 * j + 1] or even_payment
        else:
            prices[2 * j + 1] = 0.0
        for index in range(2 * j, 2 * j + 2):
            tier = (1.0 if cell.is_macro else -1.0) if index == 2 * j else -1.0 * cell.is_macro
            dual.tiers[index] = tier * (prices[index] > 0.0)
            dual.hessian.balance[index] = dual.tiers[index] * (cell.first_small < cell.end)
            unknowns += prices[index] > 0.0
    for inp in range(inp_count(cells)):
        span = span_of(cells, inp)
        macro_price, small_price = _tier_prices(dual, span)
        if _is_balanced(dual, span) and macro_price > small_price:  # The dual only falls by this.
            for index in range(2 * span.start, 2 * span.end):
                prices[index] *= macro_price / small_price if dual.tiers[index] < 0.0 else 1.0
    return unknowns


@inlined_formula
def _is_balanced(dual: Dual, span: Span) -> bool:
    return dual.alpha_is_free and span.first_small < span.end


@inlined_formula
def _tier_prices(dual: Dual, span: Span) -> tuple[float, float]:
    """Σ μ_macro, and Σ μ_small + Σ ν."""
    macro_price = small_price = 0.0
    for index in range(2 * span.start, 2 * span.end):
        macro_price += dual.prices[index] * (dual.tiers[index] > 0.0)
        small_price += dual.prices[index] * (dual.tiers[index] < 0.0)
    return macro_price, small_price


@formula
def begin(problem: Problem, dual: Dual) -> None:
    """Balance the InPs by their macros' prices, post each cell's prices, and clear the sums."""
    cells, prices = problem.cells, dual.prices
    for inp in range(inp_count(cells)):
        span = span_of(cells, inp)
        if _is_balanced(dual, span):
            macro_price, small_price = _tier_prices(dual, span)
            for j in range(span.start, span.first_small):
                prices[2 * j] *= small_price / macro_price
    for j in range(len(cells)):
        cell, market = cells[j], dual.markets[j]
        market.band_price, time_price = prices[2 * j], prices[time_price_index(cell)]
        market.bit_price = bit_price(
            cell, prices[2 * j + 1], time_price, problem.backhaul_bps[j], prices[2 * j]
        )
        market.band_used = market.load_bps = market.fed_band = market.payment = market.net_value = 0.0
        market.band_band = market.band_bit = market.bit_bit = dual.drift[2 * j] = dual.drift[2 * j + 1] = 0.0
    sum_along_ways(cells, dual.markets["bit_price"])
    dual.hessian.counts[0] = 0


@inlined_formula
def posted_price(problem: Problem, markets: Table, user: int, j: int) -> float:
    """π_uj at the posted prices."""
    market = markets[j]
    return link_price(problem.cells[j], market.band_price, market.bit_price, problem.rate_bps[user, j])


@inlined_formula
def link_band(problem: Problem, markets: Table, user: int, j: int) -> float:
    """The cap on s: the cell's band, or less if that already meets the user's demand."""
    if not len(problem.demand_bps):
        return markets[j].band
    return usable_band(markets[j].band, problem.demand_bps[user], problem.rate_bps[user, j])


@inlined_formula
def value_at_price(problem: Problem, markets: Table, user: int, j: int, price: float) -> float:
    """f_uj at this π; −∞ for a link that cannot be used."""
    rate_bps, band = problem.rate_bps[user, j], link_band(problem, markets, user, j)
    return net_value(problem.payment[user], rate_bps, price, band) if rate_bps * band > 0.0 else -math.inf


@inlined_formula
def link_value(problem: Problem, markets: Table, user: int, j: int) -> float:
    """f_uj at the posted prices."""
    return value_at_price(problem, markets, user, j, posted_price(problem, markets, user, j))


@kernel
def fill_link_values(problem: Problem, markets: Table, values: Floats) -> None:
    """f_uj of every link at the posted prices, into [user, cell]."""
    for user in range(len(problem.payment)):
        for j in range(len(problem.cells)):
            values[user, j] = link_value(problem, markets, user, j)


@inlined_formula
def add_user(problem: Problem, dual: Dual, user: int, count: int, total_response: float) -> None:
    """Add a user who takes the first `count` of `dual.links`.

    In a cell's posted prices (μ, q), ∇f = −s (1, r) and ∇²f = (s² / δ) (1, r)(1, r)ᵀ below the cap.
    """
    payment, splits, first = problem.payment[user], dual.hessian.splits, dual.hessian.counts[0]
    is_split = count > 1 and first + count <= len(splits)
    root, payment_root = (1.0 / math.sqrt(total_response), math.sqrt(payment)) if is_split else (0.0, 0.0)
    for a in range(count):
        link = dual.links[a]
        market, rate_bps = dual.markets[link.cell], problem.rate_bps[user, link.cell]
        band = link_band(problem, dual.markets, user, link.cell)
        link.bought = demand(payment, posted_price(problem, dual.markets, user, link.cell), band)
        market.band_used += link.association * link.bought
        market.load_bps += link.association * link.bought * rate_bps
        market.payment += link.association * payment
        market.net_value += link.association * link.net_value

        own = link.response * (1.0 - link.response / total_response)
        own += link.association / payment if link.bought < band else 0.0
        own *= link.bought * link.bought
        market.band_band += own
        market.band_bit += own * rate_bps
        market.bit_bit += own * rate_bps * rate_bps
        if is_split:
            split = splits[first + a]
            split.cell, split.end, split.rate_bps = link.cell, first + count, rate_bps
            split.pull, split.strength = (
                link.response * root * link.bought,
                link.response * root * payment_root,
            )
    dual.hessian.counts[0] += count * is_split


@formula
def finish(problem: Problem, dual: Dual, barrier: float) -> float:
    """Turn the users' sums into derivatives in the price vector, and add the InPs' side and the barrier.

    Those are Σ_InPs (α Σ μ_macro + (1 − α)(Σ μ_small + Σ ν)) + Σ e² b / (4 P) − barrier · Σ ln price.
    """
    cells, prices, gradient, diagonal = problem.cells, dual.prices, dual.gradient, dual.hessian.diagonal
    for j in range(len(cells)):
        market = dual.markets[j]
        gradient[2 * j], gradient[2 * j + 1] = -market.band_used, -market.load_bps
    chain_rule(cells, dual.markets, gradient)

    value = 0.0
    for inp in range(inp_count(cells)):
        span = span_of(cells, inp)
        macro_band = _macro_band(dual, span, barrier)
        for index in range(2 * span.start, 2 * span.end):
            price, tier = prices[index], dual.tiers[index]
            if price == 0.0:
                diagonal[index], gradient[index] = 1.0, 0.0
                continue
            if tier == 0.0:
                supply_per_price = 1.0 / load_price_slope(cells[index // 2], problem.backhaul_bps[index // 2])
                value += 0.5 * supply_per_price * price * price
                gradient[index] += supply_per_price * price
                diagonal[index] = supply_per_price
            else:
                supply = macro_band if tier > 0.0 else 1.0 - macro_band
                # Balanced, both tiers give the same sum at any α, so the small cells' stands for it.
                value += price * (tier < 0.0 if _is_balanced(dual, span) else supply)
                gradient[index] += supply
                diagonal[index] = 0.0
            # With the spare supply in place of barrier / price, an idle cell's price falls in one step.
            diagonal[index] += max(gradient[index], barrier / price) / price
            gradient[index] -= barrier / price
            value -= barrier * math.log(price)
    return value


@inlined_formula
def _macro_band(dual: Dual, span: Span, barrier: float) -> float:
    """α. If it is free, it is what the macros' users buy, as a mean weighted by the prices."""
    if not _is_balanced(dual, span):
        return dual.markets[span.start].band
    spent = price = 0.0
    for j in range(span.start, span.first_small):
        spent += dual.prices[2 * j] * dual.markets[j].band_used + barrier
        price += dual.prices[2 * j]
    return spent / price


@formula
def feasible_value(problem: Problem, dual: Dual) -> float:
    """The relaxation's objective at the users' last choices, scaled down until they fit."""
    cells, markets, value = problem.cells, dual.markets, 0.0
    for market in markets:
        market.carried_bps, market.fed_band = market.load_bps, 0.0
    sum_over_fed_cells(cells, markets["carried_bps"])
    for j in range(len(cells)):
        markets[cells[j].donor].fed_band += markets[j].carried_bps * markets[j].time_per_bps
    for inp in range(inp_count(cells)):
        span, macro_used, small_used = span_of(cells, inp), 0.0, 0.0
        for market in markets[span.start : span.first_small]:
            macro_used, small_used = max(macro_used, market.band_used), max(small_used, market.fed_band)
        for j in range(span.first_small, span.end):
            own, backhaul_band = markets[j], markets[j].carried_bps * markets[j].time_per_bps
            small_used = max(small_used, busy_share(cells[j], own.band_used, own.fed_band, backhaul_band))
        for j in range(span.start, span.end):
            cell, market = cells[j], markets[j]
            used = (
                macro_used + small_used if dual.alpha_is_free else macro_used if cell.is_macro else small_used
            )
            scale = market.band / used if used > market.band else 1.0
            if market.payment > 0.0:
                paid = link_price(cell, market.band_price, 0.0, 0.0) * market.band_used
                paid += market.bit_price * market.load_bps
                value += market.net_value + paid + market.payment * math.log(scale)
            band_used, carried_bps = scale * market.band_used, scale * market.carried_bps
            value -= cell_cost(cell, band_used, carried_bps, problem.backhaul_bps[j])
    return value
