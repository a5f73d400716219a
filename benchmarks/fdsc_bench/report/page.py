"""The report as one HTML page that needs no other file, no script and no network."""

from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from fdsc_bench.comparing.engineering_tables import MOST_CELLS_SHOWN, cell_tables_of, engineering_tables_of
from fdsc_bench.comparing.results import Comparison
from fdsc_bench.comparing.table import (
    WHY_NO_REGRET,
    headers_of,
    hindsight_of,
    mvno_table_of,
    notes_of,
    pools_of,
    ranking_of,
    rows_of,
    style_of,
    tuning_of,
    whole_slots_of,
    with_interval,
)
from fdsc_bench.report import rerun
from fdsc_bench.report.charts import MOST_TICKS, charts_of
from fdsc_bench.report.drawing import Drawn, drawn
from fdsc_bench.terminal import Table
from fdsc_gym import seeds

Policies = dict[str, dict[str, Any]]


def template(name: str) -> Template:
    """It escapes every value, so a name cannot become markup."""
    templates = Environment(
        loader=PackageLoader("fdsc_bench.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(name)


def html_page(comparison: Comparison, summary: dict[str, Any], charts: dict[str, Drawn] | None = None) -> str:
    """The page of one comparison. It draws its charts, unless they are given."""
    policies: Policies = summary["policies"]
    paired = {name: own for name, own in policies.items() if "chance_to_beat_admm" in own}
    engineering = engineering_tables_of(summary)
    return template("report.html").render(
        comparison=comparison,
        scenario=comparison.settings.scenario,
        network=_network(comparison.settings.scenario),
        figure=comparison.ranked_by,
        why_no_regret=WHY_NO_REGRET,
        whole_slots=whole_slots_of(summary),
        by_mvno=mvno_table_of(summary),
        hindsight=hindsight_of(summary),
        notes=notes_of(summary),
        warnings=summary["warnings"],
        admm=summary["admm"],
        baseline=summary["strongest_rival"] if len(policies) > 1 else None,
        on_test_seeds=all(seed in seeds.TEST for seed in comparison.seeds),
        ranking=Table(headers_of(summary), rows_of(summary)),
        against_admm=_against_admm(paired, summary),
        tuning=tuning_of(summary),
        engineering=engineering,
        cell_tables=cell_tables_of(summary),
        most_cells=MOST_CELLS_SHOWN,
        has_live_objective=rerun.has_live_objective(comparison),
        service=_service(policies, "Throughput" in engineering),
        money=_settlement(policies) if policies else None,
        charts=drawn(charts_of(comparison, summary)) if charts is None else charts,
        pools=pools_of(summary),
        most_ticks=MOST_TICKS,
        command=rerun.rerun_command(comparison),
        scenario_file=rerun.SCENARIO_FILE,
        scenario_toml=rerun.scenario_toml(comparison),
        left_out=rerun.left_out(comparison),
        own_models=rerun.own_models(comparison),
    )


def _network(scenario: dict[str, Any]) -> str:
    """Its size in words. A scenario leaves out the keys that it does not use."""
    inps = scenario["inps"]
    counts = {
        "user": scenario["users"],
        "InP": len(inps),
        "MVNO": scenario["mvnos"],
        "macro cell": sum(inp.get("macros", 1) for inp in inps),
        "small cell": sum(inp["small_cells"] for inp in inps),
    }
    half_duplex = sum(
        inp["wired"].count(False)
        if inp.get("wired")
        else inp["small_cells"] * (inp.get("wired_price") is None)
        for inp in inps
        if inp.get("duplex") == "half"
    )
    sizes = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    return sizes + (f" ({half_duplex:,} in half duplex)" if half_duplex else "")


def _against_admm(paired: Policies, summary: dict[str, Any]) -> Table:
    admm, figure = summary["admm"], ranking_of(summary)
    style = style_of(summary, is_difference=True) if "objective" in summary else "+.4f"
    rows = [
        [
            name,
            _chance(own["chance_to_beat_admm"]),
            f"{own['episodes_won_from_admm']} of {own['episodes_paired_with_admm']}",
            with_interval(own, f"{figure}_minus_admm", style),
        ]
        for name, own in paired.items()
    ]
    return Table(("policy", f"chance to beat {admm}", "episodes won", f"difference in {figure} [95%]"), rows)


def _chance(chance: float | None) -> str:
    """Rounding must not make anything certain."""
    if chance is None:
        return "needs 2 episodes"
    return "< 1%" if chance < 0.01 else "> 99%" if chance > 0.99 else f"{chance:.0%}"


def _service(policies: Policies, has_throughput: bool) -> Table:
    """The rates are here only for results of format 1, which have no table of throughput."""
    columns = {
        "rate_p5_bps": ("mean of each slot's 5th percentile (Mbit/s)", 1e6, ".3g"),
        "below_required_share": ("users below required rate", 1, ".1%"),
        "utilization": ("utilization", 1, ".0%"),
        "small_cell_share": ("users on small cells", 1, ".0%"),
    }
    if has_throughput:
        del columns["rate_p5_bps"], columns["below_required_share"]
    columns = {
        key: column
        for key, column in columns.items()
        if all(own.get(key) is not None for own in policies.values())
    }
    rows = [
        [name, *(f"{own[key] / unit:{style}}" for key, (_, unit, style) in columns.items())]
        for name, own in policies.items()
    ]
    return Table(["policy", *(head for head, _, _ in columns.values())], rows)


def _settlement(policies: Policies) -> dict[str, Table]:
    """Utilities and bills, in millions."""

    def table(headers: list[str], *figures: str) -> Table:
        rows = [
            [name, *(f"{value / 1e6:,.2f}" for figure in figures for value in np.ravel(own[figure]))]
            for name, own in policies.items()
        ]
        return Table(["policy", *headers], rows)

    inps, mvnos = np.shape(next(iter(policies.values()))["bill"])
    parties = [f"MVNO {mvno}" for mvno in range(mvnos)] + [f"InP {inp}" for inp in range(inps)]
    pairs = [f"InP {inp} bills MVNO {mvno}" for inp, mvno in np.ndindex(inps, mvnos)]
    return {"utilities": table(parties, "mvno_utility", "inp_utility"), "bills": table(pairs, "bill")}
