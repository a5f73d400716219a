"""The best α for one InP, given its users' cells: the one at which both parts of its band have one price."""

from fdsc_gym.common.arrays import Table
from fdsc_gym.common.jit import formula
from fdsc_gym.slot.prices import demand
from fdsc_gym.slot.solvers.clearing import (
    END_OF_LIST,
    MOST_STEPS,
    TOLERANCE,
    bracketed,
    clear_cell,
    clear_one_hop,
    least_link_price,
)
from fdsc_gym.slot.solvers.relays import clear_tree
from fdsc_gym.slot.topology import Span
from fdsc_gym.slot.utility import usable_band, weight_of


@formula
def clear_best(cells: Table, loads: Table, grants: Table, span: Span, least: float, most: float) -> float:
    """Clear one InP's cells at the best α from `least` to `most`, and return that α.

    At the best α both parts of the band have one price, so the macros get what their users would buy
    at the small cells' price. For one macro that is α = Σ δ / (c + Σ μ_j + ν).
    """
    has_macro_users = has_small_users = has_demands = False
    for j in range(span.start, span.end):
        has_macro_users |= loads[j].weight > 0.0 and cells[j].is_macro
        has_small_users |= loads[j].weight > 0.0 and not cells[j].is_macro
        has_demands |= loads[j].has_demands and cells[j].is_macro
    # A tier with users needs some band, or its prices are infinite.
    least = min(max(least, TOLERANCE**2 if has_macro_users else 0.0), most)
    most = max(min(most, 1.0 - TOLERANCE if has_small_users else 1.0), least)

    alpha, low, high = 0.5 * (least + most), -1.0, 2.0
    last_alpha = last_error = 0.0
    for step in range(MOST_STEPS):
        price, in_use = clear_inp(cells, loads, grants, span, alpha)
        if least == most:
            break
        if has_demands:
            wanted = _wanted_within_demands(cells, loads, grants, span, price, alpha)
        else:
            wanted = _wanted_by_macros(cells, loads, span, price)
        wanted = min(max(wanted, least), most)
        if price == 0.0 and wanted <= 1.0 - in_use * (1.0 - alpha):
            # Band is left over. α may be held for a while, so both tiers get half of the spare.
            alpha = 0.5 * (wanted + min(most, 1.0 - in_use * (1.0 - alpha)))
            clear_inp(cells, loads, grants, span, alpha)
            break
        error = alpha - wanted
        if min(abs(error), high - low) <= 100.0 * TOLERANCE * min(alpha, 1.0 - alpha):
            break
        low, high = (low, alpha) if error > 0.0 else (alpha, high)
        secant = alpha - error * (alpha - last_alpha) / (error - last_error) if step > 0 else wanted
        last_alpha, last_error = alpha, error
        # `wanted` falls as α grows, so the root lies between the two.
        guess = min(max(secant, min(alpha, wanted)), max(alpha, wanted))
        alpha = min(max(bracketed(guess, low, high, step), least), most)
    return alpha


@formula
def clear_inp(cells: Table, loads: Table, grants: Table, span: Span, alpha: float) -> tuple[float, float]:
    """Clear one InP's cells at a given α.

    Returns the price of the small cells' band, Σ μ_j + Σ ν, and the part of that band which is in use.
    """
    price = in_use = 0.0
    for macro in range(span.start, span.first_small):
        clear_cell(cells[macro], loads[macro], grants, alpha, 0.0)
        if cells[macro].has_relays:
            own_price, own_use = clear_tree(cells, loads, grants, macro, 1.0 - alpha)
        else:
            own_price, own_use = clear_one_hop(cells, loads, grants, macro, 1.0 - alpha)
        price, in_use = price + own_price, max(in_use, own_use)
    return price, in_use


@formula
def _wanted_by_macros(cells: Table, loads: Table, span: Span, price: float) -> float:
    """The α at which the macros' band prices, each max(0, Σ δ / α − c), add up to `price`.

    That is the largest Σ δ / (Σ c + price) over all sets of macros, found by Dinkelbach's method.
    """
    alpha = 0.0
    while True:
        payment, cost = 0.0, price
        for j in range(span.start, span.first_small):
            if loads[j].weight > alpha * cells[j].access_price * (1.0 - TOLERANCE):
                payment, cost = payment + loads[j].weight, cost + cells[j].access_price
        if not payment > alpha * cost or payment / cost <= alpha:
            return alpha
        alpha = payment / cost


@formula
def _wanted_within_demands(
    cells: Table, loads: Table, grants: Table, span: Span, price: float, present_alpha: float
) -> float:
    """The same for users with demands, where it has no closed form.

    At that α no macro's band price is above `price`, and one has at least an even part of it. That gives a
    bracket, which for a single macro is a point.
    """
    low = high = 0.0
    for j in range(span.start, span.first_small):
        even_part = price / (span.first_small - span.start)
        low = max(low, _band_bought(cells, loads, grants, j, price))
        high = max(high, _band_bought(cells, loads, grants, j, even_part))
    if high - low <= TOLERANCE * high:
        return high
    while high - low > TOLERANCE * high:
        middle = 0.5 * (low + high)
        low, high = (
            (middle, high) if _macros_price(cells, loads, grants, span, middle) > price else (low, middle)
        )
    _macros_price(cells, loads, grants, span, present_alpha)  # The caller may keep that α.
    return high


@formula
def _band_bought(cells: Table, loads: Table, grants: Table, macro: int, band_price: float) -> float:
    price = max(cells[macro].access_price + band_price, least_link_price(cells[macro], loads[macro]))
    bought, user = 0.0, loads[macro].first_user
    while user != END_OF_LIST:
        grant = grants[user]
        bought += demand(weight_of(grant), price, usable_band(1.0, grant.demand_bps, grant.link_bps))
        user = grant.next_in_cell
    return bought


@formula
def _macros_price(cells: Table, loads: Table, grants: Table, span: Span, alpha: float) -> float:
    price = 0.0
    for j in range(span.start, span.first_small):
        clear_cell(cells[j], loads[j], grants, alpha, 0.0)
        price += loads[j].band_price
    return price
