"""The shipped agent and the link network's features in networks with backhaul trees."""

import numpy as np
import pytest

from fdsc_agents import load_agent
from fdsc_agents.link.features import LINK, LinkFeatures
from fdsc_baselines import make_policy
from fdsc_gym import seeds
from fdsc_gym.envs import FdscEnv, reported_slot
from fdsc_gym.network import load_scenario
from tree_scenarios import TREE_SCENARIOS, regrets

CHAIN = {"macros": 1, "sectors": 1, "small_cells": 3, "donor": [0, 1, 2]}


def test_a_links_features_count_every_hop_on_its_way():
    env = FdscEnv("street", control="association")
    observation, _ = env.reset(seed=0)
    batch = {key: value[None] for key, value in observation.items()}
    described = LinkFeatures(env.scenario, batch)(batch)
    problem = reported_slot(env.scenario, observation).problem
    hz_per_bps = np.append(0, np.cumsum(problem.cells["bandwidth_hz"][1:] / problem.backhaul_bps[1:]))
    thin = described["features"][..., LINK.names.index("thin_backhaul")]
    assert thin == pytest.approx(np.sqrt(hz_per_bps)[described["cell"].astype(int)], rel=1e-5)


@pytest.mark.parametrize("base", ["traffic", "energy"])
def test_the_agent_plays_a_live_tree(base):
    agent = load_agent(load_scenario(base, users=8, inps=[CHAIN]))
    env, sent_bits = FdscEnv(agent.scenario, **agent.env_options), 0.0
    observation, _ = env.reset(seed=0)
    for _ in range(4):
        observation, reward, *_, info = env.step(agent.predict(observation)[0])
        assert np.isfinite(reward) and not info["repaired"]
        sent_bits += info["sent_bits"].sum()
    assert sent_bits > 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("awake, up", [([1, 1, 0, 1], {0, 1}), ([1, 0, 1, 1], {0}), ([0, 1, 1, 1], set())])
def test_the_agent_keeps_users_from_the_cells_behind_one_that_was_put_to_sleep(awake, up):
    agent = load_agent(load_scenario("energy", users=12, inps=[CHAIN]))
    env = FdscEnv(agent.scenario, **agent.env_options)
    observation, _ = env.reset(seed=0)
    for _ in range(3):
        action, _ = agent.predict(observation)
        observation, *_ = env.step(action | {"cell": np.full(agent.scenario.seats, 3), "awake": awake})
    assert not up or set(action["cell"][observation["present"] > 0]) <= up


@pytest.mark.long
@pytest.mark.parametrize("name", TREE_SCENARIOS)
def test_the_agent_is_nowhere_far_behind_lookahead(name):
    scenario, episodes = load_scenario(**TREE_SCENARIOS[name], episode_slots=100), seeds.TEST[:20]
    agent = regrets(load_agent(scenario), episodes)
    assert np.mean(agent - regrets(make_policy("lookahead", scenario), episodes)) <= 0.005
