"""A sweep's summary as rows of text, shared by the terminal and the report."""

from typing import Any

from fdsc_bench.comparing import engineering_tables
from fdsc_bench.comparing import table as of_point
from fdsc_bench.comparing.legend import legends_of
from fdsc_bench.sweeping import values
from fdsc_bench.terminal import LONGEST_LABEL, Table, html_of, paragraph, text_table
from fdsc_gym.common.text import printable

MINUS_FIRST = "minus_first"
_ENGINEERING_COLUMNS = ("throughput_bps", "rate_p5_bps", "power_w")


def columns_of(summary: dict[str, Any]) -> dict[str, str]:
    """The key and head of each column: what ranks, its difference from the first point, and the others."""
    ranking, others = {}, {}
    for point in summary["points"]:
        paired = of_point.paired_baselines_of(point)
        for key, head in of_point.columns_of(point).items() if point["policies"] else ():
            if key == point["ranked_by"]:
                ranking[key] = head
            elif key not in paired:
                others[key] = head
        others |= {key: engineering_tables.head_of(key) for key in _engineering_keys(point)}
    differences = (own for point in summary["points"] for own in point[MINUS_FIRST].values())
    is_paired = any(summary["points"][0]["ranked_by"] in own for own in differences)
    return ranking | ({MINUS_FIRST: "difference from first point [95%]"} if is_paired else {}) | others


def policy_tables(summary: dict[str, Any]) -> dict[str, Table]:
    """For each policy, a row per point."""
    columns, cells = columns_of(summary), [_cells_of(point) for point in summary["points"]]
    return {
        policy: Table(
            [head_of_points(summary), *columns.values()],
            [
                [_label(point), *(own.get(policy, {}).get(key, "") for key in columns)]
                for point, own in zip(summary["points"], cells, strict=True)
            ],
        )
        for policy in policies_of(summary)
    }


def overview(summary: dict[str, Any]) -> Table:
    """The figure that ranks, with a row per point and a column per policy."""
    policies, is_mixed = policies_of(summary), len(_meanings(summary)) > 1
    rows = [
        [
            _label(point) + f" ({point['ranked_by']})" * is_mixed,
            *(
                format(point["policies"][name][point["ranked_by"]], of_point.style_of(point))
                if name in point["policies"]
                else "failed"
                for name in policies
            ),
        ]
        for point in summary["points"]
    ]
    return Table([head_of_points(summary), *policies], rows)


def policies_of(summary: dict[str, Any]) -> list[str]:
    """Those that finished any episode, in the order of their ranking at the first point."""
    return list({name: None for point in summary["points"] for name in point["policies"]})


def title_of(summary: dict[str, Any]) -> str:
    points = summary["points"]
    networks = dict.fromkeys(map(of_point.network_of, points))
    where = f" in {next(iter(networks))}" if len(networks) == 1 else ""
    seeds, meanings = points[0]["seeds"], ". ".join(_meanings(summary))
    return (
        f"A sweep over {', '.join(points[0]['keys'])}{where}. Each point has the same {len(seeds)} "
        f"episode{'s' * (len(seeds) > 1)} from seed {seeds[0]}. {meanings}; "
        f"{of_point.direction_of(points[0])}."
    )


def head_of_points(summary: dict[str, Any]) -> str:
    """The head of the column that has each point's values."""
    keys = ", ".join(summary["points"][0]["keys"])
    return keys if len(keys) <= LONGEST_LABEL else "point"


def remarks_of(summary: dict[str, Any]) -> list[str]:
    """The sentences that explain the tables."""
    first = summary["points"][0]
    remarks = [f"A difference compares a policy with itself at the first point, {first['name']}."]
    remarks += filter(None, legends_of([columns_of(summary).values()]))
    if len(_meanings(summary)) > 1:
        remarks.append(
            "Some points are ranked by regret and others by loss. The two cannot be compared, so a point "
            f"without a {first['ranked_by']} has no such difference. Compare it by its other figures."
        )
    remarks += [f"{told} They were tuned separately at each point." for told in of_point.tuning_of(first)]
    return remarks + [
        f"{name} pools {len(runs)} training runs. {of_point.POOL_INTERVALS}"
        for name, runs in first.get("pools", {}).items()
    ]


def notes_of(summary: dict[str, Any]) -> list[str]:
    """What a reader must know to trust the tables: failures, and solvers that stopped short."""
    return [f"At {point['name']}: {note}" for point in summary["points"] for note in of_point.notes_of(point)]


def as_text(summary: dict[str, Any]) -> str:
    """The tables for a terminal. The overview comes last, where it stays in sight."""
    parts = [paragraph(title_of(summary))]
    parts += [f"{printable(heading)}\n{text_table(*table)}" for heading, table in _tables_of(summary)]
    parts.append("\n".join([*map(paragraph, remarks_of(summary)), *map(printable, notes_of(summary))]))
    return "\n\n".join(parts)


def as_html(summary: dict[str, Any]) -> str:
    """The tables for a notebook."""
    tables = [part for pair in _tables_of(summary) for part in pair]
    return html_of([title_of(summary), *tables, *remarks_of(summary), *notes_of(summary)])


def _tables_of(summary: dict[str, Any]) -> list[tuple[str, Table]]:
    tables = [(f"Policy {name}", table) for name, table in policy_tables(summary).items()]
    rankings = " or ".join(dict.fromkeys(point["ranked_by"] for point in summary["points"]))
    return tables + [(f"The {rankings} of each policy", overview(summary))] * (len(tables) > 1)


def _label(point: dict[str, Any]) -> str:
    return ", ".join(map(values.as_text, point["keys"].values()))


def _meanings(summary: dict[str, Any]) -> list[str]:
    return list(dict.fromkeys(map(of_point.meaning_of, summary["points"])))


def _engineering_keys(point: dict[str, Any]) -> list[str]:
    free = [key for key in _ENGINEERING_COLUMNS if key not in point.get("metrics", ())]
    return [key for key in free if any(own.get(key) is not None for own in point["policies"].values())]


def _cells_of(point: dict[str, Any]) -> dict[str, dict[str, str]]:
    """By policy and column, as the point's own table has them."""
    if not point["policies"]:
        return {}
    keys, rows = of_point.columns_of(point), of_point.rows_of(point)[-len(point["policies"]) :]
    return {
        name: dict(zip(keys, cells, strict=True))
        | {key: engineering_tables.text_of(point["policies"][name], key) for key in _engineering_keys(point)}
        | {
            MINUS_FIRST: of_point.with_interval(
                point[MINUS_FIRST].get(name, {}),
                point["ranked_by"],
                of_point.style_of(point, is_difference=True),
            )
        }
        for name, *cells in rows
    }
