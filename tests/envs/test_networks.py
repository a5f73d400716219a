"""An operator's network in the environments: several macros, donors, half duplex and capped rates."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from fdsc_gym import InputError
from fdsc_gym.envs import reported_slot
from fdsc_gym.envs.backstage import truth_of
from fdsc_gym.envs.multi_agent import parallel_env
from fdsc_gym.slot import evaluate, load_slot
from fdsc_gym.slot.file import slot_data
from support import EXPECTED, NETWORKS, assert_feasible, case, case_data, same

PAPER = "FDSC-Paper-v0"
CONTROLS = ["bias", "association", "full"]
WIDER = {
    "users": 12,
    "backhaul_leak_db": -10,
    "inps": [
        {"macros": 6, "sectors": 3, "duplex": "half", "efficiency": 0.6, "max_bits_per_hz": 4.4},
        {"macros": 2, "macro_power_dbm": [46, 33]},
    ],
}


@pytest.mark.parametrize("name", NETWORKS)
def test_a_replayed_slot_scores_as_in_the_reference(name):
    env = gym.make(PAPER, control="full", reward_unit=1)
    observation, _ = env.reset(options={"slot": case_data(name)})
    assert observation in env.observation_space
    assert env.slot_data() == slot_data(reported_slot(env.scenario, observation)) == slot_data(case(name))
    reward = env.step(EXPECTED[name]["decision"])[1]
    assert reward == pytest.approx(EXPECTED[name]["decision_scores"]["utility"], rel=1e-9)


@pytest.mark.parametrize("control", CONTROLS)
def test_each_episode_is_scored_and_reported_with_its_own_donors(control):
    envs, donors = gym.make_vec(PAPER, 3, control=control, observation="links", **WIDER), set()
    envs.action_space.seed(0)
    for seed in 0, 3:
        observations, _ = envs.reset(seed=seed)
        slots = [load_slot(envs.slot_data(env)) for env in range(3)]
        action, twins = envs.action_space.sample(), (copy.deepcopy(envs), pickle.loads(pickle.dumps(envs)))
        *_, info = result = envs.step(action)
        assert all(same(twin.step(action), result) for twin in twins)
        for env, slot in enumerate(slots):
            observation = {key: values[env] for key, values in observations.items()}
            assert same(reported_slot(envs.scenario, observation).problem, slot.problem)
            outcome = evaluate(slot.problem, info["cell"][env], info["share"][env], info["alpha"][env])
            assert not outcome.repaired and info["utility"][env] == pytest.approx(outcome.utility, rel=1e-12)
            assert_feasible(slot, outcome)
            donors.add(observation["donor"].tobytes())
    assert len(donors) == 6


def test_a_copy_takes_the_next_episodes_donors():
    env = gym.make(PAPER, **WIDER)
    env.reset(seed=0)
    twin, action = copy.deepcopy(env), env.action_space.sample()
    assert same(*((one.reset(seed=1), one.step(action)) for one in (env, twin)))


def test_only_several_macros_add_donors_to_the_observation():
    assert "donor" not in gym.make(PAPER, observation="links", duplex="half").reset()[0]
    env = gym.make(PAPER, observation="links", **WIDER)
    observation, _ = env.reset(seed=0)
    assert same(observation["donor"], truth_of(env).slot.market.cells["donor"])
    with pytest.raises(InputError, match="is no cell of this InP"):
        reported_slot(env.scenario, observation | {"donor": np.zeros(16)})
    del observation["donor"]
    with pytest.raises(InputError, match="has no 'donor'"):
        reported_slot(env.scenario, observation)


def test_cells_has_one_alpha_for_each_inp():
    env, agents = gym.make(PAPER, **WIDER), parallel_env(PAPER, **WIDER)
    env.reset(seed=0), agents.reset(seed=0)
    observation = env.step([0] * 17 + [0.25, -0.5])[0]
    assert len(observation) == 8 * 16 + 2 + 3 and observation[-5:-2].tolist() == [0.25, -0.5, 0]
    own = agents.step({"inp_0": [0] * 10 + [0.25], "inp_1": [0] * 6 + [-0.5]})[0]
    assert [own[agent][-4] for agent in agents.agents] == [0.25, -0.5] and same(agents.state(), observation)


def tied(inps, **options):
    """An environment in which each of 60 users reaches the cap at every InP's only cell."""
    terms = case_data("tiny")["inps"][0] | {
        "max_bits_per_hz": 1.0,
        "user_gain_db": [[-60.0]] * 60,
        "backhaul_gain_db": [],
        "cross_gain_db": [],
    }
    users = {"payment": [1e6] * 60, "mvno": [0] * 60, "virtualized": True}
    env = gym.make(PAPER, **options)
    slot = case_data("tiny") | users | {"format": 2, "inps": [terms] * inps}
    return env, env.reset(options={"slot": slot})[0]


@pytest.mark.parametrize("inps", [1, 2, 3, 4])
def test_users_spread_over_cells_that_tie(inps):
    env, observation = tied(inps, reward_reference=True)
    _, reward, *_, info = env.step([0] * (inps + 1) + [1] * inps)
    crowds = np.bincount(info["cell"], minlength=inps)
    assert 0.7 * 60 / inps < crowds.min() <= crowds.max() < 1.6 * 60 / inps
    assert observation[: 8 * inps : 8] == pytest.approx(np.log(0.2 + 0.8 * crowds * inps / 60) / 8, abs=1e-6)
    assert reward == pytest.approx(0, abs=0.02)  # The reference spreads them alike.


@pytest.mark.parametrize("cell", [0, 1, 2])
def test_nobody_leaves_its_cell_for_an_equal_one(cell):
    env, _ = tied(3)
    assert (env.step(0.001 * (np.arange(7) == cell))[4]["cell"] == cell).all()
    assert (env.step(np.zeros(7))[4]["cell"] == cell).all()
