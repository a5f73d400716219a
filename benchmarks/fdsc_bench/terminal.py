"""Tables and sentences that fit a terminal of 80 columns, or a notebook."""

import itertools
import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from rich.cells import cell_len

from fdsc_gym.common.text import printable

WIDTH = 80
_GAP = "  "
LONGEST_LABEL = 30  # A longer one gets a line of its own.


class Table(NamedTuple):
    """Cells of text, for a terminal or a page."""

    headers: Sequence[str]
    rows: list[list[str]]


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, break_long_words=False, break_on_hyphens=False)


def text_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns. No cell is cut short: the columns that do not fit go on in another table below."""
    headers, rows = list(map(printable, headers)), [list(map(printable, row)) for row in rows]
    widths = [
        max(map(cell_len, [*header.split(), *(row[column] for row in rows)]), default=0)
        for column, header in enumerate(headers)
    ]
    labels = [headers[0], *(row[0] for row in rows)]
    widths[0] = max(width for width in (0, *map(cell_len, labels)) if width <= LONGEST_LABEL)
    parts, tables = column_groups(widths, WIDTH), []
    for part in parts:
        cells = [[row[column] for column in part] for row in rows]
        shown = [row for row in cells if part is parts[0] or any(row[1:])]
        tables.append(
            _table([headers[column] for column in part], shown, [widths[column] for column in part])
        )
    return "\n\n".join(tables)


def column_groups(widths: Sequence[int], room: int) -> list[list[int]]:
    """Split columns into groups that each fit in `room`. The first column is in every group."""
    groups = [[0]]
    for column in range(1, len(widths)):
        if len(groups[-1]) > 1 and sum(widths[own] + len(_GAP) for own in groups[-1]) + widths[column] > room:
            groups.append([0])
        groups[-1].append(column)
    return groups


def html_of(parts: Iterable[str | Table]) -> str:
    """Paragraphs and tables, for a notebook."""

    def within(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)

    def table(headers: Sequence[str], rows: list[list[str]]) -> str:
        body = "".join(f"<tr>{within('th', row[:1])}{within('td', row[1:])}</tr>" for row in rows)
        return f"<table><thead><tr>{within('th', headers)}</tr></thead><tbody>{body}</tbody></table>"

    return "".join(within("p", [part]) if isinstance(part, str) else table(*part) for part in parts)


def _table(headers: list[str], rows: list[list[str]], widths: list[int]) -> str:
    stacks = [textwrap.wrap(header, width or 1)[::-1] for header, width in zip(headers, widths, strict=True)]
    heads = [list(line) for line in itertools.zip_longest(*stacks, fillvalue="")][::-1]
    rule = "─" * min(sum(widths) + len(_GAP) * (len(widths) - 1), WIDTH)
    return "\n".join([*(_line(head, widths) for head in heads), rule, *(_line(row, widths) for row in rows)])


def _line(row: list[str], widths: list[int]) -> str:
    label, *cells = row
    spare = widths[0] - cell_len(label)
    start = label + " " * spare if spare >= 0 else f"{label}\n{' ' * widths[0]}"
    ends = (" " * (width - cell_len(cell)) + cell for cell, width in zip(cells, widths[1:], strict=True))
    return _GAP.join([start, *ends]).rstrip()
