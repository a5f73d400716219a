"""Which of a log's columns give the time, judged by their names and by what they hold."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fdsc_gym.common.errors import InputError
from fdsc_gym.places.columns.cells import is_missing, tidy
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.layout import describe_columns
from fdsc_gym.places.columns.times import has_date
from fdsc_gym.places.load.names import is_label, likeliest_loads, names_cells, time_role

# A time of day, or the start of a span: 13:15, 1:15 pm, 13h15, H13, 13 Uhr, 13-14, 13:00 - 14:00.
_CLOCK = re.compile(
    r"(?P<prefix>(?:hour|hr|h)[ _]?)?(?P<h>\d\d?)(?:[:h](?P<min>[0-5]\d)(?::(?P<s>[0-5]\d)(?:[.,]\d+)?)?)?"
    r" ?(?P<suffix>[ap](?=\.?m\b)|h|uhr)?(?:\.?m\.?)?(?P<rest> ?(?:[-+~]|to) ?\d[\d:hapm ]*| ?[a-z]{3,4}|z)?"
)
_MONTH = re.compile(r"(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*(?![a-z])")
_WITHOUT_YEAR = re.compile(r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\d\d?[-/]\d\d?),? \d\d?:")
_DAY_DIGITS = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
COMPACT_TIME = re.compile(rf"({_DAY_DIGITS})(?:[ t_-]?([01]\d|2[0-4])([0-5]\d)?([0-5]\d)?)?")
_CLOCK_AFTER_DATE = re.compile(
    r"(?<!\d)\d\d?[:h]\d\d(?:[:\d]*+ ?[ap]m)?|(?<=\d[ t_])\d\d?(?:\.\d\d){0,2}(?: ?[ap]m|h)?$|(?<=\dt)\d{4}"
)
_UNIX_TIME = re.compile(r"1\d{9}(?:\d{3}){0,3}(?:[.,]\d+)?")
_NUMBER = re.compile(r"[-+]?\d[\d.,'’ ]*(?:e[-+]?\d+)? ?[a-z]*")
_LATER_TIME = re.compile("end|stop|export|updat|creat|insert|duration|granul", re.IGNORECASE)
_JUDGED_CELLS = 300
_LEAST_TIMES_IN_HEADER = 4


class TimeColumns(NamedTuple):
    """Where a log has its times. `days` tell the days apart, if `time` alone does not."""

    time: Column
    days: list[Column]
    minute: Column | None = None

    @property
    def used(self) -> list[Column]:
        return [*self.days, self.time, *filter(None, [self.minute])]


def clock_s(cell: str) -> float | None:
    """The seconds since midnight, if the cell is a time of day. A bare number is not one."""
    found = _CLOCK.fullmatch(tidy(cell))
    if not found or not any(found.group("prefix", "min", "suffix", "rest")) or int(found["h"]) > 24:
        return None
    if not found["min"] and (found["rest"] or "").strip().isalpha():  # as in "12 mbps"
        return None
    hour = int(found["h"])
    if found["suffix"] in ("a", "p"):
        hour = hour % 12 + 12 * (found["suffix"] == "p")
    return 3600.0 * hour + 60 * int(found["min"] or 0) + int(found["s"] or 0)


def is_dated(cell: str) -> bool:
    """Whether the cell holds a date, with or without a time of day."""
    text = tidy(cell)
    is_spelled = _MONTH.search(text) and re.search(r"\d\D+\d", text)
    return bool(
        has_date(text.upper()) or COMPACT_TIME.fullmatch(text) or is_spelled or _WITHOUT_YEAR.match(text)
    )


def looks_like_a_time(cell: str) -> bool:
    return is_dated(cell) or bool(_UNIX_TIME.fullmatch(cell)) or (":" in cell and clock_s(cell) is not None)


def mostly(column: Column, test: Callable[[str], object]) -> bool:
    """Whether most of a column's first few different values pass a test."""
    values = (cell for cell in dict.fromkeys(column.cells) if not is_missing(cell))
    passed = [bool(test(cell)) for cell in itertools.islice(values, _JUDGED_CELLS)]
    return 2 * sum(passed) > len(passed)


def times_in_header(names: Sequence[str]) -> list[int]:
    """For a table with a column for each time, the indices of those columns."""
    if any(time_role(name) in ("time", "hour") for name in names):
        return []
    numbers = [index for index, name in enumerate(names) if re.fullmatch(r"\d\d?", name)]
    hours = [int(names[index]) for index in numbers]
    if hours in (list(range(24)), list(range(1, 25))) and len(names) > 24 and not any(map(is_dated, names)):
        return numbers
    times = [index for index, name in enumerate(names) if clock_s(name) is not None or is_dated(name)]
    return (
        times if len({names[index] for index in times}) >= max(_LEAST_TIMES_IN_HEADER, len(names) / 2) else []
    )


def columns_of_times(columns: list[Column]) -> list[Column]:
    """The columns that are named after a time, unless the rows have times of their own."""
    timed = [columns[index] for index in times_in_header([own.name for own in columns])]
    return [] if timed and any(map(_has_times_of_day, _dated(columns))) else timed


def _dated(columns: Sequence[Column]) -> list[Column]:
    """The columns of dates, the likeliest first. A cell's code may look like one, as 262-1-17 does."""
    return sorted(
        (own for own in columns if not names_cells(own.name) and mostly(own, is_dated)), key=_preference
    )


def day_columns(columns: Sequence[Column]) -> list[Column]:
    """The column of dates, or else those of the year, the month and the day."""
    parts = [own for role in ("year", "month", "day") for own in columns if time_role(own.name) == role]
    return _dated(columns)[:1] or [
        own for own in parts if not mostly(own, re.compile(r"\d*[.,]\d+").fullmatch)
    ]


def find_time_columns(columns: list[Column], times: list[Column], dates: list[Column]) -> TimeColumns:
    """The columns of the time. `times` and `dates` are those that the user has named."""
    if len(times) > 1 and not dates:
        *dates, time = times
    else:
        time = (
            times[0]
            if times
            else _likeliest_time([own for own in columns if own not in dates] or columns, dates)
        )
    others = [own for own in columns if own is not time]
    if mostly(time, is_dated) and _has_times_of_day(time):
        return TimeColumns(time, [])
    minutes = (own for own in others if time_role(own.name) == "minute" and _counts_minutes(own))
    minute = next(minutes, None) if time_role(time.name) == "hour" else None
    return TimeColumns(time, [own for own in dates if own is not time] or day_columns(others), minute)


def _likeliest_time(columns: list[Column], dates: list[Column]) -> Column:
    ordered = sorted(columns, key=_preference)
    dated = _dated(columns)
    numbers = [
        own for own in ordered if own not in dated and mostly(own, lambda cell: _NUMBER.fullmatch(tidy(cell)))
    ]
    clocks = [own for own in ordered if mostly(own, lambda cell: clock_s(cell) is not None)]
    unnamed = [own for own in numbers if not (is_label(own.name) or likeliest_loads([own.name]))]
    found = [
        *filter(_has_times_of_day, dated),
        *(own for own in clocks if time_role(own.name) or mostly(own, lambda cell: ":" in cell)),
        *(own for role in ("hour", "time", "minute") for own in numbers if time_role(own.name) == role),
        *(own for own in unnamed if mostly(own, _UNIX_TIME.fullmatch)),
        *(own for own in unnamed if own is columns[0] and _counts_hours(own)),
        *dated,
        *dates,
        *(own for own in numbers if time_role(own.name) == "day"),
    ]
    if not found:
        raise InputError(
            f"{columns[0].source} has no column of times. {describe_columns([own.name for own in columns])} "
            "Name it with --load-column time=NAME, or add one."
        )
    # A column that never changes is a duration, or the time of the export.
    return next((own for own in found if len(set(own.cells)) > 1), found[0])


def _counts_minutes(column: Column) -> bool:
    """A column called `min` may also hold the least load."""
    minutes = sorted(int(cell) if re.fullmatch(r"\d\d?", cell) else -1 for cell in set(column.cells) - {""})
    return bool(minutes) and minutes == list(range(minutes[0], 60, max(60 // len(minutes), 1)))


def _counts_hours(column: Column) -> bool:
    return set(column.cells) == set(map(str, range(24)))


def _preference(column: Column) -> tuple[bool, bool, bool]:
    """The start of an interval comes before its end, and a local time before UTC."""
    name = column.name
    return bool(_LATER_TIME.search(name)), time_role(name) is None, "local" not in name.lower()


def _has_times_of_day(column: Column) -> bool:
    """Whether a column of dates has several times of day."""
    clocks = set()
    for text in map(tidy, dict.fromkeys(column.cells)):
        found = _CLOCK_AFTER_DATE.search(text)
        clock = text[8:] if COMPACT_TIME.fullmatch(text) else found[0] if found else ""
        clocks.add(re.sub(r"[\W_t]", "", clock).rstrip("0"))
        if len(clocks) > 1:
            return True
    return False
