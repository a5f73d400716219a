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
from fdsc_bench.suite.tasks import SUITES

_LABELS = "format", "suite", "scenario", "is_outside", "best_baseline", "policy"
_FIGURES = {
    "regret": "regret regret_low regret_high ratio excess excess_low excess_high decision_ms",
    "loss": "loss loss_low loss_high ratio ratio_low ratio_high excess excess_low excess_high "
    "late_share late_excess late_excess_low late_excess_high power_w decision_ms",
}


def write_report(results: SuiteResults, folder: Path) -> None:
    """Write the page and the data. All are made before any is written, so that they stay in step."""
    summary = results.summary()
    charts = drawn({"scores": score_chart(summary), "profile": profile_chart(summary)})
    page = template("suite.html").render(
        summary=summary,
        suite=SUITES[results.suite],
        software=results.software,
        notes=tables.notes_of(summary),
        warnings=_warnings(summary),
        pools=tables.pools_of(summary),
        ranking=tables.ranking(summary),
        worst_cases=tables.worst_cases(summary),
        worst_lateness=tables.worst_lateness(summary),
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
    rows, figures = [], _FIGURES[SUITES[summary["suite"]].figure].split()
    for scenario, one in summary["scenarios"].items():
        head = summary["format"], summary["suite"], scenario, int(one["is_outside"]), one["best_baseline"]
        for name in summary["policies"]:
            rows.append(row := dict(zip(_LABELS, [*head, name], strict=True)))
            for key, value in one["policies"].get(name, {}).items():
                if key.endswith("_ci"):
                    row[key.replace("_ci", "_low")], row[key.replace("_ci", "_high")] = value
                else:
                    row[key] = value
    return csv_text([*_LABELS, *figures], rows)


def _warnings(summary: dict[str, Any]) -> dict[tuple[str, str], list[str]]:
    """The scenarios in which each policy gave each warning."""
    places: dict[tuple[str, str], list[str]] = {}
    for scenario, one in summary["scenarios"].items():
        for name, own in one["warnings"].items():
            for warning in own:
                places.setdefault((name, warning), []).append(scenario)
    return places
