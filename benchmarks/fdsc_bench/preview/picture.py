"""A picture of a place: each InP's sites, sectors and backhaul, the tracks by speed, and any radio map."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from matplotlib.transforms import Affine2D, ScaledTranslation

from fdsc_bench.preview.labels import add_labels, shortened, site_labels
from fdsc_gym.common.arrays import Bools, Floats, Table
from fdsc_gym.common.files import PathLike, replacing
from fdsc_gym.envs.rendering.style import inp_colour
from fdsc_gym.network import Scenario
from fdsc_gym.network.day import HOURS_PER_DAY, Day
from fdsc_gym.network.episode import Episode
from fdsc_gym.network.maps.radio_map import RadioMap
from fdsc_gym.network.scenario import Track
from fdsc_gym.network.sites import antennas_of
from fdsc_gym.places.reading import counted

_STYLE: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False, "font.size": 10}
# Matplotlib's own font lacks East Asian scripts, so any of these that is installed fills in.
_MORE_FONTS = "Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS"
_SPEED_COLOURS = LinearSegmentedColormap.from_list("speed", ["#c9b8e8", "#7a4fc0", "#1b0a3c"])
_GAIN_COLOURS = LinearSegmentedColormap.from_list("gain", ["#b4b4b4", "#ffffff"])
_WIDTH_IN, _DOTS_PER_INCH = 9.0, 130
_MOST_WIDTH_IN, _AREA_PER_NAME_IN2 = 18.0, 2.0  # Many names make the picture larger.
_SECTOR_WIDTH_DEG, _SECTOR_SIZE = 50.0, 1.3
_MANY_HOPS = 20  # They are drawn paler from here on.
_ARROW = Outline([(0.4, 0), (-0.3, 0.25), (-0.3, -0.25), (0.4, 0)], closed=True)
_MOST_STEPS_DRAWN = 20_000
_MOST_PIXELS_ACROSS = 1000
_MOST_INPS_LISTED = 12
_LONGEST_NAME = 30


def save_picture(draw: Callable[[], Figure], path: PathLike) -> None:
    """Write the figure that `draw` makes, in a style in which users' text is never read as mathematics."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts: dict[Any, Any] = {"font.family": ["DejaVu Sans", *filter(installed.__contains__, _MORE_FONTS)]}
    with matplotlib.rc_context(_STYLE | fonts), warnings.catch_warnings(), replacing(path) as scratch:
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw().savefig(scratch, dpi=_DOTS_PER_INCH, bbox_inches="tight")


def draw_day(day: Day) -> Figure:
    """The factor on the traffic at each time of day."""
    figure = Figure((_WIDTH_IN, _WIDTH_IN / 2.5))
    axes = figure.add_subplot(xlim=(0, HOURS_PER_DAY), ylim=(0, 1.05 * max(day.load)), xticks=range(0, 25, 3))
    hour = np.linspace(0, HOURS_PER_DAY, len(day.load) + 1)
    axes.plot(hour, day.load_at(hour), ".-", color=_colour(0), markersize=4, clip_on=False)
    axes.set_title("The log's mean day", loc="left", fontweight="bold")
    axes.set(xlabel="hour of the day", ylabel="load, as a share of the peak")
    axes.grid(color="#e4e4e4")
    return figure


def draw_preview(scenario: Scenario, operators: Sequence[str] = (), origin: str = "") -> Figure:
    """The place. `operators` names the InPs, and `origin` says where the point (0, 0) lies."""
    (width_m, height_m), labels = scenario.area_m, site_labels(scenario)
    width_in = min(max(math.sqrt(_AREA_PER_NAME_IN2 * len(labels)), _WIDTH_IN), _MOST_WIDTH_IN)
    figure = Figure((width_in, width_in * min(max(height_m / width_m, 0.45), 1.0)), _DOTS_PER_INCH)
    axes = figure.add_subplot(aspect="equal", adjustable="datalim")
    axes.set_title(shortened(scenario.name, 2 * _LONGEST_NAME), loc="left", fontweight="bold")
    axes.set(xlabel=f"metres east of {origin}" if origin else "metres east", ylabel="metres north")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.plot([0, width_m, width_m, 0, 0], [0, 0, height_m, height_m, 0], ":", color="#888888", linewidth=0.8)
    axes.margins(0.02)
    axes.use_sticky_edges = False
    if scenario.channel.map:
        _draw_map(axes, scenario.channel.map.radio_map)
    if scenario.mobility.tracks:
        _draw_tracks(axes, scenario.mobility.tracks)
    episode = Episode(scenario, seed=0)  # It settles the donors.
    antennas, cells = antennas_of(scenario), episode.market.cells
    for inp in range(len(scenario.inps)):
        own = cells["inp"] == inp
        # Each InP's marks are smaller than those below them, so that all on a shared mast show.
        size_pt = _mark_size_pt(len(cells)) * (1 - 0.55 * inp / max(len(scenario.inps) - 1, 2))
        _draw_cells(axes, antennas[own], cells["is_macro"][own], _colour(inp), size_pt)
        _draw_backhaul(axes, episode, own, _colour(inp), size_pt)
    radius_pt = _mark_size_pt(len(cells)) * np.where(np.isnan(antennas["azimuth_deg"]), 0.5, _SECTOR_SIZE)
    shown = add_labels(axes, labels, episode.site_m, radius_pt)
    remark = f"{shown:,} of {len(labels):,} names fit; the file has all" if shown < len(labels) else ""
    _add_legend(axes, scenario, operators, remark)
    return figure


def _mark_size_pt(cells: int) -> float:
    return min(max(90 / math.sqrt(cells), 10.0), 13.0)


def _draw_cells(
    axes: Axes, antennas: Table, is_macro: Bools, colour: tuple[float, ...], size_pt: float
) -> None:
    is_sector = ~np.isnan(antennas["azimuth_deg"])

    def mark(which: Bools, scale: float, **style: Any) -> PathCollection:
        x_m, y_m, area_pt2 = antennas["x_m"][which], antennas["y_m"][which], (scale * size_pt) ** 2
        return axes.scatter(x_m, y_m, area_pt2, color=colour, edgecolors="white", linewidths=0.3, **style)

    wedges = [_wedge(azimuth_deg) for azimuth_deg in antennas["azimuth_deg"][is_sector]]
    mark(is_sector, _SECTOR_SIZE, zorder=3, gid="sectors").set_paths(wedges)
    mark(is_macro & ~is_sector, 1.0, marker="^", zorder=4, gid="macros")
    mark(~is_macro, 0.65, zorder=5, gid="small cells")


def _draw_backhaul(
    axes: Axes, episode: Episode, own: Bools, colour: tuple[float, ...], size_pt: float
) -> None:
    """A line for each wireless hop, with an arrow from the donor, and a box around each wired small cell."""
    cells, site_m = episode.market.cells, episode.site_m
    is_fed = own & cells["self_backhauled"]
    donor_m, cell_m = site_m[cells["donor"][is_fed]], site_m[is_fed]
    hops = list(np.stack([donor_m, cell_m], axis=1))
    style: dict[str, Any] = {"color": colour, "alpha": 0.7 if len(hops) < _MANY_HOPS else 0.35}
    axes.add_collection(LineCollection(hops, linewidths=0.8, linestyles="--", gid="hops", **style))
    x_m, y_m = (0.4 * donor_m + 0.6 * cell_m).T
    arrows = axes.scatter(x_m, y_m, (0.8 * size_pt) ** 2, linewidths=0, **style)
    arrows.set_paths([_ARROW.transformed(Affine2D().rotate(math.atan2(y, x))) for x, y in cell_m - donor_m])
    x_m, y_m = site_m[own & ~cells["is_macro"] & ~is_fed].T
    axes.scatter(x_m, y_m, size_pt**2, marker="s", facecolors="none", edgecolors="k", zorder=6, gid="wires")


def _wedge(azimuth_deg: float) -> Outline:
    return Outline.wedge(azimuth_deg - _SECTOR_WIDTH_DEG / 2, azimuth_deg + _SECTOR_WIDTH_DEG / 2)


def _draw_tracks(axes: Axes, tracks: Sequence[Track]) -> None:
    """Of very many points every n-th is drawn, with the mean speed along the way between them."""
    stride = math.ceil(sum(len(track.time_s) - 1 for track in tracks) / _MOST_STEPS_DRAWN)
    steps_m, speeds_kmh, starts_m = [], [], []
    for track in tracks:
        place_m: Floats = np.column_stack([track.x_m, track.y_m])
        along_m = np.append(0, np.linalg.norm(np.diff(place_m, axis=0), axis=1).cumsum())
        kept = np.append(np.arange(0, len(place_m) - 1, stride), len(place_m) - 1)
        steps_m.append(np.stack([place_m[kept[:-1]], place_m[kept[1:]]], axis=1))
        speeds_kmh.append(3.6 * np.diff(along_m[kept]) / np.diff(np.array(track.time_s)[kept]))
        starts_m.append(place_m[0])
    speed_kmh = np.concatenate(speeds_kmh)
    lines = LineCollection(list(np.concatenate(steps_m)), linewidths=1.6, capstyle="round", gid="tracks")
    lines.set(array=speed_kmh, cmap=_SPEED_COLOURS, norm=Normalize(0, max(speed_kmh.max(), 1.0)))
    axes.add_collection(lines)
    axes.plot(*np.transpose(starts_m), "s", color="black", markersize=2.5, zorder=2.5)
    axes.figure.colorbar(lines, ax=axes, label="speed (km/h)", fraction=0.03, pad=0.02, aspect=30)


def _draw_map(axes: Axes, radio_map: RadioMap) -> None:
    stride = math.ceil(max(radio_map.gain_db.shape[:2]) / _MOST_PIXELS_ACROSS)
    best_db, (width_m, height_m) = radio_map.gain_db[::stride, ::stride].max(axis=2), radio_map.area_m
    image = axes.imshow(best_db, _GAIN_COLOURS, origin="lower", extent=(0, width_m, 0, height_m))
    axes.figure.colorbar(image, ax=axes, label="best path gain (dB)", fraction=0.03, pad=0.06, aspect=30)


def _add_legend(axes: Axes, scenario: Scenario, operators: Sequence[str], remark: str) -> None:
    entries: list[tuple[str, Any, Any]] = []
    for index, inp in enumerate(scenario.inps[:_MOST_INPS_LISTED]):
        name = f" ({shortened(operators[index], _LONGEST_NAME)})" if index < len(operators) else ""
        cells = f"{counted(inp.macros, 'macro')}, {counted(inp.small_cells, 'small cell')}"
        entries.append((f"InP {index}{name}: {cells}", "s", _colour(index)))
    if (unlisted := len(scenario.inps) - _MOST_INPS_LISTED) > 0:
        entries.append((f"and {counted(unlisted, 'more InP')}", "", "black"))
    is_macro, is_sector = scenario.market.cells["is_macro"], ~np.isnan(antennas_of(scenario)["azimuth_deg"])
    kinds = (
        ("a macro's sector", _wedge(0), is_sector),
        ("a macro without a sector", "^", is_macro & ~is_sector),
        ("a small cell", "o", ~is_macro),
    )
    entries += [(label, marker, "#666666") for label, marker, shown in kinds if shown.any()]
    marks = [
        Line2D(
            [], [], linestyle="", marker=marker, color=colour, markersize=8 if isinstance(marker, str) else 20
        )
        for _, marker, colour in entries
    ]
    labels = [label for label, *_ in entries]
    is_wireless = scenario.market.cells["self_backhauled"]
    if is_wireless.any():
        marks.append(Line2D([], [], color="#666666", linestyle="--", linewidth=0.8, marker=">", markersize=4))
        labels.append("a wireless hop from a donor, on seed 0")
    if (~is_macro & ~is_wireless).any():
        marks.append(Line2D([], [], linestyle="", marker="s", markersize=10, mfc="none", mec="black"))
        labels.append("a small cell's wire; all macros have one")
    if remark:
        marks.append(Line2D([], [], linestyle=""))
        labels.append(remark)
    if tracks := scenario.mobility.tracks:
        marks.append(Line2D([], [], color=_SPEED_COLOURS(0.5), marker="s", markersize=3, mfc="k", mec="k"))
        labels.append(f"{counted(len(tracks), 'track')}; a dot marks a start")
    below = axes.transAxes + ScaledTranslation(0, -0.5, axes.figure.dpi_scale_trans)
    axes.legend(
        marks, labels, loc="upper left", bbox_to_anchor=(0, 0), bbox_transform=below, ncols=2, frameon=False
    )


def _colour(inp: int) -> tuple[float, ...]:
    return tuple(part / 255 for part in inp_colour(inp))
