from types import MappingProxyType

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


@pytest.mark.parametrize("seeded", [True, False])
def test_options_hold_for_one_episode_as_in_stable_baselines(seeded):
    source = gym.make(ID, **SMALL | {"users": 11, "price": 9})
    source.reset(seed=1)
    slot = source.unwrapped.slot_data()
    ours, theirs = make_vec_env(ID, 3, seed=7, **SMALL), dummy()
    for envs in ours, theirs:
        if not seeded:
            envs.reset()
        envs.set_options([{}, {"slot": slot}, {}])
    assert same(ours.reset(), theirs.reset()) and ours.env_method("slot_data", indices=1) == [slot]
    for step in range(1, 8):
        (*own, infos), expected = ours.step(np.zeros((3, 7))), theirs.step(np.zeros((3, 7)))
        assert same(own, list(expected[:3])) and ("episode" in infos[1]) == (step % 3 == 0)
    ours.set_options(MappingProxyType({"slot": slot}))
    ours.reset()
    assert ours.env_method("slot_data") == [slot] * 3

    links = make_vec_env(ID, 2, control="association", **SMALL)
    links.set_options({"slot": slot})
    with pytest.raises(InputError, match="do not fit"):
        links.reset()
    with pytest.raises(InputError, match="one dict, or 2"):
        links.set_options([{}])


def test_attributes_are_those_of_one_environment():
    ours, theirs = make_vec_env(ID, np.int8(3), np.uint8(7), **SMALL), dummy()
    assert ours.has_attr("action_masks") and not ours.has_attr("nothing")
    ours.reset(), theirs.reset()
    for name in "action_space", "observation_space", "scenario", "render_mode", "np_random_seed":
        assert ours.get_attr(name) == theirs.get_attr(name) == ours.env_method("get_wrapper_attr", name)
    assert ours.get_attr("slot_data", np.int64(2))[0]() == theirs.env_method("slot_data")[2]


def test_a_time_limit_and_positions_reach_the_infos():
    envs = make_vec_env(ID, 2, max_episode_steps=1, extra_info=["positions"], **SMALL)
    envs.reset()
    info = envs.step(np.zeros((2, 7)))[3][1]
    assert (info["episode"]["l"], info["position_m"].shape, info["site_m"].shape) == (1, (8, 2), (4, 2))


def test_changing_features_in_place_changes_no_later_ones():
    spoilt, clean = (WithLinkFeatures(make_vec_env(ID, 2, 0, control="association", **SMALL)) for _ in "ab")
    seen, _ = spoilt.reset(), clean.reset()
    for _ in range(4):
        for values in seen.values():
            values[...] = 7
        seen, expected = (envs.step(np.zeros((2, 8), int))[0] for envs in (spoilt, clean))
        assert same(seen, expected)


@pytest.mark.parametrize("wrong", ["dynamic", {"users": 5}])
def test_a_scenario_in_place_of_the_id_is_refused(wrong):
    with pytest.raises(InputError, match=r"FDSC-\w+-v0"):
        make_vec_env(wrong, 2)


def test_the_feature_wrapper_names_what_it_needs():
    with pytest.raises(InputError, match="make_vec_env"):
        WithLinkFeatures(gym.make(ID))
    with pytest.raises(InputError, match="control='association'"):
        WithLinkFeatures(make_vec_env(ID, 1))
