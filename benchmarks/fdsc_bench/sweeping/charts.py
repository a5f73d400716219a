"""A sweep's charts: for each figure, a curve per policy with its 95% intervals."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from fdsc_bench.comparing.engineering import LOSS_PARTS
from fdsc_bench.comparing.engineering_tables import COLUMNS
from fdsc_bench.ledger import safe_name
from fdsc_bench.report.charts import Quantity, scale_of, unit_of
from fdsc_bench.report.drawing import GUIDE_LINE, Chart, add_legend, curves_height_in, looks_of, short_label
from fdsc_bench.report.scales import logarithmic
from fdsc_bench.sweeping.grid import name_of_point
from fdsc_bench.sweeping.results import Curve, Sweep
from fdsc_bench.sweeping.values import as_cell, as_text

_MOST_PANELS = 3  # in one chart, so that it fits on a page
_MOST_PARTS = 4  # A figure with more entries than this, such as one per cell, is only in the CSV.
_MOST_TICKS, _TICK_ROOM = 8, 40  # along the axis; the room is in letters
_LEAST_LOG_RANGE = 8
_INDEX = re.compile(r"(_\d+)+$")
# For each figure: its axis's label, and the size of the unit in it.
_LABELS = {
    **{key: (column.head, column.unit) for key, column in COLUMNS.items()},
    **{key: (f"part of the loss:\n{COLUMNS[key].head}", 1.0) for key in LOSS_PARTS},
    "utility": ("utility (millions)", 1e6),
    "bound": ("bound on the utility (millions)", 1e6),
    "bill": ("bill (millions)", 1e6),
    "handover_rate": ("users handed over per slot (%)", 0.01),
    "decision_ms": ("time per decision (ms)", 1.0),
    "small_cell_share": ("users on small cells (%)", 0.01),
    "fairness": ("Jain's fairness index", 1.0),
    "utilization": ("utilization of the cells (%)", 0.01),
    "below_required_share": ("users below required rate (%)", 0.01),
    "awake_share": ("cells awake (%)", 0.01),
    "late_share": ("late bits (%)", 0.01),
    "file_rate_bps": ("file rate (Mbit/s)", 1e6),
    "file_rate_p5_bps": ("5th percentile of\nfile rates (Mbit/s)", 1e6),
    "delay_s": ("delay (s)", 1.0),
}
# Whom a figure with several entries is about, by the first word of its name.
_PARTIES = {"inp": "InP {}", "mvno": "MVNO {}", "bill": "InP {} to MVNO {}"}


class Titled(NamedTuple):
    title: str
    chart: Chart


def charts_of(sweep: Sweep, policies: list[str]) -> dict[str, Titled]:
    """Each chart under the name of its files. Those of the figures that rank come first."""
    first, across = sweep.points[0].comparison, key_across(sweep)
    others = [{key: value for key, value in point.keys.items() if key != across} for point in sweep.points]
    panels = list({name_of_point(where): where for where in others}.values())
    rankings = {(key := point.comparison.ranked_by): unit_of(point.comparison, key) for point in sweep.points}
    shown = [(Quantity(key, key + unit, 1, scale_of(key)), False) for key, unit in rankings.items()]
    shown.insert(
        1, (Quantity(first.ranked_by, f"difference in {first.ranked_by}\nfrom the first point"), True)
    )
    parts = Counter(_INDEX.sub("", figure) for figure in sweep.figures)
    shown += [
        (Quantity(figure, short_label(figure, 30)) if figure in first.metrics else _quantity(figure), False)
        for figure in sorted(sweep.figures, key=lambda figure: bool(_INDEX.search(figure)))
        if figure not in rankings
        and (figure in first.metrics or parts[_INDEX.sub("", figure)] <= _MOST_PARTS)
    ]
    charts: dict[str, Titled] = {}
    for quantity, minus_first in shown:
        for number, start in enumerate(range(0, len(panels), _MOST_PANELS), 1):
            name = quantity.key + "_minus_first" * minus_first + f"-{number}" * (len(panels) > _MOST_PANELS)
            curves = _Curves(
                sweep, policies, across, panels[start : start + _MOST_PANELS], quantity, minus_first
            )
            if curves.numbers:
                file = safe_name(name)
                while file.casefold() in map(str.casefold, charts):  # A metric may have any name.
                    file += "_"
                title = quantity.key if quantity.key in first.metrics else quantity.label
                charts[file] = Titled(title.replace("\n", " "), curves.chart())
    return charts


def key_across(sweep: Sweep) -> str:
    """The key on the horizontal axis: the first that varies, and if possible one that takes numbers."""
    values = {key: [point.keys[key] for point in sweep.points] for key in sweep.points[0].keys}
    return min(
        values, key=lambda key: (len(set(map(as_text, values[key]))) < 2, not _are_numbers(values[key]))
    )


class _Curves:
    """One figure's curves, in a panel for each of `panels`, which holds the values of the other keys."""

    def __init__(
        self,
        sweep: Sweep,
        policies: list[str],
        across: str,
        panels: list[dict[str, Any]],
        quantity: Quantity,
        minus_first: bool,
    ) -> None:
        self._across, self._quantity, self._minus_first = across, quantity, minus_first
        self._looks, self._titles = looks_of(policies), list(map(name_of_point, panels))
        self._panels = [
            {policy: sweep.curve(policy, quantity.key, where, minus_first=minus_first) for policy in policies}
            for where in (panels if quantity.key in sweep.figures else ())
        ]
        self.numbers = [
            {key: as_cell(values[place]) for key, values in curve.keys.items()}
            | {"policy": policy, "figure": quantity.key + "_minus_first" * minus_first}
            | {
                key: None if np.isnan(x := getattr(curve, key)[place]) else float(x)
                for key in Curve._fields[1:]
            }
            for curves in self._panels
            for policy, curve in curves.items()
            for place in np.flatnonzero(~np.isnan(curve.mean))
        ]

    def chart(self) -> Chart:
        panels = len(self._panels)
        return Chart(self._draw, curves_height_in(len(self._looks), panels), self.numbers, panels)

    def _draw(self, *stack: Axes) -> None:
        values = next(iter(self._panels[0].values())).keys[self._across]
        for axes, curves, title in zip(stack, self._panels, self._titles, strict=True):
            lines = [self._plot(axes, values, rank, *item) for rank, item in enumerate(curves.items())]
            axes.set_title(short_label(title, 50))
            if self._minus_first:
                axes.axhline(0, **GUIDE_LINE, zorder=1)
        last = stack[-1]
        for axes in stack:  # The panels share a scale, which is chosen by all their means.
            last.update_datalim([(1, y) for y in axes.dataLim.intervaly if np.isfinite(y)], updatex=False)
        self._quantity.scale(last.yaxis)
        for axes, curves in zip(stack, self._panels, strict=True):
            for rank, (policy, curve) in enumerate(curves.items()):
                limits = curve.low / self._quantity.unit, curve.high / self._quantity.unit
                colour = self._looks[policy]["color"]
                axes.vlines(self._places(values, rank), *limits, colour, linewidth=0.8, zorder=1.9)
        if last.get_yscale() == "log":  # An interval that reaches towards 0 runs off the bottom.
            bottom, top = last.get_ylim()
            last.set_ylim(bottom / 1.5, max(top, *(1.1 * axes.dataLim.y1 for axes in stack)))
        stack[len(stack) // 2].set_ylabel(self._quantity.label)
        if len(stack) == 2:
            stack[0].set_ylabel(self._quantity.label)
        _label_across(last, self._across, values)
        add_legend(last, lines, self._looks)

    def _plot(self, axes: Axes, values: list[Any], rank: int, policy: str, curve: Curve) -> Any:
        x, look = self._places(values, rank), dict(self._looks[policy])
        if not _are_numbers(values):  # Nothing lies between such values.
            look["linestyle"] = "none"
        return axes.plot(np.sort(x), curve.mean[np.argsort(x)] / self._quantity.unit, **look)[0]

    def _places(self, values: list[Any], rank: int) -> Any:
        """Along the axis. Each policy stands a little aside, so that no interval hides another."""
        aside = (rank + 0.5) / len(self._looks) - 0.5
        if not _are_numbers(values):
            return np.arange(len(values)) + 0.6 * aside
        x, shift = np.array(values, np.float64), min(0.008 * len(self._looks), 0.3 / len(values)) * aside
        return x * (x.max() / x.min()) ** shift if _is_logarithmic(values) else x + shift * np.ptp(x)


def _quantity(figure: str) -> Quantity:
    key = _INDEX.sub("", figure)
    label, unit = _LABELS.get(key.removeprefix("inp_").removeprefix("mvno_"), (figure, 1.0))
    if key != figure and (party := _PARTIES.get(key.split("_")[0])):
        label = party.format(*re.findall(r"\d+", figure.removeprefix(key))) + f":\n{label}"
    return (
        Quantity(figure, label, unit, logarithmic) if key == "decision_ms" else Quantity(figure, label, unit)
    )


def _label_across(axes: Axes, key: str, values: list[Any]) -> None:
    axes.set_xlabel(short_label(key, 50))
    labels = [short_label(as_text(value)) for value in values]
    is_crowded = len(labels) * max(map(len, labels)) > _TICK_ROOM
    if not _are_numbers(values):
        slant: dict[str, Any] = (
            {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        )
        axes.set_xticks(range(len(values)), labels, **slant)
        axes.set_xlim(-0.5, len(values) - 0.5)
        return
    places = np.sort(np.log(values) if _is_logarithmic(values) else np.array(values, np.float64))
    if _is_logarithmic(values):
        axes.set_xscale("log")
    is_spread = np.diff(places).min(initial=np.inf) * _TICK_ROOM >= np.ptp(places) * max(map(len, labels))
    if is_spread and len(values) <= _MOST_TICKS:
        axes.set_xticks(values, labels)
        axes.xaxis.set_minor_locator(NullLocator())
    elif _is_logarithmic(values):
        logarithmic(axes.xaxis)


def _are_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _is_logarithmic(values: list[Any]) -> bool:
    """Whether the values span a wide range, and are spaced more evenly on a log scale."""
    x = np.sort(np.array(values, np.float64))
    if len(x) < 3 or not 0 < _LEAST_LOG_RANGE * x[0] < x[-1]:
        return False
    linear, logs = (np.diff(places).max() / np.ptp(places) for places in (x, np.log(x)))
    return bool(logs < linear)
