import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsc_gym.slot import SolverWarning, bound, relaxation, schedule
from fdsc_gym.slot.solvers.convex import solve_relaxation
from support import CASES, EXPECTED, case, halves, slots


@pytest.mark.parametrize("name", CASES)
def test_prices_and_cvxpy_match_the_reference(name):
    problem, expected = case(name).problem, EXPECTED[name]
    for value, key in [
        (bound(problem).value, "bound"),
        (solve_relaxation(problem, None, may_stay_unserved=True).value, "bound"),
        (bound(problem, halves(problem)).value, "relaxed_at_half"),
        (solve_relaxation(problem, halves(problem)).value, "relaxed_at_half"),
    ]:
        assert abs(problem.nats_per_user(value - expected[key])) < 1e-5


@given(slots(), st.integers(0, 2**32), st.sampled_from([None, None, 0.0, 0.3, 1.0]))
def test_the_bound_is_certified_and_no_decision_beats_it(slot, seed, alpha):
    problem = slot.problem
    alpha = None if alpha is None else np.full(problem.inp_count, alpha)
    limit = bound(problem, alpha)
    assert limit.solver == "prices"
    assert -1e-9 <= limit.gap_nats <= relaxation.TOLERANCE_NATS
    anywhere = np.random.default_rng(seed).integers(-1, len(problem.cells), len(slot.payment))
    for cell in anywhere, limit.association.argmax(axis=1):
        assert problem.nats_per_user(schedule(problem, cell, alpha).utility - limit.value) <= 1e-12


@pytest.mark.parametrize("other", ["paper-b", "mixed-prices", "wired", "tiny"])
def test_any_warm_start_gives_the_same_bound(other):
    problem = case("paper-a").problem
    warm = bound(problem, warm_start=bound(case(other).problem))
    assert abs(problem.nats_per_user(warm.value - bound(problem).value)) <= relaxation.TOLERANCE_NATS


@pytest.mark.parametrize("limits", [(1e12, 0.0), (np.nan, np.nan)])
def test_a_stalled_price_method_falls_back_to_cvxpy_and_says_so(monkeypatch, limits):
    monkeypatch.setattr(relaxation, "follow_path", lambda *_: limits)
    problem = case("tiny").problem
    with pytest.warns(SolverWarning, match="Using CVXPY"):
        limit = bound(problem)
    assert limit.solver == "cvxpy"
    assert abs(problem.nats_per_user(limit.value - EXPECTED["tiny"]["bound"])) < 1e-5
