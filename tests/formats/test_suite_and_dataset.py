"""The suite's results, a comparison with metrics and a dataset. Never change these samples."""

import json
from pathlib import Path

import pytest

from fdsc_bench import Comparison, SuiteResults

HERE = Path(__file__).parent


def test_a_stored_suite_gives_its_scores():
    summary = SuiteResults.load(HERE / "suite-1" / "suite.json").summary()
    stored = json.loads((HERE / "suite-1" / "summary.json").read_text())
    for key in "iqm", "geometric_mean", "worst_excess":
        assert summary["policies"]["rules"][key] == pytest.approx(stored["policies"]["rules"][key])


def test_a_stored_suite_of_losses_gives_its_scores_late_shares_and_watts():
    summary = SuiteResults.load(HERE / "suite-2" / "suite.json").summary()
    stored = json.loads((HERE / "suite-2" / "summary.json").read_text())
    for key in "geometric_mean", "geometric_mean_ci", "worst_late_excess":
        assert summary["policies"]["rules"][key] == pytest.approx(stored["policies"]["rules"][key])
    own, theirs = (one["scenarios"]["night"]["policies"]["rules"] for one in (summary, stored))
    assert all(own[key] == pytest.approx(value) for key, value in theirs.items())


def test_stored_metrics_keep_their_columns():
    own = Comparison.load(HERE / "results-metrics.json").summary()["policies"]["a3"]
    assert own["jain"] == pytest.approx(own["fairness"]) and len(own["jain_ci"]) == 2


def test_a_stored_dataset_replays():
    dataset = pytest.importorskip("minari").MinariDataset(HERE / "dataset-1" / "data")
    assert dataset.storage.metadata["fdsc"]["format"] == 1
    env, episode = dataset.recover_environment(), dataset[0]
    assert env.reset(seed=0)[0] == pytest.approx(episode.observations[0], abs=1e-5)
    assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)
