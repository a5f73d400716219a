"""The ranking as a LaTeX table, and the parts that such tables are made of."""

import re
from collections.abc import Collection
from typing import Any

from fdsc_bench.comparing.table import (
    columns_of,
    meaning_of,
    mvno_table_of,
    network_of,
    notes_of,
    remarks_of,
    rows_of,
)
from fdsc_gym.common.text import printable

# Shorter heads than those of the other tables, and what the caption says of them.
_HEADS = {
    "utility": (r"$G'_\mathrm{VRM}$", ""),
    "regret": (r"Regret [95\%]", ""),
    "loss": (r"Loss [95\%]", ""),
    **{f"{ranking}_minus_admm": (r"Less ADMM's [95\%]", "") for ranking in ("regret", "loss")},
    **{f"{ranking}_minus_rival": (r"Less baseline's [95\%]", "") for ranking in ("regret", "loss")},
    "minus_first": (r"Less first point's [95\%]", ""),
    "late_share": ("Late", "bits dropped at their deadline"),
    "file_rate_bps": ("File", "mean file rate in Mbit/s"),
    "file_rate_p5_bps": ("P5", "its 5th percentile"),
    "delay_s": ("Delay", "mean over delivered bits, in seconds"),
    "small_cell_share": ("Small", "users on small cells"),
    "fairness": ("Jain", "fairness"),
    "handover_rate": ("HO", "users handed over"),
    "decision_ms": ("ms", "time per decision"),
}
_ESCAPES = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
    }
)


def latex_table(summary: dict[str, Any]) -> str:
    """A `table*` to `\\input`. It needs the booktabs package."""
    heads = heads_of(columns_of(summary), summary.get("metrics", ()))
    tables = tabular(["Policy", *(head for head, _ in heads)], list(map(row_of, rows_of(summary))))
    if by_mvno := mvno_table_of(summary):
        headers = [text_of(header[0].upper() + header[1:]) for header in by_mvno.headers]
        tables += [r"\par\medskip", *tabular(headers, list(map(row_of, by_mvno.rows)))]
    pools = summary.get("pools", {})
    failed = [one["policy"] for one in summary["failures"]]
    failed = [name for name in failed if not any(name in runs for runs in pools.values())] + list(pools)
    caption = [
        f"{text_of(network_of(summary))}: means per slot over "
        f"{len(summary['seeds'])} episodes from seed {summary['seeds'][0]}.",
        f"{meaning_of(summary)}, with intervals over episodes; lower is better.",
        meanings_of(heads),
        *map(text_of, remarks_of(summary) + notes_of(summary | {"failures": []})),
        *(f"{text_of(name)} gave warnings, which the report lists." for name in summary["warnings"]),
        *(
            f"{text_of(name)} finished no episode."
            for name in dict.fromkeys(failed)
            if name not in summary["policies"]
        ),
    ]
    return file_of(summary["format"], float_of(caption, tables))


def heads_of(columns: dict[str, str], metrics: Collection[str]) -> list[tuple[str, str]]:
    """Each column's head, and what the caption says of it. One without a short head keeps its own."""
    return [
        (text_of(head), "") if key in metrics or key not in _HEADS else _HEADS[key]
        for key, head in columns.items()
    ]


def meanings_of(heads: list[tuple[str, str]]) -> str:
    return " ".join(f"{head}: {meaning}." for head, meaning in heads if meaning)


def file_of(version: int, *floats: list[str]) -> str:
    first = f"% fdsc-gym table, format {version}. It needs \\usepackage{{booktabs}}."
    return "\n".join([first, *(line for lines in floats for line in lines)]) + "\n"


def float_of(caption: list[str], tables: list[str]) -> list[str]:
    return [
        r"\begin{table*}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        "\\caption{" + "\n".join(filter(None, caption)) + r"}\smallskip",
        *tables,
        r"\end{table*}",
    ]


def tabular(headers: list[str], lines: list[str]) -> list[str]:
    return [
        r"\begin{tabular}{l" + "r" * (len(headers) - 1) + "}",
        r"\toprule",
        " & ".join(headers) + r" \\",
        r"\midrule",
        *lines,
        r"\bottomrule",
        r"\end{tabular}",
    ]


def row_of(cells: list[str]) -> str:
    """A name and its figures. The braces keep a leading [ or * from being read as an argument of a \\\\."""
    name, *figures = cells
    return " & ".join([f"{{{text_of(name)}}}", *map(_numbers, figures)]) + r" \\"


def heading_row(name: str, columns: int) -> str:
    return rf"\multicolumn{{{columns}}}{{l}}{{\bfseries {text_of(name)}}} \\"


def text_of(text: str) -> str:
    """A user's text, with no command and no ligature of dashes in it."""
    return re.sub("-(?=-)", "-{}", printable(text).translate(_ESCAPES))


def _numbers(cell: str) -> str:
    """A cell of figures in math mode, for true minus signs and powers of ten."""
    powers = re.sub(r"e([+-]\d+)", lambda power: rf"\cdot 10^{{{int(power[1])}}}", cell)
    return "$" + powers.replace("%", r"\%").replace(" [", r"\ [") + "$" if cell else ""
