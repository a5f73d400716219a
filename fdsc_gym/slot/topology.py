"""The one statement of InPs, cells, and the trees of their backhaul.

Cells are numbered InP by InP, each InP's macros first. A small cell has a wire, or gets its backhaul by radio
from its *donor*. In the paper that is always the macro. A donor that is itself a small cell is a *relay*.
Following the donors from a cell gives its *way*, which ends at a macro or at a wired cell.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Row, Table, table_type
from fdsc_gym.common.jit import formula, inlined_formula

NO_CELL = -1

CELL = table_type(
    inp=np.int64,
    start=np.int64,  # these three are its InP's `Span`
    first_small=np.int64,
    end=np.int64,
    donor=np.int64,  # a macro is its own; a wired cell needs none, and is listed under a macro
    hops=np.int64,  # the wireless links on its way; 0 for a macro or a wired cell
    relays=np.int64,  # the other small cells on its way; 0 in the paper
    top_down=np.int64,  # of row k: the k-th cell in an order in which each cell comes after its donor
    first_below=np.int64,  # for a macro, the rows whose `top_down` are the small cells under it, at any depth
    end_below=np.int64,
    bandwidth_hz=np.float64,
    power_w=np.float64,
    donor_power_w=np.float64,
    relative_power=np.float64,  # to the last cell of its tier
    leak_gain=np.float64,  # λ
    leak_w=np.float64,  # λ P for a macro that feeds a self-backhauled cell which is up, else 0
    shannon_hz=np.float64,  # B times the efficiency
    most_bps=np.float64,  # B times the cap, or infinity
    user_noise_w=np.float64,
    backhaul_noise_w=np.float64,
    self_interference_w=np.float64,  # ϑ P, which a full-duplex cell hears of its own signal while it sends
    activity=np.float64,  # the part of its time in which it sends, and so interferes; 0 unless it is up
    access_price=np.float64,  # c_j, for the whole band during the whole slot
    wired_price=np.float64,  # g_j per bit/s; 0 unless this is a wired small cell
    is_macro=np.bool_,
    is_awake=np.bool_,
    is_up=np.bool_,  # whether it is awake, and so is the donor of its wireless backhaul
    feeds=np.bool_,  # whether it is the donor of a self-backhauled cell
    has_relays=np.bool_,  # for a macro, whether one of the small cells under it is a relay
    self_backhauled=np.bool_,
    half_duplex=np.bool_,  # only a self-backhauled cell can be
)


class Span(NamedTuple):
    """An InP's cells: macros from `start`, small cells from `first_small`, up to `end`."""

    start: int
    first_small: int
    end: int


@inlined_formula
def span_of(cells: Table, inp: int) -> Span:
    start = 0
    for _ in range(inp):
        start = cells[start].end
    return Span(start, cells[start].first_small, cells[start].end)


@inlined_formula
def inp_count(cells: Table) -> int:
    return cells[len(cells) - 1].inp + 1


@inlined_formula
def is_feeding(cells: Table, j: int) -> bool:
    """Whether this is a macro that is the donor of a self-backhauled cell."""
    return cells[j].is_macro and cells[j].feeds


@inlined_formula
def is_relay(cell: Row) -> bool:
    return cell.feeds and not cell.is_macro


@formula
def sum_along_ways(cells: Table | list[Row], values: Any) -> None:
    """Add to each cell's value those of the relays on its way, in place. So hops' prices become ways'.

    Here and below, `cells` and `values` may be the rows of only some InPs.
    """
    first = cells[0].start
    for place in range(len(cells)):
        j = cells[place].top_down - first
        if cells[j].relays:
            values[j] += values[cells[j].donor - first]


@formula
def sum_over_fed_cells(cells: Table | list[Row], values: Any) -> None:
    """Add to each relay's value those of all cells behind it, in place. So the loads L_j become T_j."""
    first = cells[0].start
    for place in range(len(cells) - 1, -1, -1):
        j = cells[place].top_down - first
        if cells[j].relays:
            values[cells[j].donor - first] += values[j]


def check_tree(macros: int, donors: Sequence[int], wired: Sequence[bool]) -> None:
    """Refuse donors that do not lead each of an InP's small cells to a macro or a wire."""
    count = macros + len(donors)
    for cell, donor in enumerate(donors, macros):
        if not 0 <= donor < count:
            raise ValueError(
                f"the donor of cell {cell} is {donor}, which is no cell of this InP. "
                f"Its cells are numbered from 0 to {count - 1}, the macros first."
            )
    is_reached = [True] * macros + list(wired)
    for cell in range(macros, count):
        way: list[int] = []
        while not is_reached[cell] and cell not in way:
            way.append(cell)
            cell = donors[cell - macros]
        if not is_reached[cell]:
            circle = ", ".join(map(str, way[way.index(cell) :]))
            fault = (
                f"cells {circle} feed each other in a circle"
                if way[-1] != cell
                else f"cell {cell} feeds itself"
            )
            raise ValueError(
                f"{fault}. Give cell {cell} another donor, or a wire. "
                "Cells are numbered within the InP from 0, the macros first."
            )
        for passed in way:
            is_reached[passed] = True


def lay_out(macros: Sequence[int], donors: Sequence[Sequence[int]], wired: Sequence[Sequence[bool]]) -> Table:
    """A table with the trees filled in, from each InP's number of macros and its small cells' backhaul."""
    cells, start = np.zeros(sum(macros) + sum(map(len, donors)), CELL), 0
    for inp, (count, own_donors, own_wired) in enumerate(zip(macros, donors, wired, strict=True)):
        own = cells[start : start + count + len(own_donors)]
        own["inp"], own["start"], own["first_small"], own["end"] = inp, 0, count, len(own)
        own["is_macro"][:count], own["self_backhauled"][count:] = True, np.logical_not(own_wired)
        own["donor"] = [*range(count), *own_donors]
        own["donor"][~own["self_backhauled"] & (own["donor"] >= count)] = 0
        _grow_trees(own, count)
        _renumber(own, start)
        start += len(own)
    return cells


def _grow_trees(cells: Table, macros: int) -> None:
    """Fill in all that follows from the donors of one InP, whose cells are numbered from 0."""
    donors, is_wireless = cells["donor"].tolist(), cells["self_backhauled"].tolist()
    fed: list[list[int]] = [[] for _ in donors]
    for j in range(macros, len(cells)):
        fed[donors[j]].append(j)
    order, ends, hops, relays = list(range(macros)), [macros], [0] * len(cells), [0] * len(cells)
    for macro in range(macros):
        below = fed[macro]
        for j in below:  # The list grows as the loop goes down the tree.
            hops[j] = hops[donors[j]] + 1 if is_wireless[j] else 0
            relays[j] = relays[donors[j]] + 1 if donors[j] != macro else 0
            below += fed[j]
        order += below
        ends.append(len(order))
    cells["top_down"], cells["hops"], cells["relays"] = order, hops, relays
    cells["first_below"][:macros], cells["end_below"][:macros] = ends[:-1], ends[1:]
    cells["has_relays"][:macros] = [any(relays[j] for j in below) for below in fed[:macros]]
    cells["feeds"][cells["donor"][is_wireless]] = True


def _renumber(cells: Table, shift: int) -> None:
    for column in "start", "first_small", "end", "donor", "top_down", "first_below", "end_below":
        cells[column] += shift


def cells_of(cells: Table, inp: int) -> Table:
    """A copy of one InP's rows, numbered from 0 as if it were the only one."""
    start, _, end = span_of(cells, inp)
    own = cells[start:end].copy()
    own["inp"] = 0
    _renumber(own, -start)
    return own
