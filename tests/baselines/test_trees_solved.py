"""The optimum and the paper's algorithms on slots with backhaul trees."""

import numpy as np
import pytest
from hypothesis import given, settings

from by_enumeration import (
    assert_it_lies_between_the_methods_and_the_bound,
    assert_the_optimum_is_near_and_its_certificate_holds,
)
from fdsc_baselines import AdmmSettings, solve
from fdsc_baselines.admm.alternation import AlphaProblem
from fdsc_baselines.admm.convex_provider import ConvexProvider
from fdsc_baselines.admm.manager import Manager, even_spread
from fdsc_baselines.admm.messages import ProviderHost, RemoteProvider, encode
from fdsc_baselines.admm.policy import manager_for
from fdsc_baselines.admm.provider import providers_of
from fdsc_baselines.admm.warm_start import WarmManager
from fdsc_baselines.optimum.nearby import most_gain, new_nearby, take_stock
from fdsc_gym.slot import bound, evaluate, schedule
from fdsc_gym.slot.referee import blank_tables
from fdsc_gym.slot.scheduler import schedule_inp
from fdsc_gym.slot.solvers.convex import solve_relaxation
from support import DATA, halves
from tree_slots import KNOWN_TREES, known_tree, random_tree, tree_slots

pytestmark = pytest.mark.filterwarnings("error")
TIGHT = AdmmSettings(tolerance=1e-5, most_iterations=50_000)


def lead_nats(name, method):
    slot = known_tree(name)
    return slot.problem.nats_per_user(
        solve(slot, method).outcome.utility - KNOWN_TREES[name]["plain_rounding"]
    )


def test_admm_ends_near_plain_rounding():
    assert np.mean([lead_nats(name, "admm") for name in KNOWN_TREES]) > -0.03


@pytest.mark.long
def test_the_centralized_algorithm_ends_near_plain_rounding():
    assert np.mean([lead_nats(name, "centralized") for name in KNOWN_TREES]) > -0.03


@pytest.mark.parametrize("name", KNOWN_TREES)
def test_the_optimum_is_no_worse_than_plain_rounding(name):
    assert lead_nats(name, "optimum") > -1e-6


@pytest.mark.parametrize("name", KNOWN_TREES)
def test_algorithm_1_converges_to_the_relaxation_from_a_cold_and_a_warm_start(name):
    problem = known_tree(name).problem
    warm = WarmManager(
        providers_of(problem), even_spread(problem.usable_links), problem.payment, TIGHT, False
    )
    for manager in manager_for(problem, TIGHT), warm:
        assert manager.reach_consensus(halves(problem))
        miss = manager.iterations[-1].objective - KNOWN_TREES[name]["relaxed_at_half"]
        assert abs(problem.nats_per_user(miss)) < 1e-4


@pytest.mark.slow
def test_the_local_step_is_that_of_cvxpy():
    problem, few = known_tree("from-a-wire-half").problem, AdmmSettings(tolerance=1e-7, most_iterations=4)
    start = even_spread(problem.usable_links)
    managers = [
        Manager(providers, start, problem.payment, few)
        for providers in (providers_of(problem), providers_of(problem, kind=ConvexProvider))
    ]
    for manager in managers:
        manager.reach_consensus(halves(problem))
    compiled, convex = (manager.association.as_table(start.shape) for manager in managers)
    assert compiled == pytest.approx(convex, abs=2e-3)


def test_inps_behind_messages_take_the_same_steps():
    problem = known_tree("relay-asleep").problem
    inps = [RemoteProvider(ProviderHost(encode(inp)).answer) for inp in providers_of(problem)]
    remote = Manager(inps, even_spread(problem.usable_links), problem.payment, AdmmSettings())
    assert remote.run().iterations == manager_for(problem, AdmmSettings()).run().iterations


@pytest.mark.parametrize("name", KNOWN_TREES)
def test_p2_has_the_referees_slope_in_alpha(name):
    own = known_tree(name).problem.of_inp(0)
    own = own._replace(demand_bps=np.zeros(0))
    held = schedule(own, own.rate_bps.argmax(axis=1), [0.3])
    below, above = (evaluate(own, held.cell, held.share, [0.6 + nudge]).utility for nudge in (-1e-5, 1e-5))
    assert AlphaProblem.of(own, held).slope(0.6) == pytest.approx((above - below) / 2e-5, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["chain", "from-a-wire-half"])
def test_no_move_gains_more_than_the_local_search_allows_for(name):
    problem, rng = known_tree(name).problem, np.random.default_rng(0)
    cell, nearby = bound(problem).association.argmax(axis=1), new_nearby(problem)
    grants, loads = blank_tables(problem, cell)
    for inp in range(problem.inp_count):
        schedule_inp(problem.cells, grants, loads, inp, 0.5, 0.5)
        take_stock(problem, nearby, grants, loads, inp, 0.5)
    before = schedule(problem, cell, halves(problem)).utility
    for _ in range(200):
        users, moved = rng.choice(len(cell), 2, replace=False), cell.copy()
        moved[users] = np.argsort(-problem.rate_bps[users], axis=1)[[0, 1], rng.integers(3, size=2)]
        most = most_gain(problem, nearby, grants, (users[0], moved[users[0]], users[1], moved[users[1]]))
        assert problem.nats_per_user(schedule(problem, moved, halves(problem)).utility - before - most) < 1e-8


@pytest.mark.parametrize("slots", [25, pytest.param(500, marks=pytest.mark.long)])
def test_the_optimum_is_near_enumeration_and_its_certificate_holds(slots):
    assert_the_optimum_is_near_and_its_certificate_holds(
        random_tree(seed, most_users=3, most_small_cells=5) for seed in range(slots)
    )


@settings(max_examples=25)
@given(tree_slots(least_users=1, most_users=2, most_inps=2))
def test_no_method_beats_enumeration_and_that_does_not_beat_the_bound(slot):
    assert_it_lies_between_the_methods_and_the_bound(slot)


@pytest.mark.parametrize("slots", [3, pytest.param(500, marks=pytest.mark.long)])
def test_on_random_trees_admm_meets_cvxpy_and_ends_near_plain_rounding(slots):
    leads_nats = []
    for seed in range(slots):
        problem = random_tree(seed).problem
        manager = manager_for(problem, TIGHT)
        assert manager.reach_consensus(halves(problem)), seed
        miss = manager.iterations[-1].objective - solve_relaxation(problem, halves(problem)).value
        assert abs(problem.nats_per_user(miss)) < 1e-3, seed
        rounded = schedule(problem, bound(problem).association.argmax(axis=1))
        best = manager_for(problem, AdmmSettings()).run().best
        leads_nats.append(problem.nats_per_user(best.utility - rounded.utility))
    assert np.mean(leads_nats) > -0.03


def test_the_command_names_each_cells_donor(fdsc):
    code, output, _ = fdsc("solve", DATA / "relays" / "from-a-wire-half.json")
    rows = {line.split()[0]: line for line in output.splitlines() if "(InP" in line}
    assert code == 0 and rows["3"].endswith("a wire") and rows["4"].endswith("cell 3")
    donors = {row.split()[-1] for row in rows.values() if row.split()[-2] == "cell"}
    is_macro = known_tree("from-a-wire-half").market.cells["is_macro"]
    assert all(donor in rows or is_macro[int(donor)] for donor in donors)
