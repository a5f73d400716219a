"""The scheduler: the best shares for an association, with α given or free.

It maximizes Σ priority · δ ln C less the costs. With every priority at 1, that is G'_VRM.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fdsc_gym.common.arrays import Floats, Ints, Row, Table
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.jit import formula, inlined_formula, unchecked_kernel
from fdsc_gym.slot.prices import demand, link_price
from fdsc_gym.slot.referee import ONE_SLOT, SCORE, Outcome, blank_tables, cell_rows, checked_numbers, judged
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.solvers.best_split import clear_best
from fdsc_gym.slot.solvers.clearing import END_OF_LIST, add_to_cell, empty_cell, start_cell
from fdsc_gym.slot.topology import Span, is_relay, span_of
from fdsc_gym.slot.utility import MIN_RATE_BPS, band_fraction, cell_cost, fair_income, usable_band, weight_of

# An α that will be held for several slots leaves each tier some band for the users who come to it.
HELD_ALPHA_RANGE = (0.01, 0.99)
PRIORITY_RANGE = (0.01, 100.0)


def schedule(
    problem: Problem,
    cell: ArrayLike,
    alpha: ArrayLike | None = None,
    alpha_range: tuple[float, float] = (0.0, 1.0),
) -> Outcome:
    """Find the time shares, and the band split α, that give the highest utility with the users in given
    cells.

    Args:
        problem: the slot, as a `Problem`.
        cell: each user's cell, or −1 to leave it unserved, [user].
        alpha: holds each InP's α at this fraction of its band, [InP]. By default the best α is found.
        alpha_range: the least and the greatest α that may be chosen, if `alpha` is not given.

    Returns:
        An `Outcome` with the best shares and α, and their utility.

    Raises:
        InputError: if an array has the wrong shape, a cell does not exist, or an α is outside 0 to 1.

    Examples:
        >>> import gymnasium as gym
        >>> from fdsc_gym.slot import load_slot, schedule
        >>> env = gym.make("fdsc_gym:FDSC-Paper-v0", users=3)
        >>> _ = env.reset(seed=0)
        >>> problem = load_slot(env.unwrapped.slot_data()).problem
        >>> schedule(problem, cell=[0, 0, 5], alpha=[0.5, 0.5]).alpha.tolist()
        [0.5, 0.5]
    """
    grants, loads = blank_tables(problem, cell)
    limits = alpha_limits(problem, alpha, alpha_range)
    chosen, scores = np.empty(problem.inp_count), np.zeros(1, SCORE)
    schedule_slots(
        ONE_SLOT, cell_rows(problem), grants[None], loads[None], limits[None], chosen[None], scores
    )
    return judged(problem, grants, loads, chosen)


def alpha_limits(problem: Problem, alpha: ArrayLike | None, alpha_range: tuple[float, float]) -> Floats:
    """[InP, 2]: the least and the most α, which are equal if `alpha` is given."""
    limits = np.empty((problem.inp_count, 2))
    limits[:] = alpha_range if alpha is None else checked_numbers(alpha, (len(limits),), "alpha")[:, None]
    if not (limits.min() >= 0 and limits.max() <= 1 and limits[0, 0] <= limits[0, 1]):
        given = alpha_range if alpha is None else limits[:, 0].tolist()
        raise InputError(f"alpha is {given}. Give fractions of the band, from 0 to 1.")
    return limits


def held_alpha(problem: Problem, alpha: ArrayLike | None) -> Floats | None:
    """A user's α, checked, with one value per InP."""
    return None if alpha is None else alpha_limits(problem, alpha, (0.0, 1.0))[:, 0]


@unchecked_kernel
def schedule_slots(
    slots: Ints, cells: Table, grants: Table, loads: Table, limits: Floats, alpha: Floats, scores: Table
) -> None:
    """Set every share, price and α in some slots of a batch, whose arrays are [slot, ...].

    A score's `utility` becomes what the scheduler maximized. The InPs do not interact.
    """
    for slot in slots:
        scores[slot].utility = 0.0
        for grant in grants[slot]:
            grant.share = 0.0
        for inp in range(alpha.shape[1]):
            least, most = limits[slot, inp, 0], limits[slot, inp, 1]
            alpha[slot, inp], utility = schedule_inp(cells[slot], grants[slot], loads[slot], inp, least, most)
            scores[slot].utility += utility


@formula
def schedule_inp(
    cells: Table, grants: Table, loads: Table, inp: int, least: float, most: float
) -> tuple[float, float]:
    """Schedule one InP, with α from `least` to `most`. Returns α and the utility.

    The minimum rate makes it better to leave a hopeless user out. Below 1 bit/s it earns
    nothing, so it goes. Below e bit/s it earns less than its link's price, so going is tried.
    """
    span = span_of(cells, inp)
    for grant in grants:
        if span.start <= grant.cell < span.end:
            cell = cells[grant.cell]
            backhaul_bps = _slowest_hop_bps(cells, loads, grant.cell)
            band = band_fraction(cell, most if cell.is_macro else least)
            grant.left_out = min(min(grant.link_bps, backhaul_bps) * band, grant.demand_bps) <= MIN_RATE_BPS
    alpha, utility, lowest_bps = _serve(cells, grants, loads, span, least, most, 0.0)
    if lowest_bps <= MIN_RATE_BPS:
        for grant in grants:
            if span.start <= grant.cell < span.end and grant.rate_bps <= MIN_RATE_BPS:
                grant.left_out = True
        alpha, utility, lowest_bps = _serve(cells, grants, loads, span, least, most, 0.0)
    if lowest_bps < math.e:
        alpha, without, _ = _serve(cells, grants, loads, span, least, most, math.e)
        if without >= utility:
            return alpha, without
        alpha, utility, _ = _serve(cells, grants, loads, span, least, most, 0.0)
    return alpha, utility


@inlined_formula
def _slowest_hop_bps(cells: Table, loads: Table, j: int) -> float:
    slowest_bps = math.inf
    while cells[j].self_backhauled:
        slowest_bps, j = min(slowest_bps, loads[j].backhaul_bps), cells[j].donor
    return slowest_bps


@formula
def _serve(
    cells: Table, grants: Table, loads: Table, span: Span, least: float, most: float, needed_bps: float
) -> tuple[float, float, float]:
    """Serve the InP's users whose last rate reached `needed_bps`. Returns α, utility, the lowest rate."""
    for j in range(span.start, span.end):
        empty_cell(loads[j])
    for user in range(len(grants)):
        grant = grants[user]
        if span.start <= grant.cell < span.end:
            grant.share = 0.0
            if not grant.left_out and (grant.rate_bps >= needed_bps or grant.is_content):
                add_to_cell(loads[grant.cell], grants, user)
    for j in range(span.start, span.end):
        start_cell(cells[j], loads[j])
    alpha = clear_best(cells, loads, grants, span, least, most)

    utility, lowest_bps = 0.0, math.inf
    for j in range(span.start, span.end):
        own, own_lowest_bps = grant_shares(cells[j], loads[j], grants, band_fraction(cells[j], alpha))
        utility, lowest_bps = utility + own, min(lowest_bps, own_lowest_bps)
    return alpha, utility, lowest_bps


@formula
def grant_shares(cell: Row, load: Row, grants: Table, band: float) -> tuple[float, float]:
    """Give a cleared cell's users what they buy. Returns its part of G'_VRM, and the lowest rate.

    A rate that is low only because the user wants no more does not count.
    """
    user, income, load_bps, lowest_bps = load.first_user, 0.0, 0.0, math.inf
    while user != END_OF_LIST:
        grant = grants[user]
        price = link_price(cell, load.band_price, load.bit_price, grant.link_bps)
        usable = usable_band(band, grant.demand_bps, grant.link_bps)
        bought = demand(weight_of(grant), price, usable)
        grant.share, grant.rate_bps = bought / band, bought * grant.link_bps
        earned = fair_income(weight_of(grant), grant.rate_bps)
        income, load_bps = income + earned, load_bps + grant.rate_bps
        grant.is_content = bought == usable < band and earned > bought * price
        lowest_bps = lowest_bps if grant.is_content else min(lowest_bps, grant.rate_bps)
        user = grant.next_in_cell
    carried_bps = load.carried_bps if is_relay(cell) else load_bps
    return income - cell_cost(cell, load.time_share * band, carried_bps, load.backhaul_bps), lowest_bps
