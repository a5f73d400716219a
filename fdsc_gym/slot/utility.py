"""The terms of G'_VRM = Σ δ ln C − γT − Q, and the tables that they are summed over."""

import math

import numpy as np

from fdsc_gym.common.arrays import Floats, Row, Table, table_type
from fdsc_gym.common.jit import formula, inlined_formula

UNSERVED = -1
MIN_RATE_BPS = 1.0

# What one user is granted in a slot.
GRANT = table_type(
    payment=np.float64,  # δ_u, which the referee pays
    priority=np.float64,  # the scheduler's factor on it
    demand_bps=np.float64,  # d_u, the most that it can take
    cell=np.int64,
    link_bps=np.float64,  # r_uj of that cell; 0 if the user may not use it
    share=np.float64,
    rate_bps=np.float64,
    next_in_cell=np.int64,  # the scheduler's list of each cell's users
    left_out=np.bool_,  # by the scheduler, as not worth serving
    bought=np.float64,  # these three are the scheduler's unknowns behind a relay: s, d / r − s, and λ
    unmet=np.float64,
    demand_price=np.float64,
    is_content=np.bool_,  # whether the scheduler met its demand, for less than that earns
)

NEW_GRANT = {"priority": 1.0, "demand_bps": math.inf, "cell": UNSERVED}  # Its other columns start at 0.

# The work space of `solvers/relays.py` for one cell. For a macro, it is about its backhaul time.
_TREE_SEARCH = table_type(
    weight=np.float64,  # of all users who take some of this cell's time
    spare=np.float64,  # the band that its limit leaves
    load_price=np.float64,  # e_j
    asked=np.float64,  # the band that its buyers ask for
    asked_bps=np.float64,
    band_band=np.float64,  # these three say how fast those two fall as μ and q rise
    band_bit=np.float64,
    bit_bit=np.float64,
    spare_step=np.float64,
    load_price_step=np.float64,
    time_price_step=np.float64,
    bit_price_step=np.float64,
)

# What one cell carries in a slot, and at which prices.
LOAD = table_type(
    backhaul_bps=np.float64,
    payment=np.float64,  # Σ δ_u of its users
    weight=np.float64,  # Σ `weight_of` the users that the scheduler serves
    time_share=np.float64,  # Σ y_u
    load_bps=np.float64,  # L_j, of its own users
    carried_bps=np.float64,  # T_j, which is L_j plus the T of the small cells that a small cell feeds
    backhaul_share=np.float64,  # z_j
    fed_share=np.float64,  # for a donor, Σ z_j of the cells that it feeds
    band_price=np.float64,  # μ_j
    bit_price=np.float64,  # all that a bit/s costs at the margin
    time_price=np.float64,  # for a donor: a macro's ν, or a relay's μ
    first_user=np.int64,
    has_demands=np.bool_,  # whether one of the users on that list has a limit
    log_price_ratio=np.float64,  # the scheduler's unknown
    search=_TREE_SEARCH,
)


def new_grants(shape: int | tuple[int, ...]) -> Table:
    """A table in which nobody is served yet."""
    grants = np.zeros(shape, GRANT)
    for column, value in NEW_GRANT.items():
        grants[column] = value
    return grants


@inlined_formula
def weight_of(grant: Row) -> float:
    """What stands for δ in the objective that the scheduler maximizes."""
    return grant.priority * grant.payment


@formula
def band_fraction(cell: Row, alpha: float) -> float:
    """band(j): α for a macro, 1 − α for a small cell."""
    return alpha if cell.is_macro else 1.0 - alpha


def band_fractions(cells: Table, alpha: Floats) -> Floats:
    """`band_fraction` of every cell, from each InP's α."""
    own = alpha[cells["inp"]]
    return np.where(cells["is_macro"], own, 1.0 - own)


@inlined_formula
def usable_band(band: float, demand_bps: float, rate_bps: float) -> float:
    """min(band, d / r): the most of the whole band that a user can make use of on a link."""
    return band if band * rate_bps <= demand_bps else demand_bps / rate_bps


@formula
def sending_share(cell: Row, time_share: float, fed_share: float) -> float:
    """The time in which a cell sends on its users' band: Σ y, and a relay's Σ z of the cells it feeds."""
    return time_share if cell.is_macro else time_share + fed_share


@formula
def busy_share(cell: Row, time_share: float, fed_share: float, backhaul_share: float) -> float:
    """What a cell's own limit holds to 1. In half duplex it cannot listen while it sends, so its z counts."""
    sending = sending_share(cell, time_share, fed_share)
    return sending + backhaul_share if cell.half_duplex else sending


@formula
def fair_income(payment: float, rate_bps: float) -> float:
    """δ ln C. A rate below 1 bit/s counts as 1, so an unserved user adds 0."""
    return payment * math.log(max(rate_bps, MIN_RATE_BPS))


@formula
def backhaul_price(cell: Row, carried_bps: float, backhaul_bps: float) -> float:
    """g_j per bit/s: (1 − α) P z = P T / b under self-backhaul, else the wired price."""
    return cell.donor_power_w * carried_bps / backhaul_bps if cell.self_backhauled else cell.wired_price


@inlined_formula
def access_cost(cell: Row, band_used: float) -> float:
    """A cell's part of γT: c_j Σ s_u."""
    return cell.access_price * band_used


@inlined_formula
def backhaul_cost(cell: Row, carried_bps: float, backhaul_bps: float) -> float:
    """A cell's part of Q: g_j T_j."""
    return backhaul_price(cell, carried_bps, backhaul_bps) * carried_bps


@formula
def cell_cost(cell: Row, band_used: float, carried_bps: float, backhaul_bps: float) -> float:
    """A cell's part of γT + Q."""
    return access_cost(cell, band_used) + backhaul_cost(cell, carried_bps, backhaul_bps)
