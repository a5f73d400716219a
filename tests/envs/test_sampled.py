import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsc_gym import InputError, seeds
from fdsc_gym.envs import AnySize, FdscEnv, SampledEnv
from fdsc_gym.network import load_scenario, sample_scenario


def test_each_reset_draws_a_network_of_the_sampler():
    def networks(seed):
        env = SampledEnv(seeds=seeds.VALIDATION, control="association", episode_slots=2)
        for episode in range(4):
            observation, _ = env.reset(seed=None if episode else seed)
            assert observation in env.observation_space
            assert len(env.action_masks()) == env.action_space.nvec.sum()
            assert [env.step(env.action_space.sample())[3] for _ in range(2)] == [False, True]
            yield env.scenario

    drawn = list(networks(0))
    assert drawn == list(networks(0)) != list(networks(1))
    numbers = [int(scenario.name.removeprefix("sample-")) for scenario in drawn]
    assert len(set(numbers)) == 4 and all(number in seeds.VALIDATION for number in numbers)
    assert drawn == [load_scenario(sample_scenario(number), episode_slots=2) for number in numbers]


def test_version_2_draws_live_networks_and_its_spec_says_so():
    env = SampledEnv(version=2, most_users=20).spec.make()
    for seed in range(4):
        env.reset(seed=seed)
        number = int(env.scenario.name.removeprefix("sample2-"))
        assert env.scenario == sample_scenario(number, most_users=20, version=2)
        assert "backlog_bits" in env.step(env.action_space.sample())[4]


def test_it_passes_gymnasiums_check():
    check_env(SampledEnv(AnySize, most_users=20), skip_render_check=True)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.lists(st.floats(-3, 3), min_size=5, max_size=5))
def test_the_spaces_stay_and_every_user_is_served(seed, action):
    env = SampledEnv(AnySize, episode_slots=3)
    spaces = env.observation_space, env.action_space
    assert env.reset(seed=seed)[0] in spaces[0]
    for _ in range(3):
        observation, reward, *_, info = env.step(action)
        assert observation in spaces[0] and np.isfinite(reward)
        assert (info["rate_bps"][info["present"]] > 0).all()
    assert env.observation_space is spaces[0] and env.action_space is spaces[1]


def played(**dials):
    env = AnySize(FdscEnv("dynamic", control="association", episode_slots=40))
    action = [dials.get(name, 0) for name in ("memory", "adoption", "caution", "loyalty", "bias")]
    env.reset(seed=0)
    seen = np.mean([env.step(action)[0] for _ in range(40)], axis=0)
    return {"on_small_cells": seen[6], "handovers": seen[7]}


@pytest.mark.parametrize(
    ("dial", "figure", "sign"),
    [
        ("memory", "handovers", -1),
        ("adoption", "handovers", 1),
        ("caution", "handovers", -1),
        ("loyalty", "handovers", -1),
        ("bias", "on_small_cells", 1),
    ],
)
def test_each_dial_does_what_it_says(dial, figure, sign):
    assert sign * played(**{dial: 1})[figure] > sign * played(**{dial: -1})[figure]


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ({"wrapper": "AnySize"}, "class or function"),
        ({"seeds": 3}, "range of seeds"),
        ({"seeds": range(0)}, "range of seeds"),
        ({"scenario": "paper"}, "draws its own"),
        ({"most_users": 2}, "most_users"),
        ({"version": 3}, "version 3"),
        ({"wrapper": AnySize, "control": "bias"}, "control='association'"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, told):
    with pytest.raises(InputError, match=told):
        SampledEnv(**arguments)


def test_a_step_needs_a_reset_and_a_sound_action():
    env = SampledEnv(AnySize, most_users=10)
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(5))
    env.reset(seed=0)
    with pytest.raises(InputError, match="NaN"):
        env.step(np.full(5, np.nan))


@pytest.mark.parametrize(
    "keys", [{"virtualized": False}, {"inps": 2}, {"mvnos": 2}, {"macros": 1}, {"slot_s": 0.05}], ids=str
)
def test_a_key_that_was_accepted_holds_at_every_reset(keys):
    env, ((key, value),) = SampledEnv(most_users=30, **keys), keys.items()
    names = set()
    for seed in range(20):
        env.reset(seed=seed)
        assert env.scenario == load_scenario(env.scenario, **{key: value})
        assert len(env.slot_data()["inps"]) == len(env.scenario.inps)
        names.add(env.scenario.name)
    assert len(names) == 20
