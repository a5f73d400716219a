"""Version 2 of the suite, which scores the loss."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from fdsc_bench import Comparison, SuiteResults, run_suite
from fdsc_bench.suite import tuning
from fdsc_bench.suite.report import scenarios_csv
from fdsc_gym import InputError

FORMATS = Path(__file__).parents[1] / "formats"


def results_of(**losses_by_policy):
    """Four scenarios of two episodes. A policy's late share is a hundredth of its loss."""

    def scenario(number):
        losses = {name: [own[number], 2 * own[number]] for name, own in losses_by_policy.items()}
        return {
            **{"about": "", "is_outside": False, "seeds": [0, 1], "failures": [], "warnings": {}},
            "best_baseline": "base",
            "losses": losses,
            "late_shares": {name: [loss / 100 for loss in own] for name, own in losses.items()},
            "powers_w": {name: [100.0, 300.0] for name in losses} if number else None,
            "decision_ms": dict.fromkeys(losses, 1.0),
        }

    rows = {name: [name] for name in losses_by_policy} | {"pool": list(losses_by_policy)}
    scenarios = {f"s{number}": scenario(number) for number in range(4)}
    return SuiteResults(format=2, suite=2, departures=[], rows=rows, scenarios=scenarios, software={})


RESULTS = results_of(base=[1, 1, 1, 1], uneven=[0.5, 0.5, 8, 0.5], even=[0.9, 0.9, 0.9, 0.9])


def test_the_geometric_mean_ranks_so_one_bad_scenario_counts():
    policies = results_of(base=[1, 1, 1, 1], uneven=[0.5, 0.5, 32, 0.5]).summary()["policies"]
    assert list(policies) == ["base", "uneven", "pool"] and policies["uneven"]["iqm"] == 0.5
    assert policies["uneven"]["geometric_mean"] == pytest.approx(2**0.5)


def test_the_late_share_and_the_watts_stand_beside_the_loss():
    summary = RESULTS.summary()
    uneven, cell = summary["policies"]["uneven"], summary["scenarios"]["s2"]["policies"]["uneven"]
    assert (uneven["worst_late_excess"], uneven["worst_late_excess_in"]) == (pytest.approx(0.105), "s2")
    assert [cell[key] for key in ("loss", "ratio", "late_share", "power_w")] == pytest.approx(
        [12, 8, 0.12, 200]
    )
    assert summary["scenarios"]["s0"]["policies"]["uneven"]["power_w"] is None
    assert "12.00%" in str(RESULTS) and "+10.50%" in str(RESULTS)
    assert "regret" not in str(RESULTS) + json.dumps(summary) + scenarios_csv(summary) + RESULTS.stored()


def test_a_ratios_interval_is_paired_and_includes_a_pools_runs():
    cells = RESULTS.summary()["scenarios"]["s0"]["policies"]
    assert cells["even"]["ratio_ci"] == pytest.approx([0.9, 0.9])
    low, high = cells["pool"]["ratio_ci"]
    assert low < 0.5 and cells["pool"]["ratio"] == pytest.approx(0.8) and high > 1


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"late_shares": None}, "losses and late shares"),
        ({"powers_w": {"base": [1.0, 2.0]}}, "missing"),
        ({"losses": {"base": [1.0]}}, "for each seed"),
    ],
)
def test_damaged_results_are_refused(changes, message):
    content = json.loads(RESULTS.stored())
    content["scenarios"]["s1"] |= changes
    with pytest.raises(InputError, match=message):
        SuiteResults.checked(content, "suite.json")


@pytest.mark.parametrize("stored, version", [("suite-1", 2), ("suite-2", 1)])
def test_a_folder_with_the_other_versions_results_is_left_alone(tmp_path, stored, version):
    shutil.copytree(FORMATS / stored, out := tmp_path / "out")
    before = {path: path.read_bytes() for path in out.iterdir()}
    with pytest.raises(InputError, match="Choose another folder"):
        run_suite([], out=out, version=version)
    assert {path: path.read_bytes() for path in out.iterdir()} == before


@pytest.mark.slow
@pytest.mark.long
def test_the_command_reports_what_the_scenarios_comparison_measured(fdsc, tmp_path, monkeypatch):
    (tmp_path / "tuned.json").write_text('{"format": 3, "scenarios": {}}')
    monkeypatch.setattr(tuning, "folder_of", lambda _: tmp_path)
    options = "--policies", "max-rsrp", "--baselines", "max-weight", "--scenarios", "night", "--episodes", 2
    code, output, _ = fdsc("suite", "--version", 2, *options, "--out", out := tmp_path / "out", "--json")
    summary = json.loads(output)
    assert code == 0 and summary == SuiteResults.load(out / "suite.json").summary()
    assert "play their defaults (max-weight)" in summary["departures"][-1]
    measured = Comparison.load(out / "night" / "results.json").summary()["policies"]
    rows = list(csv.DictReader((out / "scenarios.csv").read_text().splitlines()))
    assert len(rows) == 2
    for key in "loss", "late_share", "power_w":
        np.testing.assert_allclose(
            [float(row[key]) for row in rows], [measured[row["policy"]][key] for row in rows]
        )
    assert "regret" not in (out / "report.html").read_text(encoding="utf-8")
