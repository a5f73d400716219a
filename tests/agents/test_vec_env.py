import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv

from fdsc_agents import WithLinkFeatures, make_vec_env
from fdsc_gym import InputError
from support import same

ID = "fdsc_gym:FDSC-Dynamic-v0"
SMALL = {"users": 6, "small_cells": 1, "episode_slots": 3, "virtualized": False}


def dummy(**options):
    envs = DummyVecEnv([lambda: gym.make(ID, **SMALL, **options)] * 3)
    envs.seed(7)
    return envs


@pytest.mark.parametrize(
    "control, wrap", [("bias", None), ("association", None), ("association", WithLinkFeatures)]
)
def test_the_adapter_equals_stable_baselines_own_vector_environment(control, wrap):
    ours, theirs = make_vec_env(ID, 3, seed=7, control=control, **SMALL), dummy(control=control)
    if wrap:
        ours, theirs = wrap(ours), wrap(theirs)
    assert same(dict(enumerate([ours.reset()])), dict(enumerate([theirs.reset()])))
    ours.action_space.seed(0)
    for step in range(1, 8):
        assert same(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        (*own, own_infos), (*expected, infos) = ours.step(actions), theirs.step(actions)
        assert same(own, expected) and own[2].tolist() == [step % 3 == 0] * 3
        for own_info, info in zip(own_infos, infos, strict=True):
            for key in "utility", "TimeLimit.truncated", "terminal_observation":
                assert same(own_info.get(key), info.get(key))
            assert step % 3 or own_info["terminal_observation"] in ours.observation_space


def test_episode_returns_are_reported():
    envs = make_vec_env(ID, 2, seed=0, **SMALL)
    envs.reset()
    steps = [envs.step(np.zeros((2, 7))) for _ in range(3)]
    assert [info["episode"]["r"] for info in steps[-1][3]] == pytest.approx(sum(step[1] for step in steps))


def test_the_feature_wrapper_names_what_it_needs():
    with pytest.raises(InputError, match="make_vec_env"):
        WithLinkFeatures(gym.make(ID))
    with pytest.raises(InputError, match="control='association'"):
        WithLinkFeatures(make_vec_env(ID, 1))
