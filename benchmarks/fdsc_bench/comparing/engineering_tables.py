"""The tables in an engineer's units: Mbit/s, watts, and each cell's load."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdsc_bench.comparing.engineering import LOSS_PARTS
from fdsc_bench.terminal import Table

MOST_CELLS_SHOWN = 24  # in a terminal and in LaTeX


class Column(NamedTuple):
    """How a figure is shown. Without a `style`, it gets three or more digits and no power of ten."""

    head: str
    unit: float = 1.0
    style: str = ""

    def text(self, value: float | None) -> str:
        if value is None:
            return ""
        value /= self.unit
        if self.style:
            return f"{value:{self.style}}"
        decimals = 0 if value == 0 else np.clip(2 - np.floor(np.log10(abs(value))), 0, 4)
        return f"{value:.{int(decimals)}f}"


COLUMNS = {
    "throughput_bps": Column("throughput (Mbit/s)", 1e6),
    "mean_rate_bps": Column("mean rate (Mbit/s)", 1e6),
    "rate_p5_bps": Column("cell-edge rate (Mbit/s)", 1e6),
    "below_required_share": Column("users below required rate", 1, ".1%"),
    "power_w": Column("power (W)"),
    "bits_per_joule": Column("kbit per joule", 1e3),
    "awake_share": Column("cells awake", 1, ".1%"),
    "loss_from_rates": Column("slow service", 1, ".3f"),
    "loss_from_lateness": Column("fine for late bits", 1, ".3f"),
    "loss_from_access": Column("access cost", 1, ".3f"),
    "loss_from_backhaul": Column("backhaul cost", 1, ".3f"),
    "loss_from_energy": Column("energy cost", 1, ".3f"),
}
_CELL_COLUMNS = {
    "cell_users": Column("users", 1, ".1f"),
    "cell_load_bps": Column("load (Mbit/s)", 1e6, ".1f"),
    "cell_utilization": Column("time for own users", 1, ".0%"),
    "cell_backhaul_bps": Column("backhaul (Mbit/s)", 1e6, ".1f"),
    "cell_backhaul_share": Column("backhaul time", 1, ".0%"),
    "cell_feeding_share": Column("time as donor", 1, ".0%"),
    "cell_power_w": COLUMNS["power_w"],
    "cell_awake_share": Column("time awake", 1, ".0%"),
}
_WITH_INTERVAL = ("throughput_bps", "power_w")

Policies = Mapping[str, dict[str, Any]]


def engineering_tables_of(summary: dict[str, Any]) -> dict[str, Table]:
    """The tables that this comparison has figures for, under their titles."""
    policies = _measured(summary)
    tables = {
        "Throughput": _throughput(policies),
        "Energy": _per_policy(policies, ("power_w", "bits_per_joule", "awake_share")),
        "Each InP's energy": _per_inp(policies),
        "Parts of the loss": _per_policy(policies, LOSS_PARTS),
    }
    return {title: table for title, table in tables.items() if table.rows and len(table.headers) > 1}


def cell_tables_of(summary: dict[str, Any], most_cells: int | None = None) -> dict[str, Table]:
    """Each policy's table of cells, best policy first. `most_cells` keeps only those with the most load."""
    tables = {}
    for name, own in _measured(summary).items():
        columns = {key: column for key, column in _CELL_COLUMNS.items() if own.get(key)}
        if min(own.get("cell_awake_share") or [0]) == 1:
            del columns["cell_awake_share"]
        shown = busiest_cells(own["cell_load_bps"], most_cells)
        rows = [
            [
                cell["name"],
                str(cell["inp"]),
                cell["tier"],
                *(one.text(own[key][j]) for key, one in columns.items()),
            ]
            for j in shown
            for cell in [summary["cells"][j]]
        ]
        tables[name] = Table(["cell", "InP", "tier", *(column.head for column in columns.values())], rows)
    return tables


def busiest_cells(load_bps: ArrayLike, most_cells: int | None) -> list[int]:
    """The numbers of the cells with the most load, in rising order."""
    return sorted(np.argsort(np.negative(load_bps), kind="stable")[:most_cells].tolist())


def busiest_cells_of(summary: dict[str, Any]) -> dict[str, Table]:
    """The best policy's table of cells, short enough for a terminal, under its title."""
    for name, table in cell_tables_of(summary, MOST_CELLS_SHOWN).items():
        count = len(summary["cells"])
        which = "Each cell" if count == len(table.rows) else f"The {len(table.rows)} busiest of {count} cells"
        return {f"{which} under {name}": table}
    return {}


def cell_rows_of(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows of `per-cell.csv`: one for each policy and cell."""
    return [
        {"format": summary["format"], "policy": name, "cell": j, **cell}
        | {key.removeprefix("cell_"): own[key][j] for key in _CELL_COLUMNS if own.get(key)}
        for name, own in _measured(summary).items()
        for j, cell in enumerate(summary["cells"])
    ]


def head_of(key: str) -> str:
    return COLUMNS[key].head + " [95%]" * (key in _WITH_INTERVAL)


def text_of(own: dict[str, Any], key: str) -> str:
    """One of a policy's figures in its column's unit, or a blank if it has none."""
    low, high = own.get(f"{key}_ci", [None] * 2) if key in _WITH_INTERVAL else (None, None)
    text = COLUMNS[key].text
    return text(own.get(key)) + ("" if low is None else f" [{text(low)}, {text(high)}]")


def _measured(summary: dict[str, Any]) -> Policies:
    """The policies that have these figures. A user's metric of the same name is not in their unit."""
    metrics = summary.get("metrics", ())
    return {
        name: {key: value for key, value in own.items() if key not in metrics}
        for name, own in summary["policies"].items()
        if isinstance(own.get("cell_load_bps"), list)
    }


def _per_policy(policies: Policies, keys: Iterable[str]) -> Table:
    keys = [key for key in keys if any(own.get(key) is not None for own in policies.values())]
    heads = map(head_of, keys)
    rows = [[name, *(text_of(own, key) for key in keys)] for name, own in policies.items()]
    return Table(["policy", *heads], rows)


def _throughput(policies: Policies) -> Table:
    keys = "throughput_bps", "mean_rate_bps", "rate_p5_bps", "below_required_share"
    headers, rows = _per_policy(policies, keys)
    by_mvno = list(
        zip(*(own.get("mvno_below_required_share") or () for own in policies.values()), strict=True)
    )
    for mvno, shares in enumerate(by_mvno if len(by_mvno) > 1 else ()):
        if any(share is not None for share in shares):
            headers = [*headers, f"below that rate in MVNO {mvno}"]
            for row, share in zip(rows, shares, strict=True):
                row.append(COLUMNS["below_required_share"].text(share))
    return Table(headers, rows)


def _per_inp(policies: Policies) -> Table:
    keys = "throughput_bps", "power_w", "bits_per_joule", "awake_share"
    rows = [
        [name, str(inp), *(COLUMNS[key].text(own[f"inp_{key}"][inp]) for key in keys)]
        for name, own in policies.items()
        if len(inps := own.get("inp_power_w") or ()) > 1
        for inp in range(len(inps))
    ]
    return Table(["policy", "InP", *(COLUMNS[key].head for key in keys)], rows)
