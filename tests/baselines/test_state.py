"""One policy object on several environments."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv

from fdsc_agents import load_agent
from fdsc_baselines import POLICY_NAMES, make_policy
from fdsc_gym import InputError
from fdsc_gym.network import load_scenario
from support import same

ID = "FDSC-Dynamic-v0"
SMALL = load_scenario("dynamic", users=12, small_cells=2, episode_slots=6)


def build(name):
    return load_agent(SMALL) if name == "agent" else make_policy(name, SMALL)


def actions_of(policy, seeds, pass_state=True):
    envs = [gym.make(ID, scenario=SMALL, **policy.env_options) for _ in seeds]
    observations, states = [env.reset(seed=seed)[0] for env, seed in zip(envs, seeds, strict=True)], {}
    actions = [[] for _ in seeds]
    for _ in range(6):
        for index, env in enumerate(envs):
            state = states.get(index) if pass_state else None
            action, states[index] = policy.predict(observations[index], state)
            assert state is None or same(policy.predict(observations[index], state)[0], action)
            observations[index] = env.step(action)[0]
            actions[index].append(action)
    return actions


@pytest.mark.parametrize("name", ["agent", *sorted(set(POLICY_NAMES) - {"centralized", "exhaustive"})])
def test_what_a_policy_remembers_travels_in_its_state(name):
    alone = [actions_of(build(name), [seed], pass_state=False)[0] for seed in (0, 1)]
    assert same(actions_of(build(name), [0, 1]), alone)


def test_leaving_the_state_out_or_mixing_it_up_is_told():
    policy = build("lookahead")
    with pytest.warns(UserWarning, match="pass each the state"):
        actions_of(policy, [0, 1], pass_state=False)
    observation = gym.make(ID, scenario=SMALL, **policy.env_options).reset()[0]
    with pytest.raises(InputError, match="state is for 2 environments"):
        policy.predict(observation, ({}, {}))


@pytest.mark.parametrize("name", ["admm", "a3"])
def test_a_batch_of_actions_suits_every_vector_environment(name):
    options, rewards = {"scenario": SMALL, **build(name).env_options}, []
    for mode in "vector_entry_point", "sync":
        envs = gym.make_vec(ID, 2, vectorization_mode=mode, **options)
        rewards.append(envs.step(build(name).predict(envs.reset(seed=0)[0])[0])[1])
    envs = DummyVecEnv([lambda: gym.make(ID, **options)] * 2)
    envs.seed(0)
    rewards.append(envs.step(build(name).predict(envs.reset())[0])[1])
    assert np.allclose(rewards, rewards[0])
