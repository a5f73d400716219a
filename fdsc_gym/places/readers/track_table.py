"""Tracks in a table, with a time and a position in each row, and an id if there are several."""

import dataclasses
import re

import numpy as np

from fdsc_gym.common.arrays import Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.places.columns.cells import decimal_mark, is_missing, read_labels
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.coordinates import read_axes
from fdsc_gym.places.columns.layout import TRACK_ROLES, describe_columns
from fdsc_gym.places.columns.positioned import Positioned
from fdsc_gym.places.columns.times import lacks_a_unit, over_midnight, read_times
from fdsc_gym.places.crs import Crs
from fdsc_gym.places.positions import Positions
from fdsc_gym.places.readers.csv_table import open_table
from fdsc_gym.places.readers.points import Recording, moves_like_degrees, numbered, rows_within
from fdsc_gym.places.readers.sumo import is_fcd_table, read_fcd_table
from fdsc_gym.places.reading import Reading, check_line_count, quoted

_MOST_LINES = 2_000_000  # empty ones too


def read_track_table(
    text: str, source: str, most_points: int, reading: Reading, sites_in_degrees: bool
) -> Recording:
    check_line_count(source, text.count("\n"), _MOST_LINES)
    table = open_table([text], source, Positioned(TRACK_ROLES), reading)
    if is_fcd_table(table) and not reading.track_columns:
        return read_fcd_table(table, most_points, reading)
    columns = table.columns(rows_within(table, most_points))
    table.note_use(columns, reading)
    if not (times := _time_column(columns)):
        raise InputError(
            f"{source} has no times. {describe_columns(table.layout.names)} Name the one with dates and "
            "times, or with seconds, as in --track-column time=NAME."
        )
    mark = decimal_mark(columns, table.separator, reading)
    mover = _movers(columns, source, reading)
    time_s = over_midnight(times, read_times(times, mark, reading), mover, reading)
    x, y, *_ = columns.values()
    # Map programs export longitude and latitude as X and Y too. The sites settle which these are.
    is_bare = "x" in columns and {x.unit, y.unit} <= {"", "deg"}
    if is_bare and (sites_in_degrees or x.unit) and (positions := _as_degrees(x, y)):
        reading.note(source, f"read {quoted(x.name)} and {quoted(y.name)} in degrees.")
    else:
        crs = Crs(reading.crs, source) if reading.crs and sites_in_degrees else None
        positions = read_axes(columns, mark, crs)
        has_fractions = (positions.known % 1).any()
        if is_bare and has_fractions and moves_like_degrees(mover, time_s, positions.east_north):
            raise InputError(
                f"{source}: {quoted(x.name)} and {quoted(y.name)} move like degrees, but the sites are in "
                f"metres. Give the sites in degrees too, or give --track-column x_m={x.argument} "
                f"--track-column y_m={y.argument}, and name the unit of time as in time_ms."
            )
    return Recording(
        source,
        mover,
        time_s,
        positions,
        x.lines,
        unitless_times=times if lacks_a_unit(times) else None,
        is_order_open=is_bare or table.layout.is_order_open,
        way_to_swap=table.layout.way_to_swap(reading),
    )


def _movers(columns: dict[str, Column], source: str, reading: Reading) -> Ints:
    position = next(iter(columns.values()))
    if "id" not in columns:
        reading.note(source, "no id column, so all rows are one track.")
        return np.zeros(len(position.cells), np.int64)
    for row, cell in enumerate(columns["id"].cells):
        if not cell and not is_missing(position.cells[row]):
            raise columns["id"].fault(row, "but other rows have an id. Give one to each.")
    return numbered(read_labels(columns["id"], reading))


def _as_degrees(x: Column, y: Column) -> Positions | None:
    """None for cells that cannot be degrees in either order. A letter such as N may settle the order."""
    for east, north in (x, y), (y, x):
        try:
            degrees = read_axes({"longitude": east, "latitude": north}, None)
        except InputError:
            continue
        return degrees if degrees.fits_in_either_order else None
    return None


def _time_column(columns: dict[str, Column]) -> Column | None:
    """The times, joined with their dates if those stand apart."""
    time, date = columns.get("time"), columns.get("date")
    if time and date and re.match(r"\d\d?[:.]\d\d[:.]\d\d\b(?![ ]\d)|\d\d?:", next(filter(None, time.cells))):
        joined = [
            "" if is_missing(clock) else f"{day} {clock}"
            for day, clock in zip(date.cells, time.cells, strict=True)
        ]
        return dataclasses.replace(time, name=f"{date.name} and {time.name}", cells=joined)
    return time or date
