"""The files that `fdsc compare --out` writes. docs/results.md describes each."""

import json
from pathlib import Path

from fdsc_bench.comparing.results import Comparison
from fdsc_bench.report.charts import charts_of
from fdsc_bench.report.drawing import drawn, write_files
from fdsc_bench.report.episode_csv import cells_csv, episodes_csv
from fdsc_bench.report.latex import latex_cells, latex_table
from fdsc_bench.report.page import html_page
from fdsc_bench.report.rerun import SCENARIO_FILE, scenario_toml


def write_report(comparison: Comparison, folder: Path) -> None:
    """Write the page and the data. All are made before any is written, so that they stay in step."""
    summary = comparison.summary()
    charts = drawn(charts_of(comparison, summary))
    texts = {
        "results.json": comparison.stored(),
        "summary.json": json.dumps(summary, indent=1, allow_nan=False) + "\n",
        "episodes.csv": episodes_csv(comparison),
        "per-cell.csv": cells_csv(summary),
        "table.tex": latex_table(summary),
        "per-cell.tex": latex_cells(summary),
        SCENARIO_FILE: scenario_toml(comparison),
        "report.html": html_page(comparison, summary, charts),
    }
    write_files(folder, texts, charts)
