"""An InP in the distributed algorithm. Its channels stay inside this object."""

from typing import NamedTuple, Protocol

import numpy as np

from fdsc_baselines.admm.local_step import Pull, solve_local
from fdsc_baselines.alternation import AlphaProblem
from fdsc_gym.common.arrays import Bools, Floats, Ints
from fdsc_gym.slot import Problem, schedule
from fdsc_gym.slot.solvers.dual import fill_link_values, new_dual
from fdsc_gym.slot.utility import UNSERVED

# A split user's marginal benefits are equal only at exact convergence. Within about this, they are tied.
_TIE_NATS = 0.3


class Opinion(NamedTuple):
    """An InP's answer in one iteration."""

    association: Floats  # X_m, [user, cell]
    objective: float  # its part of P1' at X_m
    solved: bool


class Bid(NamedTuple):
    """What the manager needs to round: each user's best cell at this InP, and its marginal benefit."""

    cell: Ints
    benefit_nats: Floats


class Inp(Protocol):
    """All that the manager may ask of an InP, in this process or in another. `Provider` describes each."""

    def set_alpha(self, alpha: float) -> None: ...
    def propose(self, association: Floats, multiplier: Floats, rho: float, accuracy: float) -> Opinion: ...
    def bid(self, association: Floats) -> Bid: ...
    def serve(self, cell: Ints) -> float: ...
    def next_alpha(self) -> float: ...


class Provider:
    """One InP.

    Args:
        problem: its own cells and rates, from `Problem.of_inp`.
        first_cell: the number of its macro among all cells.
        allowed: who may use which cell, [user, cell]. This is public: it follows from the MVNOs.
        prices: its prices from the last slot, to start from.
    """

    def __init__(
        self, problem: Problem, first_cell: int, allowed: Bools, prices: Floats | None = None
    ) -> None:
        self._problem, self._allowed = problem, allowed
        self._own = slice(first_cell, first_cell + len(problem.cells))
        self._alpha = np.array([0.5])
        self._dual = new_dual(problem, self._alpha, prices)

    @property
    def prices(self) -> Floats:
        """For its own next slot. They are never sent."""
        return self._dual.prices

    def set_alpha(self, alpha: float) -> None:
        """Use this spectrum split from now on."""
        self._alpha = np.array([alpha])
        self._dual = new_dual(self._problem, self._alpha, self._dual.prices)

    def propose(self, association: Floats, multiplier: Floats, rho: float, accuracy: float) -> Opinion:
        """Maximize its part of the objective − ⟨λ_m, X_m − X⟩ − (ρ/2)‖X_m − X‖²."""
        target = association - multiplier / rho
        pull = Pull(target, self._allowed, rho, self._own.start, np.empty(target.shape))
        return Opinion(pull.copy, *solve_local(self._problem, self._dual, pull, accuracy))

    def bid(self, association: Floats) -> Bid:
        """Each user's marginal benefit ∂G/∂x on its best cell here. Ties go to the larger x."""
        benefit = np.empty(self._problem.rate_bps.shape)
        fill_link_values(self._problem, self._dual, benefit)
        benefit = benefit / self._problem.payment[:, None] + _TIE_NATS * association[:, self._own]
        return Bid(self._own.start + benefit.argmax(axis=1), benefit.max(axis=1))

    def serve(self, cell: Ints) -> float:
        """Solve for its users' shares. Returns its part of G'_VRM."""
        own = (cell >= self._own.start) & (cell < self._own.stop)
        self._served = schedule(self._problem, np.where(own, cell - self._own.start, UNSERVED), self._alpha)
        return self._served.utility

    def next_alpha(self) -> float:
        """P2, with the cells and shares of the last `serve` held."""
        return AlphaProblem.of(self._problem, self._served).solve(self._alpha[0])


def providers_of(
    problem: Problem, prices: list[Floats] | None = None, kind: type = Provider
) -> list[Provider]:
    """Hand each InP its own part of a problem."""
    allowed, macros = problem.rate_bps > 0, np.flatnonzero(problem.cells["is_macro"]).tolist()
    return [
        kind(problem.of_inp(inp), macro, allowed, prices[inp] if prices else None)
        for inp, macro in enumerate(macros)
    ]
