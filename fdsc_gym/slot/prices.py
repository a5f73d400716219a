"""The one statement of prices, shared by the scheduler, the bound, ADMM and the bias control.

A cell has a band price μ, and a bit price q = e + ν / b: e for the backhaul's cost at the margin, and
its donor's price ν for backhaul time. In half duplex the backhaul also takes the cell's own time, which
adds μ / b. A relay feeds cells in the time in which it serves users, so its ν is its μ. Behind a relay, q
is the sum of these prices along the cell's way. docs/model.md derives them.
"""

import math
from typing import Any

from fdsc_gym.common.arrays import Floats, Row, Table
from fdsc_gym.common.jit import formula, inlined_formula
from fdsc_gym.slot.topology import sum_along_ways


@formula
def link_price(cell: Row, band_price: float, bit_price: float, rate_bps: Any) -> Any:
    """π = c + μ + r q: the price of the whole band on one link."""
    return cell.access_price + band_price + rate_bps * bit_price


@formula
def bit_price(
    cell: Row, load_price: float, time_price: float, backhaul_bps: float, band_price: float
) -> float:
    """q = e + ν / b under self-backhaul, + μ / b in half duplex. It is fixed on a wire, and 0 for a macro.

    This is the price of the cell's own hop. `sum_along_ways` adds those of its relays.
    """
    if not cell.self_backhauled:
        return cell.wired_price
    return load_price + time_price / backhaul_bps + band_price * own_time_per_bps(cell, backhaul_bps)


@inlined_formula
def time_price_index(cell: Row) -> int:
    """Where the price of its donor's time stands in a vector that has μ_j at [2j], and ν at [2j + 1]."""
    return 2 * cell.donor + (cell.relays == 0)


@formula
def own_time_per_bps(cell: Row, backhaul_bps: float) -> float:
    """How much of a cell's own band a bit/s of its backhaul takes: 1 / b in half duplex, else none."""
    return 1.0 / backhaul_bps if cell.half_duplex else 0.0


@formula
def load_price_slope(cell: Row, backhaul_bps: float) -> float:
    """de/dT = 2 P / b, since e is the derivative of the backhaul cost P T² / b."""
    return 2.0 * cell.donor_power_w / backhaul_bps if cell.self_backhauled else 0.0


@formula
def nominal_bit_price(cell: Row, payment: float, backhaul_bps: float) -> float:
    """q⁰ of one hop: e = √(2 n P / b), as if users spent the `payment` n on bits alone, and every μ is n."""
    load_price = math.sqrt(payment * load_price_slope(cell, backhaul_bps))
    return bit_price(cell, load_price, payment if cell.relays else 0.0, backhaul_bps, payment)


@formula
def fill_nominal_bit_prices(cells: Table, payment: float, backhaul_bps: Floats, out: Floats) -> None:
    """q⁰ of each cell's whole way, [cell]."""
    for j in range(len(cells)):
        out[j] = nominal_bit_price(cells[j], payment, backhaul_bps[j])
    sum_along_ways(cells, out)


@formula
def demand(payment: float, price: float, band: float) -> float:
    """s = min(band, δ / π): the part of the whole band that a user buys."""
    return min(band, payment / price)


@formula
def link_behind(
    cell: Row, band_price: float, bit_price: float, band: float, payment: float, bought_bps: float
) -> float:
    """The link rate r at which a user's `demand` gives it `bought_bps`."""
    on_band = payment - bought_bps * bit_price
    return bought_bps * max(1.0 / band, link_price(cell, band_price, 0.0, 0.0) / on_band)


@formula
def rate_slope(payment: float, bought_bps: float, bit_price: float) -> float:
    """d(f / δ) / d ln r = 1 − C q / δ: the part of the payment that is not spent on bits."""
    return max(1.0 - bought_bps * bit_price / payment, 0.0)


@formula
def net_value(payment: float, rate_bps: float, price: float, band: float) -> float:
    """f = δ ln(s r) − s π: what a link is worth to a user, after paying for it."""
    bought = demand(payment, price, band)
    return payment * math.log(bought * rate_bps) - bought * price
