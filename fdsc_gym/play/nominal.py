"""Nominal prices: what each link would cost if all cells carried an even load."""

from fdsc_gym.common.arrays import Floats, Table
from fdsc_gym.common.jit import formula, inlined_formula
from fdsc_gym.slot.prices import fill_nominal_bit_prices, link_price

_GOLDEN_STEP = 2_654_435_769  # 2³² over the golden ratio, whose multiples spread most evenly


@formula
def post_nominal_prices(cells: Table, loads: Table, payment: Floats, bit_price: Floats) -> float:
    """Fill in each cell's nominal bit price, and return the nominal band price n = Σ δ / cells."""
    even_payment = 0.0
    for paid in payment:
        even_payment += paid
    even_payment /= len(cells)
    fill_nominal_bit_prices(cells, even_payment, loads["backhaul_bps"], bit_price)
    return even_payment


@inlined_formula
def nominal_worth(cells: Table, j: int, even_payment: float, bit_price: Floats, rate_bps: float) -> float:
    """r / π⁰: the bits per second that one unit of payment buys on a link."""
    return rate_bps / link_price(cells[j], even_payment, bit_price[j], rate_bps)


@inlined_formula
def tie_salt(user: int, is_capped: bool) -> int:
    """Ranking `j ^ salt` in place of the cell j gives each seat its own order of cells that tie.

    Of two such cells, each then wins for half of the seats. Without a cap, the higher number wins.
    """
    return (user * _GOLDEN_STEP >> 22) % 1024 if is_capped else 0
