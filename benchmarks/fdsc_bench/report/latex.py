"""The ranking as a LaTeX table, and the parts that such tables are made of."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any

from fdsc_bench.comparing.engineering_tables import busiest_cells_of, engineering_tables_of
from fdsc_bench.comparing.legend import legends_of
from fdsc_bench.comparing.table import (
    columns_of,
    direction_of,
    meaning_of,
    mvno_table_of,
    network_of,
    notes_of,
    remarks_of,
    rows_of,
)
from fdsc_bench.terminal import Table, column_groups
from fdsc_gym.common.text import printable
from fdsc_gym.places.reading import counted

_PAGE_WIDTH, _LONGEST_NAME = 135, 20  # in digits. A two-column page has room for about 125.
# A table that is still too wide is scaled down, if the document has loaded graphicx.
_FITTED = (
    r"\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\usebox0"
)
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_RANKINGS = "regret", "loss", "objective"
# Shorter heads than those of the other tables, and what the caption says of them.
_HEADS = {
    "utility": (r"$G'_\mathrm{VRM}$", "utility"),
    "regret": (r"Regret [95\%]", ""),
    "objective": (r"Objective [95\%]", ""),
    "loss": (r"Loss [95\%]", ""),
    **{f"{ranking}_minus_admm": (r"Diff.\ from ADMM [95\%]", "") for ranking in _RANKINGS},
    **{f"{ranking}_minus_rival": (r"Diff.\ from baseline [95\%]", "") for ranking in _RANKINGS},
    "minus_first": (r"Diff.\ from first point [95\%]", ""),
    "late_share": ("Late", "bits dropped at their deadline"),
    "file_rate_bps": ("File", "mean file rate in Mbit/s"),
    "file_rate_p5_bps": ("P5", "5th percentile of the file rates"),
    "delay_s": ("Delay", "mean over delivered bits, in seconds"),
    "small_cell_share": ("Small", "users on small cells"),
    "fairness": ("Jain", "Jain's fairness index"),
    "handover_rate": ("HO", "users handed over per slot"),
    "decision_ms": ("ms", "time per decision"),
}
# pdfLaTeX stops at these signs, which are common in the names of policies.
_MATH = {
    **{
        letter: "\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{letter: "\\" + name for letter, name in zip("ΓΔΘΛΞΠΣΦΨΩ", _CAPITALS.split(), strict=True)},
    **{raised: f"{{}}^{{{plain}}}" for raised, plain in zip("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789", strict=True)},
    **{"ϑ": r"\vartheta", "−": "-", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "∞": r"\infty"},
}
_ESCAPES = str.maketrans(
    {sign: "\\" + sign for sign in "#$%&_{}"}
    | {sign: rf"\ensuremath{{{command}}}" for sign, command in _MATH.items()}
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
    """The ranking as a `table*` to `\\input`, and then those of throughput and energy.

    It needs the booktabs package."""
    heads = heads_of(columns_of(summary), summary.get("metrics", ()))
    tables = tabulars(Table(["Policy", *(head for head, _ in heads)], rows_of(summary)))
    if by_mvno := mvno_table_of(summary):
        tables += [r"\par\medskip", *tabulars(_with_latex_heads(by_mvno))]
    pools = summary.get("pools", {})
    failed = [one["policy"] for one in summary["failures"]]
    failed = [name for name in failed if not any(name in runs for runs in pools.values())] + list(pools)
    caption = [
        f"{text_of(network_of(summary))}: means per slot over "
        f"{counted(len(summary['seeds']), 'episode')} from seed {summary['seeds'][0]}.",
        f"{text_of(meaning_of(summary))}; {direction_of(summary)}.",
        r"Brackets hold 95\% confidence intervals over the episodes.",
        meanings_of(heads),
        *map(text_of, remarks_of(summary) + notes_of(summary | {"failures": []})),
        *(f"{text_of(name)} gave warnings, which the report lists." for name in summary["warnings"]),
        *(
            f"{text_of(name)} finished no episode."
            for name in dict.fromkeys(failed)
            if name not in summary["policies"]
        ),
    ]
    others = _titled_floats(summary, engineering_tables_of(summary))
    return file_of(summary["format"], float_of(caption, tables), *others)


def latex_cells(summary: dict[str, Any]) -> str:
    """The best policy's busiest cells as a `table*`."""
    return file_of(summary["format"], *_titled_floats(summary, busiest_cells_of(summary)))


def _titled_floats(summary: dict[str, Any], tables: dict[str, Table]) -> list[list[str]]:
    where = f"in {network_of(summary)}: means over {counted(len(summary['seeds']), 'episode')}."
    legends = legends_of(table.headers for table in tables.values())
    return [
        float_of([text_of(f"{title} {where}"), text_of(legend)], tabulars(_with_latex_heads(table)))
        for (title, table), legend in zip(tables.items(), legends, strict=True)
    ]


def _with_latex_heads(table: Table) -> Table:
    heads = (head if head.startswith("kbit") else head[0].upper() + head[1:] for head in table.headers)
    return Table(list(map(text_of, heads)), table.rows)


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


def tabulars(table: Table) -> list[str]:
    """The columns that do not fit on a page go on below. A row of one cell is a heading.

    The heads are LaTeX already, and the cells are plain text.
    """
    lines: list[str] = []
    for columns in groups_of_columns(table):
        lines += [r"\par\medskip"] * bool(lines)
        lines += [r"\sbox0{\begin{tabular}{l" + "r" * (len(columns) - 1) + "}", r"\toprule"]
        lines.append(" & ".join(table.headers[column] for column in columns) + r" \\")
        for number, (name, *figures) in enumerate(table.rows):
            lines += [r"\midrule"] * (not number or not figures)
            if not figures:
                lines.append(rf"\multicolumn{{{len(columns)}}}{{l}}{{\bfseries {text_of(name)}}} \\")
            elif any(cells := [_numbers(figures[column - 1]) for column in columns[1:]]) or columns[1] == 1:
                # The braces keep a name's leading [ or * from being read as an argument of the \\ before it.
                lines.append(" & ".join([f"{{{text_of(name)}}}", *cells]) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}}", _FITTED]
    return lines


def groups_of_columns(table: Table) -> list[list[int]]:
    """The columns of each of `tabulars`."""
    heads = [re.sub(r"\\[a-z]*|[${}]", "", head) for head in table.headers]
    widths = [
        max(map(len, cells)) for cells in zip(heads, *(row for row in table.rows if row[1:]), strict=True)
    ]
    return column_groups([min(widths[0], _LONGEST_NAME), *widths[1:]], _PAGE_WIDTH)


def text_of(text: str) -> str:
    """A user's text, with no command and no ligature of dashes in it."""
    return re.sub("-(?=-)", "-{}", printable(text).translate(_ESCAPES))


def _numbers(cell: str) -> str:
    """A cell of figures in math mode, for true minus signs and powers of ten."""
    if cell.isalpha():  # such as a cell's tier
        return cell
    powers = re.sub(r"e([+-]\d+)", lambda power: rf"\cdot 10^{{{int(power[1])}}}", cell)
    return "$" + powers.replace("%", r"\%").replace(" [", r"\ [") + "$" if cell else ""
