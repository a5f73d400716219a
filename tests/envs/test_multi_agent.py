import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test

from fdsc_gym import ENV_IDS, InputError
from fdsc_gym.envs.multi_agent import parallel_env
from support import same

UNEVEN = {"inps": [{"small_cells": 3}, {"small_cells": 0}, {"small_cells": 1, "wired_price": 5}]}


def sampled(env):
    return {agent: env.action_space(agent).sample() for agent in env.agents}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("reward", ["shared", "own"])
def test_pettingzoos_checks_pass(env_id, reward):
    parallel_api_test(parallel_env(env_id, reward=reward, episode_slots=12), num_cycles=20)
    parallel_seed_test(lambda: parallel_env(env_id, reward=reward, episode_slots=12))


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("options", [{}, UNEVEN])
def test_the_agents_together_play_the_single_environment(env_id, options):
    options = options | {"episode_slots": 3, "render_mode": "rgb_array"}
    single = gym.make(env_id, extra_info="settlement", **options)
    shared, own = (
        parallel_env(env_id, reward=kind, handover_margin=0.5, **options) for kind in ("shared", "own")
    )
    for seed in 4, None:
        for env in single, shared, own:
            env.reset(seed=seed)
        while agents := shared.agents:
            actions = sampled(shared)
            counts = [inp.macros + inp.small_cells for inp in single.scenario.inps]
            parts = [
                np.split(one, [cells, cells + 1]) for one, cells in zip(actions.values(), counts, strict=True)
            ]
            biases, alphas, switches = zip(*parts, strict=True)
            priorities = [0] * single.scenario.mvnos * single.scenario.has_buffers
            state, reward, _, truncated, info = single.step(
                np.concatenate([*biases, [0.5], *alphas, priorities, *switches])
            )
            observations, rewards, _, truncations, infos = shared.step(actions)
            assert rewards == dict.fromkeys(agents, reward) and set(truncations.values()) == {truncated}
            assert [infos[agent]["alpha"] for agent in agents] == info["alpha"].tolist()
            assert all(observations[agent] in shared.observation_space(agent) for agent in agents)
            assert same(shared.state(), state) and state in shared.state_space
            earned = info["settlement"].inp_utility
            if energy := single.scenario.energy:
                earned = earned - energy.price * np.bincount(
                    single.scenario.market.cells["inp"], info["power_w"]
                )
            earned = earned / single.scenario.utility_per_reward
            assert list(own.step(actions)[1].values()) == earned.tolist()
    assert same(shared.render(), single.render())


def test_own_rewards_add_up_to_what_the_mvnos_pay():
    env = parallel_env("FDSC-Dynamic-v0", reward="own", reward_unit=1)
    env.reset(seed=0)
    _, rewards, _, _, infos = env.step(sampled(env))
    info = infos["inp_0"]
    assert sum(rewards.values()) == pytest.approx(info["access_cost"] + info["backhaul_cost"])
    assert all(np.isscalar(value) for value in info.values())


def test_the_default_margin_saves_handovers_only_where_they_cost():
    def utility(env_id, **options):
        env = parallel_env(env_id, **options)
        env.reset(seed=0)
        return sum(env.step(dict.fromkeys(env.agents, np.zeros(6)))[1]["inp_0"] for _ in range(20))

    assert utility("FDSC-Dynamic-v0") > utility("FDSC-Dynamic-v0", handover_margin=0)
    assert utility("FDSC-Paper-v0") == utility("FDSC-Paper-v0", handover_margin=0)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_copy_goes_the_same_way(env_id):
    env = parallel_env(env_id, reward="own")
    env.reset(seed=0)
    env.step(actions := sampled(env))
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = env.step(actions), env.reset()
    assert all(same((twin.step(actions), twin.reset()), expected) for twin in twins)


def test_bad_input_names_the_fix_and_changes_nothing():
    env = parallel_env(episode_slots=1)
    good = dict.fromkeys(env.possible_agents, np.zeros(6))
    with pytest.raises(ResetNeeded, match="not begun"):
        env.step(good)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    for actions, told in [
        ({"inp_0": np.zeros(6)}, "each of"),
        (np.zeros((2, 6)), "Give a dict"),
        (good | {"inp_1": np.zeros(5)}, r"inp_1 has shape \(5,\)"),
        (good | {"inp_1": np.full(6, np.nan)}, "inp_1 holds NaN"),
    ]:
        with pytest.raises(InputError, match=told):
            env.step(actions)
    with pytest.raises(InputError, match="single environment"):
        env.reset(options={"slot": env.slot_data()})
    assert same(env.step(good), twin.step(good))
    with pytest.raises(ResetNeeded, match="over"):
        env.step(good)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"reward": "owns"}, "Did you mean 'own'"),
        ({"reward": "own", "reward_reference": True}, "reward='shared'"),
        ({"control": "full"}, "Leave out control"),
        ({"handover_margin": 2}, "from -1 to 1"),
        ({"env_id": "FDSC-Town-v0"}, "no FDSC environment"),
    ],
)
def test_a_bad_argument_names_the_fix(options, told):
    with pytest.raises(InputError, match=told):
        parallel_env(**options)
