"""The InP's step stated in CVXPY: the check on the compiled one, and the yardstick for its speed."""

from typing import Any

import cvxpy as cp
import numpy as np

from fdsc_baselines.admm.fractions import Fractions
from fdsc_baselines.admm.provider import Opinion, Provider
from fdsc_gym.slot.solvers.convex import Statement, solve_convex


class ConvexProvider(Provider):
    """A `Provider` for Algorithm 1's iterations alone: it keeps no prices, so it cannot bid."""

    _stated_for: tuple[float, float] | None = None
    _copy_value: Any = None
    _multiplier: Any = 0.0

    def propose(self, association: Fractions, rho: float, accuracy: float) -> Opinion:
        if self._stated_for != (self._alpha[0], rho):
            self._state(rho)
        consensus = association.as_table(self._allowed.shape)
        if self._copy_value is not None:
            self._multiplier = self._multiplier + rho * (self._copy_value - consensus)
        self._target.value = consensus - self._multiplier / rho
        solve_convex(self._program)
        self._copy_value = self._copy.value
        return Opinion(Fractions.of(self._copy_value), float(self._objective.value), True)

    def _state(self, rho: float) -> None:
        """With the target as a parameter, CVXPY compiles the problem once for each α and ρ."""
        own = Statement(self._problem, self._alpha)
        self._copy: Any = cp.Variable(self._allowed.shape, nonneg=True)
        self._target: Any = cp.Parameter(self._allowed.shape)
        self._objective = own.objective * own.unit
        penalty = rho / own.unit / 2 * cp.sum_squares(self._copy - self._target)
        constraints = [
            *own.constraints,
            own.x == self._copy[own.user, self._own.start + own.cell],
            cp.sum(self._copy, axis=1) == 1,
        ]
        if not self._allowed.all():
            constraints.append(self._copy[np.nonzero(~self._allowed)] == 0)
        self._program = cp.Problem(cp.Maximize(own.objective - penalty), constraints)
        self._stated_for = self._alpha[0], rho
