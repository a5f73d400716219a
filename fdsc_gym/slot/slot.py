"""One slot, as channels (`Slot`) and as the rates that solvers work on (`Problem`)."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Ints, Table, read_only
from fdsc_gym.common.jit import inlined_formula
from fdsc_gym.slot.market import Market
from fdsc_gym.slot.rates import backhaul_rates_bps, user_rates_bps
from fdsc_gym.slot.topology import cells_of, inp_count, span_of
from fdsc_gym.slot.utility import MIN_RATE_BPS

NO_DEMANDS: Floats = np.zeros(0)


class Problem(NamedTuple):
    """All that one slot's utility and constraints depend on. Get one from a `Slot`, as `slot.problem`.

    Attributes:
        cells: the market's table of cells. It is read-only; with a writable one, Numba would compile every
            kernel again.
        payment: each user's payment δ, [user].
        rate_bps: the rate r of each link in bit/s, if it had the whole band all the time, [user, cell].
            Exactly 0 marks a link that the user may not use.
        backhaul_bps: the rate b of each small cell's backhaul in bit/s, likewise, [cell].
        demand_bps: the most that each user can take, d, in bit/s, [user]. Infinity is no limit. It is empty
            if nobody has a limit, as in the paper.
    """

    cells: Table
    payment: Floats
    rate_bps: Floats
    backhaul_bps: Floats
    demand_bps: Floats = NO_DEMANDS

    @property
    def inp_count(self) -> int:
        return int(inp_count(self.cells))

    @property
    def is_idle(self) -> Bools:
        """[user]: who has no data, or so little that sending it earns nothing."""
        return self.demand_bps <= MIN_RATE_BPS if len(self.demand_bps) else np.zeros(len(self.payment), bool)

    @property
    def all_are_idle(self) -> bool:
        """Whether there is nothing to decide. That holds when nobody is present, too."""
        return bool(self.is_idle.all()) if len(self.demand_bps) else not len(self.payment)

    @property
    def usable_links(self) -> Bools:
        """[user, cell]: the links that a solver chooses from. An idle user has none."""
        usable = self.rate_bps > 0
        usable[self.is_idle] = False
        return usable

    def of_inp(self, inp: int) -> "Problem":
        """A copy of one InP's part, with its cells numbered from 0."""
        start, _, end = span_of(self.cells, inp)
        parts = self.payment, self.rate_bps[:, start:end].copy(), self.backhaul_bps[start:end].copy()
        return _problem(cells_of(self.cells, inp), *parts, self.demand_bps).contiguous()

    def contiguous(self) -> "Problem":
        """With every number a float64 in C order, whatever a user has put in."""
        return Problem(
            np.ascontiguousarray(self.cells), *(np.ascontiguousarray(part, np.float64) for part in self[1:])
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _problem, tuple(self)

    def nats_per_user(self, utility: float) -> float:
        """Put a utility on the scale in which regret is measured.

        Args:
            utility: a value of G'_VRM, or a difference of two.

        Returns:
            The utility divided by the sum of the payments, in nats per user. It is 0 if nobody is present.
        """
        return float(utility / self.payment.sum()) if len(self.payment) else 0.0


def _problem(cells: Table, *numbers: Floats) -> Problem:
    return Problem(read_only(cells), *numbers)


@inlined_formula
def demand_of(problem: Problem, user: int) -> float:
    """d_u, which is infinite for a user who always has data."""
    return problem.demand_bps[user] if len(problem.demand_bps) else math.inf


@dataclass(frozen=True, eq=False)
class Slot:
    """The users who are present in one slot, and every channel. Get one from `load_slot` or `reported_slot`.

    Attributes:
        market: the infrastructure providers (InPs), with their cells and prices. `market.cells` is a
            read-only table with a row for each cell.
        payment: each user's payment δ, [user].
        mvno: the number of each user's virtual operator (MVNO), [user].
        user_gain_db: the path gain from each cell to each user in dB, [user, cell].
        backhaul_gain_db: the gain in dB to each small cell from its donor, the cell that feeds it, [cell]. A
            macro's entry is ignored.
        cross_gain_db: the gains between cells in dB, [receiving cell, sending cell]. Only the pairs in
            `market.interferes` count, and a donor's gain is in `backhaul_gain_db`.
        demand_bps: as in `Problem`.
    """

    market: Market
    payment: Floats
    mvno: Ints
    user_gain_db: Floats
    backhaul_gain_db: Floats
    cross_gain_db: Floats
    demand_bps: Floats = field(default_factory=lambda: NO_DEMANDS)

    @property
    def is_live(self) -> bool:
        """Whether it has a limited demand, or a cell that does not always send. The paper has neither."""
        return bool(np.isfinite(self.demand_bps).any() or (self.market.cells["activity"] != 1).any())

    @cached_property
    def problem(self) -> Problem:
        """The slot as a `Problem`, with its gains turned into rates. The solvers take this."""
        cells = self.market.cells
        rate_bps = user_rates_bps(cells, self.user_gain_db, self.market.allowed(self.mvno))
        backhaul_bps = backhaul_rates_bps(cells, self.backhaul_gain_db, self.cross_gain_db)
        return Problem(cells, self.payment, rate_bps, backhaul_bps, self.demand_bps)
