"""Reading the timed points of a GPX or CSV file."""

import dataclasses
import datetime as dt
import re
from typing import NamedTuple

import gpxpy
import gpxpy.gpx
import numpy as np

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike, parsing, read_text
from fdsc_gym.places.cells import decimal_mark, is_missing, read_labels
from fdsc_gym.places.positions import Positions, read_positions
from fdsc_gym.places.reading import MAX_IMPORT_BYTES, Reading, counted
from fdsc_gym.places.table import Column, read_table
from fdsc_gym.places.times import read_times

MAX_TRACK_POINTS = 500_000
_MAX_GPX_TAGS = 4_000_000


class Recording(NamedTuple):
    """A file's points. `mover` numbers its ids, or its GPX segments, in their order."""

    source: str
    mover: Ints
    time_s: Floats
    positions: Positions


def read_recording(path: PathLike, reading: Reading) -> Recording:
    """The points that have both a time and a position. The content tells GPX from CSV."""
    with parsing(path):
        text = read_text(path, MAX_IMPORT_BYTES)
        is_xml = re.match(r"\s*<(?:[?!]|gpx)", text)
        source, mover, time_s, positions = (
            _from_gpx(text, str(path)) if is_xml else _from_csv(text, str(path), reading)
        )
    whole = ~(np.isnan(time_s) | np.isnan(positions.east_north).any(axis=1))
    if not whole.any():
        raise InputError(
            f"{source} has no track point with a time and a position. "
            "Export a recorded track, not a planned route."
        )
    if not whole.all():
        reading.note(
            source, f"left out {counted(int((~whole).sum()), 'point')} without a time or a position."
        )
    return Recording(
        source, mover[whole], time_s[whole], Positions(positions.east_north[whole], positions.in_degrees)
    )


def _from_gpx(text: str, source: str) -> Recording:
    if text.count("<trkpt") > MAX_TRACK_POINTS or text.count("<") > _MAX_GPX_TAGS:
        raise InputError(
            f"{source} is past the limit of {MAX_TRACK_POINTS:,} points or {_MAX_GPX_TAGS:,} tags. "
            "Keep a part of it."
        )
    if "<!ENTITY" in text:
        raise InputError(f"{source} declares XML entities, which GPX does not have. Export it again.")
    text = re.sub(r"^(\s*)<\?xml[^>]*>", r"\1", text)  # It names an encoding that has been dealt with.
    text = re.sub(r"""(\b(?:lat|lon)=["'][-+]?\d+|<ele>[-+]?\d+),""", r"\1.", text)
    try:
        segments = [segment.points for track in gpxpy.parse(text).tracks for segment in track.segments]
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(
            f"{source} is not valid GPX: {str(error)[:200]}. Correct it, or export it again."
        ) from None
    points = [point for segment in segments for point in segment]
    degrees = np.array([(point.longitude, point.latitude) for point in points], float).reshape(-1, 2)
    for index in np.flatnonzero((np.abs(degrees) > (180, 90)).any(axis=1)):
        east, north = degrees[index]
        raise InputError(
            f"{source}: point {index + 1}, at lat={north:g} lon={east:g}, is not on the Earth. Correct it."
        )
    mover = np.repeat(np.arange(len(segments)), [len(segment) for segment in segments])
    return Recording(
        source, mover, np.array([_seconds(point.time) for point in points]), Positions(degrees, True)
    )


def _seconds(time: dt.datetime | None) -> float:
    """GPX times are in UTC unless they say otherwise."""
    return np.nan if time is None else time.replace(tzinfo=time.tzinfo or dt.UTC).timestamp()


def _from_csv(text: str, source: str, reading: Reading) -> Recording:
    columns = read_table(text, source, ("id", "time", "date"), MAX_TRACK_POINTS, reading)
    times = _time_column(columns, source)
    mark = decimal_mark(columns, reading)
    if "id" not in columns:
        reading.note(source, "no id column, so all rows are one track.")
        mover = np.zeros(len(times.cells), np.int64)
    elif "" in columns["id"].cells:
        raise columns["id"].fault(
            columns["id"].cells.index(""), "but other rows have an id. Give one to each."
        )
    else:
        numbers: dict[str, int] = {}
        mover = np.array(
            [numbers.setdefault(own, len(numbers)) for own in read_labels(columns["id"], reading)]
        )
    return Recording(source, mover, read_times(times, mark, reading), read_positions(columns, mark))


def _time_column(columns: dict[str, Column], source: str) -> Column:
    """The times, joined with their dates if those stand apart."""
    time, date = columns.get("time"), columns.get("date")
    if time and date and re.match(r"\d\d?[:.]\d\d[:.]\d\d\b(?![ ]\d)|\d\d?:", next(filter(None, time.cells))):
        joined = [
            "" if is_missing(clock) else f"{day} {clock}"
            for day, clock in zip(date.cells, time.cells, strict=True)
        ]
        return dataclasses.replace(time, name=f"{date.name} and {time.name}", cells=joined)
    if column := time or date:
        return column
    raise InputError(f"{source} has no times. Add a column 'time', with dates and times or with seconds.")
