"""The charts in an engineer's units: each cell's load, and load, watts and awake cells over a day."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fdsc_bench.comparing.engineering_tables import MOST_CELLS_SHOWN, busiest_cells, cell_rows_of
from fdsc_bench.comparing.play import Played
from fdsc_bench.comparing.results import Comparison
from fdsc_bench.report.drawing import Chart, add_legend, curves_height_in, label_rows, looks_of, short_label
from fdsc_gym.common.arrays import Floats
from fdsc_gym.network.day import HOURS_PER_DAY

_POINTS_PER_CURVE = 48
_LONGEST_CELL_NAME = 16
# Each panel's figure, its label, and its unit there.
_DAY_PANELS = {
    "throughput_bps": ("load (Mbit/s)", 1e6),
    "power_w": ("power (W)", 1.0),
    "awake_cells": ("cells awake", 1.0),
}


def engineering_charts_of(comparison: Comparison, summary: dict[str, Any]) -> dict[str, Chart]:
    """Those that this comparison has figures for, under the names of their files."""
    looks, charts = looks_of(summary["policies"]), {}
    if rows := cell_rows_of(summary):
        charts["cells"] = _cells(rows, len(comparison.cells), looks)
    played = {name: comparison.played_by(name) for name in looks}
    if played and all(one.throughput_bps_by_slot for own in played.values() for one in own):
        charts["day"] = _day(comparison, played, looks)
    return charts


def _cells(rows: list[dict[str, Any]], count: int, looks: Mapping[str, dict[str, Any]]) -> Chart:
    """`rows` are those of `per-cell.csv`. A macro's backhaul time is what it spends on feeding others."""
    policies = [row["policy"] for row in rows[::count]]
    load_bps = np.reshape([row["load_bps"] for row in rows], (-1, count))
    times = [row["feeding_share" if row["tier"] == "macro" else "backhaul_share"] for row in rows]
    shown = busiest_cells(load_bps[0], MOST_CELLS_SHOWN)

    def draw(left: Axes, right: Axes) -> None:
        for axes, values in (left, load_bps / 1e6), (right, 100 * np.reshape(times, (-1, count))):
            lines = []
            for rank, (name, own) in enumerate(zip(policies, values, strict=True)):
                places = np.arange(len(shown)) + 0.6 * ((rank + 0.5) / len(policies) - 0.5)
                look: dict[str, Any] = looks[name] | {"linestyle": "none", "clip_on": False}
                lines += axes.plot(own[shown], places, **look)
            for row in range(0, len(shown), 2):
                axes.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", linewidth=0, zorder=0)
            label_rows(axes, [short_label(rows[j]["name"], _LONGEST_CELL_NAME) for j in shown])
        left.set(xlabel="load (Mbit/s)", ylabel="cell", xlim=(0, None))
        right.set(xlabel="backhaul time (%)", xlim=(0, 100))
        add_legend(right, lines, policies)

    height_in = 0.8 + 0.17 * len(shown) + 0.08 * len(policies)
    return Chart(draw, height_in, rows, 1, {"ncols": 2, "sharex": False})


def _day(comparison: Comparison, played: dict[str, list[Played]], looks: Mapping[str, Any]) -> Chart:
    by_hour = "day" in comparison.settings.scenario
    curves = {name: _day_curves(comparison, own) for name, own in played.items()}
    first = next(iter(curves.values()))
    across = "hour" if by_hour else "time_s"
    panels = {key: panel for key, panel in _DAY_PANELS.items() if key in first}

    def draw(*stack: Axes) -> None:
        for axes, (key, (label, unit)) in zip(stack, panels.items(), strict=True):
            lines: list[Any] = []
            for name, own in curves.items():
                given = np.flatnonzero(~np.isnan(own[key]))
                has_gaps = len(given) < len(own[key])  # A point between two gaps has no line to show it.
                marked = given[:: 1 if has_gaps else max(len(given) // 7, 1)].tolist()
                lines += axes.plot(own[across], own[key] / unit, **looks[name], markevery=marked)
            axes.set_ylabel(label)
        if "offered_bps" in first:
            offered = first[across], first["offered_bps"] / 1e6
            lines.append(stack[0].fill_between(*offered, color="#dddddd", linewidth=0.8, zorder=0.5))
        for axes in stack:
            axes.set_ylim(0, 1.08 * axes.dataLim.y1 or 1)
        stack[-1].set_xlabel("hour of the day" if by_hour else "time in the episode (s)")
        if by_hour and np.ptp(first[across]) > HOURS_PER_DAY / 2:
            stack[-1].set(xlim=(0, HOURS_PER_DAY), xticks=range(0, 25, 3))
        add_legend(stack[-1], lines, [*curves, "offered load"][: len(lines)])

    numbers = [
        {"policy": name} | {key: float(values[place]) for key, values in own.items()}
        for name, own in curves.items()
        for place in np.flatnonzero(~np.isnan(own["throughput_bps"]))
    ]
    height_in = curves_height_in(len(curves) + 1, len(panels)) - 0.35 * (len(panels) - 1)
    return Chart(draw, height_in, numbers, len(panels), {"sharey": False})


def _day_curves(comparison: Comparison, played: list[Played]) -> dict[str, Floats]:
    """Means over equal parts of the day, or of the episode. A part that no episode played is NaN."""
    scenario = comparison.settings.scenario
    slots, slot_s = scenario["episode_slots"], scenario["slot_s"]
    if day := scenario.get("day"):
        across, times = "hour", np.ravel([one.hour_by_slot for one in played])
        step = slot_s * HOURS_PER_DAY / day["length_s"]
    else:
        across, times, step = "time_s", np.tile(slot_s * np.arange(slots), len(played)), slot_s
    width = max(np.ptp(times) * (1 + 1e-6) / _POINTS_PER_CURVE, min(step, np.ptp(times)) or 1.0)
    part = ((times - times.min()) / width + 1e-9).astype(np.int64)
    counts = np.bincount(part).astype(np.float64)
    counts[counts == 0] = np.nan
    series = {across: times}
    for key in "offered_bps", "throughput_bps", "power_w", "awake_share":
        if getattr(played[0], f"{key}_by_slot"):
            series[key] = np.ravel([getattr(one, f"{key}_by_slot") for one in played])
    if "awake_share" in series:
        series["awake_cells"] = series.pop("awake_share") * len(comparison.cells)
    curves = {key: np.bincount(part, values) / counts for key, values in series.items()}
    curves[across] = np.where(np.isnan(counts), times.min() + width * np.arange(len(counts)), curves[across])
    return curves
