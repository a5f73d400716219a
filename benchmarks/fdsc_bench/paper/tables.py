"""The data as CSV: each figure's points, and every run behind them."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fdsc_bench.paper.backhaul.drops import BackhaulDrop
from fdsc_bench.paper.backhaul.plan import BackhaulPlan
from fdsc_bench.paper.content import Figure
from fdsc_bench.paper.drops import Drop
from fdsc_bench.paper.plan import Plan
from fdsc_gym.common.files import write_text

FORMAT = 1


def write_points(figure: Figure, drops: int, folder: Path) -> None:
    """A row per point of each curve, in plain units."""
    rows = [
        {"panel": panel.title, "quantity": panel.up.name, "curve": label, panel.across.name: x}
        | {"mean": float(mean), "low": float(low), "high": float(high), "drops": drops}
        for panel in figure.panels
        for label, curve in panel.curves.items()
        for x, mean, low, high in zip(panel.x, curve.mean, curve.low, curve.high, strict=True)
    ]
    _write(folder / f"{figure.name}.csv", rows)


def write_runs(plan: Plan, drops: Sequence[Drop], folder: Path) -> None:
    """A row per drop and case, for comparisons that no figure makes."""
    rows = []
    for drop in drops:
        for case in plan.cases():
            solved = drop.solved[case.key]
            figures = solved.model_dump(exclude={"alpha_by_round", "utility_by_round"})
            rows.append(
                {"seed": drop.seed} | case._asdict() | figures | {"rounds": len(solved.alpha_by_round)}
            )
    _write(folder / "runs.csv", rows)


def write_backhaul_runs(plan: BackhaulPlan, drops: Sequence[BackhaulDrop], folder: Path) -> None:
    """The same for Figures 13 to 15, whose cases have other columns."""
    cases = plan.cases()
    rows = [
        {"seed": drop.seed} | case._asdict() | drop.solved[case.key].model_dump()
        for drop in drops
        for case in cases
    ]
    _write(folder / "backhaul-runs.csv", rows)


def _write(path: Path, rows: list[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, [*rows[0], "format"])
    writer.writeheader()
    writer.writerows(row | {"format": FORMAT} for row in rows)
    # Without the byte-order mark, spreadsheets garble the Greek letters.
    write_text(path, "\ufeff" + text.getvalue())
