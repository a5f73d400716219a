"""Every episode as a row of CSV."""

import csv
import io
from typing import Any

import numpy as np

from fdsc_bench.comparing.play import Failed, Played
from fdsc_bench.comparing.results import FIGURES, Comparison

_FORMULA_STARTS = ("=", "+", "-", "@")


def episode_rows(comparison: Comparison) -> list[dict[str, Any]]:
    """One row per policy and episode. A failed episode has its step and error, and no figures."""
    scenario, numbers = comparison.settings.scenario, {seed: n for n, seed in enumerate(comparison.seeds)}
    head = {"format": comparison.format, "env": comparison.settings.env, "scenario": scenario["name"]}
    results: list[Played | Failed] = [*comparison.episodes, *comparison.failures]
    return [
        head | {"policy": one.policy, "episode": numbers[one.seed], "seed": one.seed} | _columns(one)
        for one in results
    ]


def episodes_csv(comparison: Comparison) -> str:
    rows, text = episode_rows(comparison), io.StringIO()
    columns = dict.fromkeys([*rows[0], *comparison.metrics, "failed_step", "error"])
    writer = csv.DictWriter(text, list(columns), quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow({key: inert(key) for key in columns})
    writer.writerows({key: inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _columns(result: Played | Failed) -> dict[str, Any]:
    """A figure per party gets a column for each, such as `bill_0_1` from InP 0 to MVNO 1."""
    if isinstance(result, Failed):
        return {"failed_step": result.step, "error": result.error}
    return {
        "_".join([key, *map(str, index)]): value.item()
        for key in ("bound", *FIGURES, "solver_warnings")
        for index, value in np.ndenumerate(np.array(getattr(result, key)))
    } | result.metrics


def inert(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    risky = isinstance(value, str) and (value[:1].isspace() or value.startswith(_FORMULA_STARTS))
    return f"'{value}" if risky else value
