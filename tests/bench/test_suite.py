import csv
import json

import pytest

from fdsc_baselines import make_policy
from fdsc_bench import SuiteResults, compare, run_suite
from fdsc_bench.comparing import agenda
from fdsc_bench.suite.tasks import SUITES, TASKS
from fdsc_bench.suite.tuning import shipped_settings
from fdsc_gym import InputError

SMALL = {"baselines": ["a3"], "scenarios": ["tiny", "wired"], "episodes": 2, "progress": False}


def regrets(results):
    scenarios = results.summary()["scenarios"]
    return {
        (name, policy): own["regret"]
        for name in scenarios
        for policy, own in scenarios[name]["policies"].items()
    }


def test_every_baseline_is_tuned_for_every_scenario_and_no_worse_than_its_defaults():
    for suite in SUITES.values():
        for tuned in map(shipped_settings, suite.tasks.values()):
            assert tuned.keys() == set(suite.baselines)
            for one in tuned.values():
                assert getattr(one, suite.figure) <= getattr(one, f"default_{suite.figure}")


@pytest.fixture(scope="module")
def apart():
    return regrets(run_suite(["max-rsrp", "random"], **SMALL))


def test_a_baseline_plays_its_tuned_settings(apart):
    task = TASKS["wired"]
    tuned = make_policy("a3", task.scenario, **shipped_settings(task)["a3"].settings)
    alone = compare({"a3": tuned}, task.env, task.scenario, episodes=2, progress=False).summary()
    assert apart["wired", "a3"] == pytest.approx(alone["policies"]["a3"]["regret"])


@pytest.mark.slow
@pytest.mark.long
def test_the_command_pools_reports_and_resumes_without_playing_again(fdsc, tmp_path, monkeypatch, apart):
    command = "suite", "--pool", "+<i>=max-rsrp,random", "--baselines", "a3", "--scenarios", "tiny,wired"
    command = *command, "--episodes", 2, "--out", tmp_path, "--json"
    code, output, _ = fdsc(*command)
    summary, results = json.loads(output), SuiteResults.load(tmp_path / "suite.json")
    assert code == 0 and summary == results.summary() and summary["policies"]["a3"]["iqm"] == 1
    assert regrets(results)["tiny", "+<i>"] == pytest.approx(
        (apart["tiny", "max-rsrp"] + apart["tiny", "random"]) / 2
    )
    assert "<i>" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "'+<i>" in {
        row["policy"] for row in csv.DictReader((tmp_path / "scenarios.csv").read_text().splitlines())
    }
    monkeypatch.setattr(agenda, "play_episode", None)
    assert fdsc(*command)[:2] == (0, output)


@pytest.mark.slow
def test_dask_gives_the_same_regrets(apart):
    assert regrets(run_suite(["max-rsrp", "random"], jobs=2, **SMALL)) == apart


@pytest.mark.slow
def test_a_policys_file_is_imported_once_for_all_scenarios(tmp_path, apart, capsys):
    source = "from fdsc_baselines import make_policy\nprint('imported')\n"
    (file := tmp_path / "mine.py").write_text(
        source + "make = lambda scenario: make_policy('random', scenario)"
    )
    own = regrets(run_suite({"random": f"{file}:make"}, **SMALL))
    assert own.items() <= apart.items() and capsys.readouterr().out == "imported\n"


@pytest.mark.parametrize(
    "options, message",
    [
        ({"scenarios": ["tinny"]}, "Did you mean 'tiny'"),
        ({"pools": {"x": ["a3"]}}, "two or more"),
        ({"version": 3}, "no suite"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(InputError, match=message):
        run_suite([], **SMALL | options)
