"""The suite's summary as rows of text, shared by the terminal and the report."""

from typing import Any

from fdsc_bench.comparing.table import POOL_INTERVALS, with_interval
from fdsc_bench.suite.tasks import SUITES
from fdsc_bench.terminal import Table, paragraph, text_table
from fdsc_gym.common.text import printable

OUTSIDE_MARK = "*"
SCORE_NAMES = {"iqm": "IQM", "geometric_mean": "geometric mean"}
_FIGURES_BESIDE_LOSS = {
    "ratio": ("The loss divided by that of the scenario's best baseline.", ".3f"),
    "late_share": ("The share of the bits that missed their deadline.", ".2%"),
    "power_w": ("The power of all cells in watts, where there is a power model.", ",.0f"),
}


def ranking(summary: dict[str, Any]) -> Table:
    """Each row's regret or loss, divided by the best baseline's. The score that ranks comes first."""
    keys = dict.fromkeys([SUITES[summary["suite"]].ranked_by, *SCORE_NAMES])

    def cells(own: dict[str, Any]) -> list[str]:
        if own["iqm"] is None:
            return ["failed", "", ""]
        scores = [with_interval(own, key, _style(own[key])) for key in keys]
        return [*scores, f"{own['worst_ratio']:{_style(own['worst_ratio'])}}"]

    rows = [[name, *cells(own)] for name, own in summary["policies"].items()]
    return Table(("policy", *(f"{SCORE_NAMES[key]} [95%]" for key in keys), "worst ratio"), rows)


def worst_cases(summary: dict[str, Any]) -> Table:
    """Where each row is furthest behind the best baseline, in nats."""
    return _largest(summary, "excess", "largest excess in nats", "+.4f")


def worst_lateness(summary: dict[str, Any]) -> Table:
    """Where each row's late share is furthest above the best baseline's."""
    return _largest(summary, "late_excess", "largest excess of late bits", "+.2%")


def by_scenario(summary: dict[str, Any], key: str, style: str) -> Table:
    """A row for each scenario that has this figure, and a column for each policy."""
    rows = []
    for scenario, one in summary["scenarios"].items():
        values = {name: own[key] for name, own in one["policies"].items()}
        if None not in values.values():
            cells = [
                f"{values[name]:{style}}" if name in values else "failed" for name in summary["policies"]
            ]
            rows.append([scenario + OUTSIDE_MARK * one["is_outside"], *cells])
    return Table(("scenario", *summary["policies"]), rows)


def notes_of(summary: dict[str, Any]) -> list[str]:
    """What a reader must know to trust the tables. Only a policy's first failure in a scenario is told."""
    departures = "; ".join(summary["departures"])
    notes = [f"This is not the standard suite: {departures}."] if departures else []
    failures: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for failure in summary["failures"]:
        failures.setdefault((failure["policy"], failure["scenario"]), []).append(failure)
    for (policy, scenario), (first, *others) in failures.items():
        more = f" and in {len(others)} more" if others else ""
        notes.append(f"{policy} failed in {scenario}, with seed {first['seed']}{more}: {first['error']}")
    return notes


def pools_of(summary: dict[str, Any]) -> list[str]:
    """A sentence for each row of several runs."""
    return [
        f"{name} pools {len(own['runs'])} training runs. {POOL_INTERVALS} "
        f"Their geometric means are {', '.join(f'{mean:.3f}' for mean in means)}."
        for name, own in summary["policies"].items()
        if len(own["runs"]) > 1 and (means := own["geometric_mean_by_run"])
    ]


def as_text(summary: dict[str, Any]) -> str:
    """The tables for a terminal. The ranking comes last, where it stays in sight."""
    figure = SUITES[summary["suite"]].figure
    has_losses = figure == "loss"
    parts = [
        f"Suite {summary['suite']}: {figure} in nats per user. "
        f"{OUTSIDE_MARK} is outside the sampler's ranges.",
        text_table(*by_scenario(summary, figure, ".3f")),
    ]
    for key, (caption, style) in _FIGURES_BESIDE_LOSS.items():
        if has_losses and (table := by_scenario(summary, key, style)).rows:
            parts += [caption, text_table(*table)]
    parts += [
        paragraph(f"The excess is a policy's {figure} minus that of the scenario's best baseline."),
        text_table(*worst_cases(summary)),
    ]
    if has_losses:
        parts += ["The same for the share of late bits.", text_table(*worst_lateness(summary))]
    parts += [
        paragraph(
            f"Each policy's {figure} divided by the best baseline's, over all scenarios. Lower is better, "
            "and 1 is a tie. The interquartile mean (IQM) leaves out the best and the worst quarter of them."
        ),
        text_table(*ranking(summary)),
        "\n".join([*map(paragraph, pools_of(summary)), *map(printable, notes_of(summary))]),
    ]
    return "\n\n".join(filter(None, parts))


def _largest(summary: dict[str, Any], key: str, title: str, style: str) -> Table:
    rows = []
    for name, own in summary["policies"].items():
        if scenario := own.get(f"worst_{key}_in"):
            cell = summary["scenarios"][scenario]["policies"][name]
            rows.append([name, with_interval(cell, key, style), scenario])
    return Table(("policy", f"{title} [95%]", "in scenario"), rows)


def _style(ratio: float) -> str:
    return ".3f" if ratio < 2 else ".2f" if ratio < 10 else ".1f"
