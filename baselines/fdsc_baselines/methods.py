"""Solving one slot by a named method."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fdsc_baselines.admm.centralized import solve_centrally
from fdsc_baselines.admm.manager import AdmmRun, AdmmSettings, Manager
from fdsc_baselines.admm.policy import manager_for
from fdsc_baselines.admm.shortfall import warn_of_shortfall
from fdsc_baselines.idle import with_idle_users
from fdsc_baselines.optimum.certified import optimize, tightened
from fdsc_baselines.optimum.exhaustive import enumerate_best
from fdsc_baselines.rules.rsrp import received_power_db
from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.slot import Outcome, Problem, Slot, bound, schedule
from fdsc_gym.slot.scheduler import held_alpha

METHODS = ("admm", "centralized", "optimum", "exhaustive", "max-rsrp")
"""The names of the methods that `solve` takes."""


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` found for one slot, and how far that is from the slot's bound.

    Attributes:
        outcome: the decision and its utility, as an `Outcome`.
        bound: the utility that no decision can exceed, at any band split α.
        regret: the bound less the outcome's utility, in nats per user.
        run: from `admm`, a record with its `rounds`, its `iterations` and whether it `converged`. It is None
            for other methods.
        certified_gap: from `optimum`, a proof of quality in nats per user: no decision is better by more, at
            the same α if that was held. It is None for other methods.
    """

    outcome: Outcome
    bound: float
    regret: float
    run: AdmmRun | None
    certified_gap: float | None = None


def solve(
    slot: Slot, method: str = "admm", alpha: ArrayLike | None = None, settings: AdmmSettings | None = None
) -> Solution:
    """Decide one slot: each user's cell, the time shares and the band split α.

    Args:
        slot: the `Slot` to solve.
        method: one of `METHODS`.
        alpha: holds each InP's α at this fraction of its band, [InP]. The bound is still over every α.
        settings: the `AdmmSettings` for `admm`. Other methods ignore them.

    Returns:
        The `Solution`.

    Raises:
        InputError: if the method is unknown, `alpha` is faulty, or the slot is too large for `exhaustive`.

    Examples:
        >>> import gymnasium as gym
        >>> from fdsc_baselines import solve
        >>> from fdsc_gym.slot import load_slot
        >>> env = gym.make("fdsc_gym:FDSC-Paper-v0", users=10)
        >>> _ = env.reset(seed=0)
        >>> solution = solve(load_slot(env.unwrapped.slot_data()), "admm")
        >>> solution.outcome.utility <= solution.bound
        True
    """
    if method not in METHODS:
        raise InputError(f"{method!r} is no method. {suggest(method, METHODS)}")
    problem = slot.problem
    fixed = held_alpha(problem, alpha)
    if method == "max-rsrp" or not len(slot.payment):
        power_db = received_power_db(slot.market, slot.mvno, slot.user_gain_db)
        outcome = schedule(problem, np.where(problem.cells["is_up"], power_db, -np.inf).argmax(axis=1), fixed)
    elif method == "admm":
        return solve_by_admm(problem, manager_for(problem, settings or AdmmSettings()), fixed)
    elif method == "centralized":
        best = solve_centrally(problem, fixed)
        outcome = schedule(problem, best.cell, best.alpha)
    elif method == "optimum":
        answer = tightened(problem, optimize(problem, fixed), fixed)
        return replace(_judged(problem, answer.outcome, None), certified_gap=answer.gap_nats)
    else:
        outcome = enumerate_best(problem, fixed)
    return _judged(problem, outcome, None)


def solve_by_admm(problem: Problem, manager: Manager, fixed: Floats | None) -> Solution:
    """Let a manager and its InPs decide, wherever those are. `problem` serves only to score the decision."""
    run = manager.run() if fixed is None else manager.run_at(fixed)
    warn_of_shortfall(problem, run, fixed)
    return _judged(problem, schedule(problem, with_idle_users(problem, run.best.cell), run.best.alpha), run)


def _judged(problem: Problem, outcome: Outcome, run: AdmmRun | None) -> Solution:
    limit = bound(problem).value
    return Solution(outcome, limit, problem.nats_per_user(limit - outcome.utility), run)
