"""The mean day of a log: the sum of each cell's own mean day, over its peak."""

import numpy as np
from numpy.typing import ArrayLike

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.places.load.local_times import DAY_S, HOUR_S, clock_text
from fdsc_gym.places.load.samples import Samples
from fdsc_gym.places.reading import Reading, counted

_STEPS_S = 300, 600, 900, 1200, 1800, 3600
_LONGEST_GAP_S = 6 * HOUR_S
_MOST_FITTING_ROUNDS = 500
_LEAST_REGULAR_SHARE = 0.15  # of the intervals
_MOST_USUAL_PEAK = 8.0  # over the mean


def mean_day(samples: Samples, source: str, reading: Reading) -> Floats:
    """Factors, evenly spread from hour 0. The samples are in order, and one for each cell and time."""
    usual_s = _usual_interval_s(samples, source, reading)
    step_s = max((own for own in _STEPS_S if own <= 1.1 * usual_s), default=_STEPS_S[0])
    steps = round(DAY_S / step_s)
    # The steps are centred on the samples, so that a late one does not slip into the next step.
    turn = np.angle(np.exp(2j * np.pi * samples.time_s / step_s).sum()) / (2 * np.pi)
    phase_s = round(turn * step_s) if usual_s >= 0.9 * step_s else 0
    step = np.floor((samples.time_s - phase_s) / step_s + 0.5).astype(np.int64) % steps
    cell = np.unique(samples.cell, return_inverse=True)[1]
    cells, hours = int(cell.max()) + 1, (np.ptp(samples.time_s) + usual_s) / HOUR_S
    span = f"{hours / 24:.3g} days" if hours > 48 else f"{hours:.3g} hours"
    reading.note(source, f"averaged {counted(len(cell), 'load')} of {counted(cells, 'cell')} over {span}.")

    pairs, pair = np.unique(cell * steps + step, return_inverse=True)
    mean_load = np.bincount(pair, samples.load) / np.bincount(pair)
    known, total = _totals(*np.divmod(pairs, steps), mean_load)
    if len(pairs) < cells * len(known):
        reading.note(
            source,
            "some cells have no load at some times of day. There, each was given its usual share of the "
            "total, so that a missing cell makes no dip.",
        )
    known_s = known * step_s + phase_s
    _check_gaps(known_s, max(usual_s, step_s), source, reading)
    day = np.interp(np.arange(steps) * step_s, known_s, total, period=DAY_S)
    day /= day.max()
    _describe(day, step_s, source, reading)
    return day


def _usual_interval_s(samples: Samples, source: str, reading: Reading) -> float:
    """The time between a cell's samples where it has no gap."""
    between_s = np.diff(samples.time_s)[np.diff(samples.cell) == 0]
    if not len(between_s):  # Each cell has one sample.
        between_s = np.diff(np.unique(samples.time_s))
    if not len(between_s):
        raise InputError(
            f"{source} covers less than a day: all its loads have the same time. Give a log of 24 hours or "
            "more, or name the column of the times with --load-column time=NAME."
        )
    if np.median(between_s) > 2 * _LONGEST_GAP_S:
        raise InputError(
            f"{source} has about one load a day or fewer, and daily values do not show how the load changes "
            "within a day. Export it by the hour, or name the column of hours with --load-column time=NAME."
        )
    if np.mean(np.abs(between_s / np.median(between_s) - 1) < 0.1) < _LEAST_REGULAR_SHARE:
        reading.note(
            source,
            "the times are irregular. Each row was taken as a measurement of the load. If the rows are "
            "single calls or sessions, add them up by the hour first.",
        )
    return float(np.quantile(between_s, 0.25, method="lower"))


def _totals(cell: Ints, step: Ints, load: Floats) -> tuple[Ints, Floats]:
    """The steps in which a cell with traffic reports, and the load of all cells in each.

    It fits load = size[cell] · shape[step] by iterative proportional fitting, which estimates the loads that
    are missing. Where every cell reports, the result is their plain sum.
    """
    of_cell, of_step = np.bincount(cell, load), np.bincount(step, load)
    size = (of_cell > 0).astype(float)
    for _ in range(_MOST_FITTING_ROUNDS):
        shape = _ratio(of_step, np.bincount(step, size[cell]))
        size, before = _ratio(of_cell, np.bincount(cell, shape[step])), size
        if np.allclose(size, before, rtol=1e-7, atol=0):
            break
    share = np.bincount(step, size[cell]) / size.sum()
    known = np.flatnonzero(share)
    return known, of_step[known] / share[known]


def _ratio(amount: ArrayLike, per: ArrayLike) -> Floats:
    return np.divide(amount, per, out=np.zeros(np.shape(amount)), where=np.greater(per, 0))


def _check_gaps(known_s: Ints, usual_s: float, source: str, reading: Reading) -> None:
    """Refuse or report the longest stretch of the day for which no day of the log has a load."""
    gap_s = np.diff(known_s, append=known_s[0] + DAY_S)
    start_s, longest_s = known_s[gap_s.argmax()], gap_s.max()
    stretch = f"between {clock_text(start_s)} and {clock_text(start_s + longest_s)}"
    if longest_s > _LONGEST_GAP_S:
        raise InputError(
            f"{source} covers less than a day: it has no load {stretch} on any day, and a gap of at most "
            f"{_LONGEST_GAP_S / HOUR_S:g} hours can be bridged. Give a log of all 24 hours."
        )
    if longest_s > 1.5 * usual_s:
        reading.note(
            source,
            f"bridged the times of day without a load by straight lines. The longest gap is {stretch}.",
        )


def _describe(day: Floats, step_s: int, source: str, reading: Reading) -> None:
    peak, low = (clock_text(step * step_s) for step in (int(day.argmax()), int(day.argmin())))
    reading.note(
        source,
        f"the day has {len(day)} factors, one every {step_s // 60} minutes, scaled so that the peak, at "
        f"{peak}, is 1. The lowest is {day.min():.2f}, at {low}, and the mean is {day.mean():.2f}.",
    )
    if _MOST_USUAL_PEAK * day.mean() < 1:
        reading.note(source, f"that peak is unusually sharp. Check the loads at {peak} for a wrong value.")
