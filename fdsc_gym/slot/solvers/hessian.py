"""The dual's Hessian, and solving with it for a step that keeps every InP balanced.

It is a block for each cell, plus a coupling for each pair of links that one user is split over. Most
couplings are weak, and would fill a factor in. So only the strong ones are factorized,
and conjugate gradients, with that factor as the preconditioner, bring in the rest.

A relay's prices act on all cells behind it, which would fill the factor in as well. So where there are
relays, the factor keeps the posted price q_j as its unknown in place of e_j. Then a cell meets only its own
donor, and not all of its way.
"""

from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Ints, Row, Table, table_type
from fdsc_gym.common.jit import formula, inlined_formula
from fdsc_gym.slot.prices import time_price_index
from fdsc_gym.slot.solvers.sparse import (
    RIDGE,
    System,
    add_both_ways,
    clear,
    dot,
    factorize,
    factorize_dense,
    new_system,
    solve,
    solve_dense,
    substitute,
)
from fdsc_gym.slot.topology import sum_along_ways, sum_over_fed_cells

_WEAKEST = 1.0  # of a user's own curvature
_MOST_GRADIENTS = 30
_RESIDUAL = 1e-3  # of the first one, squared
_MOST_CANCELLED = 1e10  # The factor keeps q only if that costs it less than this much precision.
_SPLIT_LINKS_PER_USER = 64  # room for; a user beyond it adds only to its cells' blocks

_Term = tuple[int, float]

# A link of a split user. Two of them are coupled by −pull · pull · (1, r)(1, r)ᵀ in their posted (μ, q).
_SPLIT = table_type(
    cell=np.int64,
    end=np.int64,  # one past this user's last
    rate_bps=np.float64,
    pull=np.float64,
    strength=np.float64,  # the product of two is their coupling, in units of the user's own curvature
)


class Hessian(NamedTuple):
    """The cells' blocks stand in the dual's markets."""

    splits: Table
    counts: Ints  # of the splits, and of the couplings that are not in the factor
    diagonal: Floats  # from the InPs' side and the barrier
    balance: Floats  # v, with vᵀ p = 0 for each balanced InP


class Factor(NamedTuple):
    """What solving with a `Hessian` takes. It is large, and no result needs it."""

    system: System
    schur: Floats  # H⁻¹ v of each balanced InP, then Vᵀ H⁻¹ V, then a row of work space
    work: Floats
    keeps_posted: Bools  # one entry: whether its unknowns are q_j in place of e_j


def new_hessian(users: int, cells: int) -> Hessian:
    splits = np.empty(users * min(cells, _SPLIT_LINKS_PER_USER), _SPLIT)
    return Hessian(splits, np.zeros(2, np.int64), np.zeros(2 * cells), np.zeros(2 * cells))


def new_factor(cells: int, balanced_inps: int) -> Factor:
    vectors = np.zeros((5 + 2 * balanced_inps + 1, 2 * cells))
    return Factor(new_system(2 * cells), vectors[5:], vectors[:5], np.zeros(1, bool))


@formula
def chain_rule(cells: Table, markets: Table, derivative: Floats) -> None:
    """From derivatives in the posted prices (μ, q) to those in the unknown ones (μ, e, ν), in place."""
    sum_over_fed_cells(cells, derivative[1::2])  # A relay's hop is in the q of all cells behind it.
    for j in range(len(cells)):
        by_bit = derivative[2 * j + 1]
        derivative[2 * j] += markets[j].own_time_per_bps * by_bit
        derivative[2 * j + 1] = by_bit if cells[j].self_backhauled else 0.0
        derivative[time_price_index(cells[j])] += markets[j].time_per_bps * by_bit


@formula
def factorize_hessian(cells: Table, markets: Table, hessian: Hessian, factor: Factor) -> None:
    system, splits = factor.system, hessian.splits
    hessian.counts[1] = first = 0
    clear(system)
    for j in range(len(cells)):
        system.nodes[2 * j].pivot = markets[j].band_band
        if cells[j].self_backhauled and markets[j].payment > 0.0:
            system.nodes[2 * j + 1].pivot = markets[j].bit_bit
            add_both_ways(system, 2 * j, 2 * j + 1, markets[j].band_bit)
    while first < hessian.counts[0]:
        end, strongest = splits[first].end, 0.0
        for a in range(first, end):
            strongest = max(strongest, splits[a].strength)
        hessian.counts[1] += (end - first) * (end - first - 1) // 2
        for a in range(first, end):
            one = splits[a]
            for b in range(a + 1, end if one.strength * strongest > _WEAKEST else 0):
                other = splits[b]
                if one.strength * other.strength > _WEAKEST:
                    _couple(cells, system, one, other)
                    hessian.counts[1] -= 1
        first = end
    factor.keeps_posted[0] = _may_keep_posted(cells, markets, hessian.diagonal)
    if factor.keeps_posted[0]:
        _add_load_prices(cells, markets, hessian.diagonal, system)
    else:
        _chain_rule_twice(cells, markets, system)
    for index in range(len(system.nodes)):
        system.nodes[index].pivot = (1.0 + RIDGE) * system.nodes[index].pivot + hessian.diagonal[index]
    factorize(system)

    inps = len(factor.schur) // 2
    for inp in range(inps):
        response, row = factor.schur[inp], factor.schur[inps + inp]
        for index in range(len(response)):
            response[index] = hessian.balance[index] if cells[index // 2].inp == inp else 0.0
        _solve_system(cells, markets, factor, response)
        _fill_imbalances(cells, hessian.balance, response, row[:inps])
        row[inp] = row[inp] or 1.0  # An InP without small cells has no balance to keep.
    factorize_dense(factor.schur[inps:], inps)


@inlined_formula
def _couple(cells: Table, system: System, one: Row, other: Row) -> None:
    """Add the coupling of a user's two links, in their cells' μ and q. Only self-backhaul has a free q."""
    for row in range(1 + cells[one.cell].self_backhauled):
        both = -one.pull * other.pull * (one.rate_bps if row else 1.0)
        for column in range(1 + cells[other.cell].self_backhauled):
            entry = both * (other.rate_bps if column else 1.0)
            add_both_ways(system, 2 * one.cell + row, 2 * other.cell + column, entry)


@inlined_formula
def _hop_terms(cells: Table, markets: Table, j: int) -> tuple[_Term, _Term, _Term]:
    """q_j − e_j, as (index, factor): its donor's time, its own time, and its donor's q. A factor may be 0."""
    cell, market = cells[j], markets[j]
    return (
        (time_price_index(cell), market.time_per_bps),
        (2 * j, market.own_time_per_bps),
        (2 * cell.donor + 1, 1.0 if cell.hops > 1 else 0.0),
    )


@formula
def _chain_rule_twice(cells: Table, markets: Table, system: System) -> None:
    """From second derivatives in the posted prices to those in the unknown ones, from the leaves up."""
    for place in range(len(cells) - 1, -1, -1):
        j = cells[place].top_down
        for index, factor in _hop_terms(cells, markets, j):
            if factor:
                substitute(system, 2 * j + 1, index, factor)


@formula
def _may_keep_posted(cells: Table, markets: Table, diagonal: Floats) -> bool:
    """A hop's curvature in e is then added to other prices' and cancels again, which could drown theirs."""
    has_relays, cancelled = False, 0.0
    for j in range(len(cells)):
        cell, market = cells[j], markets[j]
        if cell.self_backhauled:
            per_curvature = market.bit_price * market.time_per_bps if market.band > 0.0 else np.inf
            if cell.hops > 1:
                has_relays, per_curvature = True, max(per_curvature, 1.0 / diagonal[2 * cell.donor + 1])
            cancelled = max(cancelled, diagonal[2 * j + 1] * per_curvature)
    return has_relays and cancelled < _MOST_CANCELLED


@formula
def _add_load_prices(cells: Table, markets: Table, diagonal: Floats, system: System) -> None:
    """Add the curvature in each e_j = q_j − Σ `_hop_terms`, but for its part on the diagonal of q_j."""
    for j in range(len(cells)):
        terms, curvature = _hop_terms(cells, markets, j), diagonal[2 * j + 1]
        for a in range(len(terms)):
            index, factor = terms[a]
            if factor:
                system.nodes[index].pivot += curvature * factor * factor
                add_both_ways(system, index, 2 * j + 1, -curvature * factor)
                for b in range(a):
                    if terms[b][1]:
                        add_both_ways(system, index, terms[b][0], curvature * factor * terms[b][1])


@formula
def _solve_system(cells: Table, markets: Table, factor: Factor, vector: Floats) -> None:
    """Solve with the factor in place. If that keeps the posted prices, go over to them and back."""
    count = len(cells) if factor.keeps_posted[0] else 0
    for place in range(count):
        j = cells[place].top_down
        for index, weight in _hop_terms(cells, markets, j):
            vector[index] -= weight * vector[2 * j + 1]
    solve(factor.system, vector)
    for place in range(count - 1, -1, -1):
        j = cells[place].top_down
        for index, weight in _hop_terms(cells, markets, j):
            vector[2 * j + 1] -= weight * vector[index]


@formula
def _fill_imbalances(cells: Table, balance: Floats, step: Floats, out: Floats) -> None:
    """Vᵀ step."""
    for inp in range(len(out)):
        out[inp] = 0.0
    for j in range(len(cells)):
        out[cells[j].inp] += balance[2 * j] * step[2 * j] + balance[2 * j + 1] * step[2 * j + 1]


@formula
def _solve_factor(cells: Table, markets: Table, balance: Floats, factor: Factor, vector: Floats) -> None:
    _solve_system(cells, markets, factor, vector)
    inps = len(factor.schur) // 2
    if inps:
        shifts = factor.schur[2 * inps, :inps]
        _fill_imbalances(cells, balance, vector, shifts)
        solve_dense(factor.schur[inps:], shifts)
        for inp in range(inps):
            for index in range(len(vector)):
                vector[index] -= shifts[inp] * factor.schur[inp, index]


@formula
def solve_hessian(
    cells: Table, markets: Table, hessian: Hessian, factor: Factor, vector: Floats, enough: float
) -> None:
    """H⁻¹ vector, in place. It may stop once the squared error, in the Hessian's norm, is about `enough`."""
    if not hessian.counts[1]:
        _solve_factor(cells, markets, hessian.balance, factor, vector)
        return
    size, work = len(vector), factor.work
    residual, guess, direction, bent = work[0], work[1], work[2], work[3]
    for index in range(size):
        residual[index], direction[index], vector[index] = vector[index], 0.0, 0.0
    last_error = 1.0
    for step in range(_MOST_GRADIENTS):
        for index in range(size):
            guess[index] = residual[index]
        _solve_factor(cells, markets, hessian.balance, factor, guess)
        error = dot(residual, guess, size)
        enough = max(enough, _RESIDUAL * error) if step == 0 else enough
        if not error > (enough if step else 0.0):
            return
        for index in range(size):
            direction[index] = guess[index] + error / last_error * direction[index]
        _multiply(cells, markets, hessian, direction, work[4], bent)
        length, last_error = error / dot(direction, bent, size), error
        for index in range(size):
            vector[index] += length * direction[index]
            residual[index] -= length * bent[index]


@formula
def _multiply(
    cells: Table, markets: Table, hessian: Hessian, vector: Floats, posted: Floats, out: Floats
) -> None:
    """H vector, with every coupling. `posted` is work space."""
    splits, first = hessian.splits, 0
    for j in range(len(cells)):
        own, band = markets[j], vector[2 * j]
        bit = own.own_time_per_bps * band + own.time_per_bps * vector[time_price_index(cells[j])]
        posted[2 * j], posted[2 * j + 1] = band, bit + vector[2 * j + 1] * cells[j].self_backhauled
    sum_along_ways(cells, posted[1::2])
    for j in range(len(cells)):
        own, band, bit = markets[j], posted[2 * j], posted[2 * j + 1]
        out[2 * j], out[2 * j + 1] = (
            own.band_band * band + own.band_bit * bit,
            own.band_bit * band + own.bit_bit * bit,
        )
    while first < hessian.counts[0]:
        end, total = splits[first].end, 0.0
        for a in range(first, end):
            total += _pulled(splits[a], posted)
        for a in range(first, end):
            one = splits[a]
            by_others = one.pull * (total - _pulled(one, posted))
            out[2 * one.cell] -= by_others
            out[2 * one.cell + 1] -= by_others * one.rate_bps
        first = end
    chain_rule(cells, markets, out)
    for index in range(len(out)):
        out[index] += hessian.diagonal[index] * vector[index]


@inlined_formula
def _pulled(split: Row, posted: Floats) -> float:
    return split.pull * (posted[2 * split.cell] + split.rate_bps * posted[2 * split.cell + 1])
