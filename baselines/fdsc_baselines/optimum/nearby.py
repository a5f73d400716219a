"""What a move can gain at most, from the cells that it touches alone.

With α held and each donor's time charged at its price ν, the cells no longer interact. That relaxes the
donors' limits, so the gain is never understated. It costs a few users' work, where a schedule costs all.

In a tree, a move changes every cell on the way. So a relay sells its time and its backhaul at its last prices
too, in any amount, to the cells behind it and to its own users alike. That relaxes the problem further.
"""

from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Row, Table, table_type
from fdsc_gym.common.jit import formula
from fdsc_gym.slot.prices import link_price, net_value
from fdsc_gym.slot.scheduler import grant_shares
from fdsc_gym.slot.slot import Problem, demand_of
from fdsc_gym.slot.solvers.clearing import END_OF_LIST, add_to_cell, clear_cell, empty_cell, start_cell
from fdsc_gym.slot.topology import is_relay, span_of
from fdsc_gym.slot.utility import (
    LOAD,
    UNSERVED,
    band_fraction,
    cell_cost,
    fair_income,
    new_grants,
    usable_band,
)

_CELL = table_type(
    first_user=np.int64,
    band=np.float64,
    band_price=np.float64,
    bit_price=np.float64,
    time_price=np.float64,  # all that its donor charges for backhaul time, with the bits sent in that time
    value=np.float64,
)
Moves = tuple[int, int, int, int]  # a user and its new cell, twice; the two may be the same


class Nearby(NamedTuple):
    """The cells as they were last scheduled, and tables on which one of them is tried."""

    cells: Table
    next_user: Table
    grants: Table
    loads: Table


def new_nearby(problem: Problem) -> Nearby:
    users, cells = problem.rate_bps.shape
    return Nearby(np.zeros(cells, _CELL), np.zeros(users, np.int64), new_grants(users), np.zeros(1, LOAD))


@formula
def take_stock(problem: Problem, nearby: Nearby, grants: Table, loads: Table, inp: int, alpha: float) -> None:
    """Note the cells of an InP that has just been scheduled."""
    span = span_of(problem.cells, inp)
    for j in range(span.start, span.end):
        cell, load, noted = problem.cells[j], loads[j], nearby.cells[j]
        noted.first_user, noted.band = load.first_user, band_fraction(cell, alpha)
        noted.band_price, noted.bit_price = load.band_price, load.bit_price
        noted.time_price = loads[cell.donor].time_price if cell.self_backhauled else 0.0
        if cell.relays:
            noted.time_price += loads[cell.donor].bit_price * load.backhaul_bps
        noted.value = -cell_cost(cell, load.time_share * noted.band, load.load_bps, load.backhaul_bps)
        noted.value -= _time_charge(noted.time_price, load.load_bps, load.backhaul_bps)
        user = load.first_user
        while user != END_OF_LIST:
            noted.value += fair_income(grants[user].payment, grants[user].rate_bps)
            nearby.next_user[user] = grants[user].next_in_cell
            user = grants[user].next_in_cell
        if is_relay(cell):
            noted.value = _value_at_last_prices(cell, noted, load.first_user, grants)


@formula
def most_gain(problem: Problem, nearby: Nearby, grants: Table, moves: Moves) -> float:
    """NaN if a cell with no band is touched."""
    touched, gain = (moves[1], moves[3], grants[moves[0]].cell, grants[moves[2]].cell), 0.0
    for index in range(len(touched)):
        j, is_new = touched[index], touched[index] != UNSERVED
        for earlier in range(index):
            is_new &= touched[earlier] != j
        if is_new:
            gain += _value_after(problem, nearby, j, moves) - nearby.cells[j].value
    return gain


@formula
def _value_after(problem: Problem, nearby: Nearby, j: int, moves: Moves) -> float:
    cell, noted, load = problem.cells[j], nearby.cells[j], nearby.loads[0]
    empty_cell(load)
    load.backhaul_bps = problem.backhaul_bps[j]
    user = noted.first_user
    while user != END_OF_LIST:
        if user != moves[0] and user != moves[2]:
            _seat(problem, nearby, user, j)
        user = nearby.next_user[user]
    if moves[1] == j:
        _seat(problem, nearby, moves[0], j)
    if moves[3] == j and moves[2] != moves[0]:
        _seat(problem, nearby, moves[2], j)
    if is_relay(cell):
        return _value_at_last_prices(cell, noted, load.first_user, nearby.grants)
    start_cell(cell, load)
    clear_cell(cell, load, nearby.grants, noted.band, noted.time_price)
    value = grant_shares(cell, load, nearby.grants, noted.band)[0]
    return value - _time_charge(noted.time_price, load.load_bps, load.backhaul_bps)


@formula
def _value_at_last_prices(cell: Row, noted: Row, first_user: int, grants: Table) -> float:
    """The sum of the net values of a list of users."""
    user, value = first_user, 0.0
    while user != END_OF_LIST:
        grant = grants[user]
        price = link_price(cell, noted.band_price, noted.bit_price, grant.link_bps)
        usable = usable_band(noted.band, grant.demand_bps, grant.link_bps)
        value += max(net_value(grant.payment, grant.link_bps, price, usable), 0.0)
        user = grant.next_in_cell
    return value


@formula
def _seat(problem: Problem, nearby: Nearby, user: int, j: int) -> None:
    grant = nearby.grants[user]
    grant.payment, grant.link_bps = problem.payment[user], problem.rate_bps[user, j]
    grant.demand_bps = demand_of(problem, user)
    if grant.demand_bps > 0.0:
        add_to_cell(nearby.loads[0], nearby.grants, user)


@formula
def _time_charge(time_price: float, load_bps: float, backhaul_bps: float) -> float:
    return time_price * load_bps / backhaul_bps if time_price else 0.0
