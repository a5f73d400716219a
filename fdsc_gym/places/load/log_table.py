"""A load log as columns of text, with what the user has said about them."""

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.headers import SECONDS_PER_UNIT, unit_of
from fdsc_gym.places.columns.layout import NO_COLUMN, Field, Layout, describe_columns, indices_of
from fdsc_gym.places.load.names import time_role
from fdsc_gym.places.load.time_columns import find_time_columns, looks_like_a_time, times_in_header
from fdsc_gym.places.readers.table_files import table_in
from fdsc_gym.places.reading import Reading, quoted

MAX_VALUES = 40_000_000
_ROLES = "load", "cumulative", "plain", "time", "date", "cell"
_ROWS_BELOW_HEADER = 5


@dataclass
class Log:
    """A log's columns.

    Attributes:
        stated: the names that `--load-column` gives for each role.
        time_unit: the unit that it gives for the time, if any.
    """

    source: str
    separator: str
    columns: list[Column]
    stated: dict[str, list[str]]
    time_unit: str

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def has_header(self) -> bool:
        """Without a header, the columns' numbers stand in for their names."""
        return self.names != [str(number + 1) for number in range(len(self.columns))]

    def stated_as(self, *roles: str) -> list[Column]:
        """The columns that the user has named for these roles."""
        found: list[int] = []
        for name in (name for role in roles for name in self.stated.get(role, ())):
            if (indices := indices_of(name, self.names)) is None and name.lower() != NO_COLUMN:
                raise InputError(
                    f"{self.source} has no column {quoted(name)}. {describe_columns(self.names)} "
                    "Name one with --load-column."
                )
            found += indices or ()
        return [self.columns[index] for index in dict.fromkeys(found)]


class _Timed:
    """The `Subject` of a log. It keeps every column, since the first rows may all be of one cell."""

    def is_header(self, row: list[str], below: Sequence[list[str]], reading: Reading) -> bool:
        filled, below = [name for name in row if name], below[:_ROWS_BELOW_HEADER]
        if (
            len(row) < 2
            or 2 * len(filled) < len(row)
            or 2 * sum(len(own) == len(row) for own in below) <= len(below)
        ):
            return False
        if times_in_header(row):
            return True
        if any(map(looks_like_a_time, filled)) or filled[0].endswith(":"):  # as in "Date:, 2024-05-31"
            return False
        is_above_times = all(any(map(looks_like_a_time, own)) for own in below)
        return is_above_times or (len(filled) > 1 and any(map(time_role, filled)))

    def is_data(self, row: list[str], reading: Reading) -> bool:
        return any(map(looks_like_a_time, row)) or all(re.match(r"[-+]?\d", cell) for cell in row if cell)

    def choose_layout(
        self,
        names: list[str],
        sample: Sequence[Sequence[str]],
        source: str,
        reading: Reading,
        position: Mapping[str, Field] | None = None,
    ) -> Layout:
        """A table without times is refused here, so that a workbook's next sheet is tried."""
        columns = [
            Column(source, name, cells=[row[index] for row in sample]) for index, name in enumerate(names)
        ]
        log = Log(source, "", columns, *_stated(reading))
        if sample and not times_in_header(names):
            find_time_columns(columns, log.stated_as("time"), log.stated_as("date"))
        return Layout(names, {str(index): Field((index,)) for index in range(len(names))})


def read_log(path: PathLike, reading: Reading) -> Log:
    """The log in a file of any format."""
    stated, time_unit = _stated(reading)
    lines: list[int] = []
    with table_in(path, _Timed(), reading) as table:
        columns = [
            Column(table.source, name, field.unit, lines, [], table.row_word)
            for name, field in zip(table.layout.names, table.layout.fields.values(), strict=True)
        ]
        for line, row in table.rows:
            lines.append(line)
            for column, cell in zip(columns, row, strict=True):
                column.cells.append(sys.intern(cell))  # Times and cells' names repeat.
            if len(lines) * len(columns) > MAX_VALUES:
                raise InputError(
                    f"{table.source} has more values than the limit of {MAX_VALUES:,}. "
                    "Keep fewer cells, days or columns."
                )
    return Log(table.source, table.separator, columns, stated, time_unit)


def _stated(reading: Reading) -> tuple[dict[str, list[str]], str]:
    stated: dict[str, list[str]] = {}
    time_unit = ""
    for given in reading.load_columns:
        key, _, name = given.partition("=")
        role, _, unit = key.strip().lower().partition("_")
        if role in ("hour", "hours"):
            role, unit = "time", "h"
        if not name or role not in _ROLES:  # A column's own name may hold an equals sign.
            role, unit, name = "load", "", given
        if unit and (role != "time" or unit_of(unit) not in SECONDS_PER_UNIT):
            raise InputError(
                f"--load-column names the role {quoted(key)}. Only the time takes a unit, as in time_ms: "
                f"one of {', '.join(SECONDS_PER_UNIT)}."
            )
        stated.setdefault(role, []).append(name)
        time_unit = unit_of(unit) or time_unit
    return stated, time_unit
