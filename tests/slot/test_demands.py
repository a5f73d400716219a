"""The referee, the scheduler and the bound on slots with demands, activities and sleeping cells."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from by_cvxpy import check_against_cvxpy, demands_bps
from fdsc_gym.slot import bound, evaluate, schedule, settle
from fdsc_gym.slot.relaxation import TOLERANCE_NATS, link_lags
from fdsc_gym.slot.solvers.convex import solve_relaxation
from live_slots import KNOWN, assert_feasible_within_demands, changed, known_slot, live_slots, random_slot
from support import assert_feasible, halves

pytestmark = pytest.mark.filterwarnings("error::fdsc_gym.slot.SolverWarning")


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_and_the_scheduler_agree_with_cvxpy(seed):
    check_against_cvxpy(random_slot(seed), seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(8, 500))
def test_they_agree_with_cvxpy_on_many_more_slots(seed):
    check_against_cvxpy(random_slot(seed), seed)


@pytest.mark.parametrize("name", KNOWN)
def test_the_known_values_are_met(name):
    problem, known = known_slot(name).problem, KNOWN[name]
    outcome, cell = evaluate(problem, **known["decision"]), known["decision"]["cell"]
    for key, value in known["decision_scores"].items():
        assert getattr(outcome, key) == pytest.approx(value, rel=1e-9)
    for key, value in (
        ("same_cells_best_shares", schedule(problem, cell, halves(problem)).utility),
        ("same_cells_best_shares_and_alpha", schedule(problem, cell).utility),
        ("relaxed_at_half", bound(problem, halves(problem)).value),
        ("relaxed_at_half", solve_relaxation(problem, halves(problem)).value),
        ("bound", bound(problem).value),
    ):
        assert abs(problem.nats_per_user(value - known[key])) < 1e-5, key


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_tight_in_a_network_large_enough_for_shortlists(seed):
    problem = next(
        problem
        for problem in (random_slot([seed, draw], 200, 30).problem for draw in range(100))
        if len(problem.cells) > 40 and not problem.all_are_idle
    )
    limit = bound(problem)
    assert 0 <= limit.gap_nats <= TOLERANCE_NATS
    # The lags are found without any screening, so a link that it missed would show here.
    assert link_lags(problem, limit)[:, :-1][limit.association > 0.01].max() < 1e-3 * problem.payment.max()


@given(live_slots(least_users=1), st.integers(0, 2**32), st.sampled_from([None, 0.0, 0.3, 1.0]))
def test_a_repaired_decision_is_feasible_and_none_beats_the_schedule_or_the_bound(slot, seed, alpha):
    problem, rng = slot.problem, np.random.default_rng(seed)
    cell = rng.integers(-1, len(problem.cells), len(slot.payment))
    held = None if alpha is None else np.full(problem.inp_count, alpha)
    split = rng.random(problem.inp_count) if alpha is None else held
    repaired = evaluate(problem, cell, rng.uniform(-0.2, 1.2, len(cell)), split)
    assert (repaired.rate_bps <= demands_bps(problem)).all()
    assert not repaired.share[demands_bps(problem) == 0].any()
    assert (problem.cells["is_up"][repaired.cell] | (repaired.cell == -1)).all()
    assert not evaluate(problem, repaired.cell, repaired.share, repaired.alpha).repaired
    assert settle(slot, repaired).mvno_utility.sum() == pytest.approx(repaired.utility, rel=1e-9, abs=1e-3)

    best = schedule(problem, cell, held)
    assert_feasible_within_demands(slot, repaired)
    assert_feasible(slot, best)
    # Where several users share a few bit/s, the scheduler does not try every subset of them.
    if not ((problem.backhaul_bps > 1) & (problem.backhaul_bps < 100)).any():
        assert problem.nats_per_user(repaired.utility - best.utility) < 1e-6
    assert problem.nats_per_user(best.utility - bound(problem, held).value) < 1e-9


def test_idle_users_change_nothing_for_the_others():
    problem = known_slot("mixed").problem
    waits = np.arange(40) % 4 == 0
    parts = {key: getattr(problem, key)[waits] for key in ("payment", "rate_bps", "demand_bps")}
    among_idle = bound(problem._replace(demand_bps=np.where(waits, problem.demand_bps, 0.0)))
    alone = bound(problem._replace(**parts))
    assert abs(problem.nats_per_user(among_idle.value - alone.value)) < TOLERANCE_NATS
    assert not among_idle.association[~waits].any()


def test_a_share_beyond_the_demand_is_billed_and_gives_nothing():
    problem = changed(known_slot("tiny"), [1e3, 0, 0, 0]).problem
    less, more = (evaluate(problem, [0, 0, 0, 0], [share, 0.1, 0, 0], [0.5]) for share in (0.25, 0.5))
    assert less.rate_bps.tolist() == more.rate_bps.tolist() == [1e3, 0, 0, 0]
    assert more.income == less.income and more.access_cost == pytest.approx(2 * less.access_cost)
