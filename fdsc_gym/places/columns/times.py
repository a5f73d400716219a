"""A column of times, as numbers, clock times or dates. A track needs only their differences."""

import contextlib
import datetime as dt
import math
import re
from typing import NamedTuple

import numpy as np
from dateutil import parser

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.places.columns.cells import is_missing, read_numbers, scaled, tidy
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.headers import SECONDS_PER_UNIT
from fdsc_gym.places.reading import DATE_ORDERS, Reading, counted

_DATE = re.compile(r"(?<![\d:.])(\d{1,4})([-/.年]) ?(\d{1,2})[-/.月] ?(\d{1,4})(?![\d:])[.日]?,?[ T_]*")
_COMPACT = re.compile(r"((?:19|20)\d{6})[ T_]?(\d{4}(?:\d\d)?(?:[.,]\d+)?(?:Z|[-+][\d:]+)?)")
_ELAPSED = re.compile(r"(?:(\d{1,6}):)?(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)")  # SUMO puts days first.
_LONE_DIGIT = re.compile(r"(?<=[-T :])(\d)(?=[-T :.Z+]|$)")
_TWO_FIELDS = re.compile(r"\d+:\d\d(?:\.\d+)?")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d:\d\d(?:[.,]\d+)? ?[A-Z]*(?:[-+][\d:]+)?")
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00(?::00)?(?![:\d])|$)")
_LONGEST_STEP_OVER_MIDNIGHT_S = 3600.0
_SOME_DAY = dt.datetime(1904, 1, 1)  # stands in for a missing date
UNIX_UNITS = (1e17, "ns"), (1e14, "us"), (1e11, "ms"), (1e8, "s")  # times since 1970, by their size
SPREADSHEET_DAYS = 2e4, 1e5  # dates from 1954 on


class _Moment(NamedTuple):
    seconds: float
    kind: tuple[bool, str]  # whether there is a date, and the zone if its offset is unknown
    offset_s: float = math.nan  # from UTC


def read_times(column: Column, mark: str | None, reading: Reading) -> Floats:
    """Seconds from any origin, or the bare numbers of a column that `lacks_a_unit`. A missing time is NaN."""
    if _has_clock_times(column):
        texts = ["" if is_missing(cell) else tidy(cell).upper() for cell in column.cells]
        return _read_clock(column, _with_iso_dates(column, texts, reading))
    return read_numbers(column, mark, scaled(SECONDS_PER_UNIT), "s")


def read_wall_clock(column: Column, texts: list[str], reading: Reading) -> tuple[Floats, Floats]:
    """Dates and times of day as they are written, in seconds, and each one's offset from UTC or NaN.

    `texts` are the column's cells, made tidy. Where day and month could be swapped, the order that
    puts the dates closest together is taken.
    """
    texts = _with_iso_dates(column, [text.upper() for text in texts], reading, closest=True)
    time_s, offset_s = np.empty((2, len(texts)))
    for row, text in enumerate(texts):
        text, days_ended = _END_OF_DAY.subn("00", text)
        seconds, _, offset_s[row] = _moment_at(column, row, text)
        time_s[row] = seconds + days_ended * SECONDS_PER_UNIT["d"]
    return time_s + np.nan_to_num(offset_s), offset_s


def has_date(cell: str) -> bool:
    """Whether a cell holds a date in numbers."""
    return bool(_COMPACT.fullmatch(cell) or (_DATE.search(cell) and not _is_grouped(cell)))


def over_midnight(column: Column, time_s: Floats, mover: Ints, reading: Reading) -> Floats:
    """Times without a date start again at midnight. Count on there, if that puts a mover's rows in order."""
    day_s, timed = SECONDS_PER_UNIT["d"], np.flatnonzero(~np.isnan(time_s))
    if not _TIME_OF_DAY.fullmatch(_first_time(column)) or np.ptp(time_s[timed]) >= day_s:
        return time_s
    by_mover = timed[np.argsort(mover[timed], kind="stable")]
    time_s, joined = time_s.copy(), 0
    for rows in np.split(by_mover, np.flatnonzero(np.diff(mover[by_mover])) + 1):
        counted_on_s = np.unwrap(time_s[rows], day_s - _LONGEST_STEP_OVER_MIDNIGHT_S, period=day_s)
        step_s = np.diff(counted_on_s)
        if (counted_on_s != time_s[rows]).any() and ((step_s >= 0).all() or (step_s <= 0).all()):
            time_s[rows], joined = counted_on_s, joined + 1
    if joined:
        reading.note(
            column.source, f"the times have no date, so {counted(joined, 'track')} went on past midnight."
        )
    return time_s


def lacks_a_unit(column: Column) -> bool:
    return not (column.unit or _has_clock_times(column) or _first_time(column)[-1:].isalpha())


def read_xml_times(column: Column, reading: Reading) -> Floats:
    """XML's standard times, in UTC unless they say otherwise, or else any spelling of a table's."""
    time_s = np.full(len(column.cells), math.nan)
    for row, text in enumerate(column.cells):
        with contextlib.suppress(ValueError):
            time = dt.datetime.fromisoformat(_LONE_DIGIT.sub(r"0\1", text.upper()) if ":" in text else "")
            time_s[row] = time.replace(tzinfo=time.tzinfo or dt.UTC).timestamp()
    return read_times(column, None, reading) if any(column.cells) and np.isnan(time_s).all() else time_s


def _first_time(column: Column) -> str:
    return next((tidy(cell).upper() for cell in column.cells if not is_missing(cell)), "")


def _has_clock_times(column: Column) -> bool:
    first = _first_time(column)
    return bool(":" in first or _COMPACT.fullmatch(first) or (_DATE.match(first) and not _is_grouped(first)))


def _is_grouped(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,3}(?:\.\d{3})+(?:,\d*)?", text))


def _with_iso_dates(column: Column, texts: list[str], reading: Reading, closest: bool = False) -> list[str]:
    """Spell numeric dates as ISO does, in the one order of day and month that fits them all."""
    found = [_DATE.search(text) for text in texts]
    first_row = {own.groups(): row for row, own in reversed(list(enumerate(found))) if own}
    spellings = sorted(first_row, key=first_row.__getitem__)
    has_dots = spellings and spellings[0][1] == "."  # Dates with dots have the day first.
    orders = [reading.dates] if reading.dates else ["dmy"] if has_dots else ["dmy", "mdy"]
    if closest and not reading.dates:
        orders = list(DATE_ORDERS)
    readings = [[day for spelling in spellings for day in _date(spelling, order)] for order in orders]
    fitting = [days for days in readings if len(days) == len(spellings)]
    if not fitting:
        wrong = next(
            (own for own in spellings if not any(_date(own, order) for order in orders)), spellings[-1]
        )
        raise column.fault(
            first_row[wrong],
            "which fits no order of day and month with the rest. Correct it, or give --dates.",
        )
    if closest and spellings:
        days = min(fitting, key=lambda own: max(own) - min(own))
        if len(spellings) > 1 and any(own != days for own in fitting):
            order = orders[readings.index(days)]
            reading.note(
                column.source, f"read the dates as {order}, which puts them closest together (--dates)."
            )
        fitting = [days]
    for spelling, one, other in zip(spellings, fitting[0], fitting[-1], strict=True):
        if one - fitting[0][0] != other - fitting[-1][0]:
            raise column.fault(
                first_row[spelling], "where day and month could be swapped. Give --dates dmy or --dates mdy."
            )
    iso = dict(zip(spellings, fitting[0], strict=True))
    return [
        f"{iso[own.groups()]} {text[: own.start()]}{text[own.end() :]}".strip() if own else text
        for text, own in zip(texts, found, strict=True)
    ]


def _date(spelling: tuple[str, ...], order: str) -> list[dt.date]:
    """The date, if there is one. A year of four digits in front settles the order."""
    first, _, second, third = spelling
    parts = dict(zip("ymd" if len(first) == 4 else order, map(int, (first, second, third)), strict=True))
    try:
        return [dt.date(parts["y"] + (2000 if parts["y"] < 100 else 0), parts["m"], parts["d"])]
    except ValueError:
        return []


def _read_clock(column: Column, texts: list[str]) -> Floats:
    seconds, kinds = np.full(len(texts), math.nan), set()
    for row, text in enumerate(texts):
        if not text:
            continue
        if _TWO_FIELDS.fullmatch(text.replace(",", ".")):
            raise column.fault(
                row, "which may be hours:minutes or minutes:seconds. Save the times as h:mm:ss."
            )
        seconds[row], kind, _ = _moment_at(column, row, text)
        kinds.add(kind)
        if len(kinds) > 1:
            raise column.fault(
                row,
                "but the times above differ in having a date or a zone. "
                "Write all alike, with offsets such as +01:00.",
            )
    return seconds


def _moment_at(column: Column, row: int, text: str) -> _Moment:
    try:
        return _moment(text)
    except (ValueError, OverflowError):
        raise column.fault(
            row, "which is not a time. Write it as 2024-05-31 14:30:05, or in seconds."
        ) from None


def _moment(text: str) -> _Moment:
    if elapsed := _ELAPSED.fullmatch(text.replace(",", ".")):
        days, hours, minutes, seconds = (float(part or 0) for part in elapsed.groups())
        return _Moment(((24 * days + hours) * 60 + minutes) * 60 + seconds, (False, "local"))
    if compact := _COMPACT.fullmatch(text):
        text = f"{compact[1]}T{compact[2]}"
    zone = "local"

    def offset_of(name: str | None, offset_s: int | None) -> int | None:
        nonlocal zone
        zone = name or zone
        return offset_s

    try:
        moment = dt.datetime.fromisoformat(re.sub(r" (\d\d)\.(\d\d)\.(\d\d)", r" \1:\2:\3", text))
    except ValueError:
        if ":" not in text or len(text) > 100:
            raise
        # Left in, the name would turn the sign of GMT+1 around, as POSIX does.
        moment = parser.parse(re.sub("(?:GMT|UTC)(?=[-+])", "", text), default=_SOME_DAY, tzinfos=offset_of)
    is_dated = moment.date() != _SOME_DAY.date()
    if (offset := moment.utcoffset()) is not None:
        return _Moment(moment.timestamp(), (is_dated, ""), offset.total_seconds())
    return _Moment(moment.replace(tzinfo=dt.UTC).timestamp(), (is_dated, zone))
