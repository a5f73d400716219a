import json

import pytest

from fdsc_bench.suite import tuning
from fdsc_bench.suite.effort import checking_seeds, effort_for
from fdsc_bench.suite.tasks import SUITES, Task
from fdsc_gym import seeds
from fdsc_gym.network import load_scenario


def tiny_task(name, **changes):
    task = Task(2, name, 2, "a test")
    vars(task)["scenario"] = load_scenario("traffic", users=4, small_cells=1, episode_slots=3, **changes)
    return task


def stored(path):
    return json.loads(path.read_text())["scenarios"]


@pytest.mark.slow
def test_without_sleep_the_sleep_policies_get_lookaheads_settings(tmp_path, monkeypatch):
    task, path = tiny_task("awake"), tmp_path / "tuned.json"
    tuning.tune_suite(path, [task], ["greedy-sleep", "threshold-sleep"])
    assert stored(path)["awake"].keys() == {"lookahead"}
    monkeypatch.setattr(tuning, "folder_of", lambda _: tmp_path)
    tuned = tuning.shipped_settings(task)
    assert tuned["greedy-sleep"].settings == tuned["threshold-sleep"].settings == tuned["lookahead"].settings
    assert tuned["lookahead"].loss <= tuned["lookahead"].default_loss and "max-weight" not in tuned


@pytest.mark.slow
def test_tuning_resumes_and_keeps_what_another_process_wrote_meanwhile(tmp_path, monkeypatch):
    task, path = tiny_task("asleep", energy={"sleep": True, "price": 1e6}), tmp_path / "tuned.json"
    starts, searched = [], []

    def search(score, knobs, start, strides):
        others = stored(path) if path.exists() else {}
        path.write_text(json.dumps({"format": 3, "scenarios": others | {f"other-{len(starts)}": {}}}))
        starts.append(start), searched.append(list(knobs))
        return start | {"priority": 20.0}

    monkeypatch.setattr(tuning, "search", search)
    for _ in range(2):
        tuning.tune_suite(path, [task], ["threshold-sleep", "lookahead"])
    assert stored(path).keys() == {"asleep", "other-0", "other-1", "other-2"}
    greedy = stored(path)["asleep"]["greedy-sleep"]["settings"]
    assert starts[2].items() <= greedy.items() and starts[2].items() <= starts[1].items()
    assert (
        searched[0].index("wake_margin")
        < searched[0].index("priority")
        < searched[0].index("handover_weight")
    )
    assert "wake_above" in searched[1] and "priority" not in searched[1] and not searched[2]


def test_a_result_is_checked_on_training_episodes_that_no_search_plays():
    for suite in SUITES.values():
        for task in suite.tasks.values():
            most = max(effort_for(task, name).episodes for name in (*suite.baselines, "a3"))
            assert all(seed in seeds.TRAINING[most:] for seed in checking_seeds(task))


@pytest.mark.parametrize(
    "options, message",
    [
        (["--version", "3"], "Give 1 or 2"),
        (["--scenarios", "night"], "Give --version 2"),
        (["--policies", "admm"], "no policy with settings"),
    ],
)
def test_a_mistake_is_named(tmp_path, options, message):
    with pytest.raises(SystemExit, match=message):
        tuning.main([str(tmp_path / "tuned.json"), *options])
