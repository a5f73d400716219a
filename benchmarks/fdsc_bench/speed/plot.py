"""Time against cells, as a picture."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import matplotlib.figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from fdsc_bench.speed.figure import Figure
from fdsc_gym.common.files import replacing


def draw_times(figures: Sequence[Figure], picture: Path) -> None:
    """One line for each figure that has `ms_by_cells`."""
    drawing = matplotlib.figure.Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = drawing.subplots()
    curves = {figure.name: figure.ms_by_cells for figure in figures if figure.ms_by_cells}
    for (name, curve), marker in zip(curves.items(), itertools.cycle("os^vDPX")):
        axes.loglog(list(curve), list(curve.values()), marker=marker, markersize=4, label=name)
    axes.set(xlabel="cells, with three users each", ylabel="time (ms)")
    axes.set_xticks(sorted({cells for curve in curves.values() for cells in curve}))
    for axis in axes.xaxis, axes.yaxis:
        axis.set(
            major_formatter=FuncFormatter(lambda value, _: f"{value:,g}"), minor_formatter=NullFormatter()
        )
    axes.grid(alpha=0.3)
    drawing.legend(loc="outside right upper", fontsize="small", frameon=False)
    with replacing(picture) as scratch:
        drawing.savefig(scratch, dpi=110, format=picture.suffix[1:].lower())
