"""The sites' names in a picture, placed so that none covers a mark or another name."""

import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patheffects import withStroke

from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.text import printable
from fdsc_gym.network import Scenario
from fdsc_gym.network.sites import antennas_of

_STYLE: dict[str, Any] = {"fontsize": 8, "ha": "center", "va": "center", "zorder": 7, "parse_math": False}
_GAP_PT = 1.5
_LONGEST_LABEL = 26
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_BEARING = re.compile(r" \(\d+°\)$")


class Label(NamedTuple):
    place_m: tuple[float, float]
    text: str


def shortened(name: str, longest: int) -> str:
    text = printable(name)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def site_labels(scenario: Scenario) -> list[Label]:
    """One label for each place that has a named cell, those of macros first."""
    antennas, is_macro = antennas_of(scenario), scenario.market.cells["is_macro"]
    names = [name for inp in scenario.inps for name in inp.cell_names]
    names_at: dict[tuple[float, float], dict[str, None]] = {}
    for cell in np.argsort(~is_macro, kind="stable").tolist():
        if names[cell] and not np.isnan(antennas["x_m"][cell]):
            place_m = float(antennas["x_m"][cell]), float(antennas["y_m"][cell])
            names_at.setdefault(place_m, {})[_BEARING.sub("", names[cell])] = None
    return [
        Label(place_m, shortened(first, _LONGEST_LABEL) + (f" +{len(others)}" if others else ""))
        for place_m, (first, *others) in names_at.items()
    ]


def add_labels(axes: Axes, labels: list[Label], marks_m: Floats, mark_radius_pt: Floats) -> int:
    """Write each label on the first side of its mark that is free. Returns how many found one."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    renderer, dots_per_pt = FigureCanvasAgg(figure).get_renderer(), figure.dpi / 72
    axes.autoscale_view()
    axes.apply_aspect()
    # Boxes are rows of their centre and half their size, in dots.
    radius = mark_radius_pt * dots_per_pt
    taken = np.column_stack([axes.transData.transform(marks_m), radius, radius])
    middle, half_axes = axes.bbox.get_points().mean(axis=0), np.array(axes.bbox.size) / 2
    for place_m, words in labels:
        text = axes.annotate(words, place_m, (0, 0), textcoords="offset points", **_STYLE)
        half = np.array(text.get_window_extent(renderer).size) / 2 + 1
        reach = radius[(marks_m == place_m).all(axis=1)].max() + _GAP_PT * dots_per_pt
        offsets = _SIDES * (half + reach / np.hypot(*_SIDES.T)[:, None])
        tried = axes.transData.transform(place_m) + offsets
        is_free = (np.abs(tried[:, None] - taken[:, :2]) >= half + taken[:, 2:]).any(axis=2).all(axis=1)
        is_free &= (np.abs(tried - middle) + half <= half_axes).all(axis=1)
        if is_free.any():
            text.set(position=offsets[is_free.argmax()] / dots_per_pt)
            text.set_path_effects([withStroke(linewidth=2, foreground="white")])
            taken = np.vstack([taken, [*tried[is_free.argmax()], *half]])
        else:
            text.remove()
    return len(taken) - len(marks_m)
