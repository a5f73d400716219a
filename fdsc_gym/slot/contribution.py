"""What each user adds to G'_VRM, by being there."""

from fdsc_gym.common.arrays import Floats, Row, Table
from fdsc_gym.common.jit import formula, kernel
from fdsc_gym.slot.prices import link_price, net_value
from fdsc_gym.slot.scheduler import grant_shares
from fdsc_gym.slot.solvers.clearing import END_OF_LIST, clear_cell
from fdsc_gym.slot.solvers.relays import clear_tree
from fdsc_gym.slot.topology import NO_CELL
from fdsc_gym.slot.utility import band_fraction, usable_band, weight_of

# Among more, one user hardly moves the prices, so its net value at them is what it adds.
_MOST_USERS_IN_CELL, _MOST_USERS_IN_TREE = 64, 256


@kernel
def contributions(
    cells: Table,
    grants: Table,
    loads: Table,
    alpha: Floats,
    spare_grants: Table,
    spare_loads: Table,
    out: Floats,
) -> None:
    """G'_VRM less what it would be without the user, [user], from the tables that the scheduler left.

    Without it, its cell's other users share the cell anew. α stays, and the backhaul time that they give
    up or take is valued at the donor's price ν. So it is exact while α is held and that time is not scarce.
    Where there are relays, all small cells under the user's macro share anew.
    """
    for user in range(len(grants)):
        spare_grants[user], out[user] = grants[user], 0.0
    for j in range(len(cells)):
        spare_loads[j] = loads[j]
    for j in range(len(cells)):
        cell, load, spare = cells[j], loads[j], spare_loads[j]
        band, macro = band_fraction(cell, alpha[cell.inp]), _macro_of_tree(cells, j)
        time_price = loads[cell.donor].time_price
        is_crowded = _is_crowded(cells, loads, grants, j, macro)
        with_all = (
            0.0 if is_crowded else _surplus(cells, spare_loads, spare_grants, j, macro, band, time_price)
        )
        before, user = END_OF_LIST, load.first_user
        while user != END_OF_LIST:
            grant = grants[user]
            if is_crowded:
                price = link_price(cell, load.band_price, load.bit_price, grant.link_bps)
                usable = usable_band(band, grant.demand_bps, grant.link_bps)
                out[user] = net_value(weight_of(grant), grant.link_bps, price, usable)
            else:
                _link(spare, spare_grants, before, grant.next_in_cell)
                out[user] = with_all - _surplus(cells, spare_loads, spare_grants, j, macro, band, time_price)
                _link(spare, spare_grants, before, user)
            before, user = user, grant.next_in_cell
        spare.weight = load.weight


@formula
def _macro_of_tree(cells: Table, j: int) -> int:
    """The macro above a small cell if there are relays under that macro, else `NO_CELL`."""
    macro = j
    while not cells[macro].is_macro:
        macro = cells[macro].donor
    return macro if macro != j and cells[macro].has_relays else NO_CELL


@formula
def _is_crowded(cells: Table, loads: Table, grants: Table, j: int, macro: int) -> bool:
    if macro == NO_CELL:
        return _count_users(loads[j], grants) > _MOST_USERS_IN_CELL
    users = 0
    for place in range(cells[macro].first_below, cells[macro].end_below):
        users += _count_users(loads[cells[place].top_down], grants)
    return users > _MOST_USERS_IN_TREE


@formula
def _count_users(load: Row, grants: Table) -> int:
    users, user = 0, load.first_user
    while user != END_OF_LIST:
        users, user = users + 1, grants[user].next_in_cell
    return users


@formula
def _link(load: Row, grants: Table, before: int, after: int) -> None:
    """Let one user follow another in the cell's list, or lead it."""
    if before == END_OF_LIST:
        load.first_user = after
    else:
        grants[before].next_in_cell = after


@formula
def _surplus(
    cells: Table, loads: Table, grants: Table, j: int, macro: int, band: float, time_price: float
) -> float:
    """With the users on cell j's list: its tree's part of G'_VRM, or its own less the price of its z."""
    cell, load = cells[j], loads[j]
    load.weight, user = 0.0, load.first_user
    while user != END_OF_LIST:
        load.weight, user = load.weight + weight_of(grants[user]), grants[user].next_in_cell
    if macro != NO_CELL:
        utility = 0.0
        clear_tree(cells, loads, grants, macro, band)
        for place in range(cells[macro].first_below, cells[macro].end_below):
            k = cells[place].top_down
            utility += grant_shares(cells[k], loads[k], grants, band)[0]
        return utility
    if load.weight == 0.0:
        return 0.0
    clear_cell(cell, load, grants, band, time_price)
    utility, _ = grant_shares(cell, load, grants, band)
    return utility - (time_price * load.load_bps / load.backhaul_bps if cell.self_backhauled else 0.0)
