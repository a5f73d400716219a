"""The prices at which one InP's cells clear, for a given association.

There are three nested searches: for a cell's prices, for each donor's price of backhaul time, and, in
`best_split.py`, for α. Each seeks the root of a monotone function inside a bracket, so none can diverge.

A user's δ here is its weight for the scheduler, which is its payment times its priority.
"""

import math
from typing import NamedTuple

from fdsc_gym.common.arrays import Row, Table
from fdsc_gym.common.jit import formula, inlined_formula
from fdsc_gym.slot.prices import bit_price, load_price_slope, nominal_bit_price, own_time_per_bps
from fdsc_gym.slot.utility import busy_share, weight_of

END_OF_LIST = -1
TOLERANCE = 1e-9
MOST_STEPS = 200
_NEWTON_STEPS = 12  # after these, every other step bisects
_LONGEST_LOG_STEP = 8.0
_ROUNDING = 1e-13
_LEAST_PRICE = 1e-12  # of a cell's payments; it keeps the price ratio finite when the band is free


@formula
def bracketed(guess: float, low: float, high: float, step: int) -> float:
    """The guess if it can be trusted, else the middle of the bracket."""
    stalling = step > _NEWTON_STEPS and step % 2 == 1 and high - low < math.inf
    return guess if low < guess < high and not stalling else 0.5 * (low + high)


@inlined_formula
def least_link_price(cell: Row, load: Row) -> float:
    """c + μ where the band is not scarce."""
    return max(cell.access_price, _LEAST_PRICE * load.weight)


@inlined_formula
def empty_cell(load: Row) -> None:
    """Begin a cell's list of users."""
    load.first_user, load.weight, load.has_demands = END_OF_LIST, 0.0, False


@inlined_formula
def add_to_cell(load: Row, grants: Table, user: int) -> None:
    grant = grants[user]
    grant.next_in_cell, load.first_user = load.first_user, user
    load.weight += weight_of(grant)
    load.has_demands |= grant.demand_bps < math.inf


@formula
def start_cell(cell: Row, load: Row) -> None:
    """Begin a cell's search at its nominal prices."""
    nominal = nominal_bit_price(cell, load.weight, load.backhaul_bps)
    if load.weight > 0.0 and nominal > 0.0:
        load.log_price_ratio = math.log(nominal / (cell.access_price + 0.5 * load.weight))


class _Purchases(NamedTuple):
    """Sums over a cell's users at t = q / (c + μ). A user spends the part o = 1 / (1 + r t) on the band."""

    price: float  # c + μ
    spent: float  # Σ δ o, over those who buy less than their demand
    spent_bps: float  # Σ δ o r
    damped: float  # Σ δ o²
    damped_bps: float  # Σ δ o² r
    met_band: float  # Σ d / r, over those whose demand is met
    met_bps: float  # Σ d


@inlined_formula
def _purchases(cell: Row, load: Row, grants: Table, band: float, ratio: float, price: float) -> _Purchases:
    """The sums at the least c + μ at which the cell's own limit holds. `price` is a guess at it.

    Once it is known whose demand is met, that price has a closed form, and the price in turn says whose is
    met. From a price that is too high this only ever adds users, so it ends. Without demands it takes
    one pass.
    """
    own_time, least_price = own_time_per_bps(cell, load.backhaul_bps), least_link_price(cell, load)
    for attempt in range(MOST_STEPS):
        spent = spent_bps = damped = damped_bps = met_band = met_bps = 0.0
        lowest, highest = 0.0, math.inf  # Between these two prices, the same users' demands are met.
        user = load.first_user
        while user != END_OF_LIST:
            grant = grants[user]
            user, on_band = grant.next_in_cell, 1.0 / (1.0 + grant.link_bps * ratio)
            on_band_spent = weight_of(grant) * on_band
            if load.has_demands:
                affordable = on_band_spent * grant.link_bps / grant.demand_bps
                if affordable > price:
                    met_band, met_bps = (
                        met_band + grant.demand_bps / grant.link_bps,
                        met_bps + grant.demand_bps,
                    )
                    highest = min(highest, affordable)
                    continue
                lowest = max(lowest, affordable)
            spent += on_band_spent
            spent_bps += on_band_spent * grant.link_bps
            damped += on_band_spent * on_band
            damped_bps += on_band_spent * on_band * grant.link_bps
        spare = band - met_band - own_time * met_bps
        if spare <= 0.0:
            price = math.inf if attempt == 0 else highest  # The guess was too low, or rounding struck.
            continue
        price = max(least_price, (spent + own_time * spent_bps) / spare)
        if lowest * (1.0 - _ROUNDING) <= price <= highest * (1.0 + _ROUNDING):
            break
    return _Purchases(price, spent, spent_bps, damped, damped_bps, met_band, met_bps)


@formula
def clear_cell(cell: Row, load: Row, grants: Table, band: float, time_price: float) -> float:
    """Set a cell's prices, time share and load at the backhaul-time price ν. Returns −dL/dν.

    With t = q / (c + μ), a user buys s = δ / ((c + μ)(1 + r t)), or d / r if that is less. So t gives μ, as
    the least price at which the cell's own limit holds. What remains is `bit_price` with e = 2 P L / b,
    solved in ln t.
    """
    least_bit_price = bit_price(cell, 0.0, time_price, load.backhaul_bps, 0.0)
    slope, own_time = load_price_slope(cell, load.backhaul_bps), own_time_per_bps(cell, load.backhaul_bps)
    least_price = least_link_price(cell, load)
    load.band_price = load.time_share = load.load_bps = 0.0
    load.bit_price = least_bit_price
    if load.weight == 0.0:
        return 0.0
    has_free_bits = least_bit_price == 0.0 and slope == 0.0
    if has_free_bits and not load.has_demands:
        price = max(least_price, load.weight / band)
        load.band_price, load.time_share = price - cell.access_price, load.weight / (price * band)
        return 0.0

    low, high, response, price = -math.inf, math.inf, 0.0, least_price
    for step in range(MOST_STEPS):
        ratio = 0.0 if has_free_bits else math.exp(load.log_price_ratio)
        price, spent, spent_bps, damped, damped_bps, met_band, met_bps = _purchases(
            cell, load, grants, band, ratio, price
        )
        load.band_price, load.bit_price = price - cell.access_price, ratio * price
        load.time_share, load.load_bps = spent / (price * band) + met_band / band, spent_bps / price + met_bps
        if has_free_bits:
            break

        price_growth, load_decline_bps = 1.0, 0.0  # d ln q / d ln t, and −dL / d ln t
        if spent > 0.0:
            if price > least_price:
                price_growth = (damped + own_time * damped_bps) / (spent + own_time * spent_bps)
            load_decline_bps = spent_bps / price * max(price_growth - damped_bps / spent_bps, 0.0)
        asked = bit_price(cell, slope * load.load_bps, time_price, load.backhaul_bps, load.band_price)
        stiffness = asked * price_growth + slope * load_decline_bps + own_time * price * (1.0 - price_growth)
        response = load_decline_bps / (stiffness * load.backhaul_bps)
        if abs(load.bit_price - asked) <= 0.1 * TOLERANCE * asked:
            break
        error = math.log(load.bit_price / asked)
        low, high = (low, load.log_price_ratio) if error > 0.0 else (load.log_price_ratio, high)
        move = min(max(-error * asked / stiffness, -_LONGEST_LOG_STEP), _LONGEST_LOG_STEP)
        load.log_price_ratio = bracketed(load.log_price_ratio + move, low, high, step)
    return response


@formula
def clear_one_hop(cells: Table, loads: Table, grants: Table, donor: int, band: float) -> tuple[float, float]:
    """Clear a macro's small cells, if none is a relay.

    Returns Σ μ_j + ν, and the part of their band which is in use.
    """
    payment, first, end = 0.0, cells[donor].first_below, cells[donor].end_below
    for place in range(first, end):
        payment += loads[cells[place].top_down].weight
    # Users spend at most their payments, so ν Σ L/b ≤ Σ δ.
    time_price, low, high = 0.0, 0.0, 2.0 * payment / band
    price = in_use = 0.0
    for step in range(MOST_STEPS):
        price, in_use, backhaul_band, decline = time_price, 0.0, 0.0, 0.0
        for place in range(first, end):
            j = cells[place].top_down
            cell, load, own_band = cells[j], loads[j], 0.0
            response = clear_cell(cell, load, grants, band, time_price)
            if cell.self_backhauled and load.weight > 0.0:
                own_band = load.load_bps / load.backhaul_bps
                backhaul_band += own_band
                decline += response / load.backhaul_bps
            busy = busy_share(cell, load.time_share, 0.0, own_band / band if own_band else 0.0)
            price, in_use = price + load.band_price, max(in_use, busy)
        loads[donor].time_price = time_price
        backhaul_time = backhaul_band / band if payment > 0.0 else 0.0
        in_use = max(in_use, backhaul_time)
        if abs(backhaul_time - 1.0) <= TOLERANCE or (step == 0 and backhaul_time < 1.0):
            break
        low, high = (time_price, high) if backhaul_time > 1.0 else (low, time_price)
        # Newton's step on 1 / Σ z, which is nearly linear in ν.
        guess = time_price + (backhaul_time - 1.0) * backhaul_band / decline
        time_price = bracketed(guess, low, high, step)
    return price, in_use
