import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import fdsc_agents
from fdsc_agents import LinkPolicy, WithLinkFeatures, load_agent, make_vec_env, save_agent
from fdsc_agents.saved import SHIPPED, read_description
from fdsc_baselines import make_policy
from fdsc_baselines.tuning.trial import Trial
from fdsc_bench import compare
from fdsc_gym import InputError, seeds
from fdsc_gym.network import load_scenario

ID = "fdsc_gym:FDSC-Dynamic-v0"
SHORT = load_scenario("dynamic", episode_slots=5)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SHIPPED, tmp_path / "agent")


def edit(folder, **changes):
    path = folder / "agent.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.slow
@pytest.mark.parametrize(
    "preset, options, baselines",
    [
        ("dynamic", {}, [("admm", {}, 0.55), ("lookahead", {"use_rates": False}, 0.9)]),
        ("dynamic", {"users": 20}, [("admm", {}, 1)]),
        ("paper", {}, [("admm", {}, 1)]),
    ],
)
def test_the_shipped_agent_wins(preset, options, baselines):
    scenario = load_scenario(preset, episode_slots=40, **options)
    trial = Trial(scenario, seeds.TEST[:4])
    regret = trial.regrets(load_agent(scenario)).mean()
    for name, settings, most_ratio in baselines:
        assert 0 < regret < most_ratio * trial.regrets(make_policy(name, scenario, **settings)).mean()


def test_the_shipped_weights_are_small_and_say_how_they_were_made():
    files = list(SHIPPED.parent.glob("*/*"))
    assert sorted(path.suffix for path in files) == [".json", ".safetensors"]
    assert sum(path.stat().st_size for path in files) < 2e5
    training = read_description(SHIPPED).training
    assert "training.shipped" in training.command and training.is_sampled and 0 < training.seconds < 90 * 60


def test_evaluate_policy_takes_an_agent():
    agent = load_agent(SHORT)
    env = Monitor(gym.make(ID, scenario=SHORT, **agent.env_options))
    assert evaluate_policy(agent, env, 2)[0] > 5 * 10


@pytest.mark.parametrize("algorithm, options", [(PPO, {}), (SAC, {"buffer_size": 1})])
def test_a_saved_bias_model_acts_as_before(algorithm, options, tmp_path):
    env = gym.make(ID)
    model = algorithm("MlpPolicy", env, seed=0, **options)
    for weights in model.policy.parameters():
        weights.data.normal_(std=0.15)
    save_agent(model, tmp_path, env)
    observations = np.array([env.reset(seed=seed)[0] for seed in range(3)])
    expected = model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(load_agent(env, tmp_path).predict(observations)[0], expected, atol=1e-5)
    with pytest.raises(InputError, match="as many cells"):
        load_agent("city", tmp_path)
    with pytest.raises(InputError, match="env_options"):
        load_agent(env, tmp_path).predict(gym.make(ID, control="association").reset()[0])


def test_a_link_model_plays_alike_live_as_a_zip_and_as_an_agent(tmp_path):
    envs = WithLinkFeatures(make_vec_env(ID, 1, seed=3, control="association", scenario=SHORT))
    model = MaskablePPO(LinkPolicy, envs, n_steps=8, batch_size=8, seed=3, policy_kwargs={"width": 8})
    model.save(tmp_path / "model.zip")
    save_agent(model, tmp_path / "agent", SHORT)
    policies = {"live": model, "zip": str(tmp_path / "model.zip"), "agent": str(tmp_path / "agent")}
    results = compare(policies, scenario=SHORT, episodes=1, seed=3, progress=False).summary()["policies"]
    expected = evaluate_policy(model, envs, 1)[0] * SHORT.utility_per_reward / 5
    assert [result["utility"] for result in results.values()] == pytest.approx([expected] * 3)


def test_saving_again_replaces_the_weights_and_a_refused_model_changes_nothing(folder):
    save_agent(PPO("MlpPolicy", gym.make(ID)), folder, SHORT)
    assert len(list(folder.iterdir())) == 2
    with pytest.raises(InputError, match="cannot be saved as an agent"):
        save_agent(TD3("MlpPolicy", gym.make(ID), buffer_size=1), folder, SHORT)
    assert load_agent(SHORT, folder / "agent.json").control == "bias"


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"format": 4, "more": 1}, "Upgrade"),
        ({"weights": "../../model.pkl"}, "weights is"),
        ({"network": {"kind": "os:system"}}, "network"),
        ({"network": {"kind": "links", "width": 100_000, "rounds": 100}}, "does not fit"),
    ],
)
def test_a_bad_description_is_refused(folder, changes, message):
    edit(folder, **changes)
    with pytest.raises(InputError, match=message):
        load_agent(SHORT, folder)


def test_damaged_or_missing_files_are_named(folder, fdsc):
    weights = next(folder.glob("*.safetensors"))
    weights.write_bytes(weights.read_bytes()[:-1] + b"?")
    code, _, errors = fdsc("compare", "--policies", folder)
    assert code == 2 and "damaged" in errors
    with pytest.raises(InputError, match=r"holds no agent\.json"):
        fdsc_agents.load_agent(SHORT, folder.parent)
