"""The files that `fdsc sweep --out` writes. docs/sweeps.md describes each."""

import json
from pathlib import Path
from typing import Any

from fdsc_bench.report import latex
from fdsc_bench.report.drawing import drawn, write_files
from fdsc_bench.report.episode_csv import csv_text
from fdsc_bench.report.page import template
from fdsc_bench.sweeping import tables
from fdsc_bench.sweeping.charts import charts_of, key_across
from fdsc_bench.sweeping.grid import folder_of_point
from fdsc_bench.sweeping.results import Sweep
from fdsc_bench.terminal import Table
from fdsc_gym import seeds

_MOST_LATEX_ROWS = 48  # in one float, which cannot break across pages


def write_report(sweep: Sweep, folder: Path) -> None:
    """Write the page and the data. All are made before any is written, so that they stay in step."""
    summary, rows = sweep.summary(), sweep.rows()
    titled = charts_of(sweep, tables.policies_of(summary))
    charts = drawn({name: chart for name, (_, chart) in titled.items()})
    page = template("sweep.html").render(
        summary=summary,
        software=sweep.points[0].comparison.software,
        title=tables.title_of(summary),
        remarks=tables.remarks_of(summary),
        notes=tables.notes_of(summary),
        on_test_seeds=all(seed in seeds.TEST for seed in sweep.points[0].comparison.seeds),
        overview=tables.overview(summary),
        policy_tables=tables.policy_tables(summary),
        across=key_across(sweep),
        charts=charts,
        titles={name: title for name, (title, _) in titled.items()},
        folders={point.name: folder_of_point(point.keys) for point in sweep.points},
    )
    texts = {
        "sweep.json": sweep.stored(),
        "summary.json": json.dumps(summary, indent=1, allow_nan=False) + "\n",
        "sweep.csv": csv_text(list(rows[0]) if rows else ["format"], rows),
        "table.tex": latex_table(summary),
        "report.html": page,
    }
    write_files(folder, texts, charts)


def latex_table(summary: dict[str, Any]) -> str:
    """A block of rows for each policy. A long sweep takes several tables."""
    columns, metrics = tables.columns_of(summary), summary["points"][0].get("metrics", ())
    heads = latex.heads_of(columns, metrics)
    headers = [latex.text_of(tables.head_of_points(summary)), *(head for head, _ in heads)]
    by_policy = {policy: table.rows for policy, table in tables.policy_tables(summary).items()}
    whole = Table(headers, [row for rows in by_policy.values() for row in rows])
    most_rows = max(_MOST_LATEX_ROWS // len(latex.groups_of_columns(whole)) - 2, 2)
    pages: list[list[list[str]]] = [[]]
    for policy, rows in by_policy.items():
        for start in range(0, len(rows), most_rows - 1):
            block = [[policy], *rows[start : start + most_rows - 1]]
            if len(pages[-1]) + len(block) > most_rows:
                pages.append([])
            pages[-1] += block
    caption = [
        latex.text_of(tables.title_of(summary)),
        latex.meanings_of(heads),
        *map(latex.text_of, tables.remarks_of(summary)),
        *(
            ["Some episodes failed, which the report lists."]
            * any(one["failures"] for one in summary["points"])
        ),
    ]
    floats = [
        latex.float_of(["The sweep, continued."] if number else caption, latex.tabulars(Table(headers, rows)))
        for number, rows in enumerate(pages)
    ]
    return latex.file_of(summary["format"], *floats)
