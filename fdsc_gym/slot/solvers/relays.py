"""The prices at which the small cells under one macro clear, when some of them are relays.

A nested search for each hop would take exponentially long. So all prices are found at once, by a
primal-dual interior-point method. It takes Newton steps on these equations, while τ falls to almost 0:

    for each user    s (π + λ) = δ     and  λ (d / r − s) = τ δ, where λ is the price of its demand
    for each limit   busy + spare = band  and  μ · spare = τ Σ δ, over the users who take its time
    for each hop     e = 2 P T / b

To its donor, a cell is just one more user: it buys the band T / b on a link of rate b. So a step takes one
sweep up the tree, which sums how much band each donor is asked for, and one sweep down, which sets the
prices. A user's δ here is its weight for the scheduler.
"""

import math

from fdsc_gym.common.arrays import Row, Table
from fdsc_gym.common.jit import formula, inlined_formula
from fdsc_gym.slot.prices import bit_price, demand, link_price, load_price_slope, own_time_per_bps
from fdsc_gym.slot.solvers.clearing import END_OF_LIST, MOST_STEPS
from fdsc_gym.slot.utility import busy_share, usable_band, weight_of

_LAST_BARRIER = 1e-12
_DEMAND_BARRIER = 1e-4  # of τ. The users' last purchases follow from the prices alone, so λ must be sharp.
_SETTLED = 1e-10
_SHRINK = 1e-3  # what τ is multiplied by after a full step; a shorter one calls for more care
_MOST_LOST = 0.9995  # of a positive unknown, in one step


@formula
def clear_tree(cells: Table, loads: Table, grants: Table, macro: int, band: float) -> tuple[float, float]:
    """Clear the small cells under a macro. Returns Σ μ_j + ν, and the part of their band which is in use."""
    has_users, barrier, length = _start(cells, loads, grants, macro, band), 1.0, 1.0
    for _ in range(MOST_STEPS if has_users else 0):
        target = max(barrier * max(_SHRINK, 0.5 * (1.0 - length)), _LAST_BARRIER)
        _sweep_up(cells, loads, grants, macro, band, target)
        length = 1.0 / max(1.0, _sweep_down(cells, loads, grants, macro, band, target) / _MOST_LOST)
        off_by = _move(cells, loads, grants, macro, target, length)
        barrier += length * (target - barrier)
        if barrier < 2.0 * _LAST_BARRIER and off_by < _SETTLED:
            break
    return _tally(cells, loads, grants, macro, band)


@formula
def _start(cells: Table, loads: Table, grants: Table, macro: int, band: float) -> bool:
    """Begin at τ ≈ 1, with prices so high that no limit is over half full. Returns whether it has users."""
    first, end, has_users = cells[macro].first_below, cells[macro].end_below, False
    loads[macro].search.weight = 0.0
    for place in range(first, end):
        load = loads[cells[place].top_down]
        load.search.weight, has_users = load.weight, has_users or load.weight > 0.0
    for place in range(end - 1, first - 1, -1):
        j = cells[place].top_down
        cell, search = cells[j], loads[j].search
        _start_limit(loads[j], band)
        search.load_price = math.sqrt(search.weight * load_price_slope(cell, loads[j].backhaul_bps))
        loads[cell.donor].search.weight += search.weight if cell.self_backhauled else 0.0
    _start_limit(loads[macro], band)
    for place in range(first, end):
        j = cells[place].top_down
        _post_prices(cells, loads, j)
        user = loads[j].first_user
        while user != END_OF_LIST:
            grant = grants[user]
            most = grant.demand_bps / grant.link_bps
            grant.demand_price = 2.0 * weight_of(grant) / most
            grant.bought = weight_of(grant) / (_price(cells[j], loads[j], grant) + grant.demand_price)
            grant.unmet, user = most - grant.bought, grant.next_in_cell
    return has_users


@inlined_formula
def _start_limit(load: Row, band: float) -> None:
    load.time_price = 2.0 * load.search.weight / band if load.search.weight > 0.0 else 0.0
    load.search.spare = 0.5 * band


@inlined_formula
def _post_prices(cells: Table, loads: Table, j: int) -> None:
    """Set a cell's μ and q, after its donor's."""
    cell, load, donor = cells[j], loads[j], loads[cells[j].donor]
    load.band_price = load.time_price
    own = bit_price(cell, load.search.load_price, donor.time_price, load.backhaul_bps, load.band_price)
    load.bit_price = own + donor.bit_price if cell.relays else own


@inlined_formula
def _price(cell: Row, load: Row, grant: Row) -> float:
    return link_price(cell, load.band_price, load.bit_price, grant.link_bps)


@inlined_formula
def _user_response(cell: Row, load: Row, grant: Row, target: float) -> tuple[float, float]:
    """Newton's step in a user's s if its π stayed as it is, and −ds/dπ."""
    weight, price, per_unmet = weight_of(grant), _price(cell, load, grant), 1.0 / grant.unmet
    per_price = 1.0 / (price + grant.demand_price * (1.0 + grant.bought * per_unmet))
    left = weight - grant.bought * (price + _DEMAND_BARRIER * target * weight * per_unmet)
    return left * per_price, grant.bought * per_price


@inlined_formula
def _user_step(cell: Row, load: Row, grant: Row, target: float) -> tuple[float, float]:
    """Newton's step in a user's s and λ, once that in its cell's prices is known."""
    step, give = _user_response(cell, load, grant, target)
    step -= give * (load.search.time_price_step + grant.link_bps * load.search.bit_price_step)
    wanted = (_DEMAND_BARRIER * target * weight_of(grant) + grant.demand_price * step) / grant.unmet
    return step, wanted - grant.demand_price


@inlined_formula
def _add_buyer(search: Row, asked: float, give: float, rate_bps: float) -> None:
    """Add a user or a fed cell, who asks for the band `asked` − `give` · (dμ + r dq)."""
    search.asked += asked
    search.asked_bps += asked * rate_bps
    search.band_band += give
    search.band_bit += give * rate_bps
    search.bit_bit += give * rate_bps * rate_bps


@formula
def _sweep_up(cells: Table, loads: Table, grants: Table, macro: int, band: float, target: float) -> None:
    """Sum each cell's buyers, and make the cell a buyer of its donor."""
    first, end = cells[macro].first_below, cells[macro].end_below
    for place in range(first - 1, end):
        search = loads[cells[place].top_down if place >= first else macro].search
        search.asked = search.asked_bps = search.band_band = search.band_bit = search.bit_bit = 0.0
    for place in range(end - 1, first - 1, -1):
        j = cells[place].top_down
        cell, load, user = cells[j], loads[j], loads[j].first_user
        while user != END_OF_LIST:
            grant = grants[user]
            step, give = _user_response(cell, load, grant, target)
            _add_buyer(load.search, grant.bought + step, give, grant.link_bps)
            user = grant.next_in_cell
        if cell.self_backhauled and load.search.weight > 0.0:
            carried_bps, give = _carried_response(cell, load, band, target)
            per_bps = 1.0 / load.backhaul_bps
            _add_buyer(loads[cell.donor].search, carried_bps * per_bps, give * per_bps**2, load.backhaul_bps)


@inlined_formula
def _limit_response(cell: Row, load: Row, band: float, target: float) -> tuple[float, float, float]:
    """A limit as stiffness · dμ = excess − coupling · dq, where q leaves out the cell's own μ / b."""
    search, own_time = load.search, own_time_per_bps(cell, load.backhaul_bps)
    excess = search.asked + own_time * search.asked_bps + target * search.weight / load.time_price - band
    coupling = search.band_bit + own_time * search.bit_bit
    stiffness = search.band_band + own_time * (search.band_bit + coupling) + search.spare / load.time_price
    return excess, coupling, stiffness


@inlined_formula
def _carried_response(cell: Row, load: Row, band: float, target: float) -> tuple[float, float]:
    """T after the step if the donor's prices stayed as they are, and −dT/dq. The cell's μ and e adapt."""
    search, slope = load.search, load_price_slope(cell, load.backhaul_bps)
    excess, coupling, stiffness = _limit_response(cell, load, band, target)
    # This is bit_bit − coupling² / stiffness, in a form that rounding cannot make negative.
    spread = max(search.band_band * search.bit_bit - search.band_bit**2, 0.0)
    give = (spread + search.bit_bit * search.spare / load.time_price) / stiffness
    carried_bps = search.asked_bps - coupling * excess / stiffness + give * search.load_price
    return carried_bps / (1.0 + slope * give), give / (1.0 + slope * give)


@formula
def _sweep_down(cells: Table, loads: Table, grants: Table, macro: int, band: float, target: float) -> float:
    """Find the step in each price. Returns the largest part of itself that a positive unknown would lose."""
    fall = _step_limit(cells[macro], loads[macro], band, target, 0.0)
    for place in range(cells[macro].first_below, cells[macro].end_below):
        j = cells[place].top_down
        cell, load, search, donor = cells[j], loads[j], loads[j].search, loads[cells[j].donor].search
        bit_price_step = search.load_price_step = 0.0
        if cell.self_backhauled and search.weight > 0.0:
            bit_price_step = donor.bit_price_step + donor.time_price_step / load.backhaul_bps
            carried_bps, give = _carried_response(cell, load, band, target)
            load_price = load_price_slope(cell, load.backhaul_bps) * (carried_bps - give * bit_price_step)
            search.load_price_step = load_price - search.load_price
            fall = max(fall, -search.load_price_step / search.load_price)
        fall = max(fall, _step_limit(cell, load, band, target, bit_price_step + search.load_price_step))
        user = load.first_user
        while user != END_OF_LIST:
            grant = grants[user]
            step, price_step = _user_step(cell, load, grant, target)
            fall = max(fall, -step / grant.bought, step / grant.unmet)
            fall = max(fall, -price_step / grant.demand_price) if grant.demand_price else fall
            user = grant.next_in_cell
    return fall


@formula
def _step_limit(cell: Row, load: Row, band: float, target: float, bit_price_step: float) -> float:
    """Set the steps in a limit's price and spare band. Returns the larger part that one of the two loses."""
    search = load.search
    search.time_price_step = search.bit_price_step = search.spare_step = 0.0
    if search.weight == 0.0:
        return 0.0
    excess, coupling, stiffness = _limit_response(cell, load, band, target)
    search.time_price_step = step = (excess - coupling * bit_price_step) / stiffness
    search.bit_price_step = bit_price_step + step * own_time_per_bps(cell, load.backhaul_bps)
    search.spare_step = (target * search.weight - search.spare * step) / load.time_price - search.spare
    return max(-step / load.time_price, -search.spare_step / search.spare)


@formula
def _move(cells: Table, loads: Table, grants: Table, macro: int, target: float, length: float) -> float:
    """Go `length` times the step. Returns the most by which a user's s (π + λ) then misses its δ."""
    off_by = 0.0
    _move_prices(loads[macro], length)
    for place in range(cells[macro].first_below, cells[macro].end_below):
        j = cells[place].top_down
        cell, load, user = cells[j], loads[j], loads[j].first_user
        while user != END_OF_LIST:
            grant = grants[user]
            step, price_step = _user_step(cell, load, grant, target)
            grant.bought, grant.unmet = grant.bought + length * step, grant.unmet - length * step
            grant.demand_price += length * price_step
            user = grant.next_in_cell
        _move_prices(load, length)
        load.search.load_price += length * load.search.load_price_step
        _post_prices(cells, loads, j)
        user = load.first_user
        while user != END_OF_LIST:
            grant = grants[user]
            spent = grant.bought * (_price(cell, load, grant) + grant.demand_price)
            off_by, user = max(off_by, abs(spent / weight_of(grant) - 1.0)), grant.next_in_cell
    return off_by


@inlined_formula
def _move_prices(load: Row, length: float) -> None:
    load.time_price += length * load.search.time_price_step
    load.search.spare += length * load.search.spare_step


@formula
def _tally(cells: Table, loads: Table, grants: Table, macro: int, band: float) -> tuple[float, float]:
    """Fill in what the cells carry at these prices. Returns what `clear_tree` does."""
    first, end = cells[macro].first_below, cells[macro].end_below
    loads[macro].fed_share = price = in_use = 0.0
    for place in range(first, end):
        j = cells[place].top_down
        load, user = loads[j], loads[j].first_user
        load.time_share = load.load_bps = load.fed_share = load.backhaul_share = 0.0
        while user != END_OF_LIST:
            grant = grants[user]
            usable = usable_band(band, grant.demand_bps, grant.link_bps)
            bought = demand(weight_of(grant), _price(cells[j], load, grant), usable)
            load.time_share += bought / band
            load.load_bps += bought * grant.link_bps
            user = grant.next_in_cell
        load.carried_bps = load.load_bps
    for place in range(end - 1, first - 1, -1):
        j = cells[place].top_down
        cell, load, donor = cells[j], loads[j], loads[cells[j].donor]
        if cell.self_backhauled and load.carried_bps > 0.0:
            load.backhaul_share = load.carried_bps / (band * load.backhaul_bps)
            donor.fed_share += load.backhaul_share
            donor.carried_bps += load.carried_bps if cell.relays else 0.0
        in_use = max(in_use, busy_share(cell, load.time_share, load.fed_share, load.backhaul_share))
        price += _price_if_full(load, band)
    return price + _price_if_full(loads[macro], band), max(in_use, loads[macro].fed_share)


@inlined_formula
def _price_if_full(load: Row, band: float) -> float:
    """The method leaves a trace of a price on a limit with band to spare, which must not count."""
    is_full = load.search.spare * load.search.weight < load.time_price * band**2
    return load.time_price if is_full else 0.0
