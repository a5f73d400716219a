"""Every episode, and every cell, as a row of CSV."""

import csv
import io
from collections.abc import Collection, Iterable
from typing import Any

from fdsc_bench.comparing.engineering_tables import cell_rows_of
from fdsc_bench.comparing.results import Comparison

_FORMULA_STARTS = ("=", "+", "-", "@")


def episodes_csv(comparison: Comparison) -> str:
    rows = comparison.episode_rows()
    last = dict.fromkeys([*comparison.metrics, "failed_step", "error"])
    return csv_text({key: None for row in rows for key in row if key not in last} | last, rows)


def cells_csv(summary: dict[str, Any]) -> str:
    rows = cell_rows_of(summary)
    return csv_text(list(rows[0]) if rows else ["format"], rows)


def csv_text(columns: Collection[str], rows: Iterable[dict[str, Any]]) -> str:
    """A CSV file's text. A column that a row lacks is left empty."""
    writer = csv.DictWriter(text := io.StringIO(), columns, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow({key: _as_plain_text(key) for key in columns})
    writer.writerows({key: _as_plain_text(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _as_plain_text(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    risky = isinstance(value, str) and (value[:1].isspace() or value.startswith(_FORMULA_STARTS))
    return f"'{value}" if risky else value
