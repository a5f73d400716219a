"""A comparison's summary as rows of text, shared by the terminal and the reports."""

from typing import Any

from fdsc_bench.comparing.engineering_tables import busiest_cells_of, engineering_tables_of
from fdsc_bench.comparing.legend import legends_of
from fdsc_bench.terminal import Table, html_of, paragraph, text_table
from fdsc_gym.common.text import printable
from fdsc_gym.places.reading import counted

WHY_NO_REGRET = (
    "With buffers, interference that follows the load, or energy saving, a slot's upper bound is no fair "
    "measure of a policy, so there is no regret and no hindsight bound."
)
POOL_INTERVALS = "Its intervals include the variation between them."
# For each figure: its column's head, its unit there, and its format.
_NETWORK_COLUMNS = {
    "small_cell_share": ("users on small cells", 1, ".0%"),
    "fairness": ("Jain's fairness", 1, ".2f"),
    "handover_rate": ("handover rate", 1, ".1%"),
    "decision_ms": ("decision time (ms)", 1, ".2f"),
}
_TRAFFIC_COLUMNS = {
    "late_share": ("late bits", 1, ".2%"),
    "file_rate_bps": ("file rate (Mbit/s)", 1e6, "#.3g"),
    "file_rate_p5_bps": ("5th percentile file rate (Mbit/s)", 1e6, "#.3g"),
    "delay_s": ("delay (s)", 1, "#.3g"),
}
_COLUMNS = _NETWORK_COLUMNS | _TRAFFIC_COLUMNS


def ranking_of(summary: dict[str, Any]) -> str:
    """The key of the figure that ranks the policies: "regret", "loss" or "objective"."""
    return str(summary.get("ranked_by", "regret"))


def own_score_of(summary: dict[str, Any]) -> str:
    """The key of the figure that ranks them unless there is an objective."""
    return str(summary["objective"]["in_place_of"]) if "objective" in summary else ranking_of(summary)


def style_of(summary: dict[str, Any], is_difference: bool = False) -> str:
    """The format of the figure that ranks. A user's objective may have any size."""
    if "objective" in summary:
        return "+.3g" if is_difference else ".5g"
    return "+.3f" if is_difference else ".3f"


def paired_baselines_of(summary: dict[str, Any]) -> dict[str, str]:
    """The summary's keys for paired differences that get a column, and whom each is a difference from."""
    baselines = {f"{ranking_of(summary)}_minus_admm": summary["admm"]}
    if summary["strongest_rival"] != summary["admm"]:
        baselines[f"{ranking_of(summary)}_minus_rival"] = summary["strongest_rival"]
    policies = summary["policies"].values()
    return {key: name for key, name in baselines.items() if any(key in own for own in policies)}


def columns_of(summary: dict[str, Any]) -> dict[str, str]:
    """The key and the head of each column of `rows_of`, after the policy's name."""

    def heads(*keys: str) -> dict[str, str]:
        if (
            own_score_of(summary) == "loss"
        ):  # A figure that no policy has, such as a stream's file rate, is left out.
            keys = tuple(
                k for k in keys if any(own.get(k) is not None for own in summary["policies"].values())
            )
        return {key: _COLUMNS[key][0] for key in keys}

    paired = {key: f"difference from {name} [95%]" for key, name in paired_baselines_of(summary).items()}
    if "objective" in summary:
        score = own_score_of(summary)
        columns = {"objective": "objective [95%]"} | paired | {score: f"{score} [95%]"}
        columns |= heads(*_TRAFFIC_COLUMNS) if score == "loss" else {}
    elif ranking_of(summary) == "regret":
        columns = {"utility": "utility G'_VRM", "regret": "regret [95%]"} | paired
    else:
        late, *others = _TRAFFIC_COLUMNS
        columns = {"loss": "loss [95%]"} | heads(late) | paired | heads(*others)
    network = heads(*_NETWORK_COLUMNS)
    if "delay_s" in columns:  # A page has no room for both.
        del network["small_cell_share"]
    return columns | network | {name: f"{name} [95%]" for name in summary.get("metrics", ())}


def headers_of(summary: dict[str, Any]) -> tuple[str, ...]:
    """The heads of the columns of `rows_of`."""
    return "policy", *columns_of(summary).values()


def rows_of(summary: dict[str, Any]) -> list[list[str]]:
    """One row for any bound, two for any hindsight, then one per policy."""
    columns = columns_of(summary)

    def cell(own: dict[str, Any], key: str) -> str:
        if key in summary.get("metrics", ()):
            return with_interval(own, key, ".4g")
        if key in _COLUMNS:
            return _in_its_unit(key, own[key])
        if key == "utility":
            return f"{own[key]:.4e}"
        if key == own_score_of(summary):
            return with_interval(own, key, ".3f")
        return with_interval(own, key, style_of(summary, is_difference=key != ranking_of(summary)))

    references = [] if summary["bound"] is None else [("bound", summary["bound"], "0")]
    if hindsight := summary.get("hindsight"):
        references.append(("hindsight bound", hindsight["bound"], f"{hindsight['regret_floor']:.3f}"))
        references.append(("hindsight plan", hindsight["utility"], f"{hindsight['regret']:.3f}"))
    rows = [
        [name, *({"utility": f"{utility:.4e}", "regret": regret}.get(key, "") for key in columns)]
        for name, utility, regret in references
        if name != "bound" or "utility" in columns
    ]
    return rows + [[name, *(cell(own, key) for key in columns)] for name, own in summary["policies"].items()]


def mvno_table_of(summary: dict[str, Any]) -> Table | None:
    """The figures of traffic for each MVNO that has any, if there are several MVNOs."""
    keys = [key for key in _TRAFFIC_COLUMNS if key in columns_of(summary) and own_score_of(summary) == "loss"]
    if not keys or len(next(iter(summary["policies"].values()))["mvno_utility"]) < 2:
        return None
    rows = [
        [name, str(mvno), *map(_in_its_unit, keys, values)]
        for name, own in summary["policies"].items()
        for mvno, values in enumerate(zip(*(own[f"mvno_{key}"] for key in keys), strict=True))
        if any(value is not None for value in values)
    ]
    rows.sort(key=lambda row: int(row[1]))
    return Table(["policy", "MVNO", *(_COLUMNS[key][0] for key in keys)], rows)


def _in_its_unit(key: str, value: float | None) -> str:
    _, unit, style = _COLUMNS[key]
    return "" if value is None else f"{value / unit:{style}}".removesuffix(".")


def whole_slots_of(summary: dict[str, Any]) -> list[str]:
    """The limit that counting in slots sets to file rates and delays, if the table has any."""
    if own_score_of(summary) == "regret" or "delay_s" not in columns_of(summary):
        return []
    slot = f"{summary['slot_s']:g} s"
    files = f", and no file is faster than its size over {slot}" * ("file_rate_bps" in columns_of(summary))
    return [f"Time is counted in whole slots, so no delay is shorter than {slot}{files}."]


def meaning_of(summary: dict[str, Any]) -> str:
    """What the ranking figure is, as the start of a sentence."""
    if "objective" in summary:
        return f"The objective is the mean of {summary['objective']['name']} per slot"
    if ranking_of(summary) == "regret":
        return "Regret is the shortfall from the bound on a slot's utility, in nats per user"
    return "Loss is the negative of the mean reward per slot"


def direction_of(summary: dict[str, Any]) -> str:
    return "higher is better" if "objective" in summary else "lower is better"


def tuning_of(summary: dict[str, Any]) -> list[str]:
    """A sentence on the baselines that were tuned for this comparison, if any were."""
    if "tuned" not in summary:
        return []
    return [
        f"The settings of {', '.join(summary['tuned'])} were tuned for the {ranking_of(summary)}, on "
        f"{counted(summary['tune_episodes'], 'training episode')}."
    ]


def remarks_of(summary: dict[str, Any]) -> list[str]:
    """The sentences that explain the table."""
    return (
        whole_slots_of(summary)
        + hindsight_of(summary)
        + baseline_of(summary)
        + tuning_of(summary)
        + pools_of(summary)
    )


def pools_of(summary: dict[str, Any]) -> list[str]:
    """A sentence for each row of several training runs."""
    ranking, style = ranking_of(summary), style_of(summary)
    return [
        f"{name} pools {len(own['runs'])} training runs. {POOL_INTERVALS} "
        f"The {ranking} of each run is {', '.join(f'{mean:{style}}' for mean in own[f'{ranking}_by_run'])}."
        for name, own in summary["policies"].items()
        if name in summary.get("pools", ())
    ]


def baseline_of(summary: dict[str, Any]) -> list[str]:
    """A sentence that names the strongest baseline, if there is one and it is not the only policy."""
    if (baseline := summary["strongest_rival"]) is None or len(summary["policies"]) < 2:
        return []
    return [f"The strongest baseline here, of the built-in policies that do not learn, is {baseline}."]


def hindsight_of(summary: dict[str, Any]) -> list[str]:
    """What the rows of the hindsight mean, if there are any."""
    if "hindsight" not in summary:
        return []
    return [
        "No policy can beat the hindsight bound. It covers a whole episode, so it counts the time lost in "
        "handovers, and that the band split cannot change in every slot.",
        "The hindsight plan was made with all true channels known in advance, and then played.",
    ]


def notes_of(summary: dict[str, Any]) -> list[str]:
    """What a reader must know to trust the table: failures, and solvers that stopped short."""
    notes = [
        f"{one['policy']} failed in episode {one['seed'] - summary['seeds'][0]} (seed {one['seed']}) "
        f"at step {one['step']}: {one['error']}"
        for one in summary["failures"]
    ]
    for name, own in summary["policies"].items():
        if own["episodes"] < len(summary["seeds"]):
            notes.append(
                f"{name}'s row covers only the {counted(own['episodes'], 'episode')} that it finished."
            )
        if (
            "cells" in summary
            and own.get("mean_rate_bps") is None
            and "mean_rate_bps" not in summary.get("metrics", ())
        ):
            notes.append(
                f"{name} has episodes from an earlier release, which kept no throughput and no cells' load. "
                "For those figures, choose another --out."
            )
        if own["solver_warnings"]:
            notes.append(f"{name}: a solver did not converge {own['solver_warnings']} times, and fell back.")
    return notes


def network_of(summary: dict[str, Any]) -> str:
    """The id and the scenario. It says so if the scenario's constants are not the id's."""
    base = summary.get("scenario_base")
    return f"{summary['env']}, scenario {summary['scenario']}" + (
        f", built on the preset {base}" if base else ""
    )


def title_of(summary: dict[str, Any]) -> str:
    return (
        f"{network_of(summary)}: {counted(len(summary['seeds']), 'episode')} from seed "
        f"{summary['seeds'][0]}. {meaning_of(summary)}; {direction_of(summary)}."
    )


def as_text(summary: dict[str, Any]) -> str:
    """The table for a terminal. A failure stays on one line, where it can be searched for."""
    sections = (
        "\n".join(paragraph(part) if isinstance(part, str) else text_table(*part) for part in section)
        for section in _sections_of(summary)
    )
    return "\n".join(["\n\n".join(sections), *map(printable, notes_of(summary))])


def as_html(summary: dict[str, Any]) -> str:
    """The table for a notebook."""
    return html_of([*(part for section in _sections_of(summary) for part in section), *notes_of(summary)])


def _sections_of(summary: dict[str, Any]) -> list[list[str | Table]]:
    """Each table, between its title and the sentences that explain it."""
    tables = {title_of(summary): Table(headers_of(summary), rows_of(summary))}
    if by_mvno := mvno_table_of(summary):
        tables["Each MVNO's traffic"] = by_mvno
    tables |= engineering_tables_of(summary) | busiest_cells_of(summary)
    legends = legends_of(table.headers for table in tables.values())
    sections: list[list[str | Table]] = [
        [title, table, *filter(None, [legend])]
        for (title, table), legend in zip(tables.items(), legends, strict=True)
    ]
    sections[0] += remarks_of(summary)
    return sections


def with_interval(figures: dict[str, Any], key: str, style: str) -> str:
    """The figure with this key and any interval of it, in a format such as `.3f`. A missing one is blank."""
    if key not in figures:
        return ""
    low, high = figures[f"{key}_ci"]
    return f"{figures[key]:{style}}" + ("" if low is None else f" [{low:{style}}, {high:{style}}]")
