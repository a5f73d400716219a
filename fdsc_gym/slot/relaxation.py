"""The bound: the optimum of the joint relaxation, which no decision can beat."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdsc_gym.common.arrays import Floats
from fdsc_gym.slot.scheduler import held_alpha
from fdsc_gym.slot.slot import Problem
from fdsc_gym.slot.solvers.dual import Dual, fill_link_values, new_dual
from fdsc_gym.slot.solvers.hessian import new_factor
from fdsc_gym.slot.solvers.screening import Screen, new_screen
from fdsc_gym.slot.solvers.smoothing import follow_path

TOLERANCE_NATS = 5e-6
_MOST_LINKS_FOR_CVXPY = 30_000  # There it takes a minute or two.


class SolverWarning(RuntimeWarning):
    """The warning that a solver did not converge. Its message says what was returned instead."""


def warn_unconverged(message: str) -> None:
    """Say that a solver stopped short, and what is used instead."""
    warnings.warn(message, SolverWarning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class Bound:
    """An upper limit on a slot's utility G'_VRM, as `bound` returns it.

    Attributes:
        value: the limit, in the unit of G'_VRM.
        gap_nats: the optimum of the relaxed problem is proven to lie within this of `value`, in nats per
            user. It is NaN if CVXPY found the bound.
        association: the fraction x of each user that the relaxed problem puts on each cell, [user, cell]. The
            row of a user without data is all 0.
        solver: `"prices"`, or `"cvxpy"` if the price method did not converge and CVXPY took over.
    """

    value: float
    gap_nats: float
    association: Floats
    solver: str
    _dual: Dual


def bound(problem: Problem, alpha: ArrayLike | None = None, warm_start: Bound | None = None) -> Bound:
    """Compute a utility that no decision for this slot can exceed.

    It is the optimum of the relaxed problem, in which a user may be split between cells. If the solver does
    not converge, it gives a `SolverWarning`.

    Args:
        problem: the slot, as a `Problem`.
        alpha: bounds only the decisions with this band split, [InP]. By default every α is allowed.
        warm_start: has no effect, because a similar slot's prices are no quicker a start than nominal ones.

    Returns:
        A `Bound`, whose `value` is the limit.

    Raises:
        InputError: if `alpha` has the wrong shape, or is outside 0 to 1.

    Examples:
        >>> import gymnasium as gym
        >>> from fdsc_gym.slot import bound, load_slot, schedule
        >>> env = gym.make("fdsc_gym:FDSC-Paper-v0", users=3)
        >>> _ = env.reset(seed=0)
        >>> problem = load_slot(env.unwrapped.slot_data()).problem
        >>> regret = problem.nats_per_user(bound(problem).value - schedule(problem, [0, 0, 0]).utility)
        >>> regret > 0
        True
    """
    fixed = held_alpha(problem, alpha)
    if problem.all_are_idle:
        return Bound(0.0, 0.0, np.zeros(problem.rate_bps.shape), "prices", new_dual(problem, fixed))
    for with_shortlists in True, False:
        result = _by_prices(problem, new_dual(problem, fixed), new_screen(problem, with_shortlists))
        if result.gap_nats <= TOLERANCE_NATS:
            return result
    if problem.rate_bps.size > _MOST_LINKS_FOR_CVXPY and np.isfinite(result.gap_nats):
        warn_unconverged(f"The price method stopped at a gap of {result.gap_nats:.2g} nat. The bound holds.")
        return result
    return _by_cvxpy(problem, fixed, result)


def rough_association(problem: Problem, alpha: Floats | None, tolerance_nats: float) -> Floats:
    """[user, cell]: the relaxation's x, from a search that ends this near the optimum, or where it stalls."""
    if problem.all_are_idle:
        return np.zeros(problem.rate_bps.shape)
    return _by_prices(
        problem, new_dual(problem, alpha), new_screen(problem, True), tolerance_nats
    ).association


def link_lags(problem: Problem, limit: Bound) -> Floats:
    """[user, cell + 1]: how far each choice falls short of the user's best at the bound's prices.

    The last column is staying unserved. An association scores at most the bound less its lags.
    """
    if limit.solver != "prices":  # With no prices to trust, keep to the links that the relaxation uses.
        used = np.column_stack([limit.association, 1 - limit.association.sum(axis=1)]) > 1e-4
        return np.where(used, 0.0, np.inf)
    values = np.zeros((len(problem.payment), len(problem.cells) + 1))
    fill_link_values(problem, limit._dual.markets, values)
    return np.subtract(values.max(axis=1, keepdims=True), values, out=values)


def prices_of(limit: Bound) -> Floats:
    """[2 · cell], as `solvers/dual.py` lays them out. All are 0 if the price method did not converge."""
    return limit._dual.prices.copy() if limit.solver == "prices" else np.zeros_like(limit._dual.prices)


def _by_prices(problem: Problem, dual: Dual, screen: Screen, tolerance_nats: float = TOLERANCE_NATS) -> Bound:
    association = np.zeros(problem.rate_bps.shape)
    factor = new_factor(len(problem.cells), problem.inp_count if dual.alpha_is_free else 0)
    upper, lower = follow_path(problem.contiguous(), dual, factor, screen, tolerance_nats, association)
    return Bound(upper, problem.nats_per_user(upper - lower), association, "prices", dual)


def _by_cvxpy(problem: Problem, alpha: Floats | None, stalled: Bound) -> Bound:
    from fdsc_gym.slot.solvers.convex import solve_relaxation

    warn_unconverged(f"The price method stopped at a gap of {stalled.gap_nats:.2g} nat. Using CVXPY.")
    relaxed = solve_relaxation(problem, alpha, may_stay_unserved=True)
    return Bound(relaxed.value, np.nan, relaxed.association, "cvxpy", stalled._dual)
