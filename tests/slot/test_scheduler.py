import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsc_gym import InputError
from fdsc_gym.slot import bound, evaluate, schedule
from fdsc_gym.slot.solvers.convex import solve_relaxation
from support import CASES, EXPECTED, NETWORKS, assert_feasible, case, halves, slots


@pytest.mark.parametrize("name", CASES + NETWORKS)
def test_best_shares_match_the_reference(name):
    problem, expected = case(name).problem, EXPECTED[name]
    for alpha, key in (halves(problem), "same_cells_best_shares"), (None, "same_cells_best_shares_and_alpha"):
        outcome = schedule(problem, expected["decision"]["cell"], alpha)
        assert not outcome.repaired
        assert abs(problem.nats_per_user(outcome.utility - expected[key])) < 1e-7


def only(problem, cell):
    """The problem in which each user may use just this cell."""
    return problem._replace(rate_bps=problem.rate_bps * (cell[:, None] == np.arange(len(problem.cells))))


@pytest.mark.parametrize(
    "name", ["both-tiers", "mixed-prices", "poor-cancellation", "uneven", "wired", *NETWORKS[:6]]
)
@pytest.mark.parametrize("alpha", [None, 0.02, 0.97])
def test_best_shares_match_cvxpy_when_both_tiers_are_busy(name, alpha):
    problem = case(name).problem
    cell, alpha = bound(problem).association.argmax(axis=1), alpha and np.full(problem.inp_count, alpha)
    expected = solve_relaxation(only(problem, cell), alpha).value
    assert abs(problem.nats_per_user(schedule(problem, cell, alpha).utility - expected)) < 1e-6


@given(slots(least_users=1), st.integers(0, 2**32), st.sampled_from([None, 0.0, 1e-3, 0.5, 1.0]))
def test_the_schedule_is_feasible_and_no_nudge_improves_it(slot, seed, alpha):
    problem, rng = slot.problem, np.random.default_rng(seed)
    cell = rng.integers(-1, len(problem.cells), len(slot.payment))
    outcome = schedule(problem, cell, None if alpha is None else np.full(problem.inp_count, alpha))
    assert_feasible(slot, outcome)
    assert not schedule(problem, outcome.cell, None if alpha is None else outcome.alpha).repaired
    for _ in range(10):
        share = outcome.share * rng.normal(1, 0.01, len(cell))
        split = outcome.alpha * (rng.normal(1, 0.01, problem.inp_count) if alpha is None else 1)
        assert problem.nats_per_user(evaluate(problem, cell, share, split).utility - outcome.utility) < 1e-6


def test_a_user_with_a_dead_link_takes_nothing_from_the_others():
    problem, cell = case("both-tiers").problem, np.ones(40, int)
    problem.rate_bps[:, 1] = np.where(np.arange(40) == 0, 1e-6, 1e7)
    outcome = schedule(problem, cell, halves(problem))
    cell[0] = -1
    assert outcome.share[0] == 0
    assert outcome.utility == schedule(problem, cell, halves(problem)).utility


def test_alpha_keeps_to_its_range():
    problem = case("both-tiers").problem
    cell = 1 + problem.rate_bps[:, 1:5].argmax(axis=1)
    assert schedule(problem, cell).alpha[0] == 0
    assert schedule(problem, cell, alpha_range=(0.01, 0.99)).alpha[0] == 0.01
    with pytest.raises(InputError, match="from 0 to 1"):
        schedule(problem, cell, [0.5, 1.5])
