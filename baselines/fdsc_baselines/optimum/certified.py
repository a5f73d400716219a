"""The optimum of a slot with a certificate: round the relaxation, then search near it."""

from dataclasses import dataclass, replace

import numpy as np

from fdsc_baselines.idle import with_idle_users
from fdsc_baselines.optimum.local_search import improve
from fdsc_baselines.policy import Links, Memory, PlanningPolicy
from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.slot import Bound, Outcome, Problem, bound, schedule
from fdsc_gym.slot.relaxation import link_lags, rough_association
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE, alpha_limits
from fdsc_gym.slot.utility import UNSERVED

_LEAST_SPLIT = 0.01
_ROUGH_TOLERANCE_NATS = 1e-3


@dataclass(frozen=True, eq=False)
class Certified:
    """A decision, and the proof that none is better by more than `gap_nats` per user."""

    outcome: Outcome
    bound: Bound
    gap_nats: float


def optimize(
    problem: Problem,
    alpha: Floats | None = None,
    alpha_range: tuple[float, float] = (0.0, 1.0),
) -> Certified:
    """The best decision found, at `alpha` or with α within `alpha_range`."""
    limit = bound(problem, alpha)
    cell = np.where(limit.association.sum(axis=1) > 0.5, limit.association.argmax(axis=1), UNSERVED)
    outcome = schedule(problem, with_idle_users(problem, cell), alpha, alpha_range)
    if not problem.all_are_idle:
        limits, gap = alpha_limits(problem, alpha, alpha_range), limit.value - outcome.utility
        better = improve(problem, cell, limits, link_lags(problem, limit), limit.value, gap)
        if not np.array_equal(better, cell):
            outcome = schedule(problem, with_idle_users(problem, better), alpha, alpha_range)
    return Certified(outcome, limit, problem.nats_per_user(limit.value - outcome.utility))


def roughly_best(problem: Problem, alpha: Floats | None) -> tuple[Ints, Floats]:
    """Each user's main cell in the relaxation, and α. One that is left out gets its fastest link."""
    association = rough_association(problem, alpha, _ROUGH_TOLERANCE_NATS)
    cell = np.where(association.any(axis=1), association.argmax(axis=1), problem.rate_bps.argmax(axis=1))
    return cell, schedule(problem, cell, None, HELD_ALPHA_RANGE).alpha if alpha is None else alpha


def tightened(problem: Problem, answer: Certified, alpha: Floats | None = None) -> Certified:
    """The same decision with a smaller gap, by one step of branch and bound.

    Most of the gap is the relaxation's own: it gains by splitting users. But the most evenly split user
    either takes its main cell or does not, so the larger bound of those two cases is a bound too.
    """
    split = np.sort(answer.bound.association, axis=1)[:, -2:-1]
    if not split.size or split.max() < _LEAST_SPLIT:
        return answer
    user, limits = split.argmax(), []
    is_main = np.arange(len(problem.cells)) == answer.bound.association[user].argmax()
    for kept in is_main, ~is_main:
        case = problem._replace(rate_bps=problem.rate_bps.copy())
        case.rate_bps[user] *= kept
        limits.append(bound(case, alpha).value)
    gap_nats = problem.nats_per_user(max(limits) - answer.outcome.utility)
    return replace(answer, gap_nats=min(gap_nats, answer.gap_nats))


class Optimum(PlanningPolicy):
    """The optimum of each reported slot, taken alone."""

    _last: tuple[Problem, Certified, Floats | None] | None = None

    @property
    def last_answer(self) -> Certified | None:
        """The last decision with its certified gap, for the slot as the policy saw it."""
        return self._last and tightened(*self._last)

    def plan(self, observation: Links, held_alpha: Floats | None, memory: Memory) -> tuple[Ints, Floats]:
        alpha_range = HELD_ALPHA_RANGE if self.scenario.alpha_period_slots > 1 else (0.0, 1.0)
        problem = self.believed_problem(observation)
        answer = optimize(problem, held_alpha, alpha_range)
        self._last = problem, answer, held_alpha
        return with_idle_users(problem, answer.outcome.cell, observation), answer.outcome.alpha
