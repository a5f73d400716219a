"""A comparison's charts. A policy keeps its colour, line and marker, so all read in grey too."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from fdsc_bench.comparing.results import Comparison
from fdsc_bench.comparing.table import paired_baselines_of
from fdsc_bench.report.drawing import (
    GUIDE_LINE,
    Chart,
    add_legend,
    curves_height_in,
    label_rows,
    looks_of,
    rows_height_in,
    short_label,
)
from fdsc_bench.report.engineering_charts import engineering_charts_of
from fdsc_bench.report.scales import logarithmic, nats, percentage
from fdsc_bench.statistics import Samples

MOST_TICKS = 200  # More episodes than this would only swell the page.
_LEAST_FLOOR_NATS = 5e-4  # A lower floor reads as 0 in the table, and would stretch the log scale.
_RATE_RANGE = 1000  # a poor policy's tail can run many more powers of ten below the top

Scale = Callable[[Axis], None]


class Quantity(NamedTuple):
    """What an axis shows. The CSV has it as it is, under `key`; the chart has it in multiples of `unit`."""

    key: str
    label: str
    unit: float = 1.0
    scale: Scale = lambda axis: None


def charts_of(comparison: Comparison, summary: dict[str, Any]) -> dict[str, Chart]:
    """Each chart of a comparison's report, under the name of its files."""
    if not summary["policies"]:
        return {}
    own = _Charts(comparison, list(summary["policies"]))
    charts = {
        "ranking": own.ranking(),
        **{key: own.against(key, name) for key, name in paired_baselines_of(summary).items()},
        "over_time": own.over_time(),
        "handovers": own.dots(Quantity("handover_rate", "users handed over per slot (%)", 0.01, percentage)),
        "decision_time": own.dots(Quantity("decision_ms", "time per decision (ms)", 1, logarithmic)),
    }
    if any(one.rate_percentiles_bps for one in comparison.episodes):
        charts["user_rates"] = own.user_rates()
    if any(one.file_rate_percentiles_bps for one in comparison.episodes):
        charts["file_rates"] = own.file_rates()
    if any(one.backlog_bits_by_slot for one in comparison.episodes):
        charts["backlog"] = own.by_slot(
            Quantity("backlog_bits", "data in all buffers (Mbit)", 1e6, logarithmic)
        )
    return charts | engineering_charts_of(comparison, summary)


def unit_of(comparison: Comparison, figure: str) -> str:
    """The end of an axis's label, for a figure that can rank the policies."""
    has_own_unit = figure == "loss" and comparison.settings.scenario.get("reward_unit") is not None
    return "" if has_own_unit or figure == "objective" else " (nats per user)"


def scale_of(figure: str) -> Scale:
    """For the same figures. A user's objective may have any unit and sign."""
    return (lambda axis: None) if figure == "objective" else nats


class _Charts:
    """Draws the rows of a comparison in the order of `ranking`."""

    def __init__(self, comparison: Comparison, ranking: list[str]) -> None:
        self._comparison = comparison
        self._played = {name: comparison.played_by(name) for name in ranking}
        self._looks, self._figure = looks_of(ranking), comparison.ranked_by
        self._unit = unit_of(comparison, self._figure)
        # Users who always have data can make a loss negative, and then only its differences have a meaning.
        self._is_signed = any((one.loss or 0) < 0 for one in comparison.episodes)

    def ranking(self) -> Chart:
        floors = [one.regret_floor for one in self._comparison.hindsight if self._figure == "regret"]

        def with_hindsight_bound(axis: Axis) -> None:
            if floors and np.mean(floors) >= _LEAST_FLOOR_NATS:
                axis.axes.plot([np.mean(floors)] * 2, [-1, len(self._played)], "--", **GUIDE_LINE)
            self._scale(self._figure)(axis)

        quantity = Quantity(self._figure, self._figure + self._unit, 1, with_hindsight_bound)
        chart = self.dots(quantity, self._is_signed or self._figure == "objective")
        if floors:
            # This name is part of the CSV's format.
            chart.numbers.append({"policy": "hindsight floor", "figure": "regret", "mean": np.mean(floors)})
        return chart

    def against(self, key: str, other: str) -> Chart:
        def around_zero(axis: Axis) -> None:
            axis.axes.axvline(0, **GUIDE_LINE)
            scale_of(self._figure)(axis)

        label = f"{self._figure} minus {short_label(other)}'s{self._unit}"
        paired = {name: self._comparison.differences(name, other) for name in self._played if name != other}
        return self._dots(paired, Quantity(key, label, 1, around_zero), -np.inf, signed=True)

    def dots(self, quantity: Quantity, signed: bool = False) -> Chart:
        """For a figure that is one number in each episode."""
        samples = {name: self._comparison.samples(name, quantity.key) for name in self._played}
        return self._dots(samples, quantity, self._comparison.least_of(quantity.key), signed)

    def over_time(self) -> Chart:
        figure = self._comparison.own_score
        return self.by_slot(
            Quantity(figure, figure + unit_of(self._comparison, figure), 1, self._scale(figure))
        )

    def by_slot(self, quantity: Quantity) -> Chart:
        """For a figure that an episode keeps for each slot."""
        slot_s = self._comparison.settings.scenario["slot_s"]
        means = {name: np.mean(own, axis=0) for name, own in self._lists(f"{quantity.key}_by_slot").items()}
        curves = {name: (slot_s * np.arange(len(own)), own) for name, own in means.items()}
        return self._curves(curves, Quantity("time_s", "time in the episode (s)"), quantity)

    def user_rates(self) -> Chart:
        pooled = self._distributions("rate_percentiles_bps")
        curves = {name: (bps[bps > 0], shares[bps > 0]) for name, (bps, shares) in pooled.items()}
        rate = Quantity("rate_bps", "user's rate (Mbit/s)", 1e6, lambda axis: logarithmic(axis, _RATE_RANGE))
        return self._curves(curves, rate, Quantity("share_at_or_below", "users at or below it (%)", 0.01))

    def file_rates(self) -> Chart:
        """The scale is linear, since a file that lost bits has the rate 0."""
        rate = Quantity("file_rate_bps", "file's rate (Mbit/s)", 1e6)
        share = Quantity("share_at_or_below", "files at or below it (%)", 0.01)
        return self._curves(self._distributions("file_rate_percentiles_bps"), rate, share)

    def _scale(self, figure: str) -> Scale:
        return (lambda axis: None) if self._is_signed else scale_of(figure)

    def _distributions(self, percentiles: str) -> dict[str, Any]:
        """Each episode's percentiles are evenly spaced, so together they sample all its rates."""
        shares = np.arange(1, 200) / 200
        return {name: (np.quantile(own, shares), shares) for name, own in self._lists(percentiles).items()}

    def _lists(self, figure: str) -> dict[str, list[list[float]]]:
        """Each row's values, from the episodes that have this figure."""
        return {
            name: given
            for name, played in self._played.items()
            if (given := [value for one in played if (value := getattr(one, figure)) is not None])
        }

    def _dots(self, samples: dict[str, Samples], quantity: Quantity, least: float, signed: bool) -> Chart:
        """A row per policy: its episodes as faint ticks, and their mean with its 95% interval."""
        samples, unit = {name: own for name, own in samples.items() if own.seeds}, quantity.unit

        def draw(axes: Axes) -> None:
            down_to_zero = []
            for row, (name, own) in enumerate(samples.items()):
                look, (low, high), count = self._looks[name], own.interval(least), len(own.seeds)
                ranks = np.linspace(0, count - 1, min(count, MOST_TICKS)).round().astype(int)
                ticks = np.sort(own.by_episode)[ranks] / unit
                axes.plot(ticks, [row + 0.25] * len(ticks), "|", color=look["color"], alpha=0.4)
                if low is not None and high is not None:
                    if low <= 0 and not signed:
                        low = own.mean
                        down_to_zero.append((row, low / unit, look["color"]))
                    axes.plot([low / unit, high / unit], [row, row], color=look["color"], linewidth=1.4)
                axes.plot(own.mean / unit, row, **look, markersize=4.5)
            label_rows(axes, samples)
            axes.set_xlabel(quantity.label, loc="right" if len(quantity.label) > 36 else "center")
            quantity.scale(axes.xaxis)
            axes.set_xlim(axes.get_xlim())
            for row, mean, colour in down_to_zero:  # Drawn last: a 0 would rule out the log scale.
                axes.plot([0, mean], [row, row], color=colour, linewidth=1.4, zorder=1.9)

        numbers = [
            {"policy": name, "figure": quantity.key} | own.columns(least) for name, own in samples.items()
        ]
        return Chart(draw, rows_height_in(len(samples)), numbers)

    def _curves(self, curves: dict[str, Any], across: Quantity, up: Quantity) -> Chart:
        def draw(axes: Axes) -> None:
            lines = [
                axes.plot(x / across.unit, y / up.unit, **self._looks[name], markevery=max(len(x) // 7, 1))[0]
                for name, (x, y) in curves.items()
            ]
            axes.set(xlabel=across.label, ylabel=up.label)
            across.scale(axes.xaxis)
            up.scale(axes.yaxis)
            add_legend(axes, lines, curves)

        numbers = [
            {"policy": name, across.key: x, up.key: y}
            for name, curve in curves.items()
            for x, y in np.transpose(curve).tolist()
        ]
        return Chart(draw, curves_height_in(len(curves)), numbers)
