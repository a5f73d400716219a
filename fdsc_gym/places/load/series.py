"""Making each cell's samples a series: one load for each time, in order, and no running totals."""

import numpy as np
from numpy.typing import ArrayLike

from fdsc_gym.common.arrays import Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.load.local_times import DAY_S
from fdsc_gym.places.load.names import is_level, is_volume
from fdsc_gym.places.load.samples import Samples
from fdsc_gym.places.reading import Reading, counted, quoted

_MOST_RESETS = 0.15  # as a share of a counter's changes
_LEAST_RISES = 4


def one_for_each_time(samples: Samples, column: Column, reading: Reading) -> Samples:
    """The samples by cell and time. Rows that share both are averaged, unless they are parts of a volume."""
    samples = samples.at(np.lexsort((samples.load, samples.time_s, samples.cell)))
    is_new = np.append(True, (np.diff(samples.cell) != 0) | (np.diff(samples.time_s) != 0))
    is_copy = ~is_new & np.append(False, np.diff(samples.load) == 0)
    has_dates = samples.time_s.max() > DAY_S
    if has_dates:  # Without dates, equal rows are of different days.
        reading.note_left_out(column.source, is_copy.sum(), "row", "with another's time, cell and load")
        samples, is_new = samples.at(~is_copy), is_new[~is_copy]
    group = is_new.cumsum() - 1
    rows, load = np.bincount(group), np.bincount(group, samples.load)
    merged = samples.at(is_new)
    are_parts = has_dates and is_volume(column.name)
    are_parts = are_parts and _roughness(merged.cell, load) <= _roughness(merged.cell, load / rows) + 1e-9
    if repeated := int((rows > 1).sum()):
        reading.note(
            column.source,
            f"{'added up' if are_parts else 'averaged'} the rows that share a time and a cell, in "
            f"{counted(repeated, 'case')}. If they are of different cells, give --load-column cell=NAME.",
        )
    return merged._replace(load=load / (1.0 if are_parts else rows))


def _roughness(cell: Ints, load: ArrayLike) -> float:
    """How much the cells' loads jump. Rows that are merged wrongly add a jump where their number changes."""
    bend = np.diff(np.log(np.maximum(load, 1e-3 * np.mean(np.asarray(load)))), 2)
    return float(np.square(bend[cell[2:] == cell[:-2]]).sum())


def is_cumulative(samples: Samples, name: str) -> bool:
    """Whether the loads are running totals: they rise unevenly, and fall only when a counter starts again."""
    is_step = np.diff(samples.cell) == 0
    before, change = samples.load[:-1][is_step], np.diff(samples.load)[is_step]
    rises, is_fall = change[change > 0], change < 0
    if (
        is_level(name)
        or len(rises) < max(_LEAST_RISES, len(change) / 4)
        or np.allclose(rises, rises[0], atol=0)
    ):
        return False
    are_resets = not is_fall.any() or np.median(-change[is_fall] / before[is_fall]) > 0.5
    return bool(are_resets and is_fall.sum() <= _MOST_RESETS * np.count_nonzero(change))


def increases(samples: Samples, column: Column, reading: Reading) -> Samples:
    """Running totals as rates, each at its interval's start. An interval with a reset or a gap has none."""
    is_step, step_s, change = np.diff(samples.cell) == 0, np.diff(samples.time_s), np.diff(samples.load)
    is_known = is_step & (change >= 0)
    if not (change[is_known] > 0).any():
        raise InputError(
            f"{column.source}: {quoted(column.name)} never rises, so it is no running total. "
            f"Give --load-column {column.argument}."
        )
    is_known &= step_s <= 1.5 * np.median(step_s[is_known])
    reading.note(
        column.source,
        f"took {quoted(column.name)} for a running total, and used its increases. "
        "If it is the load itself, give --load-column plain=NAME.",
    )
    reading.note_left_out(column.source, (is_step & ~is_known).sum(), "interval", "with a reset or a gap")
    starts = np.flatnonzero(is_known)
    return samples.at(starts)._replace(load=change[starts] / step_s[starts])
