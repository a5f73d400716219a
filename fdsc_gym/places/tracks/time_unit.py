"""The unit of times that are bare numbers: by their size, and by the speeds that each unit would give."""

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.errors import InputError
from fdsc_gym.places.columns.headers import SECONDS_PER_UNIT
from fdsc_gym.places.columns.times import SPREADSHEET_DAYS, UNIX_UNITS
from fdsc_gym.places.readers.points import Recording, moves_of
from fdsc_gym.places.reading import Reading, quoted

_UNIX_YEARS_S = 6e8, 4.1e9  # about 1990 to 2100
_LONGEST_STEP_OF_DAYS = 0.004  # 6 minutes, or else 4 ms
_USUAL_MPS = 0.1, 200 / 3.6
_USUAL_STEP_S = 0.02, 3600.0
_LEAST_CLOCK_TIMES = 10


def in_seconds(recording: Recording, reading: Reading) -> Recording:
    """A recording in metres, with its times in seconds. If their unit is in doubt, it is refused."""
    if not (column := recording.unitless_times):
        return recording
    cause = f"{quoted(column.name)} has no unit"
    option = f"--track-column time_{{}}={column.argument}".format
    if _looks_like_a_clock(recording.time_s):
        raise InputError(
            f"{column.source}: {cause}, and may be a clock's hhmmss. Save the times as h:mm:ss, or if they "
            f"are seconds, give {option('s')}."
        )
    step_m, step = moves_of(recording.mover, recording.time_s, recording.positions.east_north)
    likely, *others = _units(recording.time_s, step_m, step)
    if others:
        speed_kmh = 3.6 * np.median(step_m / step)
        speeds = [
            f"{speed_kmh / SECONDS_PER_UNIT[own]:.3g} km/h with {option(own)}" for own in (likely, *others)
        ]
        raise InputError(
            f"{column.source}: {cause}, and the usual speed would be {', or '.join(speeds)}. Give the right "
            "one. If the rows are of several tracks, name their ids with --track-column id=NAME."
        )
    reading.note(column.source, f"{cause}, and was read in {likely}. If not, name it as in {option('ms')}.")
    return recording._replace(time_s=recording.time_s * SECONDS_PER_UNIT[likely])


def _units(times: Floats, step_m: Floats, step: Floats) -> list[str]:
    """The unit that the times' size suggests. If its speeds are odd, also the units whose speeds are not."""
    size = np.median(times)
    likely = next((unit for least, unit in UNIX_UNITS if size >= least), "s")
    is_a_date = SPREADSHEET_DAYS[0] <= size < SPREADSHEET_DAYS[1]
    if not len(step):  # Nothing moves.
        steps = np.diff(np.unique(times))
        return ["d" if is_a_date and len(steps) and np.median(steps) < _LONGEST_STEP_OF_DAYS else likely]
    # A mover that mostly waits is judged by its faster moves.
    (usual, fast), usual_step = np.quantile(step_m / step, [0.5, 0.9]), np.median(step)
    is_unix_time = _UNIX_YEARS_S[0] < size * SECONDS_PER_UNIT[likely] < _UNIX_YEARS_S[1]
    if is_unix_time and usual_step * SECONDS_PER_UNIT[likely] < SECONDS_PER_UNIT["d"]:
        return [likely]
    plausible = [
        unit
        for unit, unit_s in SECONDS_PER_UNIT.items()
        if fast / unit_s >= _USUAL_MPS[0] and usual / unit_s <= _USUAL_MPS[1]
    ]
    if likely in plausible:
        return [likely]
    others = [
        own for own in plausible if _USUAL_STEP_S[0] <= usual_step * SECONDS_PER_UNIT[own] <= _USUAL_STEP_S[1]
    ]
    if is_a_date and ("d" in plausible or usual_step < _LONGEST_STEP_OF_DAYS) and usual_step < 1:
        return ["d"]
    return [likely, *others]


def _looks_like_a_clock(values: Floats) -> bool:
    """Whether the numbers run up to 59 and go on at 100, as 123059 and 123100 do."""
    values = np.unique(values)
    if len(values) < _LEAST_CLOCK_TIMES or values[-1] >= 240_000:
        return False
    steps, is_next_minute = np.diff(values), np.diff(values // 100) == 1
    fits = (values % 100 < 60).all() and (values // 100 % 100 < 60).all() and np.median(steps) <= 30
    return bool(fits and is_next_minute.any() and np.median(steps[is_next_minute]) <= 40 + np.median(steps))
