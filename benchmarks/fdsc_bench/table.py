"""A comparison's summary as rows of text, shared by the terminal and the reports."""

import io
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fdsc_gym._text import printable

HEADERS = (
    "policy",
    "G'_VRM",
    "regret [95%]",
    "less admm's [95%]",
    "on small cells",
    "fairness",
    "handovers",
    "decision ms",
)


def rows_of(summary: dict[str, Any]) -> list[list[str]]:
    """One row for the bound, then one per policy, under `HEADERS`."""
    rows = [] if summary["bound"] is None else [["bound", f"{summary['bound']:.4e}", "0", *[""] * 5]]
    for name, own in summary["policies"].items():
        paired = "regret_minus_admm" in own
        rows.append(
            [
                name,
                f"{own['utility']:.4e}",
                with_interval(own["regret"], own["regret_ci"], ".3f"),
                with_interval(own["regret_minus_admm"], own["regret_minus_admm_ci"], "+.3f")
                if paired
                else "",
                f"{own['small_cell_share']:.0%}",
                f"{own['fairness']:.2f}",
                f"{own['handover_rate']:.1%}",
                f"{own['decision_ms']:.2f}",
            ]
        )
    return rows


def notes_of(summary: dict[str, Any]) -> list[str]:
    """What a reader must know to trust the table: failures, and solvers that stopped short."""
    notes = [
        f"{one['policy']} failed in episode {summary['seeds'].index(one['seed'])} (seed {one['seed']}) "
        f"at step {one['step']}: {one['error']}"
        for one in summary["failures"]
    ]
    for name, own in summary["policies"].items():
        if own["episodes"] < len(summary["seeds"]):
            notes.append(f"{name}'s row covers only the {own['episodes']} episodes that it finished.")
        if own["solver_warnings"]:
            notes.append(f"{name}: a solver did not converge {own['solver_warnings']} times, and fell back.")
    return notes


def as_text(summary: dict[str, Any]) -> str:
    """The table for a terminal."""
    title = (
        f"{summary['env']}, scenario {summary['scenario']}: {len(summary['seeds'])} episodes from seed "
        f"{summary['seeds'][0]}. Regret is in nats per user; lower is better."
    )
    table = text_table(HEADERS, rows_of(summary))
    return "\n".join([printable(title), table, *map(printable, notes_of(summary))])


def text_table(headers: tuple[str, ...], rows: list[list[str]]) -> str:
    """Aligned columns. No cell is cut short or read as markup."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if index else "left")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    text = io.StringIO()
    Console(file=text, width=1000, color_system=None).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def with_interval(mean: float, limits: list[float | None], style: str) -> str:
    """A mean and, if it has one, its interval, in a format such as `.3f`."""
    return f"{mean:{style}}" + ("" if limits[0] is None else f" [{limits[0]:{style}}, {limits[1]:{style}}]")
