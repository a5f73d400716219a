"""The built-in policies in networks with backhaul trees."""

import numpy as np
import pytest

from fdsc_baselines import POLICY_NAMES, make_policy
from fdsc_baselines.filters.rate_aided import RateAidedFilter
from fdsc_gym.envs import AnySize, FdscEnv
from fdsc_gym.network import load_scenario
from tree_scenarios import TREE_SCENARIOS, regrets

pytestmark = pytest.mark.filterwarnings("error")
SMALL_TREE = {
    "users": 2,
    "arrivals": {"enabled": False},
    "inps": [
        {
            "macros": 1,
            "sectors": 1,
            "small_cells": 4,
            "donor": [0, 1, 0, 3],
            "wired": [False, False, True, False],
            "wired_price": 2,
        }
    ],
    "episode_slots": 3,
}


@pytest.mark.parametrize("base", ["dynamic", "traffic", "energy"])
@pytest.mark.parametrize("name", POLICY_NAMES)
def test_every_policy_plays_a_tree_without_repairs(name, base):
    settings = {"offset_db": 30} if name in ("a3", "range-expansion") else {}  # Its default takes a search.
    policy = make_policy(name, load_scenario(base, **SMALL_TREE), **settings)
    assert policy.scenario.market.cells["relays"].tolist() == [0, 0, 1, 0, 1]
    env = FdscEnv(policy.scenario, **policy.env_options)
    observation, _ = env.reset(seed=0)
    for _ in range(1 if name == "centralized" else policy.scenario.episode_slots):
        action, _ = policy.predict(observation)
        assert action in env.action_space
        observation, reward, *_, info = env.step(action)
        assert np.isfinite(reward) and not info["repaired"]


def test_max_weight_and_any_size_keep_users_from_crowding_a_weak_first_hop():
    scenario = load_scenario("street", episode_slots=1, self_interference_db=-90)
    seeds, by_price = range(8), []
    for seed in seeds:
        env = AnySize(FdscEnv(scenario, control="association", extra_info=["bound"]))
        env.reset(seed=seed)
        by_price.append(env.step(np.zeros(5))[-1]["regret"])
    strongest, weighed = (
        regrets(make_policy(name, scenario), seeds).mean() for name in ("max-rsrp", "max-weight")
    )
    assert weighed < 0.1 * strongest and np.mean(by_price) < strongest


@pytest.mark.parametrize("name", ["street", "street in half duplex", "wires"])
def test_with_exact_reports_no_delivered_rate_surprises_the_filter(name):
    exact = {"reports": {"delay_slots": 1, "error_db": 0}, "episode_slots": 6}
    policy = make_policy("lookahead", load_scenario(**TREE_SCENARIOS[name] | exact))
    env = FdscEnv(policy.scenario, **policy.env_options)
    observation, _ = env.reset(seed=0)
    belief = RateAidedFilter(policy.scenario, observation)
    for _ in range(5):
        belief.update(observation)
        assert np.abs(belief.surprise_db).max() < 1e-3
        observation, *_ = env.step(policy.predict(observation)[0])
