"""The benchmark's commands in scenarios with buffers, or with interference that follows the load."""

import csv
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from fdsc_bench import Comparison, compare, record_dataset
from fdsc_bench.comparing.entrants import default_policies
from fdsc_gym import InputError
from fdsc_gym.network import load_scenario
from fdsc_gym.slot import evaluate, load_slot

ENV, SMALL = "FDSC-Traffic-v0", {"users": 6, "episode_slots": 8}
TRAFFIC_FIGURES = "late_share", "file_rate_bps", "file_rate_p5_bps", "delay_s"


def run(policies, changes=None, **options):
    return compare(policies, ENV, SMALL | (changes or {}), **{"episodes": 2, "progress": False} | options)


class Eager:
    control = "slices"

    def predict(self, observation, simulate):
        return max(([0.5, 0.5], [0.4, 0.4]), key=lambda action: simulate(action)[0]), None


class Even:
    control = "slices"

    def predict(self, observation):
        return np.zeros(2), None


class WithoutPriorities:
    control, schedule = "full", True

    def predict(self, observation):
        return {"cell": np.zeros(len(observation["demand_bps"]), int), "alpha": np.full(2, 0.5)}, None


def test_policies_are_ranked_by_loss_with_the_figures_of_traffic(tmp_path, monkeypatch):
    monkeypatch.setattr("fdsc_bench.comparing.agenda.limits_of", None)
    policies = {"admm": "admm", "a3": "a3", "even": Even, "eager": Eager}
    results = run(policies, out=tmp_path, metrics={"waiting": lambda info: info["backlog_bits"].sum()})
    summary = json.loads((tmp_path / "summary.json").read_text())
    losses = [own["loss"] for own in summary["policies"].values()]
    assert len(losses) == 4 and losses == sorted(losses) and summary["bound"] is None

    env = gym.make(ENV, control="slices", **SMALL)
    env.reset(seed=results.seeds[0])
    rewards = [env.step(np.zeros(2))[1] for _ in range(8)]
    assert results.played_by("even")[0].loss == pytest.approx(-np.mean(rewards))
    even, admm = summary["policies"]["even"], summary["policies"]["admm"]
    assert even["loss_minus_admm"] == pytest.approx(even["loss"] - admm["loss"])
    assert even["loss_ci"][0] < even["loss"] < even["loss_ci"][1] and "loss_minus_rival_ci" in even
    assert even["mvno_file_rate_bps"] == [pytest.approx(even["file_rate_bps"]), None]
    assert even["waiting"] == pytest.approx(
        np.mean([one.backlog_bits_by_slot for one in results.played_by("even")])
    )
    assert not any("regret" in key or key == "fairness" for key in even)

    with (tmp_path / "episodes.csv").open(encoding="utf-8") as file:
        row = next(csv.DictReader(file))
    assert {"loss", *TRAFFIC_FIGURES, "mvno_delay_s_1"} <= row.keys() and row["mvno_file_rate_bps_1"] == ""
    for text in (
        str(results),
        *((tmp_path / name).read_text("utf-8") for name in ("table.tex", "report.html")),
    ):
        assert "no file is faster than its size over 0.2 s" in " ".join(text.split()) and "MVNO" in text
    assert Comparison.load(tmp_path / "results.json") == results


def test_regret_and_hindsight_are_refused_with_the_reason(fdsc):
    code, _, error = fdsc("compare", "--env", ENV, "--hindsight")
    assert code == 2 and "bound is no fair measure" in " ".join(error.split())
    with pytest.raises(InputError, match="bound is no fair measure"):
        run(["a3", "random"]).paired_regrets("a3", "random")


def test_the_title_counts_one_episode_in_the_singular():
    assert ": 1 episode from seed" in str(compare(["a3"], scenario=SMALL, episodes=1))


def test_a_metric_may_be_called_loss_only_where_regret_ranks():
    metrics = {"loss": lambda info: 7, "delay_s": lambda info: 1}
    assert "Regret is the" in str(compare(["a3"], scenario=SMALL, episodes=1, metrics=metrics))
    with pytest.raises(InputError, match="another column"):
        run(["a3"], metrics=metrics)


def test_load_without_buffers_keeps_the_figures_of_full_buffers(tmp_path):
    results = run(["a3", "random"], {"traffic": "full"}, out=tmp_path)
    own = results.summary()["policies"]["a3"]
    assert own["loss"] < 0 < own["fairness"] and all(own[key] is None for key in TRAFFIC_FIGURES)
    assert "late" not in str(results).split("─")[0] and len(results.to_dataframe()) == 4


def test_users_who_always_have_data_are_left_out_of_the_figures_of_traffic(tmp_path):
    results = run(["a3"], {"traffic": [{"model": "full"}, {"model": "stream"}]}, out=tmp_path)
    own = results.summary()["policies"]["a3"]
    assert own["mvno_delay_s"] == [None, own["delay_s"]] and own["file_rate_bps"] is None


def test_episodes_are_resumed(tmp_path, monkeypatch):
    monkeypatch.setattr("fdsc_bench.report.html_page", lambda *_: "")
    monkeypatch.setattr("fdsc_bench.report.charts_of", lambda *_: {})
    first = run(["a3"], out=tmp_path)
    monkeypatch.setattr("fdsc_bench.comparing.agenda.play_episode", None)
    assert run(["a3"], out=tmp_path) == first


@pytest.mark.parametrize("traffic", [{}, {"traffic": "full"}])
def test_a_trace_can_be_scored_again(tmp_path, traffic):
    results = run(
        ["a3"], traffic | {"handover": {"within_inp_s": 0, "between_inps_s": 0}}, episodes=1, trace=tmp_path
    )
    lines = [json.loads(line) for line in (tmp_path / "a3.jsonl").read_text().splitlines()]
    assert [-line["reward"] for line in lines] == results.episodes[0].loss_by_slot
    for line in lines:
        assert line["slot"]["format"] == 3
        outcome = evaluate(load_slot(line["slot"]).problem, line["cell"], line["share"], line["alpha"])
        assert outcome.utility == pytest.approx(line["utility"], rel=1e-6)


@pytest.mark.parametrize(
    ("control", "observation"), [("slices", "cells"), ("bias", "cells"), ("association", "links")]
)
def test_a_saved_model_is_recognized_by_its_spaces(tmp_path, control, observation):
    ppo = pytest.importorskip("stable_baselines3").PPO
    env = gym.make(ENV, control=control, observation=observation, **SMALL)
    model = ppo(
        "MultiInputPolicy" if observation == "links" else "MlpPolicy", env, n_steps=4, batch_size=4, seed=0
    )
    model.learn(4).save(tmp_path / "model.zip")
    results = run([tmp_path / "model.zip"], episodes=1)
    assert not results.warnings  # Its last observation is told from one that a wrapper has changed.
    seen, rewards = env.reset(seed=results.seeds[0])[0], []
    for _ in range(8):
        seen, reward, *_ = env.step(model.predict(seen, deterministic=True)[0])
        rewards.append(reward)
    assert results.episodes[0].loss == pytest.approx(-np.mean(rewards))


@pytest.mark.parametrize("policy", ["a3", Even, WithoutPriorities])
def test_a_dataset_replays(tmp_path, policy):
    pytest.importorskip("minari")
    dataset = record_dataset(policy, ENV, SMALL, episodes=1, out=tmp_path, progress=False)
    env, episode = dataset.recover_environment(), dataset[0]
    env.reset(seed=0)
    stored = episode.actions
    actions = (
        [{key: stored[key][step] for key in stored} for step in range(8)]
        if isinstance(stored, dict)
        else stored
    )
    assert [env.step(action)[1] for action in actions] == pytest.approx(episode.rewards)


def test_an_imported_town_can_be_tied_to_the_traffic_preset(fdsc, tmp_path):
    sites, town = Path(__file__).parents[1] / "formats" / "sites.csv", tmp_path / "town.toml"
    code, told, _ = fdsc("scenario", "--sites", sites, "--out", town, "--base", "traffic", "--no-preview")
    assert code == 0 and f"--env {ENV}" in told and load_scenario(town).has_buffers
    assert "traffic" in fdsc("scenario", "--sites", sites, "--out", town, "--base", "trafic")[2]


def test_the_default_policies_include_max_weight():
    assert "max-weight" in default_policies(load_scenario("traffic"))
    assert "max-weight" not in default_policies(load_scenario("dynamic"))
