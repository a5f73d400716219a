import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from fdsc_baselines import POLICY_NAMES, make_policy, solve
from fdsc_gym import InputError
from fdsc_gym.envs import reported_slot
from fdsc_gym.network import load_scenario

SMALL = load_scenario("dynamic", users=3, small_cells=1, episode_slots=4, virtualized=False)


def env_for(policy, **options):
    return gym.make("fdsc_gym:FDSC-Paper-v0", scenario=policy.scenario, **policy.env_options, **options)


def episode_return(policy, env, seed):
    observation, total = env.reset(seed=seed)[0], 0.0
    for _ in range(policy.scenario.episode_slots):
        action, _ = policy.predict(observation)
        assert action in env.action_space
        observation, reward, *_, info = env.step(action)
        assert not info["repaired"]
        total += reward
    return total


@pytest.mark.parametrize("name", POLICY_NAMES)
def test_evaluate_policy_takes_every_policy(name):
    policy = make_policy(name, SMALL)
    returns, lengths = evaluate_policy(policy, Monitor(env_for(policy)), 2, return_episode_rewards=True)
    assert lengths == [4, 4] and np.isfinite(returns).all()


@pytest.mark.parametrize("name", sorted(set(POLICY_NAMES) - {"centralized"}))
def test_a_batch_plays_like_single_episodes_in_any_order(name):
    policy = make_policy(name, SMALL)
    singles = [episode_return(policy, env_for(policy), seed) for seed in (6, 5)]
    envs = gym.make_vec("fdsc_gym:FDSC-Paper-v0", 2, scenario=SMALL, **policy.env_options)
    observations, totals = envs.reset(seed=5)[0], 0
    for _ in range(4):
        observations, rewards, *_ = envs.step(policy.predict(observations)[0])
        totals += rewards
    assert totals.tolist() == singles[::-1]


def test_admm_is_near_the_bound_and_warm_starts_save_iterations():
    policy = make_policy("admm", "paper")
    env = env_for(policy, extra_info="bound")
    observation, warm, cold, regrets = env.reset(seed=0)[0], [], [], []
    for _ in range(10):
        cold.append(
            len(
                solve(
                    reported_slot(policy.scenario, observation), "admm", alpha=observation["alpha"]
                ).run.iterations
            )
        )
        observation, *_, info = env.step(policy.predict(observation)[0])
        warm.append(len(policy.last_run.iterations))
        regrets.append(info["regret"])
    assert min(regrets) >= 0 and np.mean(regrets) < 0.025
    assert sum(warm[1:]) < 0.5 * sum(cold[1:])


def test_range_expansion_moves_users_to_small_cells():
    observation = env_for(make_policy("max-rsrp", "paper")).reset(seed=0)[0]
    plain, none, much = (
        make_policy(name, "paper", **settings).predict(observation)[0]
        for name, settings in [
            ("max-rsrp", {}),
            ("range-expansion", {"offset_db": 0}),
            ("range-expansion", {"offset_db": 99}),
        ]
    )
    power_dbm = np.array([46, 20, 20, 20, 20] * 2) + observation["gain_db"].reshape(40, 10)
    assert plain.tolist() == none.tolist() == power_dbm.argmax(axis=1).tolist()
    assert (much % 5 > 0).all()


def test_a3_waits_for_the_hysteresis_and_the_time_to_trigger():
    policy = make_policy("a3", load_scenario(users=1, small_cells=0), hysteresis_db=3, trigger_slots=2)
    cells = [-1]
    for step, lead_db in enumerate([-1, 2, 2, 4, 2, 4, 4, -2]):
        observation = {
            "gain_db": [-100, -100 + lead_db],
            "mvno": [0],
            "last_cell": cells[-1:],
            "step": [step],
        }
        cells.append(policy.predict({key: np.array(value) for key, value in observation.items()})[0][0])
    assert cells[1:] == [0, 0, 0, 0, 0, 0, 1, 1]


def test_the_wrong_control_or_scenario_names_the_fix():
    policy = make_policy("admm", "paper")
    with pytest.raises(InputError, match="env_options"):
        policy.predict(gym.make("fdsc_gym:FDSC-Paper-v0").reset()[0])
    env = gym.make("fdsc_gym:FDSC-Paper-v0", control="association")
    with pytest.raises(InputError, match="has control='association'"):
        env.step(policy.predict(env.reset()[0])[0])
    with pytest.raises(InputError, match="made for 400 links"):
        policy.predict(env_for(policy, users=7).reset()[0])
    with pytest.raises(InputError, match="Did you mean 'admm'"):
        make_policy("adm", "paper")
