"""What a site list says of each antenna: its tier, power, height and direction."""

import dataclasses
import math
import operator
import re
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.common.errors import InputError
from fdsc_gym.places.columns.cells import Units, is_missing, read_numbers, scaled, tidy
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.headers import (
    DBM_AT_ONE_UNIT,
    DBM_AT_ZERO_UNITS,
    DEGREES_PER_UNIT,
    METRES_PER_UNIT,
    plain,
    tier_of,
)
from fdsc_gym.places.columns.layout import POWER_ROLES, named_columns
from fdsc_gym.places.reading import Reading, counted, listed, quoted

POWER_RANGE_DBM = -50, 100
_HEIGHT_RANGE_M = 1.5, 1000
_DIPOLE_DBI = 2.15  # An ERP is relative to a half-wave dipole.
_MEGAWATT_DBM = 90
_MOST_USUAL_TRANSMITTER_DBM = 53  # 200 W
# Numbers without a unit that are outside these ranges are as likely to be watts, or feet.
_MOST_BARE_DBM = {"power": 65, "eirp": 90, "erp": 90}
_LEAST_BARE_DBM = 10
_MOST_BARE_HEIGHT_M = 100
# Ofcom's Sitefinder calls its EIRP `Powerdbw`. These other columns give it away.
_SITEFINDER = {"maxpwrdbw", "antennaht", "sitengr", "opref"}
_NO_DIRECTION = re.compile("omni.*|nd|-1")
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905


def read_tiers(columns: Mapping[str, Column], reading: Reading) -> list[str | None] | None:
    """Each row's tier: macro, small, or None where it names neither."""
    column = columns.get("tier") or columns.get("type")
    if column is None:
        return None
    tier = {cell: tier_of(cell) for cell in dict.fromkeys(column.cells) if not is_missing(cell)}
    others = [cell for cell in tier if tier[cell] is None]
    if others:  # Among other words, M may be a mast.
        tier = {cell: own if len(cell) > 2 else None for cell, own in tier.items()}
    if "tier" in columns and others and not ("tier" in named_columns(reading) and any(tier.values())):
        raise column.fault(
            column.cells.index(others[0]),
            "which is no tier. Write 'macro' or 'small', or give --column tier=none.",
        )
    if "tier" not in columns and not any(tier.values()):  # It may tell masts from rooftops.
        reading.note(column.source, f"{quoted(column.name)} names no tier, and was not used.")
        return None
    if others:
        reading.note(column.source, f"found no tier in {listed([quoted(cell) for cell in others])}.")
    elif empty := sum(cell not in tier for cell in column.cells):
        reading.note(column.source, f"took {counted(empty, 'site')} without a tier for small cells.")
    return [tier.get(cell, None if others else "small") for cell in column.cells]


def read_powers(
    columns: Mapping[str, Column], names: Sequence[str], mark: str | None, reading: Reading
) -> tuple[Floats | None, Floats | None]:
    """Each row's transmitter power, and its EIRP if it states only a radiated power. Both are in dBm."""
    found: dict[bool, Floats] = {}  # by whether it is radiated
    used = [role for role in POWER_ROLES if role in columns]
    if not used:
        return None, None
    is_open = np.ones(len(columns[used[0]].cells), bool)
    for role in used:
        column = _with_units(columns, role)
        column.cells = [
            cell if is_wanted else "" for cell, is_wanted in zip(column.cells, is_open, strict=True)
        ]
        power_dbm = _powers_dbm(column, role, mark, reading) + (_DIPOLE_DBI if role == "erp" else 0)
        if np.isnan(power_dbm).all():
            continue
        is_open &= np.isnan(power_dbm)
        is_guessed = role == "power" and role not in named_columns(reading)
        is_sitefinder = plain(column.name) == "powerdbw" and bool(_SITEFINDER & set(map(plain, names)))
        if is_radiated := role != "power" or (is_guessed and is_sitefinder):
            kind = "an ERP" if role == "erp" else "an EIRP"
            where = f" It counts only in rows without {quoted(columns[used[0]].name)}." * (role != used[0])
            reading.note(
                column.source,
                f"{quoted(column.name)} is {kind}, so each antenna's gain was taken off it.{where}",
            )
        elif is_guessed and (power_dbm > _MOST_USUAL_TRANSMITTER_DBM).any():
            reading.note(
                column.source,
                f"{quoted(column.name)} reaches {np.nanmax(power_dbm):.4g} dBm, which is much for a "
                "transmitter. If it includes the antenna's gain, give --column eirp=NAME.",
            )
        found[is_radiated] = np.fmax(power_dbm, found.get(is_radiated, np.nan))
    _note_unknown(columns[used[0]], is_open, "power", reading)
    return found.get(False), found.get(True)


def _with_units(columns: Mapping[str, Column], role: str) -> Column:
    """A copy of a column, with each cell's unit if the table has a column for that."""
    column, unit = columns[role], columns.get(f"{role}_unit")
    cells = zip(column.cells, unit.cells if unit else [""] * len(column.cells), strict=True)
    return dataclasses.replace(
        column, cells=[own if is_missing(own) or is_missing(of) else f"{own} {of}" for own, of in cells]
    )


def _bare(column: Column, values: Floats) -> Floats:
    """The known values that have a unit neither in their cell nor in the header."""
    is_bare = np.array([not column.unit and cell[-1:].isdigit() for cell in column.cells])
    return values[is_bare & ~np.isnan(values)]


def _unit_in_doubt(column: Column, role: str, cause: str, units: Sequence[str]) -> InputError:
    options = " or ".join(f"--column {role}_{unit}={column.argument}" for unit in units)
    return InputError(f"{column.source}: {quoted(column.name)} has no unit, and {cause}. Give {options}.")


def _linear_to_dbm(at_one_dbm: float, power: float) -> float:
    return at_one_dbm + 10 * math.log10(power) if power > 0 else -math.inf


def _powers_dbm(column: Column, role: str, mark: str | None, reading: Reading) -> Floats:
    units: Units = {
        **{unit: partial(operator.add, offset_db) for unit, offset_db in DBM_AT_ZERO_UNITS.items()},
        **{unit: partial(_linear_to_dbm, at_one_dbm) for unit, at_one_dbm in DBM_AT_ONE_UNIT.items()},
    }
    power_dbm = read_numbers(column, mark, units, "dbm", lenient=True)
    for row in np.flatnonzero(np.isnan(power_dbm)).tolist():
        if re.search("[1-9]", column.cells[row]):  # A word, or 0 W, stands for a power that is not known.
            raise column.fault(row, f"which is not a power. Correct it, or give --column {role}=none.")
    least, most = POWER_RANGE_DBM
    as_watts = f"name the unit as in --column {role}_w=NAME"
    for row in np.flatnonzero((power_dbm < least) | (power_dbm > most)).tolist():
        raise column.fault(row, f"outside {least} to {most} dBm. Correct it, or {as_watts}.")
    _check_milliwatts(column, role, power_dbm, reading)
    if len(bare_dbm := _bare(column, power_dbm)):
        low, high = bare_dbm.min(), bare_dbm.max()
        if high > _MOST_BARE_DBM[role] or (low > 0 and (high < _LEAST_BARE_DBM or low < 1)):
            cause = f"runs from {low:g} to {high:g}, which is unusual in dBm"
            raise _unit_in_doubt(column, role, cause, ("w", "dbm", "dbw"))
        reading.note(
            column.source, f"{quoted(column.name)} has no unit, and was read in dBm. If not, {as_watts}."
        )
    return power_dbm


def _check_milliwatts(column: Column, role: str, power_dbm: Floats, reading: Reading) -> None:
    """MW is a megawatt, but a file in capitals writes milliwatts so. Only the size can tell them apart."""
    in_header = column.unit == "mw" and "MW" in column.name
    is_capital = np.array([in_header or "MW" in cell for cell in column.cells]) & ~np.isnan(power_dbm)
    _, stated_unit = named_columns(reading).get(role, ("", ""))
    if stated_unit == "mw" or not is_capital.any():
        return
    if power_dbm[is_capital].max() + _MEGAWATT_DBM <= POWER_RANGE_DBM[1]:
        raise InputError(
            f"{column.source}: {quoted(column.name)} is in MW, which may be megawatts or milliwatts. "
            f"Write megawatts as kW, or for milliwatts give --column {role}_mw={column.argument}."
        )
    reading.note(column.source, f"read MW in {quoted(column.name)} as milliwatts: megawatts are too much.")


def read_heights_m(columns: Mapping[str, Column], mark: str | None, reading: Reading) -> Floats:
    """Heights above the ground. Registers write 0 for one that they do not know."""
    column = _with_units(columns, "height")
    height_m = read_numbers(column, mark, scaled(METRES_PER_UNIT), "m", lenient=True)
    least_m, most_m = _HEIGHT_RANGE_M
    height_m[(height_m <= 0) | (height_m > most_m)] = np.nan
    if len(bare_m := _bare(column, height_m)):
        if (usual_m := np.median(bare_m)) > _MOST_BARE_HEIGHT_M:
            cause = f"is mostly about {usual_m:.0f}, which may be feet, or metres above the sea (height=none)"
            raise _unit_in_doubt(column, "height", cause, ("ft", "m"))
        as_feet = f"--column height_ft={column.argument}"
        reading.note(
            column.source, f"{quoted(column.name)} has no unit, and was read in m. If not, give {as_feet}."
        )
    _note_unknown(column, np.isnan(height_m), "height", reading)
    if low := int((height_m < least_m).sum()):
        reading.note(column.source, f"raised {counted(low, 'antenna')} to {least_m} m, the users' height.")
    return np.maximum(height_m, least_m)


def _note_unknown(column: Column, is_unknown: Bools, what: str, reading: Reading) -> None:
    if len(unknown := np.flatnonzero(is_unknown)):
        reading.note(
            column.source,
            f"found no {what} for {counted(len(unknown), 'site')}, as at {column.describe_cell(unknown[0])}. "
            "That of the InP's tier applies.",
        )


def read_bearings_deg(column: Column, mark: str | None, reading: Reading) -> list[tuple[float, ...]] | None:
    """Each row's directions, clockwise from north: none for an omnidirectional antenna."""
    unit = column.unit if column.unit in DEGREES_PER_UNIT else "deg"
    bearings = {cell: _bearings_deg(tidy(cell), mark, DEGREES_PER_UNIT[unit]) for cell in set(column.cells)}
    if unread := [row for row, cell in enumerate(column.cells) if bearings[cell] is None]:
        reading.note(
            column.source,
            f"found no direction in {counted(len(unread), 'row')}, as at {column.describe_cell(unread[0])}.",
        )
    if not any(bearings.values()):
        return None
    angles = {angle for own in bearings.values() for angle in own or ()}
    are_small = all(min(angle, 360 - angle) <= math.tau for angle in angles)
    if not column.unit and are_small and sum(angle % 1 > 0 for angle in angles) > 1:
        raise _unit_in_doubt(column, "azimuth", "may be in radians", ("rad", "deg"))
    reading.note(
        column.source, f"read {quoted(column.name)} in {unit.replace('deg', 'degrees')} clockwise from north."
    )
    return [bearings[cell] or () for cell in column.cells]


def listed_angles(cell: str, mark: str | None) -> list[str]:
    """The angles that a tidy cell lists, as in 0/120/240, each with a decimal point and without a unit."""
    if re.fullmatch(r"-?\d+,\d+ ?°?", cell) and (mark == "," or not re.search(r",[1-3]\d\d\b", cell)):
        cell = cell.replace(",", ".")
    if re.search("[;/|]", cell):
        cell = re.sub(r"(?<=\d),(?=\d)", ".", cell)
    return list(filter(None, re.split(r"[ ,;/|]+|(?<=\d)-", re.sub(r"°|deg(?:rees?)?|[\[\]{}]", "", cell))))


def _bearings_deg(cell: str, mark: str | None, unit_deg: float) -> tuple[float, ...] | None:
    if is_missing(cell) or _NO_DIRECTION.fullmatch(cell):
        return ()
    bearings = []
    for part in listed_angles(cell, mark):
        if part in _COMPASS:
            bearings.append(360 * _COMPASS.index(part) / len(_COMPASS))
        elif re.fullmatch(r"[-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?", part) and abs(unit_deg * float(part)) <= 360.5:
            bearings.append(unit_deg * float(part) % 360)
        else:
            return None
    return tuple(dict.fromkeys(bearings))
