"""The optimum and the paper's algorithms on slots with demands, activities and sleeping cells."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from by_enumeration import (
    assert_it_lies_between_the_methods_and_the_bound,
    assert_the_optimum_is_near_and_its_certificate_holds,
)
from fdsc_baselines import METHODS, AdmmSettings, solve
from fdsc_baselines.admm.centralized import Centralized
from fdsc_baselines.admm.manager import Manager, even_spread
from fdsc_baselines.admm.messages import ProviderHost, RemoteProvider, encode
from fdsc_baselines.admm.policy import Admm, manager_for
from fdsc_baselines.admm.provider import providers_of
from fdsc_baselines.optimum.certified import Optimum
from live_slots import KNOWN, changed, known_slot, live_slots, random_slot
from support import halves

pytestmark = pytest.mark.filterwarnings("error")


def lead_nats(name, method, key="plain_rounding"):
    slot = known_slot(name)
    return slot.problem.nats_per_user(solve(slot, method).outcome.utility - KNOWN[name][key])


def test_admm_ends_near_plain_rounding():
    assert np.mean([lead_nats(name, "admm") for name in KNOWN]) > -0.03


def test_the_centralized_algorithm_ends_near_plain_rounding():
    assert np.mean([lead_nats(name, "centralized") for name in ("demands", "half-duplex", "tiny")]) > -0.03


@pytest.mark.parametrize("name", KNOWN)
def test_the_optimum_is_no_worse_than_plain_rounding(name):
    assert lead_nats(name, "optimum") > -1e-6


@pytest.mark.parametrize("method", ["optimum", "exhaustive"])
def test_the_true_optimum_is_found(method):
    assert abs(lead_nats("tiny", method, "exhaustive")) < 1e-6


@pytest.mark.parametrize("name", KNOWN)
def test_algorithm_1_converges_to_the_relaxation(name):
    problem = known_slot(name).problem
    manager = manager_for(problem, AdmmSettings(tolerance=1e-5, most_iterations=50_000))
    assert manager.reach_consensus(halves(problem))
    assert (
        abs(problem.nats_per_user(manager.iterations[-1].objective - KNOWN[name]["relaxed_at_half"])) < 1e-4
    )


def test_idle_users_change_nothing_in_admm():
    problem, waits = known_slot("mixed").problem, np.arange(40) % 4 == 0
    parts = {key: getattr(problem, key)[waits] for key in ("payment", "rate_bps", "demand_bps")}
    among_idle = problem._replace(demand_bps=np.where(waits, problem.demand_bps, 0.0))
    run, alone = (manager_for(one, AdmmSettings()).run() for one in (among_idle, problem._replace(**parts)))
    assert run.best.cell[waits].tolist() == alone.best.cell.tolist()
    assert len(run.iterations) == pytest.approx(len(alone.iterations), rel=0.1)


def test_inps_behind_messages_take_the_same_steps():
    problem = known_slot("mixed").problem
    problem = problem._replace(demand_bps=np.where(np.arange(40) % 3, problem.demand_bps, 0.0))
    inps = [RemoteProvider(ProviderHost(encode(inp)).answer) for inp in providers_of(problem)]
    remote = Manager(inps, even_spread(problem.usable_links), problem.payment, AdmmSettings())
    assert remote.run().iterations == manager_for(problem, AdmmSettings()).run().iterations


def test_the_step_in_alpha_frees_the_band_that_met_demands_do_not_need():
    problem = known_slot("demands").problem.of_inp(0)
    rate_bps = np.zeros_like(problem.rate_bps)
    rate_bps[0, 0] = rate_bps[1:, 1] = 1e6  # One user needs a tenth of the band, and the others all of it.
    problem = problem._replace(rate_bps=rate_bps, demand_bps=np.where(np.arange(40), np.inf, 1e5))
    assert manager_for(problem, AdmmSettings()).run().best.alpha[0] < 0.1 + 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("demand_bps", [0.0, 0.5, 1.0, 2.0, 1e3])
def test_demands_that_cost_next_to_nothing_are_all_met(method, demand_bps):
    slot = changed(known_slot("tiny"), [demand_bps] * 4)
    solution = solve(slot, method)
    assert slot.problem.nats_per_user(solution.outcome.utility) == pytest.approx(
        np.log(max(demand_bps, 1)), abs=1e-3
    )
    assert (solution.outcome.cell >= 0).all() and 0 <= solution.regret < 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_nobody_is_served_while_every_cell_sleeps(method):
    solution = solve(changed(known_slot("tiny"), [0, 1e6, 1e6, None], awake=False), method)
    assert solution.outcome.cell.tolist() == [-1] * 4
    assert solution.outcome.utility == 0 and solution.regret < 1e-5


def test_max_rsrp_passes_over_a_cell_that_is_not_up():
    assert (solve(known_slot("donor-asleep"), "max-rsrp").outcome.cell >= 0).all()


def test_the_optimum_is_near_enumeration_and_its_certificate_holds():
    assert_the_optimum_is_near_and_its_certificate_holds(
        random_slot(seed, most_users=4, most_small_cells=2) for seed in range(30)
    )


@settings(max_examples=40)
@given(live_slots(least_users=1, most_users=3, most_inps=2))
def test_no_method_beats_enumeration_and_that_does_not_beat_the_bound(slot):
    assert_it_lies_between_the_methods_and_the_bound(slot)


@pytest.mark.parametrize(("kind", "slots"), [(Admm, 25), (Optimum, 25), (Centralized, 3)])
def test_a_policy_plays_traffic_in_silence_and_hands_no_idle_user_over(kind, slots):
    policy = kind(gym.make("fdsc_gym:FDSC-Traffic-v0").unwrapped.scenario)
    env, stayed = gym.make("fdsc_gym:FDSC-Traffic-v0", **policy.env_options), 0
    observation, _ = env.reset(seed=0)
    for _ in range(slots):
        action, _ = policy.predict(observation)
        assert (action["cell"][observation["present"] > 0] >= 0).all()
        idle = (observation["demand_bps"] == 0) & (observation["last_cell"] >= 0)
        assert (action["cell"] == observation["last_cell"])[idle].all()
        stayed += idle.sum()
        observation, *_ = env.step(action)
    assert stayed > 0
