"""A comparison does what was asked, or says what it did."""

import functools
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest

from fdsc_baselines import make_policy
from fdsc_bench import Comparison, Wrapped, compare, run_suite
from fdsc_bench.comparing.provenance import scenario_and_base
from fdsc_bench.report.drawing import looks_of
from fdsc_bench.report.episode_csv import episodes_csv
from fdsc_bench.report.latex import latex_table
from fdsc_bench.report.page import html_page
from fdsc_bench.report.rerun import left_out, rerun_command
from fdsc_bench.suite.scores import Stratum, geometric_mean, scored
from fdsc_bench.suite.tasks import TASKS
from fdsc_gym import InputError
from fdsc_gym.common.ids import PRESET_OF_ID
from fdsc_gym.network import load_scenario

SHORT = {"episode_slots": 2, "users": 6}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Even:
    control = "bias"

    def predict(self, observation):
        return np.zeros(13), None


def run(policies, env="FDSC-Dynamic-v0", scenario=SHORT, **options):
    return compare(policies, env, scenario, **{"episodes": 1, "progress": False} | options)


@pytest.mark.slow
def test_another_presets_constants_are_named_in_every_heading():
    town = load_scenario(SHORT | {"name": "town"})
    with pytest.warns(UserWarning, match="constants of the preset 'paper'"):
        results = run(["a3"], scenario=town)
    summary = Comparison.model_validate_json(results.stored()).summary()
    for text in str(results), results._repr_html_(), latex_table(summary), html_page(results, summary):
        assert "built on the preset paper" in text
    assert summary["scenario_base"] == "paper" and '"paper"' in episodes_csv(results)
    assert "preset" not in str(run(["a3"], scenario=SHORT | {"name": "town"}))


@pytest.mark.parametrize("env", PRESET_OF_ID)
@pytest.mark.parametrize("base", PRESET_OF_ID.values())
def test_the_base_of_an_object_or_a_file_is_found(env, base):
    warnings.simplefilter("ignore")
    changes = SHORT | {"name": "town", "small_cells": 3, "payment": 5e6}
    for given in load_scenario(changes, base=base), changes | {"base": base}:
        assert scenario_and_base(env, given)[1] == (None if base == PRESET_OF_ID[env] else base)
    assert scenario_and_base(env, changes)[1] is None


def test_no_scenario_of_the_suite_is_taken_for_another_presets():
    assert not any(scenario_and_base(task.env, task.scenario)[1] for task in TASKS.values())


def test_render_tells_of_another_base(fdsc, tmp_path):
    (file := tmp_path / "town.toml").write_text('base = "paper"\nname = "town"\nusers = 3')
    options = "--env", "FDSC-Dynamic-v0", "--scenario", file, "--policy", "a3", "--slots", 1
    with pytest.raises(UserWarning, match="preset 'paper'"):
        fdsc("render", *options, "--out", tmp_path / "town.gif")


@pytest.mark.parametrize(
    "admm",
    [
        "admm",
        make_policy("admm", load_scenario(SHORT, base="dynamic")),
        functools.partial(make_policy, "admm"),
        lambda scenario: make_policy("admm", scenario),
    ],
)
def test_admm_is_the_reference_under_any_name(admm):
    results = Comparison.model_validate_json(run({"Paper": admm, "mine": Even}).stored())
    summary = results.summary()
    paper, mine = summary["policies"]["Paper"], summary["policies"]["mine"]
    assert summary["admm"] == summary["strongest_rival"] == "Paper" and "regret_minus_admm" not in paper
    assert mine["regret_minus_admm"] == pytest.approx(mine["regret"] - paper["regret"])
    assert "difference from Paper" in results._repr_html_() and "from ADMM" in latex_table(summary)


def test_the_true_admm_comes_before_its_namesake_and_its_variants():
    with pytest.warns(UserWarning, match="The paper's algorithm is plain"):
        results = run({"admm": "random", "made": functools.partial(make_policy, "admm"), "plain": "admm"})
    assert results.summary()["admm"] == "plain"
    assert run(["admm-aware", "a3"]).summary()["admm"] is None


@pytest.mark.slow
def test_the_command_names_only_what_it_can_play_again():
    live = {"object": Even(), "made": lambda: Even(), "wrapped": Wrapped("random", lambda env: env)}
    live["told"] = Wrapped("random", control="association")
    results = run({"A3": "a3", **live}, metrics={"cost": lambda info: info["cost"]})
    assert "--policies a3 --episodes" in rerun_command(results) and left_out(results).keys() == live.keys()
    assert "Your own metric <bdi>cost" in html_page(results, results.summary())
    assert "--time-limit 2.5" in rerun_command(results.model_copy(update={"time_limit_s": 2.5}))
    assert rerun_command(run(live)) is None


def test_a_control_or_observation_that_was_asked_for_is_used_or_refused():
    class Looks(Even):
        def predict(self, observation):
            return super().predict(observation["gain_db"])

    assert not run({"mine": Wrapped(Looks, observation="links")}).failures
    with pytest.raises(InputError, match="cannot play with 'association'"):
        run({"mine": Wrapped(Even, control="association")})


@pytest.mark.slow
def test_episodes_that_kept_no_time_limit_do_not_pass_for_ones_that_did(tmp_path, monkeypatch):
    monkeypatch.setattr("fdsc_bench.report.write_report", lambda comparison, folder: None)
    run(["random"], out=tmp_path)
    with pytest.warns(UserWarning, match="not held to this time limit"):
        limited = run(["random"], out=tmp_path, time_limit_s=100)
    assert run(["random"], out=tmp_path, time_limit_s=200).episodes == limited.episodes


@pytest.mark.parametrize("play", [compare, run_suite])
def test_more_episodes_than_memory_holds_are_refused_at_once(play, tmp_path):
    with pytest.raises(InputError, match="have room for"):
        play(["random"], episodes=10**12, out=tmp_path / "out")
    assert not Path(tmp_path, "out").exists()


def test_resampling_many_episodes_takes_little_memory():
    regrets = np.random.default_rng(0).uniform(1, 2, (2, 10_000))
    tracemalloc.start()
    value, (low, high) = scored(geometric_mean, [Stratum(regrets[:1], regrets[1])])
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert low < value < high and peak_bytes < 50e6


def test_policies_look_different_however_many_they_are():
    looks = list(looks_of(list(map(str, range(200)))).values())
    for key in "color", "marker", "linestyle":
        assert len({look[key] for look in looks[:8]}) == 8
    assert len({(look["color"], look["marker"]) for look in looks}) == 200
