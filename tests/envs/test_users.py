"""The `users` observation, and users as agents."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

from fdsc_gym import ENV_IDS, InputError
from fdsc_gym.envs.backstage import truth_of
from fdsc_gym.envs.multi_agent import parallel_env
from fdsc_gym.envs.observations.users import BLOCKS, TAIL
from fdsc_gym.slot import schedule
from support import ROOT

DYNAMIC = "FDSC-Dynamic-v0"
BUSY = {"users": 6, "episode_slots": 40, "arrivals": {"mean_stay_s": 1.0}}


@pytest.mark.parametrize("control", ["bias", "association", "full"])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_rows_fit_the_space_start_with_the_mask_and_are_the_same_in_a_batch(env_id, control):
    options = {
        "control": control,
        "observation": "users",
        "virtualized": False,
        "mvnos": 2,
        "episode_slots": 3,
    }
    env, envs = gym.make(env_id, **options), gym.make_vec(env_id, 2, **options)
    env.reset(seed=1)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = envs.action_space.sample()
    rows = env.step({key: own[1] for key, own in actions.items()} if control == "full" else actions[1])[0]
    assert rows.dtype == np.float32 and env.observation_space.contains(rows)
    np.testing.assert_array_equal(envs.step(actions)[0][1], rows)
    masks = env.unwrapped.action_masks()[: len(rows) * len(env.scenario.market.cells)].reshape(len(rows), -1)
    np.testing.assert_array_equal(rows[:, : masks.shape[1]], masks)


def test_the_entries_are_what_the_manual_says():
    env = gym.make(DYNAMIC, control="association", observation="users", users=2, arrivals={"enabled": False})
    env.reset(seed=0)
    rows, *_, info = env.step([1, 1])
    blocks, tail = (
        dict(zip(BLOCKS, rows[0, :60].reshape(6, 10), strict=True)),
        dict(zip(TAIL, rows[0, 60:], strict=True)),
    )
    assert blocks["worth"].max() == 1 and blocks["is_serving"].nonzero()[0] == [1]
    assert blocks["handover"][[1, 2, 7]] == pytest.approx(2 * np.log([1, 0.75, 0.5]))
    assert blocks["crowd"][:3] == pytest.approx([0, np.log(6), 0])  # n is a fifth of one payment.
    assert blocks["band"][:2] == pytest.approx(0.3 * np.log([info["alpha"][0], 1 - info["alpha"][0]]))
    assert tail["payment"] == pytest.approx(2 * 5**0.5 - 1) and tail["hold"] == pytest.approx(0.9)
    assert tail["last_rate"] == pytest.approx(max(0.3 * np.log(info["rate_bps"][0] / 1e7), -4))
    manual = (ROOT / "docs" / "environment.md").read_text(encoding="utf-8")
    assert all(f"| `{name}` |" in manual for name in (*BLOCKS, *TAIL))


def test_gymnasiums_checker_passes():
    check_env(
        gym.make(DYNAMIC, control="association", observation="users", users=5).unwrapped,
        skip_render_check=True,
    )


@pytest.mark.parametrize("agents", ["users", "seats"])
@pytest.mark.parametrize("reward", ["shared", "own"])
def test_pettingzoos_checks_pass_with_many_arrivals(agents, reward):
    parallel_api_test(parallel_env(DYNAMIC, agents=agents, reward=reward, **BUSY))
    parallel_seed_test(lambda: parallel_env(DYNAMIC, agents=agents, reward=reward, **BUSY))


def test_users_play_the_single_environments_episode_and_nobody_comes_back():
    env, single = (
        parallel_env(DYNAMIC, agents="users", **BUSY),
        gym.make(DYNAMIC, control="association", **BUSY),
    )
    env.reset(seed=3)
    single.reset(seed=3)
    gone = set()
    while env.agents:
        assert not gone & set(env.agents)
        _, rewards, terminations, *_ = env.step(dict.fromkeys(acting := env.agents, 2))
        _, reward, *_, info = single.step([2] * single.unwrapped.scenario.seats)
        assert len(acting) == info["present"].sum() and rewards[acting[0]] == reward
        gone |= {agent for agent, has_left in terminations.items() if has_left}
    assert len(gone) > 10


def test_an_own_reward_is_what_the_slot_would_lose_without_that_user():
    options = {"users": 12, "reward_unit": 1, "wired_price": 0.5}
    env, single = (
        parallel_env(agents="users", reward="own", **options),
        gym.make(ENV_IDS[0], control="association", **options),
    )
    env.reset(seed=0)
    single.reset(seed=0)
    cell, problem = np.arange(12) % 4, truth_of(single.unwrapped).slot.problem
    rewards = env.step(dict(zip(env.agents, cell, strict=True)))[1]
    info = single.step(cell)[-1]
    without = [
        schedule(problem, np.where(np.arange(12) == user, -1, cell), info["alpha"]) for user in range(12)
    ]
    assert list(rewards.values()) == pytest.approx(
        [info["utility"] - one.utility for one in without], rel=1e-6
    )


@pytest.mark.parametrize(
    "actions, message",
    [
        ({}, "user_0 has no action"),
        ({"user_0": 99}, "The action of user_0"),
        ({"user_0": 0, "x": 0}, "no agent"),
    ],
)
def test_a_bad_action_names_its_agent(actions, message):
    env = parallel_env(agents="users", users=1)
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(actions)
