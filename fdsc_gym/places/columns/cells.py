"""The numbers and labels in a table's cells, however they were typed."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.headers import DEGREES_PER_UNIT, unit_of
from fdsc_gym.places.reading import DECIMAL_MARKS, FARTHEST_SITE_M, Reading, listed, quoted

Units: TypeAlias = Mapping[str, Callable[[float], float]]

_NUMERIC_ROLES = {
    "x",
    "y",
    "longitude",
    "latitude",
    "power",
    "eirp",
    "erp",
    "height",
    "bandwidth",
    "time",
    "load",
}
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_DASHES = str.maketrans("−–‐", "---")
_QUANTITY = re.compile(r"([-+]?) ?([.,]?\d[\d.,'’ ]*(?<! )(?:e[-+]?\d+)?) ?(%|[^\W\d]*(?:/s)?)")
# A number with each decimal mark. Its whole part may be grouped in thousands.
_WITH_MARK = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}'’ ]\d{{3}})+)(?:[{mark}]\d*)?(?:e[-+]?\d+)?")
    for mark, group in (".,", ",.")
}
_PLAIN_NUMBER = {mark: re.compile(rf"-?[0-9]{{1,15}}(?:[{mark}][0-9]+)?") for mark in ".,"}
_PLAIN_DEGREES = re.compile("[-0-9.;]+")
_SIDE_FOR_DEGREE_SIGN = re.compile(r"(\d{1,3}) ?([nsew]) ?(\d\d?['′’ ].*)")  # 52N13'47"
_HYPHENS = re.compile(r"(?<=\d)-(?=\d)")  # 45-30-12.0N
_ANGLE = re.compile(
    r"([-+]?) ?([\d.]++(?:e[-+]?\d+)?)"  # degrees
    r"(?: ?(?:[°o: ]|deg) ?(?:([\d.]++) ?['′’: ]? ?"  # minutes
    r"(?:([\d.]++) ?[\"'′’”]*)?)?)?"  # seconds
)


def tidy(cell: str) -> str:
    """A cell in lower case, with plain digits, signs and spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    return cell.casefold()


def is_missing(cell: str) -> bool:
    return tidy(cell) in _MISSING


def decimal_mark(columns: Mapping[str, Column], separator: str, reading: Reading) -> str | None:
    """A table's decimal mark, which decides whether 1,234 is about one or a thousand. None if unclear."""
    if reading.decimal:
        return DECIMAL_MARKS[reading.decimal]
    proven: set[str] = set()
    unclear: set[str] = set()
    too_wide_as_thousands = False
    for role in columns.keys() & _NUMERIC_ROLES:
        as_thousands = []
        for found in filter(None, map(_QUANTITY.fullmatch, map(tidy, set(columns[role].cells)))):
            readings = _readings(found[2])
            if len(readings) == 1:
                proven |= readings.keys()
            elif len(set(readings.values())) > 1:
                unclear.add(min(readings, key=readings.__getitem__))
                as_thousands.append(max(readings.values()))
        if role in ("x", "y") and as_thousands:
            too_wide_as_thousands |= max(as_thousands) - min(as_thousands) > FARTHEST_SITE_M
    usual_csv = unclear == {"."} and separator == ","
    if not proven and (too_wide_as_thousands or usual_csv):
        proven = unclear
    return proven.pop() if len(proven) == 1 else None


def unit_in(cell: str) -> str | None:
    """The unit after a cell's number, which may be empty. None if the cell is no number."""
    found = _QUANTITY.fullmatch(tidy(cell))
    return unit_of(found[3]) if found and _readings(found[2]) else None


def read_numbers(
    column: Column, mark: str | None, units: Units, default_unit: str, lenient: bool = False
) -> Floats:
    """A column converted from the unit in each cell, else in the header.

    A missing number is NaN. If `lenient`, so is a cell that holds something else.
    """
    values = np.full(len(column.cells), np.nan)
    plain_number, usual = _PLAIN_NUMBER.get(mark or ""), units.get(column.unit or default_unit)
    for row, cell in enumerate(map(tidy, column.cells)):
        if cell in _MISSING:
            continue
        if usual and plain_number and plain_number.fullmatch(cell):
            value = usual(float(cell.replace(",", ".")))
        else:
            value = _quantity(column, row, mark, units, default_unit, lenient)
        if abs(value) < 1e20:
            values[row] = value
        elif not lenient:
            raise column.fault(row, "which is out of range. Correct it.")
    return values


def _quantity(
    column: Column, row: int, mark: str | None, units: Units, default_unit: str, lenient: bool
) -> float:
    found = _QUANTITY.fullmatch(tidy(column.cells[row]))
    readings = _readings(found[2]) if found else {}
    if not found or not readings:
        if lenient:
            return math.nan
        raise column.fault(row, "which is not a number. Correct it.")
    if mark not in readings and len(set(readings.values())) > 1:
        either = " or ".join(f"{value:g}" for value in sorted(readings.values()))
        raise column.fault(row, f"which may be {either}. Give --decimal point or --decimal comma.")
    value = readings.get(mark or "", next(iter(readings.values())))
    unit = unit_of(found[3]) if found[3] else column.unit or default_unit
    if unit not in units:
        if lenient and found[3]:
            return math.nan
        raise column.fault(
            row, f"in the unknown unit {quoted(unit)}. Use one of: {', '.join(filter(None, units))}."
        )
    return units[unit](-value if found[1] == "-" else value)


def scaled(factors: Mapping[str, float]) -> Units:
    """Units that differ by a factor."""
    return {unit: factor.__mul__ for unit, factor in factors.items()}


def read_degrees(column: Column, hemispheres: str, lenient: bool = False) -> Floats:
    """Angles of any size, such as -37.81, 37,81 S or 37°48'36"S. `hemispheres` is "ns" or "ew".

    A missing one is NaN. If `lenient`, so is a cell that holds something else.
    """
    unit_deg = DEGREES_PER_UNIT.get(column.unit, 1.0)
    if _PLAIN_DEGREES.fullmatch(";".join(column.cells)):  # Most columns are, and are read at once.
        with contextlib.suppress(ValueError):
            return unit_deg * np.array(list(map(float, column.cells)))
    values = np.full(len(column.cells), np.nan)
    for row, cell in enumerate(map(tidy, column.cells)):
        if cell not in _MISSING:
            values[row] = unit_deg * _angle(cell.replace(",", "."), hemispheres)
            if math.isnan(values[row]) and not lenient:
                raise column.fault(row, "which is not an angle. Give decimal degrees, such as -37.815.")
    return values


def label_key(cell: str) -> str:
    """The same for names that differ only in case, spacing or a closing point: A and a., 1 and 1.0."""
    return re.sub(r"(?<=\d)[.,]00?$|\.$", "", " ".join(tidy(cell).split()))


def read_labels(column: Column, reading: Reading) -> list[str]:
    """Names, each in the first spelling of those with its `label_key`."""
    first_spelling: dict[str, str] = {}
    label_of = {}
    for cell in dict.fromkeys(column.cells):
        label_of[cell] = first_spelling.setdefault(label_key(cell), cell)
    if respelled := [f"{quoted(cell)} as {quoted(own)}" for cell, own in label_of.items() if cell != own]:
        reading.note(column.source, f"read {listed(respelled)}.")
    return [label_of[cell] for cell in column.cells]


def _readings(digits: str) -> dict[str, float]:
    """The value under each decimal mark that fits."""
    return {
        mark: float(re.sub(rf"[^\de+{mark}-]", "", digits).replace(",", "."))
        for mark, pattern in _WITH_MARK.items()
        if pattern.fullmatch(digits)
    }


def _angle(cell: str, hemispheres: str) -> float:
    if _PLAIN_NUMBER["."].fullmatch(cell) or cell in ("inf", "-inf"):
        return float(cell)
    if inside := _SIDE_FOR_DEGREE_SIGN.fullmatch(cell):
        cell = f"{inside[1]} {inside[3]}{inside[2]}"
    if cell[-1] in hemispheres:
        cell = _HYPHENS.sub(" ", cell)
    side = next((letter for letter in (cell[0], cell[-1]) if letter in hemispheres), "")
    found = _ANGLE.fullmatch(cell.strip(side + " "))
    if not found or (side and found[1]):
        return math.nan
    try:
        degrees, minutes, seconds = (float(part or 0) for part in found.groups()[1:])
    except ValueError:
        return math.nan
    if max(minutes, seconds) > 60 or (found[3] and not found[2].isdigit()):
        return math.nan
    sign = -1 if found[1] == "-" or side == hemispheres[1] else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)
