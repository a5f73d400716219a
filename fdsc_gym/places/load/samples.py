"""A log's rows as samples of load, whether it has a row for each, or a column for each cell or time."""

import dataclasses
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.places.columns.cells import decimal_mark, read_numbers, scaled, unit_in
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.headers import unit_of
from fdsc_gym.places.load.choice import (
    LOAD_UNITS,
    cell_columns,
    cell_numbers,
    load_columns,
    one_quantity,
    without,
)
from fdsc_gym.places.load.local_times import read_days_s, read_local_times
from fdsc_gym.places.load.log_table import Log
from fdsc_gym.places.load.time_columns import (
    TimeColumns,
    columns_of_times,
    day_columns,
    find_time_columns,
)
from fdsc_gym.places.reading import Reading, counted, listed, quoted

_FILLERS = [*(2.0**bits - 1 for bits in (16, 31, 32, 63, 64)), *(10.0**digits - 1 for digits in range(3, 10))]
_THREE_DIGITS_AFTER_MARK = re.compile(r"\d{1,3}[.,]\d{3}\D*")


class Samples(NamedTuple):
    """Loads, [sample], each of one cell at one local time. A cell is any series that the log tells apart."""

    cell: Ints
    time_s: Floats
    load: Floats

    def at(self, which: Ints | Bools) -> "Samples":
        return Samples(self.cell[which], self.time_s[which], self.load[which])


def read_samples(log: Log, reading: Reading) -> tuple[Samples, Column]:
    """The samples that have a time and a load, and the column that the loads came from."""
    first_note = len(reading.notes)
    loads = [] if "time" in log.stated else columns_of_times(log.columns)
    if is_by_time := bool(loads):
        times = log.stated_as("date") or day_columns(without(log.columns, loads))
        time_s = read_days_s(times, reading) if times else np.zeros(len(loads[0].cells))
    else:
        found = find_time_columns(log.columns, log.stated_as("time"), log.stated_as("date"))
        times, time_s = found.used, read_local_times(found, log.time_unit, log.separator, reading)
    others = without(log.columns, [*times, *loads])
    quantity, is_wanted = one_quantity(log, others, reading)
    others = without(others, quantity)
    loads = loads or load_columns(log, others, names_a_quantity=bool(quantity))
    cells = cell_columns(log, without(others, loads), time_s, is_wanted)
    cell = cell_numbers(cells, len(time_s))

    # Several columns are laid end to end. Each has its own time, or else is a cell of its own.
    column = _end_to_end(loads, quantity[0].cells[is_wanted.argmax()] if quantity else "")
    part = np.repeat(np.arange(len(loads)), len(time_s))
    cell, time_s = np.tile(cell, len(loads)), np.tile(time_s, len(loads))
    is_wanted = np.tile(is_wanted, len(loads))
    if is_by_time:
        header = Column(log.source, "hours", "", [1] * len(loads), [own.name for own in loads], "header row")
        time_s += read_local_times(TimeColumns(header, []), "", log.separator, reading)[part]
    else:
        cell = cell * len(loads) + part
    samples = Samples(cell, time_s, _read_loads(column, log.separator, reading))
    reading.notes.insert(first_note, _describe_use(log, times, cells, loads, quantity, is_by_time))
    return samples.at(_usable(samples, is_wanted, column, reading)), column


def _end_to_end(loads: list[Column], quantity: str) -> Column:
    """One column of all the loads. Where their headers give different units, those go into the cells."""
    units = [_header_unit(own) for own in loads]
    cells = [
        f"{cell} {unit}" if len(set(units)) > 1 and all(units) and cell[-1:].isdigit() else cell
        for own, unit in zip(loads, units, strict=True)
        for cell in own.cells
    ]
    name = quantity or loads[0].name + (f" to {loads[-1].name}" if loads[1:] else "")
    return dataclasses.replace(
        loads[0], name=name, unit=units[0], cells=cells, lines=loads[0].lines * len(loads)
    )


def _header_unit(column: Column) -> str:
    last_word = re.split(r"[ _(\[]", column.name.rstrip(")] "))[-1]
    units = (own for own in (column.unit, unit_of(last_word)) if own not in ("", "b", "k", "bs"))
    return next(filter(LOAD_UNITS.__contains__, units), "")


def _read_loads(column: Column, separator: str, reading: Reading) -> Floats:
    """NaN where there is no number. A number without a unit has the header's, or else that of the others."""
    mark = decimal_mark({"load": column}, separator, reading)
    if mark is None and all(
        _THREE_DIGITS_AFTER_MARK.fullmatch(cell) for cell in column.cells if cell[:1].isdigit()
    ):
        mark = "."  # Both readings give the same day.
    elif mark is None and separator == "," and not any("." in cell for cell in column.cells):
        mark = "."  # Commas part the cells, so they are unlikely to be decimal marks as well.
    bare = dataclasses.replace(column, unit="")
    loads = read_numbers(bare, mark, scaled(LOAD_UNITS), "", lenient=True)
    is_bare = np.array([cell[-1:].isdigit() for cell in column.cells])
    if (with_unit := np.flatnonzero(~is_bare & ~np.isnan(loads))).size and is_bare.any():
        units = Counter(unit_in(column.cells[row]) or "" for row in with_unit[:1000])
        unit = column.unit or units.most_common(1)[0][0]
        if unit != "%" or (loads[is_bare] > 1).any():  # Beside 45%, 0.5 is a half.
            loads[is_bare] *= LOAD_UNITS.get(unit, 1.0)
    return loads


def _usable(samples: Samples, is_wanted: Bools, column: Column, reading: Reading) -> Bools:
    """The samples with a time and a load. Logs write a negative number, such as -1, for a missing one."""
    is_negative = is_wanted & (samples.load < 0)
    if 2 * is_negative.sum() > (is_wanted & ~np.isnan(samples.load)).sum():
        raise column.fault(
            int(is_negative.argmax()),
            "and most loads are negative, so this is no amount of traffic. "
            "Name another column with --load-column NAME, or undo any logarithm or standardizing.",
        )
    is_filler = np.isin(samples.load, _FILLERS)
    greatest = np.fmax.reduce(samples.load[is_wanted & ~is_filler], initial=0)
    for is_left_out, reason in (
        (np.isnan(samples.time_s), "without a time"),
        (np.isnan(samples.load), "without a number"),
        (is_negative, "below 0"),
        (is_filler & (samples.load > 5 * greatest), "with a number that stands for none"),
    ):
        if len(rows := np.flatnonzero(is_wanted & is_left_out)):
            where = f"{column.row_word} {column.lines[rows[0]]}"
            reading.note_left_out(column.source, len(rows), "load", f"{reason}, as at {where}")
        is_wanted = is_wanted & ~is_left_out
    if not (samples.load[is_wanted] > 0).any():
        raise InputError(
            f"{column.source}: every load in {quoted(column.name)} is 0 or missing, so the day has no peak. "
            "Name another column with --load-column NAME, or export a time with traffic."
        )
    return is_wanted


def _describe_use(
    log: Log,
    times: list[Column],
    cells: list[Column],
    loads: list[Column],
    quantity: list[Column],
    is_by_time: bool,
) -> str:
    def named(columns: list[Column]) -> str:
        return listed([quoted(own.name) for own in columns], 12)

    parts = [f"{named(own)} as {role}" for own, role in ((times, "the time"), (cells, "the cell")) if own]
    several = f"{counted(len(loads), 'column')} ({listed([quoted(own.name) for own in loads], 3)}) as loads"
    parts.append(
        f"{several} at those times"
        if is_by_time
        else f"{several} to add up"
        if loads[1:]
        else f"{named(loads)} as the load"
    )
    unused = [own for own in without(log.columns, [*times, *cells, *loads, *quantity]) if own.name]
    return f"{log.source}: read {'; '.join(parts)} (--load-column)." + (
        f" Not used: {named(unused)}." if unused else ""
    )
