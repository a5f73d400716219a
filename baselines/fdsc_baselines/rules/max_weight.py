"""The max-weight rule: serve first whoever has the longest queue and the longest wait, for its rate.

The scheduler gives time to the user with the largest priority · δ · link rate / delivered rate. With a
priority in proportion to the oldest bit's wait over its deadline, that is the metric of M-LWDF. With one in
proportion to the backlog, it weighs queues as max-weight does. The cells follow the same weights.
"""

import math
from typing import ClassVar

import numpy as np

from fdsc_baselines.lookahead import Aware
from fdsc_baselines.outlook import TrafficTerms
from fdsc_baselines.policy import Links, Memory
from fdsc_gym.common.arrays import Floats, Ints, Table, table_type
from fdsc_gym.common.jit import formula, inlined_formula, kernel
from fdsc_gym.slot import Problem, schedule
from fdsc_gym.slot.prices import bit_price, link_price, load_price_slope
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE
from fdsc_gym.slot.topology import NO_CELL, is_relay
from fdsc_gym.slot.utility import UNSERVED, band_fraction

_PASSES = 2
_LEAST_BAND = 1e-3
_WEIGHTS = table_type(
    served=np.float64,  # of a cell's own users
    carried=np.float64,  # of those, and of all users behind a relay
)


class MaxWeight(Aware):
    """Each user in turn takes the cell where it gets the highest rate, given the weights already there.

    A user's weight is its payment times its priority. Without buffers every priority is 1, which leaves a
    proportionally fair rule.
    """

    traffic_defaults: ClassVar = TrafficTerms(age_weight=1.0)

    def plan(self, observation: Links, held_alpha: Floats | None, memory: Memory) -> tuple[Ints, Floats]:
        problem = self.believed_problem(observation)
        cell, weights = np.empty(len(problem.payment), np.int64), np.empty(len(problem.cells), _WEIGHTS)
        _choose_at_even_load(problem, weights, cell)
        if held_alpha is not None:
            _balance(problem, held_alpha, weights, cell)
            return cell, held_alpha
        alpha = schedule(problem, cell, None, HELD_ALPHA_RANGE).alpha
        for _ in range(_PASSES):
            _balance(problem, np.array(alpha), weights, cell)
            alpha = schedule(problem, cell, None, HELD_ALPHA_RANGE).alpha
        return cell, alpha


@kernel
def _choose_at_even_load(problem: Problem, weights: Table, cell: Ints) -> None:
    even_weight = 0.0
    for own in problem.payment:
        even_weight += own / len(weights)
    _empty(weights)
    for user in range(len(cell)):
        cell[user], best = UNSERVED, 0.0
        for j in range(len(weights)):
            worth = _bps_per_weight(problem, weights, user, j, even_weight, 1.0)
            if worth > best:
                cell[user], best = j, worth


@kernel
def _balance(problem: Problem, alpha: Floats, weights: Table, cell: Ints) -> None:
    _empty(weights)
    for user in range(len(cell)):
        if cell[user] != UNSERVED:
            _add_weight(problem.cells, weights, cell[user], problem.payment[user])
    for turn in range(_PASSES * len(cell)):
        user = turn % len(cell)
        if cell[user] == UNSERVED:
            continue
        own, best = problem.payment[user], 0.0
        _add_weight(problem.cells, weights, cell[user], -own)
        for j in range(len(weights)):
            band = max(band_fraction(problem.cells[j], alpha[problem.cells[j].inp]), _LEAST_BAND)
            worth = _bps_per_weight(problem, weights, user, j, own, band)
            if worth > best:
                cell[user], best = j, worth
        _add_weight(problem.cells, weights, cell[user], own)


@formula
def _empty(weights: Table) -> None:
    for weight in weights:
        weight.served = weight.carried = 0.0


@formula
def _add_weight(cells: Table, weights: Table, j: int, added: float) -> None:
    weights[j].served = max(weights[j].served + added, 0.0)
    while j != NO_CELL:
        weights[j].carried = max(weights[j].carried + added, 0.0)
        j = _relay_before(cells, j)


@inlined_formula
def _relay_before(cells: Table, j: int) -> int:
    return cells[j].donor if cells[j].relays else NO_CELL


@inlined_formula
def _bps_per_weight(problem: Problem, weights: Table, user: int, j: int, added: float, band: float) -> float:
    """r / π, if this weight is `added` to cell j, whose users spend theirs on this part of the band.

    In a tree they spend it on whichever is scarcest: the cell's own time, or a hop to or from a relay.
    """
    cell, rate_bps = problem.cells[j], problem.rate_bps[user, j]
    if rate_bps == 0.0:
        return 0.0
    band_price, per_bit = max((weights[j].served + added) / band - cell.access_price, 0.0), 0.0
    while j != NO_CELL:
        hop, backhaul_bps, carried = problem.cells[j], problem.backhaul_bps[j], weights[j].carried + added
        load_price = math.sqrt(carried * load_price_slope(hop, backhaul_bps))
        per_bit += bit_price(hop, load_price, 0.0, backhaul_bps, carried)
        if hop.self_backhauled and (hop.relays or is_relay(hop)):
            band_price = max(band_price, carried / band * rate_bps / backhaul_bps)
        j = _relay_before(problem.cells, j)
    return rate_bps / link_price(cell, band_price, per_bit, rate_bps)
