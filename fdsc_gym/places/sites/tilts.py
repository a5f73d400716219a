"""Each antenna's tilt below the horizon, from one column or from an electrical and a mechanical one."""

import re
from collections.abc import Mapping

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.places.columns.cells import is_missing, tidy
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.headers import DEGREES_PER_UNIT
from fdsc_gym.places.columns.layout import TILT_PARTS, WHOLE_TILTS
from fdsc_gym.places.reading import Reading, counted, quoted
from fdsc_gym.places.sites.antenna_columns import listed_angles

_ACCOUNTANTS_MINUS = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-(?=$|\+)")  # (2) and 2-
_MOST_USUAL_TILT_DEG = 45.0
_ZENITH_ANGLES_DEG = 80, 125  # 3GPP counts a tilt from the zenith, so that 102 is 12 below the horizon.


def read_tilts_deg(columns: Mapping[str, Column], mark: str | None, reading: Reading) -> list[Floats] | None:
    """Each row's tilts: none, one, or one for each of its directions."""
    whole = next((role for role in WHOLE_TILTS if role in columns), None)
    parts = [columns[role] for role in TILT_PARTS if role in columns]
    if not whole and not parts:
        return None
    used = [columns[whole]] if whole else parts
    tilts = _summed([_angles_deg(column, mark, reading) for column in used])
    if whole and parts and not all(map(len, tilts)):
        summed = _summed([_angles_deg(column, mark, reading) for column in parts])
        tilts = [own if len(own) else other for own, other in zip(tilts, summed, strict=True)]
    if not len(every := np.concatenate(tilts)):
        return None
    is_flipped = whole == "uptilt" or (whole != "downtilt" and (every < 0).sum() > (every > 0).sum())
    names = " plus ".join(quoted(column.name) for column in used)
    other_way = f"--column {'down' if is_flipped else 'up'}tilt={'+'.join(own.argument for own in used)}"
    reading.note(
        used[0].source,
        f"read {names} as the tilt, with {'negative' if is_flipped else 'positive'} angles below the "
        f"horizon. If they are above it, give {other_way}.",
    )
    return [np.clip(-own if is_flipped else own, -90, 90) for own in tilts]


def _angles_deg(column: Column, mark: str | None, reading: Reading) -> list[Floats]:
    angles = {cell: np.array(_numbers(cell, mark)) for cell in set(column.cells)}
    every = np.concatenate([angles[cell] for cell in column.cells])
    factor, zero_deg = DEGREES_PER_UNIT.get(column.unit, 1.0), 0.0
    if len(every) and factor == 1 and np.quantile(np.abs(every), 0.75) > _MOST_USUAL_TILT_DEG:
        if (
            _ZENITH_ANGLES_DEG[0] <= every.min()
            and every.max() <= _ZENITH_ANGLES_DEG[1]
            and (every % 10).any()
        ):
            zero_deg, meaning = 90.0, "from the zenith, so that 90 is the horizon"
        elif np.abs(every).max() <= 10 * _MOST_USUAL_TILT_DEG and not column.unit:
            factor, meaning = 0.1, "in tenths of a degree"
        if (factor, zero_deg) != (1, 0):
            reading.note(
                column.source, f"{quoted(column.name)} is too large for a tilt, and was read {meaning}."
            )
    angles = {cell: factor * own - zero_deg for cell, own in angles.items()}
    angles = {cell: own if (np.abs(own) <= 90).all() else own[:0] for cell, own in angles.items()}
    if unread := [
        row for row, cell in enumerate(column.cells) if not (len(angles[cell]) or is_missing(cell))
    ]:
        reading.note(
            column.source,
            f"found no tilt in {counted(len(unread), 'row')}, as at {column.describe_cell(unread[0])}.",
        )
    return [angles[cell] for cell in column.cells]


def _numbers(cell: str, mark: str | None) -> list[float]:
    """Two columns that the user has joined, or a cell such as 4+2, give their sum."""
    text = _ACCOUNTANTS_MINUS.sub(r"-\1\2", tidy(cell))
    try:
        terms = [list(map(float, listed_angles(term, mark))) for term in text.split("+") if term.strip()]
        return [sum(own) for own in zip(*terms, strict=True) if np.isfinite(own).all()]
    except ValueError:
        return []


def _summed(columns: list[list[Floats]]) -> list[Floats]:
    """A part that a row lacks counts as 0. Lists of different lengths count by their means."""
    sums = []
    for row in zip(*columns, strict=True):
        parts = [own for own in row if len(own)]
        if len({len(own) for own in parts} - {1}) > 1:
            parts = [own.mean(keepdims=True) for own in parts]
        sums.append(sum(parts[1:], parts[0]) if parts else row[0])
    return sums
