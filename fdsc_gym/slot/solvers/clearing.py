"""The prices at which one InP's cells clear, for a given association.

Three nested searches, each for the root of a monotone function of one variable, and each inside a
bracket, so none can diverge: a cell's prices, the InP's price of backhaul time, and α.
"""

import math

from fdsc_gym.common.arrays import Row, Table
from fdsc_gym.common.compiled import formula
from fdsc_gym.slot.prices import bit_price, load_price_slope, nominal_bit_price

END_OF_LIST = -1
_TOLERANCE = 1e-9
_MOST_STEPS = 200
_NEWTON_STEPS = 12  # after these, every other step bisects
_LONGEST_LOG_STEP = 8.0
_LEAST_PRICE = 1e-12  # of a cell's payments; it keeps the price ratio finite when the band is free


@formula
def _bracketed(guess: float, low: float, high: float, step: int) -> float:
    """The guess if it can be trusted, else the middle of the bracket."""
    stalling = step > _NEWTON_STEPS and step % 2 == 1 and high - low < math.inf
    return guess if low < guess < high and not stalling else 0.5 * (low + high)


@formula
def start_cell(cell: Row, load: Row) -> None:
    """Begin a cell's search at its nominal prices."""
    nominal = nominal_bit_price(cell, load.payment, load.backhaul_bps)
    if load.payment > 0.0 and nominal > 0.0:
        load.log_price_ratio = math.log(nominal / (cell.access_price + 0.5 * load.payment))


@formula
def _clear_cell(cell: Row, load: Row, grants: Table, band: float, time_price: float) -> float:
    """Set a cell's prices, time share and load at the backhaul-time price ν. Returns −dL/dν.

    With t = q / (c + μ), a user buys s = δ / ((c + μ)(1 + r t)). So t gives μ in closed form, as the
    least price at which Σ s ≤ band. What remains is q = ν / b + 2 P L / b, solved in ln t.
    """
    least_bit_price = bit_price(cell, 0.0, time_price, load.backhaul_bps)
    slope = load_price_slope(cell, load.backhaul_bps)
    least_price = max(cell.access_price, _LEAST_PRICE * load.payment)
    load.band_price = load.time_share = load.load_bps = 0.0
    load.bit_price = least_bit_price
    if load.payment == 0.0:
        return 0.0
    if least_bit_price == 0.0 and slope == 0.0:
        price = max(least_price, load.payment / band)
        load.band_price, load.time_share = price - cell.access_price, load.payment / (price * band)
        return 0.0

    low, high, response = -math.inf, math.inf, 0.0
    for step in range(_MOST_STEPS):
        ratio = math.exp(load.log_price_ratio)
        spent = spent_bps = damped = damped_bps = 0.0
        user = load.first_user
        while user != END_OF_LIST:
            grant = grants[user]
            on_band = 1.0 / (1.0 + grant.link_bps * ratio)  # the part of its payment spent on the band
            spent += grant.payment * on_band
            spent_bps += grant.payment * on_band * grant.link_bps
            damped += grant.payment * on_band * on_band
            damped_bps += grant.payment * on_band * on_band * grant.link_bps
            user = grant.next_in_cell
        price = max(least_price, spent / band)
        load.band_price, load.bit_price = price - cell.access_price, ratio * price
        load.time_share, load.load_bps = spent / (price * band), spent_bps / price

        price_growth = damped / spent if price > least_price else 1.0  # d ln q / d ln t
        load_decline_bps = load.load_bps * max(price_growth - damped_bps / spent_bps, 0.0)  # −dL / d ln t
        asked = least_bit_price + slope * load.load_bps
        stiffness = asked * price_growth + slope * load_decline_bps
        response = load_decline_bps / (stiffness * load.backhaul_bps)
        if abs(load.bit_price - asked) <= 0.1 * _TOLERANCE * asked:
            break
        error = math.log(load.bit_price / asked)
        low, high = (low, load.log_price_ratio) if error > 0.0 else (load.log_price_ratio, high)
        move = min(max(-error * asked / stiffness, -_LONGEST_LOG_STEP), _LONGEST_LOG_STEP)
        load.log_price_ratio = _bracketed(load.log_price_ratio + move, low, high, step)
    return response


@formula
def clear_at(cells: Table, loads: Table, grants: Table, alpha: float) -> tuple[float, float]:
    """Clear one InP's cells at a given α.

    Returns the price of the small cells' band, Σ μ_j + ν, and the part of that band which is in use.
    """
    _clear_cell(cells[0], loads[0], grants, alpha, 0.0)
    band, payment = 1.0 - alpha, 0.0
    for j in range(1, len(cells)):
        payment += loads[j].payment
    # Users spend at most their payments, so ν Σ L/b ≤ Σ δ.
    time_price, low, high = 0.0, 0.0, 2.0 * payment / band
    price = in_use = 0.0
    for step in range(_MOST_STEPS):
        price, in_use, backhaul_band, decline = time_price, 0.0, 0.0, 0.0
        for j in range(1, len(cells)):
            response = _clear_cell(cells[j], loads[j], grants, band, time_price)
            price += loads[j].band_price
            in_use = max(in_use, loads[j].time_share)
            if cells[j].self_backhauled:
                backhaul_band += loads[j].load_bps / loads[j].backhaul_bps
                decline += response / loads[j].backhaul_bps
        backhaul_time = backhaul_band / band if payment > 0.0 else 0.0
        in_use = max(in_use, backhaul_time)
        if abs(backhaul_time - 1.0) <= _TOLERANCE or (step == 0 and backhaul_time < 1.0):
            break
        low, high = (time_price, high) if backhaul_time > 1.0 else (low, time_price)
        # Newton's step on 1 / Σ z, which is nearly linear in ν.
        guess = time_price + (backhaul_time - 1.0) * backhaul_band / decline
        time_price = _bracketed(guess, low, high, step)
    return price, in_use


@formula
def clear_best(cells: Table, loads: Table, grants: Table, least: float, most: float) -> float:
    """Clear one InP's cells at the best α from `least` to `most`, and return that α.

    At the best α both parts of the band have one price, so the macro gets what its users would buy
    at the small cells' price: α = Σ δ / (c + Σ μ_j + ν).
    """
    has_small_users = False
    for j in range(1, len(cells)):
        has_small_users |= loads[j].payment > 0.0
    # A tier with users needs some band, or its prices are infinite.
    least = min(max(least, _TOLERANCE**2 if loads[0].payment > 0.0 else 0.0), most)
    most = max(min(most, 1.0 - _TOLERANCE if has_small_users else 1.0), least)

    alpha, low, high = 0.5 * (least + most), -1.0, 2.0
    last_alpha = last_error = 0.0
    for step in range(_MOST_STEPS):
        price, in_use = clear_at(cells, loads, grants, alpha)
        if least == most:
            break
        wanted = loads[0].payment / (cells[0].access_price + price) if loads[0].payment > 0.0 else 0.0
        wanted = min(max(wanted, least), most)
        if price == 0.0 and wanted <= 1.0 - in_use * (1.0 - alpha):
            # Band is left over. α may be held for a while, so both tiers get half of the spare.
            alpha = 0.5 * (wanted + min(most, 1.0 - in_use * (1.0 - alpha)))
            clear_at(cells, loads, grants, alpha)
            break
        error = alpha - wanted
        if min(abs(error), high - low) <= 100.0 * _TOLERANCE * min(alpha, 1.0 - alpha):
            break
        low, high = (low, alpha) if error > 0.0 else (alpha, high)
        secant = alpha - error * (alpha - last_alpha) / (error - last_error) if step > 0 else wanted
        last_alpha, last_error = alpha, error
        # `wanted` falls as α grows, so the root lies between the two.
        guess = min(max(secant, min(alpha, wanted)), max(alpha, wanted))
        alpha = min(max(_bracketed(guess, low, high, step), least), most)
    return alpha
