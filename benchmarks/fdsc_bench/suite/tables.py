"""The suite's summary as rows of text, shared by the terminal and the report."""

from typing import Any

from fdsc_bench.comparing.table import POOL_INTERVALS, with_interval
from fdsc_bench.terminal import Table, paragraph, text_table
from fdsc_gym.common.text import printable

OUTSIDE_MARK = "*"


def ranking(summary: dict[str, Any]) -> Table:
    """Each row's regret, divided by the best baseline's."""

    def cells(own: dict[str, Any]) -> list[str]:
        if own["iqm"] is None:
            return ["failed", "", ""]
        scores = [with_interval(own, key, _style(own[key])) for key in ("iqm", "geometric_mean")]
        return [*scores, f"{own['worst_ratio']:{_style(own['worst_ratio'])}}"]

    rows = [[name, *cells(own)] for name, own in summary["policies"].items()]
    return Table(("policy", "IQM [95%]", "geometric mean [95%]", "worst ratio"), rows)


def worst_cases(summary: dict[str, Any]) -> Table:
    """Where each row is furthest behind the best baseline, in nats."""
    rows = []
    for name, own in summary["policies"].items():
        if scenario := own["worst_excess_in"]:
            cell = summary["scenarios"][scenario]["policies"][name]
            rows.append([name, with_interval(cell, "excess", "+.4f"), scenario])
    return Table(("policy", "largest excess in nats [95%]", "in scenario"), rows)


def regrets(summary: dict[str, Any]) -> Table:
    """A row per scenario, and a column for each policy."""
    rows = []
    for scenario, one in summary["scenarios"].items():
        shown = {name: f"{own['regret']:.3f}" for name, own in one["policies"].items()}
        label = scenario + OUTSIDE_MARK * one["is_outside"]
        rows.append([label, *(shown.get(name, "failed") for name in summary["policies"])])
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
    parts = [
        f"Suite {summary['suite']}: regret in nats per user. {OUTSIDE_MARK} is outside the sampler's ranges.",
        text_table(*regrets(summary)),
        paragraph("The excess is a policy's regret minus that of the scenario's best baseline."),
        text_table(*worst_cases(summary)),
        paragraph(
            "Each policy's regret divided by the best baseline's, over all scenarios. Lower is better, and 1 "
            "is a tie. The interquartile mean (IQM) leaves out the best and the worst quarter of them."
        ),
        text_table(*ranking(summary)),
        "\n".join([*map(paragraph, pools_of(summary)), *map(printable, notes_of(summary))]),
    ]
    return "\n\n".join(filter(None, parts))


def _style(ratio: float) -> str:
    return ".3f" if ratio < 2 else ".2f" if ratio < 10 else ".1f"
