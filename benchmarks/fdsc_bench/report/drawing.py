"""How every chart is drawn and stored: as SVG for its page, as PDF for a journal's column, and as CSV.

To add a chart to a report, put a `Chart` among that report's charts, and show it in the page's template.
"""

import base64
import contextlib
import io
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdsc_bench.report.episode_csv import csv_text
from fdsc_gym.common.files import replacing
from fdsc_gym.common.text import printable

COLUMN_WIDTH_IN = 3.5
GUIDE_LINE: dict[str, Any] = {"color": "#555555", "linewidth": 0.8}  # for a line at 0, or at a bound
_FOLDER, _CSV_FORMAT = "figures", 1
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#7b3fbf")
_MARKERS = "osD^vPX*"
_DASHES = (5, 2), (5, 1.5, 1, 1.5), (1, 1.5), (9, 2), (5, 1.5, 1, 1.5, 1, 1.5), (2.5, 2.5), (9, 1.5, 3, 1.5)
_LINES = ("-", *((0, dashes) for dashes in _DASHES))
_LONGEST_LABEL = 22
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # The browser draws the text, so a name in any script shows.
    "svg.hashsalt": "fdsc-gym",
    "pdf.fonttype": 42,  # TrueType. Journals refuse Type 3.
    "pdf.use14corefonts": False,
    "savefig.bbox": None,  # The caller's "tight" would change the width.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
}


class Chart(NamedTuple):
    """`draw` gets the axes of each of its `panels`, which are stacked. `numbers` are the rows of its CSV.

    The panels share both axes, unless `layout` gives other arguments for Matplotlib's `subplots`.
    """

    draw: Callable[..., None]
    height_in: float
    numbers: list[dict[str, Any]]
    panels: int = 1
    layout: Mapping[str, Any] = {}


class Drawn(NamedTuple):
    """A chart in each of its formats."""

    svg: str
    pdf: bytes
    csv: str

    @property
    def data_url(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg.encode()).decode()


def drawn(charts: Mapping[str, Chart]) -> dict[str, Drawn]:
    """Draw each chart. Its name will be that of its files."""
    return {name: _drawn(name, chart) for name, chart in charts.items()}


def write_files(folder: Path, texts: Mapping[str, str], charts: Mapping[str, Drawn]) -> None:
    """Write a report's texts and its charts, and remove the charts that only an earlier report had."""
    files = {name: text.encode() for name, text in texts.items()}
    for name, chart in charts.items():
        files |= {f"{_FOLDER}/{name}.pdf": chart.pdf, f"{_FOLDER}/{name}.csv": chart.csv.encode()}
    for name, content in files.items():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content)
    for pdf in (folder / _FOLDER).glob("*.pdf"):
        with contextlib.suppress(OSError):  # A user's own file, or a renamed copy, lacks this mark.
            if pdf.stem not in charts and f"({_mark(pdf.stem)})".encode() in pdf.read_bytes():
                pdf.unlink()
                pdf.with_suffix(".csv").unlink()


@contextlib.contextmanager
def column_figure(height_in: float) -> Iterator[Figure]:
    """A figure as wide as a journal's column. Draw and save it within the block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure((COLUMN_WIDTH_IN, height_in), layout="constrained")


def pdf_of(figure: Figure, name: str) -> bytes:
    """It has no date, so the same numbers give the same file."""
    figure.savefig(pdf := io.BytesIO(), format="pdf", metadata={"CreationDate": None, "Creator": _mark(name)})
    return pdf.getvalue()


def looks_of(ranking: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each policy's colour, marker and line. The first eight differ in all three, and no two look alike."""
    looks = {}
    for rank, name in enumerate(ranking):
        turn, place = divmod(rank, len(_COLOURS))
        lap = turn // len(_MARKERS)  # Once all pairs of colour and marker are used, markers are numbers.
        looks[name] = {
            "color": _COLOURS[place],
            "marker": f"${rank + 1}$" if lap else _MARKERS[(place + turn) % len(_MARKERS)],
            "linestyle": _LINES[(place + 3 * turn) % len(_LINES)],
            "markerfacecolor": "white" if turn % 2 and not lap else _COLOURS[place],
        }
    return looks


def rows_height_in(rows: int) -> float:
    """For a chart with a row for each policy."""
    return 0.65 + 0.24 * rows


def curves_height_in(curves: int, panels: int = 1) -> float:
    """For a chart of curves, with its legend."""
    return 0.8 + 1.45 * panels + 0.08 * curves


def label_rows(axes: Axes, names: Collection[str]) -> None:
    """Name the rows 0, 1, and so on, from the top down."""
    axes.set_yticks(range(len(names)), [short_label(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(False, axis="y")


def add_legend(axes: Axes, lines: list[Any], names: Iterable[str]) -> None:
    labels = ["x"] * len(lines)
    legend = axes.figure.legend(
        lines, labels, loc="outside lower center", ncols=2, handlelength=3.5, columnspacing=1, frameon=False
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(short_label(name))  # Given as a label, a name that starts with _ could be dropped.


def short_label(name: str, longest: int = _LONGEST_LABEL) -> str:
    """A long name loses its middle: paths differ at the start, and classes at the end."""
    text, half = printable(name), longest // 2
    return text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}"


def _drawn(name: str, chart: Chart) -> Drawn:
    with column_figure(chart.height_in) as figure:
        layout: dict[str, Any] = {"sharex": True, "sharey": True, **chart.layout}
        chart.draw(*figure.subplots(chart.panels, squeeze=False, **layout).flat)
        figure.savefig(svg := io.StringIO(), format="svg", metadata={"Date": None, "Creator": None})
        figure.set_layout_engine(None)  # Laying it out takes longer than drawing it, and once is enough.
        pdf = pdf_of(figure, name)
    rows = [row | {"format": _CSV_FORMAT} for row in chart.numbers]
    return Drawn(svg.getvalue(), pdf, csv_text(dict.fromkeys(key for row in rows for key in row), rows))


def _mark(name: str) -> str:
    return f"fdsc-gym, chart {name}"
