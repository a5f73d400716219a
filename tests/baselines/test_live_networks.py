"""The baselines and agents with finite traffic, and with interference that follows the load."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fdsc_agents import load_agent
from fdsc_baselines import POLICY_NAMES, make_policy
from fdsc_baselines.filters.rate_aided import RateAidedFilter
from fdsc_baselines.tuning.trial import Trial
from fdsc_baselines.tuning.tuned import Tuned, load_tuned
from fdsc_bench import tuning
from fdsc_gym import InputError
from fdsc_gym.envs import FdscEnv
from fdsc_gym.envs.backstage import truth_of
from fdsc_gym.network import load_scenario

STORED = Path(__file__).parents[1] / "formats"
FILES = {"model": "files", "deadline_s": 1.0}
TINY = load_scenario("traffic", users=4, small_cells=1, episode_slots=12)
SHORT = load_scenario("traffic", episode_slots=40)
LIVE = {
    "both": TINY,
    "buffers": load_scenario(TINY, interference="full"),
    "load": load_scenario(TINY, traffic="full"),
    "mixed": load_scenario(TINY, traffic=[FILES, {"model": "full"}], virtualized=False),
    "nearly idle": load_scenario(TINY, traffic=[FILES | {"rate_bps": 1}]),
}
WITH_PRIORITIES = "lookahead", "admm-aware", "max-weight"


def policy_named(name, scenario):
    return load_agent(scenario) if name == "agent" else make_policy(name, scenario)


def play(policy, seed=0):
    """Each slot's observation, action, reward and info."""
    env = FdscEnv(policy.scenario, **policy.env_options)
    observation, state = env.reset(seed=seed)[0], None
    for _ in range(policy.scenario.episode_slots):
        action, state = policy.predict(observation, state)
        assert action in env.action_space
        following, reward, *_, info = env.step(action)
        yield observation, action, reward, info
        observation = following


@pytest.mark.parametrize("kind", LIVE)
@pytest.mark.parametrize("name", ["agent", *sorted(set(POLICY_NAMES) - {"centralized", "exhaustive"})])
def test_a_batch_has_the_losses_of_single_episodes(name, kind):
    policy = policy_named(name, LIVE[kind])
    singles = [-np.mean([reward for _, _, reward, _ in play(policy, seed)]) for seed in (0, 1)]
    assert np.isfinite(singles).all()
    assert Trial(LIVE[kind], [0, 1]).scores(policy) == pytest.approx(singles)


def test_the_late_share_is_that_of_all_the_bits():
    policy = make_policy("random", TINY)
    infos = [info for seed in (0, 1) for *_, info in play(policy, seed)]
    late, arrived = (sum(info[key].sum() for info in infos) for key in ("late_bits", "arrived_bits"))
    assert 0 < Trial(TINY, [0, 1]).losses(policy).late_share == pytest.approx(late / arrived)
    with pytest.raises(InputError, match="there is no regret"):
        Trial(TINY, [0]).regrets(policy)


@pytest.mark.parametrize("delay_slots", [1, 3])
@pytest.mark.parametrize("kind", ["both", "buffers", "load", "mixed"])
def test_no_delivery_surprises_a_filter_that_knows_the_gains(kind, delay_slots):
    still = {"mobility": {"speed_kmh": [0.0], "speed_shares": [1.0]}, "users": 12, "small_cells": 2}
    scenario = load_scenario(LIVE[kind], reports={"error_db": 0.0, "delay_slots": delay_slots}, **still)
    belief, priority = None, 1.0
    for observation, action, *_ in play(make_policy("lookahead", scenario, priority=2)):
        belief = belief or RateAidedFilter(scenario, observation)
        belief.update(observation, priority)
        priority = action.get("priority", 1.0)
        assert np.abs(belief.surprise_db).max() < 1e-3


def test_delivered_rates_sharpen_the_estimate_of_the_serving_links_rate():
    scenario = load_scenario(SHORT, mobility={"speed_kmh": [0.0], "speed_shares": [1.0]}, episode_slots=6)
    policy, errors = make_policy("lookahead", scenario), []
    env = FdscEnv(scenario, **policy.env_options)
    observation, priority = env.reset(seed=0)[0], 1.0
    beliefs = RateAidedFilter(scenario, observation), RateAidedFilter(scenario, observation)
    for _ in range(5):
        unaided = {**observation, "last_rate_bps": 0 * observation["last_rate_bps"]}
        estimates = beliefs[0].update(observation, priority), beliefs[1].update(unaided, priority)
        action, _ = policy.predict(observation)
        observation, priority = env.step(action)[0], action["priority"]
    truth = truth_of(env)
    for estimate in estimates:
        believed = replace(truth.slot, user_gain_db=estimate.gain_db[truth.seat]).problem
        off_nats = np.log(believed.rate_bps / truth.slot.problem.rate_bps)
        errors.append(np.abs(off_nats[np.arange(len(off_nats)), truth.last_cell]).mean())
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.parametrize("name", WITH_PRIORITIES)
def test_priorities_follow_the_backlog_and_its_age(name):
    scenario = load_scenario(LIVE["mixed"], traffic=[FILES | {"rate_bps": 3e7}, {"model": "full"}])
    policy = make_policy(name, scenario, priority=2, backlog_exponent=0.5, age_weight=3)
    for observation, action, *_ in play(policy):
        backlog = np.maximum(observation["backlog_bits"] / 6e6, 1)
        expected = 2 * np.sqrt(backlog) * (1 + 3 * (observation["backlog_age_s"] + 0.2))
        assert action["priority"] == pytest.approx(np.where(observation["mvno"] == 0, expected, 1))
    assert observation["backlog_age_s"].any()


@pytest.mark.parametrize("name", WITH_PRIORITIES)
def test_idle_users_move_however_dear_a_handover_is(name):
    policy = make_policy(name, load_scenario(SHORT, episode_slots=10), handover_weight=30)
    moves = np.zeros(2)
    for observation, _, _, info in play(policy):
        moves += np.bincount(observation["demand_bps"] == 0, info["handed_over"], 2)
    while_waiting, while_idle = moves
    assert while_idle > 3 * while_waiting


def test_priorities_and_plans_beat_the_papers_algorithm_and_a_constant_priority():
    class Constant:
        env_options = {"control": "slices", "observation": "links"}  # noqa: RUF012

        def predict(self, observations):
            return np.full((len(observations["step"]), 2), 0.5), None

    trial = Trial(SHORT, [0, 1])
    limit = min(trial.scores(Constant()).mean(), 0.75 * trial.scores(make_policy("admm", SHORT)).mean())
    for name in (*WITH_PRIORITIES, "agent"):
        losses = trial.losses(policy_named(name, SHORT))
        assert losses.loss.mean() < limit and losses.late_share < 0.01


def test_the_default_offset_suits_the_queues():
    trial, policy = Trial(SHORT, [10, 11, 12]), make_policy("a3", SHORT)
    without_queues = make_policy("a3", SHORT, **make_policy("a3", "dynamic").tuned_settings)
    assert trial.scores(policy).mean() < trial.scores(without_queues).mean()


def test_max_weight_without_buffers_beats_the_strongest_cell():
    scenario = load_scenario("dynamic", episode_slots=20)
    trial, policy = Trial(scenario, [0]), make_policy("max-weight", scenario, priority=50)
    assert "priority" not in policy.tuned_settings
    assert trial.regrets(policy) < trial.regrets(make_policy("a3", scenario))


def test_tuning_lowers_the_loss_and_shows_the_late_share(fdsc, tmp_path):
    town, out = tmp_path / "town.toml", tmp_path / "tuned.json"
    town.write_text("users = 6\nsmall_cells = 1\nepisode_slots = 8\n")
    options = "--env", "FDSC-Traffic-v0", "--scenario", town, "--episodes", 1, "--out", out
    code, printed, _ = fdsc("tune", "max-weight", *map(str, options))
    assert code == 0 and "Loss on the training seeds" in printed and "of the bits late" in printed
    stored, scenario = json.loads(out.read_text()), load_scenario(town, base="traffic")
    assert stored["format"] == 3 and "regret" not in stored and stored["loss"] < stored["default_loss"]
    assert Trial(scenario, stored["seeds"]).scores(load_tuned(out, scenario)).mean() == stored["loss"]


def test_only_settings_with_an_effect_are_searched(monkeypatch):
    tried = []
    monkeypatch.setattr(
        tuning,
        "make_policy",
        lambda *made, **settings: tried.append(settings) or make_policy(*made, **settings),
    )
    exact = load_scenario("paper", users=4, small_cells=1, episode_slots=2, handover={"within_inp_s": 0.05})
    stored = tuning.tune("max-weight", exact, 1, progress=False).model_dump()
    varied = {key for one in tried for key in one if one[key] != tried[0][key]}
    assert varied == {"handover_weight", "mean_reversion_per_m"}
    assert stored["format"] == 2 and "loss" not in stored


@pytest.mark.filterwarnings("error")
def test_stored_settings_for_traffic_are_in_force():
    path = STORED / "tuned-3.json"
    assert load_tuned(path, TINY).tuned_settings.items() >= Tuned.load(path).settings.items()
    with pytest.warns(UserWarning, match="another scenario"):
        assert "priority" not in load_tuned(path, load_scenario("dynamic")).tuned_settings


def test_a_stored_link_agent_plays_and_a_bias_agent_says_why_it_cannot():
    trial = Trial(SHORT, [0])
    assert np.isfinite(trial.scores(load_agent(SHORT, STORED / "link-agent-1"))).all()
    with pytest.raises(InputError, match="finite traffic"):
        load_agent(SHORT, STORED / "bias-agent-1")
