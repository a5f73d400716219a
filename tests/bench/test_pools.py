"""Pooled training runs in a comparison, and the files of its charts."""

import csv
import json
import re
import shlex

import numpy as np
import pytest
from scipy import stats

from fdsc_baselines import make_policy
from fdsc_bench import Comparison, compare
from fdsc_bench.comparing.play import Failed
from fdsc_bench.report import write_report
from fdsc_bench.report.rerun import rerun_command
from fdsc_bench.statistics import chance_below_zero, interval, mean_interval
from fdsc_gym import InputError
from fdsc_gym.network import load_scenario

SMALL = {"scenario": {"episode_slots": 2, "users": 6}, "episodes": 4, "progress": False}
RUNS = ["max-rsrp", "random", "range-expansion"]
FAILURE = Failed(policy="admm", seed=2_000_000, step=0, error="")


@pytest.fixture(scope="module")
def pooled():
    return compare(["admm", "random"], pools={"ours": RUNS}, **SMALL)


def by_run(results, figure):
    return np.array([[getattr(one, figure) for one in results.played_by(run)] for run in RUNS])


def test_a_pool_is_one_row_whose_interval_covers_training(pooled):
    policies, regrets = pooled.summary()["policies"], by_run(pooled, "regret")
    own = policies["ours"]
    assert policies.keys() == {"admm", "random", "ours"} and len(pooled.episodes) == 4 * 4
    assert own["runs"] == RUNS and own["regret_by_run"] == pytest.approx(regrets.mean(axis=1))
    assert own["bill"] == pytest.approx(by_run(pooled, "bill").mean(axis=(0, 1)))
    admm = np.array([one.regret for one in pooled.played_by("admm")])
    for key, values in ("regret", regrets), ("regret_minus_admm", regrets - admm):
        from_runs = stats.t.ppf(0.975, 2) * stats.sem(values.mean(axis=1))
        from_episodes = interval(values.mean(axis=0))[1] - values.mean()
        assert own[key] == pytest.approx(values.mean())
        assert own[f"{key}_ci"][1] == pytest.approx(values.mean() + np.hypot(from_runs, from_episodes))


def test_the_chance_is_where_the_pooled_interval_meets_zero():
    values = np.random.default_rng(0).normal(size=(3, 12)) + np.array([[0.0], [1.0], [-1.0]])
    assert chance_below_zero(values - mean_interval(values)[1]) == pytest.approx(0.975, abs=2e-3)


def test_a_pool_covers_only_the_episodes_that_all_its_runs_finished(pooled):
    episodes = [one for one in pooled.episodes if (one.policy, one.seed) != ("max-rsrp", pooled.seeds[0])]
    own = pooled.model_copy(update={"episodes": episodes}).summary()["policies"]["ours"]
    assert own["episodes"] == 3 and own["regret"] == pytest.approx(by_run(pooled, "regret")[:, 1:].mean())


def test_runs_may_be_objects_and_the_pool_the_only_row():
    runs = [make_policy(name, load_scenario(SMALL["scenario"])) for name in ("a3", "max-rsrp")]
    results = compare([], pools={"ours": runs}, **SMALL)
    summary = results.summary()
    assert list(summary["policies"]) == ["ours"] and summary["strongest_rival"] is None
    assert rerun_command(results) is None


@pytest.mark.parametrize(
    ("pools", "told"),
    [({"ours": ["a3"]}, "two or more"), ({"admm": RUNS}, "both a pool and"), (RUNS, "must name each")],
)
def test_a_bad_pool_is_refused(pools, told):
    with pytest.raises(InputError, match=told):
        compare(["admm"], pools=pools, **SMALL)


def test_the_reports_command_pools_again(pooled):
    words = shlex.split(rerun_command(pooled))
    assert words[words.index("--policies") + 1] == "admm,random" and words[-1] == f"ours={','.join(RUNS)}"


@pytest.mark.slow
def test_the_pool_is_in_every_file_and_each_chart_fits_a_column(pooled, tmp_path):
    write_report(pooled, tmp_path)
    own, figures = pooled.summary()["policies"]["ours"], tmp_path / "figures"
    assert Comparison.load(tmp_path / "results.json") == pooled
    assert "ours" in json.loads((tmp_path / "summary.json").read_text())["policies"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<bdi>ours</bdi></th>") == page.count(">policy</th>") and "under <bdi>ours" in page
    assert "{ours} &" in (tmp_path / "table.tex").read_text(encoding="utf-8")

    def rows(path):
        with path.open(encoding="utf-8", newline="") as file:
            return [row for row in csv.DictReader(file) if row["policy"] == "ours"]

    assert [row["runs"] for row in rows(tmp_path / "episodes.csv")] == ["3"] * 4
    (ranking,) = rows(figures / "ranking.csv")
    assert [float(ranking[key]) for key in ("low", "high")] == own["regret_ci"]
    pdfs = list(figures.glob("*.pdf"))
    assert len(pdfs) == page.count("<img ")
    for pdf in pdfs:
        content = pdf.read_bytes()
        assert re.search(rb"/MediaBox \[ 0 0 252 ", content) and rows(pdf.with_suffix(".csv"))
        assert b"/FontFile2" in content and b"/Type3" not in content

    (figures / "mine.pdf").write_bytes(pdfs[0].read_bytes())
    write_report(pooled.model_copy(update={"episodes": [], "failures": [FAILURE]}), tmp_path)
    assert [file.name for file in figures.iterdir()] == ["mine.pdf"]
