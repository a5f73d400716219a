"""Each row's bandwidth, and the one band that an InP gets from those of its cells."""

import dataclasses
import re
from collections import Counter

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.places.columns.cells import is_missing, read_numbers, scaled
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.headers import HERTZ_PER_UNIT
from fdsc_gym.places.reading import Reading, counted, listed, quoted

_UNITS = HERTZ_PER_UNIT | {"k": 1e3, "m": 1e6}
_BARE_UNITS = (2000, "MHz"), (100_000, "kHz"), (np.inf, "Hz")  # by the column's greatest number
_BANDWIDTH_RANGE_HZ = 1e3, 1e10
_NARROWEST_BROADBAND_HZ = 1e6
_PAIRED = re.compile(r"^2 ?[x×*] ?", re.IGNORECASE)  # 2x20 MHz is 20 MHz in each direction.


def read_bandwidths_hz(column: Column, mark: str | None, reading: Reading) -> Floats | None:
    """NaN where a row has none, and None if no row has one."""
    unit = column.unit if column.unit in _UNITS else ""
    numbers = dataclasses.replace(column, unit=unit, cells=[_PAIRED.sub("", cell) for cell in column.cells])
    bandwidth_hz = read_numbers(numbers, mark, scaled(_UNITS), "hz", lenient=True)
    is_bare = np.array([not unit and cell[-1:].isdigit() for cell in column.cells]) & (bandwidth_hz > 0)
    if is_bare.any():
        likely = next(own for most, own in _BARE_UNITS if bandwidth_hz[is_bare].max() <= most)
        bandwidth_hz[is_bare] *= _UNITS[likely.lower()]
        reading.note(
            column.source,
            f"{quoted(column.name)} has no unit, and was read in {likely}. If not, name the unit as in "
            f"--column bandwidth_{'mhz' if likely == 'kHz' else 'khz'}={column.argument}.",
        )
    least_hz, most_hz = _BANDWIDTH_RANGE_HZ
    is_known = (least_hz <= bandwidth_hz) & (bandwidth_hz <= most_hz)
    if unread := [row for row in np.flatnonzero(~is_known).tolist() if not is_missing(column.cells[row])]:
        reading.note(
            column.source,
            f"found no bandwidth in {counted(len(unread), 'row')}, as at {column.describe_cell(unread[0])}.",
        )
    return np.where(is_known, bandwidth_hz.round(), np.nan) if is_known.any() else None


def one_band(bandwidth_hz: Floats) -> tuple[float | None, str]:
    """An InP's bandwidth, from those of its cells, and a phrase that says how it was chosen.

    It is the commonest, and of equals the widest. Narrowband carriers count only if there are no others.
    """
    cells = Counter(bandwidth_hz[~np.isnan(bandwidth_hz)].tolist())
    if not cells:
        return None, "has no bandwidth in the file, so it keeps that of the base or environment"
    band_hz = max(cells, key=lambda own: (own >= _NARROWEST_BROADBAND_HZ, cells[own], own))
    phrase = f"has a band of {band_hz / 1e6:g} MHz"
    if len(cells) > 1:
        found = listed([f"{own / 1e6:g} MHz in {counted(cells[own], 'cell')}" for own in sorted(cells)])
        phrase += (
            f". Its cells differ ({found}), but an InP has one band, "
            "so the commonest was taken, or of equals the widest"
        )
    return band_hz, phrase
