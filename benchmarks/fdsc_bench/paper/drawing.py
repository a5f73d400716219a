"""Drawing a figure. Curves differ in line and marker as well as colour, so that they read in grey."""

import textwrap
from pathlib import Path
from typing import Any

import matplotlib.figure
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from fdsc_bench.paper.content import Figure, Panel, as_printed
from fdsc_bench.report.drawing import column_figure, pdf_of
from fdsc_gym.common.files import replacing

_PANEL_INCHES = 4.6, 3.5
_DOTS_PER_INCH = 150
_STYLES: tuple[dict[str, Any], ...] = (
    {"color": "#0072b2", "linestyle": "-", "marker": "o"},
    {"color": "#d55e00", "linestyle": "--", "marker": "s", "markerfacecolor": "white"},
    {"color": "#007a58", "linestyle": "-.", "marker": "^"},
    {"color": "#9c4f88", "linestyle": ":", "marker": "D", "markerfacecolor": "white"},
    {"color": "black", "linestyle": "-", "linewidth": 1.0},
)
_MOST_MARKERS = 16


def draw(figure: Figure, drops: int, folder: Path) -> None:
    """Write the figure as PNG with its panels side by side, and as PDF with them stacked in a column."""
    (width, height), count = _PANEL_INCHES, len(figure.panels)
    canvas = matplotlib.figure.Figure((width * count, height), layout="constrained")
    _draw_on(canvas, figure, drops, is_column=False)
    with replacing(folder / f"{figure.name}.png") as scratch:
        canvas.savefig(scratch, dpi=_DOTS_PER_INCH)
    with column_figure(0.7 + 1.95 * count + 0.3 * bool(figure.heading)) as canvas:
        _draw_on(canvas, figure, drops, is_column=True)
        with replacing(folder / f"{figure.name}.pdf") as scratch:
            scratch.write_bytes(pdf_of(canvas, figure.name))


def _draw_on(canvas: matplotlib.figure.Figure, figure: Figure, drops: int, is_column: bool) -> None:
    panels, small = figure.panels, 7 if is_column else "small"
    shape = (len(panels), 1) if is_column else (1, len(panels))
    same_quantity = len({panel.up for panel in panels}) == 1
    all_axes = canvas.subplots(*shape, sharey=same_quantity, squeeze=False).ravel()
    styles = dict(zip(panels[0].curves, _STYLES, strict=False))
    for axes, panel in zip(all_axes, panels, strict=True):
        _draw_panel(axes, panel, styles)
        axes.set_title(_wrapped(panel.title, 50, is_column), fontsize="medium")
        axes.set_xlabel(_wrapped(panel.across.label, 50, is_column))
        axes.set_ylabel(_wrapped(panel.up.label, 28, is_column), fontsize=small)
    if figure.heading:
        canvas.suptitle(_wrapped(figure.heading, 48, is_column), fontsize="medium", fontweight="bold")
    canvas.legend(
        *all_axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2 if is_column or (len(panels) == 1 and len(styles) >= 4) else len(styles),
        title=f"Means of {drops} drops, with 95% bands",
        title_fontsize=small,
        fontsize=small,
        handlelength=3.2,
        columnspacing=1 if is_column else 2,
        frameon=False,
    )


def _wrapped(text: str, letters: int, is_column: bool) -> str:
    return textwrap.fill(text, letters) if is_column else text


def _draw_panel(axes: Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
    unit, spacing = panel.up.unit, 1 if len(panel.x) <= _MOST_MARKERS else len(panel.curves)
    for index, (label, curve) in enumerate(panel.curves.items()):
        style = styles[label]
        axes.fill_between(
            panel.x, curve.low / unit, curve.high / unit, color=style["color"], alpha=0.15, lw=0
        )
        marked = index % spacing, spacing
        axes.plot(panel.x, curve.mean / unit, label=label, markersize=4.5, markevery=marked, **style)
    if panel.across.logarithmic:
        axes.set_xscale("log")
        ticks = [x for x in panel.x if len(panel.x) <= 6 or f"{x:e}".startswith(("1.0", "3.0"))]
        axes.set_xticks(ticks, [f"{x:g}" if x < 1e4 else as_printed(x) for x in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    if axes.dataLim.y0 < 0 < axes.dataLim.y1:
        axes.axhline(0, color="black", linewidth=0.6, zorder=1)
    axes.grid(linewidth=0.4, alpha=0.5)
    axes.spines[["top", "right"]].set_visible(False)
