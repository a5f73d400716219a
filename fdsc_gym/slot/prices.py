"""The one statement of prices, shared by the scheduler, the bound, ADMM and the bias control.

A cell has a band price μ, and a bit price q = e + ν / b: e for the backhaul's cost at the margin, and
its InP's price ν for backhaul time. docs/model.md derives them.
"""

import math
from typing import Any

from fdsc_gym.common.arrays import Row
from fdsc_gym.common.compiled import formula


@formula
def link_price(cell: Row, band_price: float, bit_price: float, rate_bps: Any) -> Any:
    """π = c + μ + r q: the price of the whole band on one link."""
    return cell.access_price + band_price + rate_bps * bit_price


@formula
def bit_price(cell: Row, load_price: float, time_price: float, backhaul_bps: float) -> float:
    """q = e + ν / b under self-backhaul, the wired price on a wire, and 0 for a macro."""
    return load_price + time_price / backhaul_bps if cell.self_backhauled else cell.wired_price


@formula
def load_price_slope(cell: Row, backhaul_bps: float) -> float:
    """de/dL = 2 P / b, since e is the derivative of the backhaul cost P L² / b."""
    return 2.0 * cell.donor_power_w / backhaul_bps if cell.self_backhauled else 0.0


@formula
def nominal_bit_price(cell: Row, payment: float, backhaul_bps: float) -> float:
    """q⁰ = √(2 n P / b) under self-backhaul: the bit price if users spent `payment` on bits alone."""
    return bit_price(cell, math.sqrt(payment * load_price_slope(cell, backhaul_bps)), 0.0, backhaul_bps)


@formula
def demand(payment: float, price: float, band: float) -> float:
    """s = min(band, δ / π): the part of the whole band that a user buys."""
    return min(band, payment / price)


@formula
def net_value(payment: float, rate_bps: float, price: float, band: float) -> float:
    """f = δ ln(s r) − s π: what a link is worth to a user, after paying for it."""
    bought = demand(payment, price, band)
    return payment * math.log(bought * rate_bps) - bought * price
