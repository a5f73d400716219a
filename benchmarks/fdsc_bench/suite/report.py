"""The files that `fdsc suite --out` writes. docs/suite.md describes each."""

import json
from pathlib import Path
from typing import Any

from fdsc_bench.report.drawing import drawn, write_files
from fdsc_bench.report.episode_csv import csv_text
from fdsc_bench.report.page import template
from fdsc_bench.suite import tables
from fdsc_bench.suite.charts import profile_chart, score_chart
from fdsc_bench.suite.results import SuiteResults

_LABELS = "format", "suite", "scenario", "is_outside", "best_baseline", "policy"
_FIGURES = (
    "regret",
    "regret_low",
    "regret_high",
    "ratio",
    "excess",
    "excess_low",
    "excess_high",
    "decision_ms",
)


def write_report(results: SuiteResults, folder: Path) -> None:
    """Write the page and the data. All are made before any is written, so that they stay in step."""
    summary = results.summary()
    charts = drawn({"scores": score_chart(summary), "profile": profile_chart(summary)})
    page = template("suite.html").render(
        summary=summary,
        software=results.software,
        notes=tables.notes_of(summary),
        warnings=_warnings(summary),
        pools=tables.pools_of(summary),
        ranking=tables.ranking(summary),
        worst_cases=tables.worst_cases(summary),
        charts=charts,
    )
    texts = {
        "suite.json": results.stored(),
        "summary.json": json.dumps(summary, indent=1, allow_nan=False) + "\n",
        "scenarios.csv": scenarios_csv(summary),
        "profile.svg": charts["profile"].svg,
        "report.html": page,
    }
    write_files(folder, texts, charts)


def scenarios_csv(summary: dict[str, Any]) -> str:
    """One row per scenario and policy. Where a policy failed, it has no figures."""
    rows = []
    for scenario, one in summary["scenarios"].items():
        head = summary["format"], summary["suite"], scenario, int(one["is_outside"]), one["best_baseline"]
        for name in summary["policies"]:
            rows.append(row := dict(zip(_LABELS, [*head, name], strict=True)))
            if cell := one["policies"].get(name):
                row |= {key: cell[key] for key in _FIGURES if key in cell}
                row["regret_low"], row["regret_high"] = cell["regret_ci"]
                row["excess_low"], row["excess_high"] = cell["excess_ci"]
    return csv_text(_LABELS + _FIGURES, rows)


def _warnings(summary: dict[str, Any]) -> dict[tuple[str, str], list[str]]:
    """The scenarios in which each policy gave each warning."""
    places: dict[tuple[str, str], list[str]] = {}
    for scenario, one in summary["scenarios"].items():
        for name, own in one["warnings"].items():
            for warning in own:
                places.setdefault((name, warning), []).append(scenario)
    return places
