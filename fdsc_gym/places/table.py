"""A CSV file as people save it: any separator, with titles, units, empty rows and totals."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from fdsc_gym.common.errors import InputError
from fdsc_gym.places.headers import Header, header_of, is_unit, plain, unit_of
from fdsc_gym.places.reading import Reading, listed, quoted

_POSITIONS = ("longitude", "latitude"), ("x", "y")
_SEPARATORS = ",;\t| "
_HEADER_WITHIN_ROWS = 100
_HEADER_WITHIN_CHARACTERS = 2**16
_MOST_FOOTER_ROWS = 10
_MOST_LINES = 2_000_000  # empty ones too
_SUMMARY = re.compile("(?:grand|sub)?totals?|sum|summe|gesamt|average|mean|count")
_NUMBER = re.compile(r"\s*[-+]?\d[\d.,]*\s*")


@dataclass
class Column:
    """The cells of one role, with the line on which each stands."""

    source: str
    separator: str
    name: str
    unit: str
    lines: list[int]
    cells: list[str] = field(default_factory=list)

    def fault(self, row: int, told: str) -> InputError:
        """The error for one cell. `told` goes on from "<name> is <value>,"."""
        value = quoted(self.cells[row]) if self.cells[row] else "empty"
        return InputError(f"{self.source}, line {self.lines[row]}: {quoted(self.name)} is {value}, {told}")


def read_table(
    text: str, source: str, roles: Sequence[str], most_rows: int, reading: Reading
) -> dict[str, Column]:
    """The two columns of a position, and those of `roles` that hold anything."""
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"{source} has more lines than the limit of {_MOST_LINES:,}. Keep a part of them.")
    separator, header_line, names = _find_header(text, source)
    chosen = _choose_columns(names, source, roles)
    lines: list[int] = []
    columns = {
        role: Column(source, separator, names[index], own.unit, lines)
        for role, (index, own) in chosen.items()
    }
    rows = _data_rows(text, source, separator, header_line, names)
    position = [index for index, _ in chosen.values()][:2]
    last_rows: list[list[str]] = []
    for line, row in rows:
        if not lines and _is_units_row(row, position):
            for role, (index, _) in chosen.items():
                columns[role].unit = columns[role].unit or unit_of(row[index])
            reading.note(source, f"read line {line} as units.")
            continue
        lines.append(line)
        for role, (index, _) in chosen.items():
            columns[role].cells.append(row[index])
        last_rows = [*last_rows[-_MOST_FOOTER_ROWS:], row]
        if len(lines) > most_rows + _MOST_FOOTER_ROWS:
            break
    while last_rows and _is_footer(row := last_rows.pop()):
        reading.note(source, f"left out line {lines.pop()}, {quoted(next(filter(None, row)))}, as a footer.")
        for column in columns.values():
            column.cells.pop()
    if len(lines) > most_rows:
        raise InputError(f"{source} has more rows than the limit of {most_rows:,}. Keep a part of them.")
    if not lines:
        raise InputError(f"{source} has no rows below its header. Export it again.")

    columns = {role: own for role, own in columns.items() if any(own.cells) or chosen[role][0] in position}
    used = [f"{quoted(column.name)} as {role}" for role, column in columns.items()]
    unused = [quoted(name) for name in names if name and all(name != own.name for own in columns.values())]
    reading.note(source, f"read {', '.join(used)}." + (f" Not used: {listed(unused)}." if unused else ""))
    return columns


def _rows(text: str, source: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, each with its first line."""
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            if any(row) and any(row := [cell.strip() for cell in row]):
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}, line {line}: a cell does not end. Close its quotation mark.") from None


def _find_header(text: str, source: str) -> tuple[str, int, list[str]]:
    """The separator and the first row that names a position with it."""
    top = text[:_HEADER_WITHIN_CHARACTERS]
    for separator in _SEPARATORS:
        for line, row in itertools.islice(_rows(top, source, separator), _HEADER_WITHIN_ROWS):
            headers = [header_of(name, sum(_POSITIONS, ())) for name in row]
            if any(set(pair) <= {header.role for header in headers if header} for pair in _POSITIONS):
                return separator, line, row
    raise InputError(
        f"{source} has no header row that names a position. "
        f"It begins {quoted(text.lstrip()[:200].splitlines()[0])}. "
        "Name two columns 'latitude' and 'longitude', or 'x_m' and 'y_m'."
    )


def _choose_columns(names: list[str], source: str, roles: Sequence[str]) -> dict[str, tuple[int, Header]]:
    """Each role's column, with the position's two first."""
    headers = [header_of(name, [*sum(_POSITIONS, ()), *roles]) for name in names]
    present = {header.role for header in headers if header}
    position = next(pair for pair in _POSITIONS if set(pair) <= present)
    chosen = {}
    for role in *position, *(role for role in roles if role in present):
        own = [(index, header) for index, header in enumerate(headers) if header and header.role == role]
        own.sort(key=lambda candidate: candidate[1].rank)
        if len(own) > 1 and plain(names[own[0][0]]) == plain(names[own[1][0]]):
            first, second = (quoted(names[index]) for index, _ in own[:2])
            raise InputError(
                f"{source}: both {first} and {second} could be the {role}. Rename or remove one."
            )
        chosen[role] = own[0]
    return chosen


def _data_rows(
    text: str, source: str, separator: str, header_line: int, names: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header, at its width, less comments and repeats of the header."""
    width = max(index for index, name in enumerate(names) if name) + 1
    for line, row in _rows(text, source, separator):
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
        yield line, row + [""] * (width - len(row))


def _is_units_row(row: list[str], position: list[int]) -> bool:
    return not re.search(r"\d", "".join(row)) and (
        all(row[index] for index in position) or any(map(is_unit, row))
    )


def _is_footer(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    is_remark = len(filled) == 1 and not _NUMBER.fullmatch(filled[0])
    return is_remark or any(_SUMMARY.fullmatch(plain(cell)) for cell in filled)
