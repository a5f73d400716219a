"""The one statement of InPs, donors and cells.

Cells are numbered InP by InP, each InP's macros first. Every small cell has a donor among its InP's macros.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Table, table_type
from fdsc_gym.common.jit import inlined_formula

NO_CELL = -1

CELL = table_type(
    inp=np.int64,
    start=np.int64,  # these three are its InP's `Span`
    first_small=np.int64,
    end=np.int64,
    donor=np.int64,  # a macro is its own
    next_fed=np.int64,  # from a macro, this leads through its small cells to NO_CELL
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
    """Whether this is the donor of a self-backhauled cell."""
    return cells[j].is_macro and cells[j].next_fed != NO_CELL and cells[cells[j].next_fed].self_backhauled


def lay_out(macros: Sequence[int], donors: Sequence[Sequence[int]]) -> Table:
    """A table with these fields filled in, from each InP's number of macros and its small cells' donors."""
    cells, start = np.zeros(sum(macros) + sum(map(len, donors)), CELL), 0
    for inp, (count, own_donors) in enumerate(zip(macros, donors, strict=True)):
        own = cells[start : start + count + len(own_donors)]
        own["inp"], own["start"], own["first_small"], own["end"] = inp, start, start + count, start + len(own)
        own["is_macro"][:count] = True
        own["donor"] = np.add(start, [*range(count), *own_donors])
        following = [NO_CELL] * len(own)
        for small, donor in reversed(list(enumerate(own_donors, count))):
            following[small], following[donor] = following[donor], start + small
        own["next_fed"] = following
        start += len(own)
    return cells


def cells_of(cells: Table, inp: int) -> Table:
    """A copy of one InP's rows, numbered from 0 as if it were the only one."""
    start, _, end = span_of(cells, inp)
    own = cells[start:end].copy()
    own["inp"] = 0
    for field in "start", "first_small", "end", "donor":
        own[field] -= start
    own["next_fed"] -= start * (own["next_fed"] != NO_CELL)
    return own
