"""A user's own columns and simulations in a comparison, and how it is shown."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from fdsc_bench import Comparison, compare
from fdsc_bench.statistics import interval
from fdsc_bench.terminal import text_table
from fdsc_gym import InputError, __version__

SHORT = {"episode_slots": 4, "users": 8}
NAME = "=<b>low&"


def run(policies=("a3",), **options):
    return compare(policies, "FDSC-Dynamic-v0", SHORT, **{"episodes": 3, "progress": False} | options)


@pytest.mark.slow
@pytest.mark.long
def test_a_metric_gets_its_mean_its_interval_and_a_column_everywhere(tmp_path):
    before = run(out=tmp_path)
    metrics = {NAME: lambda info: info["settlement"].rate_p5_bps, "never": lambda info: None}
    results = run(out=tmp_path, metrics=metrics)
    limited = run(metrics=metrics, time_limit_s=60)
    assert [one.metrics for one in limited.episodes] == [one.metrics for one in results.episodes]
    own = results.summary()["policies"]["a3"]
    assert own[NAME] == pytest.approx(own["rate_p5_bps"]) and "never" not in own
    assert own[f"{NAME}_ci"] == pytest.approx(interval([one.rate_p5_bps for one in before.episodes]))
    assert Comparison.load(tmp_path / "results.json") == results and NAME in str(results)
    assert list(results.to_dataframe()[NAME]) == [one.metrics[NAME] for one in results.episodes]
    assert f"'{NAME}" in next(csv.reader((tmp_path / "episodes.csv").read_text().splitlines()))
    for page in results._repr_html_(), (tmp_path / "report.html").read_text(encoding="utf-8"):
        assert "=&lt;b&gt;low&amp;" in page and NAME not in page
    assert "metrics" not in run(out=tmp_path).stored()


@pytest.mark.parametrize(
    "metrics, message",
    [
        ([len], "must name functions"),
        ({"regret": len}, "another column"),
        ({"bill_0_1": len}, "another column"),
        ({"a": len, "a_ci": len}, "another column"),
        ({"a": lambda info: info["rates"]}, "KeyError: 'rates'. Its info has .*rate_bps"),
        ({"a": lambda info: info["rate_bps"]}, "finite number"),
    ],
)
def test_a_bad_metric_is_named(metrics, message):
    with pytest.raises(InputError, match=message):
        run(metrics=metrics)


class BestOfMany:
    control = "bias"

    def predict(self, observation, simulate):
        tried = [np.r_[np.zeros(11), split, split] for split in np.linspace(-1, 1, 5)]
        return max(tried, key=lambda action: simulate(action)[0]), None


class Even(BestOfMany):
    def predict(self, observation):
        return np.zeros(13), None


def test_a_policy_that_simulates_beats_one_of_its_own_candidates():
    results = compare({"tries": BestOfMany, "even": Even}, scenario=SHORT, episodes=2, progress=False)
    assert max(results.paired_regrets("tries", "even")) < -0.05


def test_the_table_fits_a_terminal_and_the_repr_a_line():
    results = run(
        ["admm", "admm-aware", "lookahead", "range-expansion", "random"], episodes=2, hindsight=True
    )
    assert max(map(len, str(results).splitlines())) <= 80 and len(repr(results)) < 200


@given(st.lists(st.text("ab無-", min_size=1, max_size=40), min_size=1, max_size=4), st.integers(1, 12))
def test_no_cell_of_a_table_is_lost_or_cut(labels, columns):
    rows = [
        [label, *(f"<{row}:{column}{'0' * 2 * column}>" for column in range(columns))]
        for row, label in enumerate(labels)
    ]
    text = text_table(["name", *["a long head"] * columns], rows)
    assert all(cell in text for row in rows for cell in row) and max(map(cell_len, text.splitlines())) <= 80


def test_the_command_tells_its_version_and_takes_a_short_help_flag(fdsc):
    assert fdsc("--version")[:2] == (0, f"fdsc-gym {__version__}\n")
    assert fdsc("-h") == fdsc("--help") and fdsc("compare", "-h") == fdsc("compare", "--help")
