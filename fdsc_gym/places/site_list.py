"""Reading a list of sites, with what it says of their InPs, tiers and powers."""

import math
import operator
import re
from functools import partial
from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Ints
from fdsc_gym.common.files import PathLike, parsing, read_text
from fdsc_gym.places.cells import Units, decimal_mark, is_missing, read_labels, read_numbers
from fdsc_gym.places.headers import DBM_AT_ONE_UNIT, DBM_AT_ZERO_UNITS, plain
from fdsc_gym.places.positions import Positions, read_positions
from fdsc_gym.places.reading import MAX_IMPORT_BYTES, Reading, counted, quoted
from fdsc_gym.places.table import Column, read_table
from fdsc_gym.slot.market import MAX_CELLS

_MACRO = re.compile("(?:ma[ck]ro|m)(?:cell|site|bs)?")
_SMALL = re.compile("(?:small|mi[ck]ro|pico|femto|metro|mini|s)(?:cell|site|bs)?|sc")
_POWER_RANGE_DBM = -50, 100


class SiteList(NamedTuple):
    """A file's sites. What it does not say is None."""

    source: str
    lines: Ints
    positions: Positions
    inp: list[str] | None
    is_macro: Bools | None
    power_dbm: Floats | None  # NaN where a cell is empty


def read_sites(path: PathLike, reading: Reading) -> SiteList:
    """The sites in a CSV file."""
    source = str(path)
    with parsing(path):
        text = read_text(path, MAX_IMPORT_BYTES)
        columns = read_table(text, source, ("inp", "tier", "type", "power"), MAX_CELLS, reading)
    mark = decimal_mark(columns, reading)
    positions = read_positions(columns, mark)
    axes = list(columns.values())[:2]
    for row, axis in np.argwhere(np.isnan(positions.east_north)):
        raise axes[axis].fault(row, "so the site has no place. Give it one, or remove the row.")
    return SiteList(
        source,
        np.array(axes[0].lines),
        positions,
        _inps(columns["inp"], reading) if "inp" in columns else None,
        _tiers(columns, reading),
        _powers_dbm(columns["power"], mark, reading) if "power" in columns else None,
    )


def _inps(column: Column, reading: Reading) -> list[str]:
    if "" in column.cells:
        raise column.fault(
            column.cells.index(""), "but other sites have an InP. Give one to each, or to none."
        )
    return read_labels(column, reading)


def _tiers(columns: dict[str, Column], reading: Reading) -> Bools | None:
    column = columns.get("tier") or columns.get("type")
    if column is None:
        return None
    words = ["" if is_missing(cell) else plain(cell) or cell for cell in column.cells]
    known = [bool(_MACRO.fullmatch(word) or _SMALL.fullmatch(word)) for word in words]
    if "tier" not in columns and not any(known):  # It may tell masts from rooftops.
        reading.note(column.source, f"{quoted(column.name)} names no tier, and was not used.")
        return None
    for row, word in enumerate(words):
        if word and not known[row]:
            raise column.fault(row, "which is no tier. Write 'macro' or 'small'.")
    if "" in words:
        reading.note(
            column.source, f"took {counted(words.count(''), 'site')} without a tier for small cells."
        )
    return np.array([bool(_MACRO.fullmatch(word)) for word in words])


def _linear_to_dbm(at_one_dbm: float, power: float) -> float:
    return at_one_dbm + 10 * math.log10(power) if power > 0 else -math.inf


def _powers_dbm(column: Column, mark: str | None, reading: Reading) -> Floats:
    units: Units = {
        **{unit: partial(operator.add, offset_db) for unit, offset_db in DBM_AT_ZERO_UNITS.items()},
        **{unit: partial(_linear_to_dbm, at_one_dbm) for unit, at_one_dbm in DBM_AT_ONE_UNIT.items()},
    }
    power_dbm = read_numbers(column, mark, units, "dbm")
    least, most = _POWER_RANGE_DBM
    for row in np.flatnonzero((power_dbm < least) | (power_dbm > most)).tolist():
        raise column.fault(
            row, f"outside {least} to {most} dBm. Correct it, or name the unit as in 'power_w'."
        )
    if not column.unit and any(cell[-1:].isdigit() for cell in column.cells):
        reading.note(
            column.source,
            f"{quoted(column.name)} has no unit, and was read in dBm. If not, name it as in 'power_w'.",
        )
    if unknown := int(np.isnan(power_dbm).sum()):
        reading.note(
            column.source, f"found no power for {counted(unknown, 'site')}: that of the InP's tier applies."
        )
    return power_dbm
