"""A CSV file as people save it: any separator, with titles, units, empty rows and totals."""

import collections
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from fdsc_gym.common.errors import InputError
from fdsc_gym.places.columns.headers import is_unit, plain, unit_of
from fdsc_gym.places.columns.layout import Layout
from fdsc_gym.places.columns.point_cells import split_point
from fdsc_gym.places.columns.table import MAX_COLUMNS, SAMPLE_ROWS, Rows, Subject, Table
from fdsc_gym.places.reading import Reading, quoted

MAX_ROW_CHARACTERS = 2**20
_SEPARATORS = ",;\t| "
_HEADER_WITHIN_ROWS = 100
_HEADER_WITHIN_CHARACTERS = 2**16
_MOST_FOOTER_ROWS = 10
_SUMMARY = re.compile("(?:grand|sub)?totals?|sum|summe|gesamt|average|mean|count")
_NUMBER = re.compile(r"\s*[-+]?\d[\d.,]*\s*")
# OpenCelliD's files for single countries have no header.
_OPENCELLID = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal"
_OPENCELLID_ROW = re.compile(r"(?:gsm|umts|lte|nr|cdma|nbiot)(?: \d+){4} .*", re.IGNORECASE)


def open_table(
    pieces: Iterable[str], source: str, subject: Subject, reading: Reading, separators: str = _SEPARATORS
) -> Table:
    """The table in a text, which comes in pieces of whole lines and is read only as far as needed."""
    pieces = iter(pieces)
    first = "".join(itertools.islice(pieces, 2))
    separator, header_line, names = _find_header(first, source, separators, subject, reading)
    rows = _data_rows(itertools.chain([first], pieces), source, separator, header_line, names)
    top: list[tuple[int, list[str]]] = []
    try:
        top.extend(itertools.islice(rows, SAMPLE_ROWS))
    except InputError:  # A missing column is the likelier cause.
        subject.choose_layout(names, [row for _, row in top], source, reading)
        raise
    layout = subject.choose_layout(names, [row for _, row in top], source, reading)
    if top and _is_units_row(top[0][1], layout):
        line, units = top.pop(0)
        for role, own in layout.fields.items():
            layout.fields[role] = own._replace(unit=own.unit or unit_of(units[own.indices[0]]))
        reading.note(source, f"read line {line} as units.")
    cells = _before_footer(itertools.chain(top, rows), layout, source, reading)
    return Table(source, separator, layout, cells)


def _rows(pieces: Iterable[str], source: str, separator: str) -> Rows:
    """The rows that hold anything, each with its first line."""
    characters = 0

    def lines() -> Iterator[str]:
        nonlocal characters
        for text in itertools.chain.from_iterable(map(io.StringIO, pieces)):
            if (characters := characters + len(text)) > MAX_ROW_CHARACTERS:
                raise csv.Error
            yield text

    reader, line = csv.reader(lines(), delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            if any(row) and any(row := list(map(str.strip, row))):
                yield line, row
            line, characters = reader.line_num + 1, 0
    except csv.Error:
        raise InputError(f"{source}, line {line}: a cell does not end. Close its quotation mark.") from None


def _find_header(
    text: str, source: str, separators: str, subject: Subject, reading: Reading
) -> tuple[str, int, list[str]]:
    """The separator, and the line and names of the header. Without one, its line is before the first row."""
    top, tables = text[:_HEADER_WITHIN_CHARACTERS], {}
    for separator in separators:
        tables[separator] = list(itertools.islice(_rows([top], source, separator), _HEADER_WITHIN_ROWS))
        for index, (line, row) in enumerate(tables[separator], 1):
            below = [own for _, own in tables[separator][index:]]
            if len(row) <= MAX_COLUMNS and subject.is_header(row, below, reading):
                return separator, line, row
    separator = max(tables, key=lambda own: _regularity(own, tables[own]))
    if not (rows := tables[separator]):
        raise InputError(f"{source} is empty. Save or export it again.")
    filled = [sum(map(bool, row)) for _, row in rows]
    line, row = next(own for own, count in zip(rows, filled, strict=True) if 3 * count > 2 * max(filled))
    if len(row) > MAX_COLUMNS:
        raise InputError(f"{source} has more columns than the limit of {MAX_COLUMNS:,}. Keep a part of them.")
    if len(row) == len(names := _OPENCELLID.split(",")) and _OPENCELLID_ROW.fullmatch(" ".join(row)):
        reading.note(source, "no header, so the columns were taken for OpenCelliD's.")
        return separator, line - 1, names
    if subject.is_data(row, reading):
        return separator, line - 1, [str(number + 1) for number in range(max(len(own) for _, own in rows))]
    return separator, line, row


def _regularity(separator: str, rows: list[tuple[int, list[str]]]) -> tuple[bool, int, bool, int]:
    """The right separator cuts the most rows into equally many cells, the header too."""
    widths = collections.Counter(len(row) for _, row in rows if len(row) > 1)
    if not widths:
        return False, 0, False, 0
    width, count = widths.most_common(1)[0]
    return separator != " ", count, separator != ",", width


def _data_rows(
    pieces: Iterable[str], source: str, separator: str, header_line: int, names: list[str]
) -> Rows:
    """The rows below the header, at its width, less comments and repeats of the header."""
    width = max(index for index, name in enumerate(names) if name) + 1
    for line, row in _rows(pieces, source, separator):
        if line <= header_line or row == names or (row[0].startswith(("#", "```")) and not any(row[1:])):
            continue
        if len(row) > len(names) and any(row[width:]):
            raise InputError(
                f"{source}, line {line}: there are more cells than the header's {width}. Name every column, "
                f"and put quotation marks around a number or text that holds {separator!r}."
            )
        for inner_line in "".join(row).split("\n")[1:]:
            if sum(bool(_NUMBER.fullmatch(cell)) for cell in inner_line.split(separator)) >= 2:
                raise InputError(
                    f"{source}, line {line}: a cell takes in the next row. Close its quotation mark."
                )
        yield line, row if len(row) == len(names) else (row + [""] * len(names))[: len(names)]


def _before_footer(rows: Rows, layout: Layout, source: str, reading: Reading) -> Rows:
    """The layout's cells of each row, less the totals and remarks at the end."""
    held = collections.deque(itertools.islice(rows, _MOST_FOOTER_ROWS + 1))
    has_given = False
    for row in rows:
        held.append(row)
        line, cells = held.popleft()
        has_given = True
        yield line, layout.cells(cells)
    while held and _is_footer(held[-1][1]):
        line, cells = held.pop()
        reading.note(source, f"left out line {line}, {quoted(next(filter(None, cells)))}, as a footer.")
    if not (held or has_given):
        raise InputError(f"{source} has no rows below its header. Export it again.")
    yield from ((line, layout.cells(cells)) for line, cells in held)


def _is_units_row(row: list[str], layout: Layout) -> bool:
    return not re.search(r"\d", "".join(row)) and (all(layout.cells(row)[:2]) or any(map(is_unit, row)))


def _is_footer(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    is_remark = len(filled) == 1 and not _NUMBER.fullmatch(filled[0]) and not split_point(filled[0])
    return is_remark or any(_SUMMARY.fullmatch(plain(cell)) for cell in filled)
