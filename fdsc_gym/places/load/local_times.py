"""A log's times as the local clock showed them, in seconds from some midnight."""

import dataclasses
import datetime as dt
import re
import zoneinfo

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.places.columns.cells import decimal_mark, read_numbers, scaled, tidy
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.headers import SECONDS_PER_UNIT, unit_of, words_of
from fdsc_gym.places.columns.times import SPREADSHEET_DAYS, UNIX_UNITS, has_date, read_wall_clock
from fdsc_gym.places.load.names import time_role
from fdsc_gym.places.load.time_columns import COMPACT_TIME, TimeColumns, clock_s, is_dated, mostly
from fdsc_gym.places.readers.points import numbered
from fdsc_gym.places.reading import Reading, listed, quoted

HOUR_S, DAY_S = SECONDS_PER_UNIT["h"], SECONDS_PER_UNIT["d"]
_INTERVALS_PER_DAY = 24, 48, 96, 144, 288, 1440
_LAST_UNIX_TIME_S = 1e10
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]?)([01]?\d)(?::?([0-5]\d))?")
_HOUR_AFTER_DATE = re.compile(r"(?<=\d[ t_])(\d\d?)(?:[.h](\d\d)|h)?(?= ?[ap]m$|$)")
_END_OF_SPAN = re.compile(r"(?<=:\d\d)(?: - | to | ?~ ?|/(?=\d{4})|-(?=24:00)).*")


def clock_text(time_s: float) -> str:
    """A time of day as 13:05."""
    return "{:02}:{:02}".format(*divmod(round(time_s / 60) % 1440, 60))


def read_local_times(columns: TimeColumns, unit: str, separator: str, reading: Reading) -> Floats:
    """Each row's time, or NaN if it has none. `unit` is the one that the user gives for bare numbers."""
    zone = _zone(reading.timezone) if reading.timezone else None
    column, index = _distinct(columns.time)
    if not column.cells:
        raise InputError(
            f"{column.source}: {quoted(column.name)} holds no times. Give --load-column time=NAME."
        )
    is_utc = bool(re.search(r"\b(?:utc|gmt)\b(?! \d)", words_of(column.name))) and not re.search(
        r"[-+]\d", column.name
    )
    offset_s = np.full(len(column.cells), np.nan)
    if not unit and mostly(column, is_dated):
        time_s, offset_s = _dated_s(column, reading)
    elif mostly(column, lambda cell: clock_s(cell) is not None):
        time_s = _clocks_s(column)
    else:
        time_s = _numbers_s(column, unit, separator, reading)
        is_utc |= bool(UNIX_UNITS[-1][0] < np.nanmedian(time_s) < _LAST_UNIX_TIME_S)
    if is_utc:
        offset_s = np.nan_to_num(offset_s)
    time_s, offset_s = (np.append(own, np.nan)[index] for own in (time_s, offset_s))
    if columns.minute:
        time_s += read_numbers(columns.minute, ".", scaled(SECONDS_PER_UNIT), "min")
    if columns.days and np.nanmax(time_s) <= DAY_S:
        time_s += read_days_s(columns.days, reading)
    return _in_zone(column, time_s, offset_s, zone, reading)


def read_days_s(columns: list[Column], reading: Reading) -> Floats:
    """The midnight that starts each row's day. Days that are not dates are counted in their order."""
    if mostly(columns[0], is_dated):
        column, index = _distinct(columns[0])
        try:
            return np.append(_dated_s(column, reading)[0] // DAY_S * DAY_S, np.nan)[index]
        except InputError:
            if mostly(column, has_date):  # Otherwise the months may have names in another language.
                raise
    labels = list(zip(*(column.cells for column in columns), strict=True))
    days = list(dict.fromkeys(labels))
    if all(part.isdecimal() for day in days for part in day):
        days.sort(key=lambda day: [part.zfill(20) for part in day])
    return DAY_S * numbered([*days, *labels])[len(days) :].astype(float)


def _distinct(column: Column) -> tuple[Column, Ints]:
    """Each different time once, and each row's index among them. That is -1 for a cell without a digit."""
    first_line = dict(zip(reversed(column.cells), reversed(column.lines), strict=True))
    cells = [cell for cell in dict.fromkeys(column.cells) if re.search(r"\d", cell)]
    index_of = {cell: index for index, cell in enumerate(cells)}
    distinct = dataclasses.replace(column, cells=cells, lines=[first_line[cell] for cell in cells])
    return distinct, np.array([index_of.get(cell, -1) for cell in column.cells])


def _dated_s(column: Column, reading: Reading) -> tuple[Floats, Floats]:
    def with_minutes(text: str) -> str:
        if compact := COMPACT_TIME.fullmatch(text):
            day, *clock = compact.groups("00")
            return f"{day[:4]}-{day[4:6]}-{day[6:]} {':'.join(clock)}"
        text = _HOUR_AFTER_DATE.sub(
            lambda found: f"{found[1]:0>2}:{found[2] or '00'}", _END_OF_SPAN.sub("", text)
        )
        return text if re.search(r":|\d[ t_]\d\d\.?\d\d\.?\d\d|\dt\d{4}", text) else f"{text} 00:00"

    texts = [with_minutes(tidy(cell)) if re.search(r"\d\D+\d|\d{8}", cell) else cell for cell in column.cells]
    return read_wall_clock(column, texts, reading)


def _clocks_s(column: Column) -> Floats:
    clocks_s = [clock_s(f"{cell}h" if cell.isdecimal() else cell) for cell in column.cells]
    if None in clocks_s:  # A time since the log began may pass 24:00.
        clocks_s = [_elapsed_s(column, row) for row in range(len(clocks_s))]
    return np.array(clocks_s)


def _elapsed_s(column: Column, row: int) -> float:
    if not (found := re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", column.cells[row])):
        raise column.fault(row, "which is not a time of day. Write it as 14:30.")
    hours, minutes, seconds = map(float, found.groups("0"))
    return HOUR_S * hours + 60 * minutes + seconds


def _numbers_s(column: Column, unit: str, separator: str, reading: Reading) -> Floats:
    """Times that are numbers, in the unit that the user, the header or their size gives."""
    in_name = unit_of(words_of(column.name).strip().rpartition(" ")[2])
    named = (unit, column.unit, in_name, {"hour": "h", "minute": "min"}.get(time_role(column.name) or ""))
    unit = next((own for own in named if own in SECONDS_PER_UNIT), "")
    mark = decimal_mark({"time": column}, separator, reading)
    if unit and any(cell[-1].isalpha() for cell in column.cells):
        return read_numbers(dataclasses.replace(column, unit=unit), mark, scaled(SECONDS_PER_UNIT), unit)
    numbers = read_numbers(dataclasses.replace(column, unit=""), mark, scaled(SECONDS_PER_UNIT), "s")
    time_s, meaning = _by_size(numbers, unit)
    if time_s is None:
        raise InputError(
            f"{column.source}: {quoted(column.name)} runs from {numbers.min():g} to {numbers.max():g}, in no "
            f"clear unit. Give it as in --load-column time_h={column.argument} (or time_min, time_s), "
            "or write the times as 2024-05-31 14:30."
        )
    reading.note(column.source, f"read {quoted(column.name)} as {meaning}.")
    return time_s


def _by_size(numbers: Floats, unit: str) -> tuple[Floats | None, str]:
    """The seconds that bare numbers stand for, and how they were read. None if that is unclear."""
    values = np.unique(numbers)
    least, most, usual = values[0], values[-1], np.median(values)
    step = float(np.median(np.diff(values))) if len(values) > 1 else 0.0
    if unit in ("", "h"):
        # 13.45 and 1345 are a quarter to two, if the minutes never reach 60.
        hours, minutes = np.divmod((numbers * (100 if most <= 24 else 1)).round(2), 100)
        is_clock = least >= 0 and hours.max() <= 24 and minutes.max() < 60 and not (minutes % 5).any()
        if is_clock and (30 in minutes if most <= 24 else hours.max() >= 12 and step <= 100):
            return HOUR_S * hours + 60 * minutes, "hours and minutes"
    if unix := next((own for size, own in UNIX_UNITS if usual >= size), None):
        return numbers * SECONDS_PER_UNIT[unit or unix], f"Unix time in {unit or unix}"
    if (
        unit in ("", "d")
        and SPREADSHEET_DAYS[0] <= usual < SPREADSHEET_DAYS[1]
        and 0 < step <= 1
        and most - least < 4000
    ):
        return ((numbers - np.floor(least)) * DAY_S).round(), "a spreadsheet's dates"
    if not unit and step == 1 and least in (0, 1) and (count := most - least + 1) in _INTERVALS_PER_DAY[1:]:
        return (numbers - least) * DAY_S / count, f"the numbers of a day's {count:.0f} intervals"
    if not (unit := unit or _unit_of_span(most, step)):
        return None, ""
    spelled = {"h": "hours", "min": "minutes", "s": "seconds", "d": "days"}.get(unit, unit)
    return (numbers * SECONDS_PER_UNIT[unit]).round(), f"{spelled} since a midnight"


def _unit_of_span(most: float, step: float) -> str:
    """The unit in which the numbers fill about a day, or else have the step of usual counters."""
    for unit in "d", "h", "min", "s", "ms":
        if 0.5 < most * SECONDS_PER_UNIT[unit] / DAY_S <= 1:
            return unit
    if step == 1 and most % 24 in (0, 23):
        return "h"
    return "s" if step in (300, 600, 900, 1800, 3600) else "min" if step in (5, 10, 15, 30) else ""


def _zone(name: str) -> dt.tzinfo:
    if found := _OFFSET.fullmatch(tidy(name).strip()):
        offset = dt.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return dt.timezone(-offset if found[1] == "-" else offset)
    if tidy(name) in ("utc", "gmt", "z"):
        return dt.UTC
    known = {own.lower(): own for own in zoneinfo.available_timezones()}
    if name.lower() not in known:
        close = [own for lower, own in known.items() if lower.endswith(f"/{name.lower()}")]
        fix = (
            suggest(name, close) if close else "Give a name such as Europe/Rome, or an offset such as +01:00."
        )
        raise InputError(f"--timezone is {quoted(name)}, which is no time zone. {fix}")
    return zoneinfo.ZoneInfo(known[name.lower()])


def _in_zone(
    column: Column, time_s: Floats, offset_s: Floats, zone: dt.tzinfo | None, reading: Reading
) -> Floats:
    """The times moved to `zone`. Without one, or without an offset from UTC, they stay as written."""
    is_zoned = ~np.isnan(offset_s + time_s)
    if not is_zoned.any():
        unused = " --timezone was not used. If they are in UTC, add UTC to the column's name." if zone else ""
        reading.note(column.source, f"the times name no time zone, and were taken as local time.{unused}")
    elif zone:
        utc_s = (time_s - offset_s)[is_zoned]
        quarters, index = np.unique(np.clip(utc_s, 0, _LAST_UNIX_TIME_S) // 900, return_inverse=True)
        offsets = [
            dt.datetime.fromtimestamp(900 * own, zone).utcoffset() or dt.timedelta() for own in quarters
        ]
        time_s[is_zoned] = utc_s + np.array([own.total_seconds() for own in offsets])[index]
        reading.note(column.source, f"converted the times to {zone}.")
    elif offset_s[is_zoned].any():
        names = [str(dt.timezone(dt.timedelta(seconds=own))) for own in np.unique(offset_s[is_zoned])]
        reading.note(
            column.source, f"took the times as written, in {listed(names)}, for local time (--timezone)."
        )
    else:
        reading.note(
            column.source,
            "the times are in UTC, so hour 0 of the day is midnight in UTC. For the local day, give the "
            f"place's zone, as in --timezone Europe/Rome.{_midnight_hint(time_s)}",
        )
    return time_s


def _midnight_hint(utc_s: Floats) -> str:
    """An export often starts at the local midnight."""
    start_s = np.nanmin(utc_s) % DAY_S
    if not start_s or start_s % 1800:
        return ""
    offset = f"-{clock_text(start_s)}" if start_s < DAY_S / 2 else f"+{clock_text(-start_s)}"
    return f" The log starts at {clock_text(start_s)} UTC, which is midnight with --timezone={offset}."
