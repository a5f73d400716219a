"""The pretrained agent in live networks, and how it is trained."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsc_agents import load_agent, train
from fdsc_agents.foresight.agent import ForesightAgent
from fdsc_agents.live.agent import LiveAgent
from fdsc_agents.live.network import GROUPS, layer_sizes
from fdsc_agents.saved import SHIPPED, read_description, read_weights
from fdsc_agents.training.checkpoint import read_checkpoint
from fdsc_agents.training.learner import make_learner
from fdsc_agents.training.shipped import make_agent
from fdsc_agents.training.twins import harm_of_first, per_trial, play_trials
from fdsc_agents.training.whitening import whitening_of
from fdsc_baselines import make_policy
from fdsc_baselines.tuning.trial import Trial
from fdsc_bench.suite.tasks import SUITES
from fdsc_gym import InputError, seeds
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import load_scenario, sample_scenario
from support import same

SMALL_TOWN = {"macros": 3, "small_cells": 1, "users": 12, "area_m": [600, 400], "episode_slots": 12}
STREAM = {"model": "stream", "rate_bps": 2e6, "deadline_s": 1}


def blank_layers():
    return {name: [np.zeros(size[::-1]), np.zeros(size[1])] for name, size in layer_sizes().items()}


def actions_of(policy, seed=0):
    env = FdscEnv(policy.scenario, **policy.env_options)
    observation, actions = env.reset(seed=seed)[0], []
    for _ in range(policy.scenario.episode_slots):
        actions.append(policy.predict(observation)[0])
        assert actions[-1] in env.action_space
        observation, reward, *_ = env.step(actions[-1])
        assert np.isfinite(reward)
    return actions


def test_untrained_it_is_the_baseline():
    agent = LiveAgent(load_scenario("energy", **SMALL_TOWN), blank_layers())
    baseline = make_policy("greedy-sleep", agent.scenario, **agent.tuned_settings)
    assert all(map(same, actions_of(agent), actions_of(baseline)))


def test_an_output_is_a_factor_on_its_setting():
    scenario, layers = load_scenario("energy", **SMALL_TOWN), blank_layers()
    layers["users"][1][list(GROUPS["users"].outputs).index("priority")] = np.log(0.5)
    (plain, *_), (halved, *_) = (actions_of(LiveAgent(scenario, own)) for own in (blank_layers(), layers))
    np.testing.assert_allclose(halved["priority"], 0.5 * plain["priority"])


def test_a_lead_keeps_cells_awake():
    scenario, layers = load_scenario("energy", **SMALL_TOWN, energy={"price": 1e9}), blank_layers()
    layers["switches"][1][1] = 4.0
    plain, led = (actions_of(LiveAgent(scenario, own))[-1]["awake"] for own in (blank_layers(), layers))
    assert plain.sum() < led.sum() == len(led)


def test_in_a_static_network_it_plays_by_its_foresight_layers():
    agent = load_agent("dynamic")
    assert type(agent) is ForesightAgent and agent.control == "association"


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_it_plays_any_sampled_network(seed):
    scenario = load_scenario(sample_scenario(seed, most_users=20, version=2), episode_slots=7)
    assert len(actions_of(load_agent(scenario), seed)) == 7


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "keys",
    [
        {"traffic": {"model": "full"}},
        {"traffic": [{"model": "full"}, STREAM], "energy": {"power_control": True}},
        {"traffic": {"model": "files"}, "energy": {"price": 0, "wake_s": 0}, "interference": "full"},
        {"users": 1, "arrivals": {"mean_stay_s": 2}, "virtualized": False},
        {"day": {"load": [0.0]}, "small_cells": 0, "alpha_period_slots": 1},
        {"energy": {"price": 1e15}, "inps": 1, "macros": 1, "sectors": 1},
    ],
    ids=["full buffers", "mixed", "free energy", "often empty", "no traffic", "all asleep"],
)
def test_it_plays_the_corners(keys):
    assert len(actions_of(load_agent(load_scenario("energy", **SMALL_TOWN | keys)))) == 12


def test_a_state_can_be_used_again():
    agent = load_agent(load_scenario("energy", **SMALL_TOWN))
    env, state = FdscEnv(agent.scenario, **agent.env_options), None
    observation = env.reset(seed=1)[0]
    for _ in range(11):
        first, _ = agent.predict(observation, state)
        again, state = agent.predict(observation, state)
        assert same(first, again)
        observation = env.step(again)[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["overload", "night"])
def test_the_shipped_layers_beat_blank_ones(name):
    scenario = load_scenario(SUITES[2].tasks[name].scenario, episode_slots=60)
    trial = Trial(scenario, seeds.VALIDATION[:3])
    trained, blank = (
        trial.scores(own).mean() for own in (load_agent(scenario), LiveAgent(scenario, blank_layers()))
    )
    assert trained < 0.99 * blank


def test_a_trial_is_judged_by_its_own_slots_and_the_next():
    figures = np.array([1.0, 2.0, 4.0, 8.0, 16.0, 32.0])
    expected = [(15 + 16 / 2 + 32 / 4) / 2, 60 / 2, 48 / 2]
    np.testing.assert_allclose(per_trial(figures, 2, 0.5), expected)


def test_putting_bits_off_earns_a_twin_nothing():
    scenario = load_scenario("traffic", users=4, episode_slots=2)
    prompt = play_trials(scenario, 0, iter([blank_layers()]), 2)
    prompt[:] = 1.0, 1.0, 100.0, 0.0, 0.0  # The whole loss is the cost of 100 bits in each slot.
    tardy = prompt.copy()
    tardy["loss"] = tardy["cost_of_bits"] = 0.7, 1.3
    tardy["left_bits"] = 30.0, 0.0
    np.testing.assert_allclose(harm_of_first(tardy, prompt, late_weight=1.0), 0.0, atol=1e-12)


def test_whitened_features_are_centred_and_hardly_correlated():
    rng = np.random.default_rng(0)
    first, other = rng.normal(size=(2, 5000))
    table = np.array([3.0 + 10.0 * first, first + other, np.full(5000, 7.0)])
    white = whitening_of(table) @ np.vstack([np.ones(5000), table])
    np.testing.assert_allclose(white.mean(axis=1), 0.0, atol=1e-9)
    assert abs(np.corrcoef(white[:2])[0, 1]) < 0.3 and not white[2].round(9).any()


@pytest.mark.slow
def test_a_live_network_is_trained_by_the_live_recipe_unless_another_is_named(tmp_path):
    arguments = {"steps": 320, "validation_episodes": 1, "progress": False}
    training = train(tmp_path, env="FDSC-Traffic-v0", scenario={"users": 6, "episode_slots": 10}, **arguments)
    assert training.preset == "live" and not training.is_sampled and "--preset live" in training.command
    assert read_description(tmp_path).format == 3
    assert type(load_agent("energy", tmp_path)) is LiveAgent
    saved, learner = read_checkpoint(tmp_path), make_learner(training, load_scenario("traffic"), 5)
    saved.restore(learner)
    assert learner.weights().tensors["users.weight"].any()
    assert all((saved.tensors[f"weights/{key}"] == values).all() for key, values in learner.tensors.items())
    np.testing.assert_array_equal(*(read_weights(own).tensors["read.weight"] for own in (tmp_path, SHIPPED)))


def test_the_live_recipe_refuses_a_network_with_nothing_to_learn(tmp_path):
    with pytest.raises(InputError, match=r"no finite traffic.*--preset foresight"):
        train(tmp_path / "run", env="FDSC-Dynamic-v0", preset="live")


@pytest.mark.long
def test_training_lowers_the_loss_in_overload(tmp_path):
    scenario = SUITES[2].tasks["overload"].scenario
    training = train(tmp_path, scenario=scenario, steps=12_000, validation_episodes=2, progress=False)
    assert training.curve[-1].regret < 0.97 * training.curve[0].regret


@pytest.mark.long
def test_the_agent_is_made_from_all_runs_and_goes_on_from_them(tmp_path):
    live = {"preset": "live", "steps": 320, "validation_episodes": 1}
    losses = make_agent(tmp_path, live, {"preset": "foresight", "steps": 120, "validation_episodes": 1})
    assert list(losses) == ["live-0", "live-1", "live-2", "mean"]
    assert read_description(tmp_path / "agent").training.command.endswith(min(losses, key=losses.get))
    static, joined = (read_weights(tmp_path / name).tensors for name in ("static", "agent"))
    assert all((joined[key] == values).all() for key, values in static.items())
    shutil.rmtree(tmp_path / "agent")
    assert make_agent(tmp_path, live, None) == losses
