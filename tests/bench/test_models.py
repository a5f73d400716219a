"""A Stable-Baselines3 model scores in a comparison what it earns in the environment of its training."""

import sys
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from fdsc_agents import save_agent
from fdsc_bench import Wrapped, compare
from fdsc_gym import InputError

SHORT = {"episode_slots": 4, "users": 6, "virtualized": False}
SEED = 2_000_000
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::UserWarning")]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def batch(wrap=lambda env: env, **options):
    return DummyVecEnv([lambda: wrap(gym.make("FDSC-Paper-v0", **SHORT, **options))])


def saved(model, path="model.zip"):
    """With weights large enough that its inputs matter."""
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_(std=0.2)
    model.save(path)
    return model


def trained(envs, kind=PPO):
    options = {"n_steps": 8, "batch_size": 8, "n_epochs": 1} if kind is PPO else {"buffer_size": 20}
    policy = "MultiInputPolicy" if isinstance(envs.observation_space, gym.spaces.Dict) else "MlpPolicy"
    return saved(kind(policy, envs, seed=0, **options).learn(8))


def by_hand(model):
    envs, state, utilities = model.get_env(), None, []
    if normalizer := model.get_vec_normalize_env():
        normalizer.training = False
    envs.seed(SEED)
    observations = envs.reset()
    for step in range(4):
        is_masked = isinstance(model, sb3_contrib.MaskablePPO)
        masks = {"action_masks": np.array(envs.env_method("action_masks"))} if is_masked else {}
        actions, state = model.predict(observations, state, np.array([step == 0]), True, **masks)
        observations, _, _, infos = envs.step(actions)
        utilities.append(infos[0]["utility"])
    return pytest.approx(np.mean(utilities), rel=1e-9)


def utility(policy, **changes):
    results = compare({"p": policy}, scenario=SHORT | changes, episodes=1, progress=False)
    assert not results.failures
    return results.episodes[0].utility


class FewActions(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(3)

    def action(self, action):
        return np.full(13, 0.5 * action - 0.5)


@pytest.mark.parametrize(
    "name",
    ["PPO", "A2C", "SAC", "TD3", "DDPG", "DQN", "TQC", "CrossQ", "ARS", "TRPO", "QRDQN", "RecurrentPPO"],
)
def test_every_algorithm_plays_live_and_from_its_zip(name):
    kind = getattr(stable_baselines3, name, None) or getattr(sb3_contrib, name)
    wraps = [FewActions] if "DQN" in name else []
    options = {"buffer_size": 9} if issubclass(kind, OffPolicyAlgorithm) else {}
    policy = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    model = saved(kind(policy, batch(*wraps), seed=0, policy_kwargs={"net_arch": [8]}, **options))
    assert utility(Wrapped(model, *wraps)) == utility(Wrapped("model.zip", *wraps)) == by_hand(model)


@pytest.mark.parametrize(("observation", "policy"), [("cells", "MlpPolicy"), ("links", "MultiInputPolicy")])
def test_a_masked_model_reads_either_observation_whatever_its_class_is_called(observation, policy):
    class Renamed(sb3_contrib.MaskablePPO):
        pass

    model = saved(Renamed(policy, batch(control="association", observation=observation), seed=0))
    assert utility(model) == utility(model.policy) == utility("model.zip") == by_hand(model)
    with pytest.raises(InputError, match="scenario that it was trained on"):
        utility(model, users=7)


@pytest.mark.parametrize(
    ("wrap", "options"),
    [
        (lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)), {}),
        (lambda env: wrappers.RescaleObservation(env, np.float32(-1), np.float32(1)), {}),
        (lambda env: wrappers.FrameStackObservation(env, 1), {}),
        (lambda env: wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 3)), {}),
        (wrappers.FlattenObservation, {"control": "association"}),
        (wrappers.TimeAwareObservation, {}),
    ],
)
def test_a_model_is_refused_without_its_wrappers_and_right_with_them(wrap, options):
    model = saved(PPO("MlpPolicy", batch(wrap, **options), seed=0))
    for policy in model, "model.zip":
        with pytest.raises(InputError, match=r"wrappers\.py:wrap"):
            utility(policy)
        assert utility(Wrapped(policy, wrap)) == by_hand(model)
    with pytest.raises(InputError):
        save_agent(model, "agent", SHORT)


def test_a_wrapper_that_keeps_the_spaces_is_warned_of():
    model = trained(batch(lambda env: wrappers.TransformObservation(env, np.negative, None)))
    with pytest.warns(UserWarning, match="a wrapper had changed"):
        utility("model.zip")
    with pytest.warns(UserWarning, match="trained with TransformObservation"):
        utility(model)
    with pytest.warns(UserWarning, match="trained with TransformObservation"):
        save_agent(model, "agent", SHORT)


@pytest.mark.parametrize("kind", [PPO, SAC])
@pytest.mark.parametrize("observation", ["cells", "links"])
def test_normalization_is_applied_where_it_can_be_had_and_else_refused(kind, observation):
    model = trained(VecNormalize(batch(observation=observation)), kind)
    for policy in "model.zip", kind.load("model.zip"), lambda: kind.load("model.zip"):
        with pytest.raises(InputError, match=r"normalized.*model\.zip\+vecnormalize\.pkl"):
            utility(policy)
    with pytest.raises(InputError, match="normalized"):
        utility(Wrapped("model.zip"))
    for unfit in model, kind.load("model.zip"):
        with pytest.raises(InputError):
            save_agent(unfit, "agent", SHORT)
    model.get_env().save("vec_normalize.pkl")
    ways = model, "model.zip", "model.zip+vec_normalize.pkl", Wrapped(model.policy, model.get_env())
    scores = list(map(utility, ways))
    assert model.get_env().training and scores == [by_hand(model)] * 4


def test_statistics_that_cannot_be_shown_to_be_the_models_are_warned_of_or_refused():
    model = trained(VecNormalize(batch()))
    right = by_hand(model)
    model.get_env().save("vecnormalize.pkl")
    with pytest.warns(UserWarning, match="not saved at the same moment"):
        assert utility("model.zip") == right
    model.get_env().save("other_vecnormalize.pkl")
    with pytest.raises(InputError, match="normalized"):
        utility("model.zip")
    with pytest.raises(InputError, match="new VecNormalize"):
        utility(Wrapped("model.zip", VecNormalize))


@pytest.mark.parametrize("kind", [PPO, SAC])
@pytest.mark.parametrize("observation", ["cells", "links"])
@pytest.mark.parametrize("wrap", [lambda envs: envs, lambda envs: VecNormalize(envs, norm_obs=False)])
def test_raw_observations_raise_no_alarm(kind, observation, wrap):
    model = trained(wrap(batch(observation=observation)), kind)
    assert utility("model.zip") == utility(model) == by_hand(model)


@pytest.mark.long
def test_stacked_and_normalized_frames_play_live_by_name_and_in_a_gif(fdsc):
    model = trained(VecNormalize(VecFrameStack(batch(), 3)))
    model.get_env().save("statistics.pkl")
    Path("wrappers.py").write_text(
        "from stable_baselines3.common.vec_env import VecFrameStack\n"
        "stack = lambda envs: VecFrameStack(envs, 3)"
    )
    with pytest.warns(UserWarning, match="seems to have learned on normalized"):
        utility(Wrapped("model.zip", stack := lambda envs: VecFrameStack(envs, 3)))
    with pytest.raises(InputError, match="innermost first"):
        utility(Wrapped("model.zip+statistics.pkl", stack))
    name = "model.zip+wrappers.py:stack+statistics.pkl"
    assert utility(model) == utility(name) == by_hand(model)
    Path("short.toml").write_text("episode_slots = 2\nusers = 6")
    assert fdsc("render", "--scenario", "short.toml", "--policies", name)[0] == 0
    assert fdsc("render", "--scenario", "short.toml", "--policies", "model.zip")[0] == 2


def test_a_model_is_found_by_the_name_that_it_was_saved_under():
    dotted, plain = (saved(PPO("MlpPolicy", batch()), name) for name in ("lr0.001", "lr1e+05"))
    assert [utility("lr0.001"), utility("lr1e+05")] == [by_hand(dotted), by_hand(plain)]
    plain.save("lr0.001.zip")
    with pytest.warns(UserWarning, match=r"not lr0\.001\.zip"):
        assert utility("lr0.001") == by_hand(dotted)


@pytest.mark.long
def test_each_zip_gets_the_network_beside_it(monkeypatch):
    expected = {}
    for folder, factor in ("a", 2), ("b", -1):
        Path(folder).mkdir()
        Path(folder, "my_network.py").write_text(
            "from stable_baselines3.common.torch_layers import FlattenExtractor\n"
            f"class Scaled(FlattenExtractor):\n    def forward(self, seen): return {factor} * seen"
        )
        with monkeypatch.context() as patch:
            patch.syspath_prepend(folder)
            options = {"features_extractor_class": __import__("my_network").Scaled}
            model = saved(PPO("MlpPolicy", batch(), policy_kwargs=options), f"{folder}/model.zip")
            del sys.modules["my_network"]
        expected[f"{folder}/model.zip"] = by_hand(model)
    results = compare(list(expected), scenario=SHORT, episodes=1, progress=False)
    assert {one.policy: one.utility for one in results.episodes} == expected
    Path("a/my_network.py").write_text("")
    with pytest.raises(InputError, match="network's code has changed"):
        utility("a/model.zip")
    Path("a/my_network.py").unlink()
    with pytest.raises(InputError, match="needs the module 'my_network'"):
        utility("a/model.zip")


@pytest.mark.parametrize("part", ["data", "policy.pth", "policy.optimizer.pth", None])
def test_a_damaged_zip_is_named(part):
    saved(PPO("MlpPolicy", batch()))
    with zipfile.ZipFile("model.zip") as whole, zipfile.ZipFile("cut.zip", "w") as cut:
        for name in whole.namelist():
            cut.writestr(name, whole.read(name)[: 500 if name == part else None])
    if part is None:
        Path("cut.zip").write_bytes(Path("cut.zip").read_bytes()[:5000])
    with pytest.raises(InputError, match=r"cut\.zip.*damaged"):
        utility("cut.zip")
