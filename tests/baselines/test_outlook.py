"""The settings that change the problem on which a baseline plans in a live network."""

import numpy as np
import pytest

from fdsc_baselines import make_policy
from fdsc_baselines.optimum.certified import optimize, roughly_best
from fdsc_baselines.outlook import Outlook, TrafficTerms, with_odds_times
from fdsc_gym import InputError
from fdsc_gym.envs import FdscEnv, reported_slot
from fdsc_gym.network import load_scenario
from fdsc_gym.slot import schedule

TRAFFIC = load_scenario("traffic", users=12)
ENV = FdscEnv(TRAFFIC, control="full", schedule=True)


def first_action(name="lookahead", **settings):
    return make_policy(name, TRAFFIC, **settings).predict(ENV.reset(seed=0)[0])[0]


def test_the_odds_of_a_split_are_multiplied():
    np.testing.assert_allclose(with_odds_times(np.array([0.5, 0.2, 0.99]), 3.0), [0.75, 3 / 7, 0.99])
    np.testing.assert_allclose(
        first_action(split_odds=0.5)["alpha"], with_odds_times(first_action()["alpha"], 0.5)
    )


@pytest.mark.parametrize("name", ["lookahead", "max-weight", "admm-aware"])
def test_a_factor_on_small_cells_draws_users_to_them_or_away(name):
    is_macro, present = TRAFFIC.market.cells["is_macro"], ENV.reset(seed=0)[0]["present"] > 0
    away, drawn = (
        is_macro[first_action(name, small_cell_factor=own)["cell"][present]] for own in (0.01, 100)
    )
    assert away.mean() > 0.9 and drawn.mean() < 0.6


def test_the_rate_exponent_tilts_the_priorities_towards_fast_links():
    observation = ENV.reset(seed=0)[0]
    fastest_bps = reported_slot(TRAFFIC, observation).problem.rate_bps.max(axis=1)
    tilt = (first_action(rate_exponent=0.5)["priority"] / first_action()["priority"])[
        observation["present"] > 0
    ]
    np.testing.assert_allclose(tilt, np.sqrt(fastest_bps / np.exp(np.log(fastest_bps).mean())), rtol=1e-6)


def test_the_plan_weight_leaves_the_schedulers_priorities_alone():
    np.testing.assert_array_equal(first_action(plan_weight=0.1)["priority"], first_action()["priority"])


def test_added_prices_by_hand():
    terms = TrafficTerms(energy_weight=0.5, band_charge=2.0)._asdict()
    added = Outlook(load_scenario(TRAFFIC, energy={"price": 1e6})).added_prices(terms)
    # A macro of 39.81 W with a slope of 4.7, and a small cell of 0.1 W with 4. Users pay 10⁸.
    np.testing.assert_allclose(added[:2], [0.5e6 * 4.7 * 39.8107 + 2e8, 0.5e6 * 4 * 0.1 + 2e8], rtol=1e-5)


def test_only_the_present_link_gets_the_factor_for_staying():
    terms = TrafficTerms(small_cell_factor=0.5, stay_factor=3.0)._asdict()
    factors = Outlook(TRAFFIC).link_factors({"last_cell": np.array([-1.0, 0.0, 1.0])}, terms)
    assert factors[:, :3].tolist() == [[1, 0.5, 0.5], [3, 0.5, 0.5], [1, 1.5, 0.5]]


@pytest.mark.parametrize("seed", range(3))
def test_the_rounded_relaxation_is_near_the_certified_optimum(seed):
    env = FdscEnv("paper", control="full")
    problem = reported_slot(env.scenario, env.reset(seed=seed)[0]).problem
    cell, alpha = roughly_best(problem, None)
    gap_nats = problem.nats_per_user(
        optimize(problem).outcome.utility - schedule(problem, cell, alpha).utility
    )
    assert -1e-9 < gap_nats < 0.03


def test_a_misspelt_setting_is_refused():
    with pytest.raises(InputError, match="plan_weight"):
        make_policy("greedy-sleep", TRAFFIC, plan_wieght=1)
