"""The cost, a reward of one's own, trying an action, and infos that can be stored."""

import copy
import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from fdsc_gym import ENV_IDS, InputError
from fdsc_gym.envs import OwnReward, reported_slot
from fdsc_gym.slot import Settlement, schedule

PAPER, DYNAMIC = ENV_IDS[:2]
EXTRAS = ["bound", "settlement", "positions"]
CONTROLS = pytest.mark.parametrize("control", ["bias", "association", "full"])


def started(env_id, **options):
    env = gym.make(env_id, **options)
    env.action_space.seed(0)
    return env, *env.reset(seed=0)


def test_the_cost_is_the_mean_relative_shortfall_of_those_present():
    env, *_ = started(DYNAMIC, required_rate_bps=[1e6, 8e6])
    info = env.step(np.zeros(13))[-1]
    required_bps = np.array([1e6, 8e6])[env.unwrapped.scenario.seat_mvno]
    expected = np.maximum(1 - info["rate_bps"] / required_bps, 0)[info["present"]].mean()
    assert 0 < info["cost"] == pytest.approx(expected)


@pytest.mark.parametrize("env_id", [PAPER, "FDSC-Traffic-v0", "FDSC-Energy-v0"])
def test_the_terms_that_the_manual_names_rebuild_the_reward(env_id):
    env, *_ = started(env_id, users=6, reward_reference=True)
    subtracted = "demand_income", "late_cost", "energy_cost", "reference_utility"
    for _ in range(8):
        _, reward, *_, info = env.step(env.action_space.sample())
        earned = info["utility"] - sum(info.get(key, 0) for key in subtracted)
        assert reward == pytest.approx(earned / env.unwrapped.scenario.utility_per_reward)


def test_an_own_reward_replaces_only_the_reward():
    env, plain = OwnReward(started(PAPER)[0], lambda info: info["rate_bps"].min()), started(PAPER)[0]
    _, reward, *_, info = env.step(np.zeros(13))
    assert reward == info["rate_bps"].min() and info["utility"] == plain.step(np.zeros(13))[-1]["utility"]
    with pytest.raises(InputError, match="one finite number"):
        OwnReward(plain, lambda info: -np.inf).step(np.zeros(13))
    with pytest.raises(InputError, match=r"cannot wrap a str.*For Stable-Baselines3"):
        OwnReward(PAPER, sum)


@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode))
def test_an_own_reward_gives_a_batch_the_numbers_of_single_environments(mode):
    def reward(info):
        assert type(info["cost"]) is float and not any(key.startswith(("_", "final")) for key in info)
        return np.log(info["rate_bps"][info["present"]].mean()) - info["cost"] + info["settlement"].fairness

    options = {"episode_slots": 3, "users": 8, "extra_info": ["settlement"]}
    native = OwnReward(gym.make_vec(DYNAMIC, 3, autoreset_mode=mode, **options), reward=reward)
    singles = gym.vector.SyncVectorEnv(
        [lambda: OwnReward(gym.make(DYNAMIC, **options), reward)] * 3, autoreset_mode=mode
    )
    assert isinstance(native, gym.vector.VectorEnv) and native.scenario.users == 8
    native.action_space.seed(0)
    over = np.ones(3, bool)
    for envs in native, singles:
        envs.reset(seed=5)
    for step in range(10):
        actions = native.action_space.sample()
        (_, rewards, _, over, _), (_, expected, *_) = native.step(actions), singles.step(actions)
        assert rewards.tolist() == expected.tolist()
        if step == 0 or (over.any() and mode is gym.vector.AutoresetMode.DISABLED):  # They fall out of step.
            for envs in native, singles:
                envs.reset(options={"reset_mask": over if over.any() else np.arange(3) == 1})


def test_a_batch_simulates_its_own_reward():
    envs = OwnReward(gym.make_vec(PAPER, 2), lambda info: info["rate_bps"].min())
    envs.reset(seed=0)
    rewards, infos = envs.simulate(np.zeros((2, 13)))
    assert (
        rewards.tolist() == infos["rate_bps"].min(axis=1).tolist() == envs.step(np.zeros((2, 13)))[1].tolist()
    )
    assert copy.deepcopy(envs).step(np.ones((2, 13)))[1].tolist() == envs.step(np.ones((2, 13)))[1].tolist()


@CONTROLS
def test_with_exact_reports_a_simulation_is_the_step(control):
    env, *_ = started(DYNAMIC, control=control, reports={"error_db": 0, "delay_slots": 0})
    for _ in range(12):
        action = env.action_space.sample()
        reward, info = env.unwrapped.simulate(action)
        _, earned, *_, real = env.step(action)
        assert reward == earned and data_equivalence(info, real, exact=True)


@CONTROLS
def test_simulations_change_nothing_that_follows(control):
    (env, *_), (twin, *_) = started(DYNAMIC, control=control), started(DYNAMIC, control=control)
    for _ in range(120):
        env.unwrapped.simulate(env.action_space.sample())
        action = env.action_space.sample()
        assert data_equivalence(env.step(action), twin.step(action), exact=True)


def test_a_simulation_follows_from_the_observation_alone():
    env, observation, _ = started(DYNAMIC, control="association", reward_reference=True, extra_info=EXTRAS)
    action, present = env.action_space.sample(), observation["present"] > 0
    problem = reported_slot(env.unwrapped.scenario, observation).problem
    expected = schedule(problem, action[present], alpha_range=(0.01, 0.99)).utility
    reward, info = env.unwrapped.simulate(action)
    assert reward * env.unwrapped.scenario.utility_per_reward == pytest.approx(expected, rel=1e-9)
    assert not info.keys() & {"bound", "regret", "settlement", "position_m"}
    assert env.step(action)[-1]["utility"] != pytest.approx(expected, rel=1e-4)


@CONTROLS
def test_a_reset_has_the_keys_shapes_and_types_of_a_step(control):
    def layout(info):
        values = {**info, **info["settlement"], "settlement": None}
        return {key: (np.shape(value), np.asarray(value).dtype) for key, value in values.items()}

    env, _, first = started(DYNAMIC, control=control, extra_info=EXTRAS)
    assert layout(first) == layout(env.step(env.action_space.sample())[-1])
    assert not first["position_m"].any()
    envs = gym.make_vec(DYNAMIC, 2, control=control, extra_info=EXTRAS)
    assert envs.reset(seed=0)[1].keys() == envs.step(envs.action_space.sample())[-1].keys()


def test_a_settlement_keeps_its_attributes_as_json_and_as_a_copy():
    env, *_ = started(DYNAMIC, extra_info=["settlement"])
    info = env.step(np.zeros(13))[-1]
    settlement, stored = info["settlement"], json.loads(json.dumps(info["settlement"]))
    assert stored.keys() == dataclasses.asdict(settlement).keys()
    assert stored["bill"] == settlement.bill.tolist() and stored["fairness"] == settlement.fairness
    np.testing.assert_array_equal(np.array(stored["user_utility"])[info["present"]], settlement.user_utility)
    for twin in copy.deepcopy(settlement), pickle.loads(pickle.dumps(settlement)):
        assert isinstance(twin, Settlement) and twin == stored and twin.fairness == settlement.fairness


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_every_kind_of_batch_gives_a_settlement_per_environment(mode):
    envs = gym.make_vec(DYNAMIC, 2, mode, extra_info=["settlement"])
    envs.reset(seed=0)
    infos = envs.step(np.zeros((2, 13)))[-1]
    envs.close()
    assert [one.mvno_utility.sum() for one in infos["settlement"]] == pytest.approx(infos["utility"])


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("keyword", ["frameskip", "from_pixels"])
def test_an_unknown_keyword_is_pythons_type_error_and_ours(make, keyword):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{keyword}'") as raised:
        make(PAPER, **{keyword: 1})
    assert isinstance(raised.value, InputError)
