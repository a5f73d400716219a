"""A day's load: the `[day]` table of a scenario, from a log of the load of real cells."""

from typing import Any

from fdsc_gym.common.files import PathLike
from fdsc_gym.network.scenario_file import NEWEST_FORMAT
from fdsc_gym.places.load.log_table import read_log
from fdsc_gym.places.load.mean_day import mean_day
from fdsc_gym.places.load.samples import read_samples
from fdsc_gym.places.load.series import increases, is_cumulative, one_for_each_time
from fdsc_gym.places.reading import Reading


def import_day(path: PathLike, reading: Reading) -> dict[str, Any]:
    """Keys to lay over any scenario: the log's mean day, with a peak of 1. Its length and start stay open."""
    log = read_log(path, reading)
    samples, column = read_samples(log, reading)
    samples = one_for_each_time(samples, column, reading)
    if "cumulative" in log.stated or ("plain" not in log.stated and is_cumulative(samples, column.name)):
        samples = increases(samples, column, reading)
    return {
        "format": NEWEST_FORMAT,
        "day": {"load": mean_day(samples, log.source, reading).round(4).tolist()},
    }
