"""The scheduler and the bound on backhaul trees."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from by_cvxpy import check_against_cvxpy
from fdsc_gym.envs import FdscEnv
from fdsc_gym.slot import bound, evaluate, load_slot, schedule
from fdsc_gym.slot.contribution import contributions
from fdsc_gym.slot.referee import ONE_SLOT, SCORE, blank_tables, cell_rows
from fdsc_gym.slot.relaxation import TOLERANCE_NATS
from fdsc_gym.slot.scheduler import alpha_limits, schedule_slots
from fdsc_gym.slot.solvers.convex import solve_relaxation
from support import assert_feasible, halves, played_slot
from tree_slots import KNOWN_TREES, LINK_BPS, known_tree, line_data, random_tree, tree_slots

pytestmark = pytest.mark.filterwarnings("error::fdsc_gym.slot.SolverWarning")


@pytest.mark.parametrize("name", KNOWN_TREES)
def test_the_known_optima_are_met(name):
    problem, known = known_tree(name).problem, KNOWN_TREES[name]
    cell, limit = known["decision"]["cell"], bound(problem)
    for key, value in (
        ("same_cells_best_shares", schedule(problem, cell, halves(problem)).utility),
        ("same_cells_best_shares_and_alpha", schedule(problem, cell).utility),
        ("relaxed_at_half", bound(problem, halves(problem)).value),
        ("relaxed_at_half", solve_relaxation(problem, halves(problem)).value),
        ("bound", limit.value),
        ("plain_rounding", schedule(problem, limit.association.argmax(axis=1)).utility),
    ):
        assert abs(problem.nats_per_user(value - known[key])) < 1e-5, key


@pytest.mark.parametrize(("duplex", "part"), [("full", 1), ("half", 0.5)])
def test_a_user_two_hops_away_is_given_a_links_rate_or_half_of_it(duplex, part):
    outcome = schedule(load_slot(line_data(duplex=duplex)).problem, [2])
    assert outcome.rate_bps == pytest.approx([part * LINK_BPS]) and not outcome.repaired


@pytest.mark.parametrize("seed", range(6))
def test_the_referee_the_scheduler_and_the_bound_agree_with_cvxpy(seed):
    check_against_cvxpy(random_tree(seed), seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6, 500))
def test_they_agree_with_cvxpy_on_many_more_trees(seed):
    check_against_cvxpy(random_tree(seed), seed)


@pytest.mark.slow
@given(tree_slots(least_users=1), st.integers(0, 2**32), st.sampled_from([None, 0.0, 0.3, 1.0]))
def test_the_schedule_is_feasible_beats_other_shares_and_stays_under_the_bound(slot, seed, alpha):
    problem, rng = slot.problem, np.random.default_rng(seed)
    held = None if alpha is None else np.full(problem.inp_count, alpha)
    split, users = rng.random(problem.inp_count) if alpha is None else held, len(slot.payment)
    other = evaluate(problem, rng.integers(-1, len(problem.cells), users), rng.random(users), split)
    best = schedule(problem, other.cell, held)
    assert_feasible(slot, best)
    assert not best.repaired
    # Where several users share a few bit/s, the scheduler does not try every subset of them.
    if not ((problem.backhaul_bps > 1) & (problem.backhaul_bps < 100)).any():
        assert problem.nats_per_user(other.utility - best.utility) < 1e-6
    assert problem.nats_per_user(best.utility - bound(problem, held).value) < 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_tight_on_large_trees(seed):
    problems = (random_tree([seed, draw], 200, 40).problem for draw in range(100))
    problem = next(own for own in problems if len(own.cells) > 40 and not own.all_are_idle)
    assert 0 <= bound(problem).gap_nats <= TOLERANCE_NATS


def test_a_user_in_a_tree_contributes_what_is_lost_without_it():
    problem = known_tree("chain-half").problem
    cell, alpha = np.array(KNOWN_TREES["chain-half"]["decision"]["cell"]), halves(problem)
    (grants, loads), added = blank_tables(problem, cell), np.empty(len(cell))
    tables, limits = (cell_rows(problem), grants[None], loads[None]), alpha_limits(problem, alpha, (0, 1))
    schedule_slots(ONE_SLOT, *tables, limits[None], alpha[None], np.zeros(1, SCORE))
    contributions(problem.cells, grants, loads, alpha, grants.copy(), loads.copy(), added)
    without = [schedule(problem, np.where(is_gone, -1, cell), alpha).utility for is_gone in np.eye(40)]
    assert added == pytest.approx(schedule(problem, cell, alpha).utility - np.array(without), rel=1e-6)


def test_under_load_a_relay_is_active_while_it_feeds():
    slow_hops = {"donor": [0, 1, 2, 3], "max_bits_per_hz": 0.1}
    env = FdscEnv("traffic", control="association", inps=[slow_hops, {}])
    env.reset(seed=0)
    for _ in range(5):
        data, here = env.slot_data(), env.action_masks().reshape(env.scenario.seats, -1)[:, 2]
        info = env.step(np.full(env.action_space.shape, 2))[-1]
    outcome = evaluate(
        played_slot(data, info).problem, info["cell"][here], info["share"][here], info["alpha"]
    )
    assert outcome.backhaul_share[2] > 0.01
    assert info["activity"][1] == pytest.approx(outcome.backhaul_share[2], abs=1e-3)
