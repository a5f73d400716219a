"""The suite's charts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from fdsc_bench.report.drawing import (
    GUIDE_LINE,
    Chart,
    add_legend,
    curves_height_in,
    label_rows,
    looks_of,
    rows_height_in,
)
from fdsc_bench.suite.tasks import SUITES

_TICKS = np.array([0.1, 0.25, 0.5, 0.7, 1, 1.4, 2, 3, 5, 10, 30, 100, 1000, 10_000])
_MOST_RATIO = 5.0  # in the profile. Further out, the good policies would merge into one line.


def profile_of(summary: dict[str, Any], name: str, limits: list[float]) -> list[float]:
    """For each limit, the share of the scenarios where the ratio is at most that. A failed one never is."""
    return [
        np.count_nonzero(np.less_equal(_ratios(summary, name), limit)) / len(summary["scenarios"])
        for limit in limits
    ]


def profile_chart(summary: dict[str, Any]) -> Chart:
    """The performance profile: the further up and left, the better."""
    looks = looks_of(list(summary["policies"]))
    every = [1.0, *(ratio for name in looks for ratio in _ratios(summary, name))]
    low, high = min(every) / 1.1, min(max(every), _MOST_RATIO) * 1.1

    def draw(axes: Axes) -> None:
        lines = []
        for rank, (name, look) in enumerate(looks.items()):
            limits = sorted({low, high, *(ratio for ratio in _ratios(summary, name) if ratio < high)})
            percent = 100 * np.array(profile_of(summary, name, limits))
            style: dict[str, Any] = {
                "markevery": slice(1, -1, 1 + len(limits) // 8),
                "zorder": 3 - rank / len(looks),
            }
            lines += axes.step(limits, percent, where="post", **look, **style)
        _ratio_axis(axes, summary, low, high)
        axes.set(ylabel="scenarios at or below it (%)", ylim=(-3, 103))
        add_legend(axes, lines, looks)

    steps = {name: sorted(set(_ratios(summary, name))) for name in looks}
    numbers = [
        {"policy": name, "ratio": ratio, "share_at_or_below": share}
        for name, ratios in steps.items()
        for ratio, share in zip(ratios, profile_of(summary, name, ratios), strict=True)
    ]
    return Chart(draw, curves_height_in(len(looks)), numbers)


def score_chart(summary: dict[str, Any]) -> Chart:
    """A row per policy: its scenarios as faint ticks, and the score that ranks it, with its interval."""
    looks, score = looks_of(list(summary["policies"])), SUITES[summary["suite"]].ranked_by

    def draw(axes: Axes) -> None:
        for row, (name, own) in enumerate(summary["policies"].items()):
            ratios, colour = _ratios(summary, name), looks[name]["color"]
            axes.plot(ratios, [row + 0.25] * len(ratios), "|", color=colour, alpha=0.5)
            if own[f"{score}_ci"][0] is not None:
                axes.plot(own[f"{score}_ci"], [row, row], color=colour, linewidth=1.4)
            if own[score] is not None:
                axes.plot(own[score], row, **looks[name], markersize=4.5)
        label_rows(axes, looks)
        low, high = axes.xaxis.get_data_interval()
        _ratio_axis(axes, summary, min(low, 1) / 1.1, max(high, 1) * 1.1)

    numbers = [
        {
            "policy": name,
            "figure": score,
            "mean": own[score],
            "low": own[f"{score}_ci"][0],
            "high": own[f"{score}_ci"][1],
        }
        for name, own in summary["policies"].items()
    ]
    return Chart(draw, rows_height_in(len(looks)), numbers)


def _ratios(summary: dict[str, Any], name: str) -> list[float]:
    return [
        one["policies"][name]["ratio"] for one in summary["scenarios"].values() if name in one["policies"]
    ]


def _ratio_axis(axes: Axes, summary: dict[str, Any], low: float, high: float) -> None:
    figure = SUITES[summary["suite"]].figure
    axes.axvline(1, **GUIDE_LINE, zorder=1.9)
    axes.set(xscale="log", xlim=(low, high), xlabel=f"{figure} divided by the best baseline's")
    if high / low < 2.5:
        ticks = np.arange(0.4, 2.6, 0.1 if high / low < 1.8 else 0.2)
    else:
        ticks = _TICKS if high / low < 30 else 10.0 ** np.arange(-6, 7)
    axes.xaxis.set_major_locator(FixedLocator(ticks.tolist()))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
