"""How the traffic rises and falls over a day: the keys of a scenario's `[day]` table."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from fdsc_gym.common.arrays import Floats, table_type
from fdsc_gym.common.models import Frozen

HOURS_PER_DAY = 24.0
TIME_OF_DAY = table_type(hour=np.float64, load=np.float64)  # when a slot begins, and its factor on traffic
# The mean load of the cells in the ITU's 2023 challenge on 5G energy, hour by hour, over its peak.
_USUAL_LOAD = (
    *(0.80, 0.61, 0.42, 0.29, 0.21, 0.18, 0.18, 0.27, 0.50, 0.65, 0.68, 0.73),
    *(0.78, 0.88, 0.94, 0.88, 0.91, 0.96, 0.98, 1.00, 0.93, 0.88, 0.90, 0.90),
)


class Day(Frozen):
    """A factor on all finite traffic, which follows the time of day. See docs/energy.md."""

    load: tuple[Annotated[float, Field(ge=0, le=1e3)], ...] = Field(
        default=_USUAL_LOAD, min_length=1, max_length=86_400
    )
    """The factors, evenly spread over the day from hour 0. Straight lines join them, and lead from the last
    one back to the first.
    """
    length_s: float = Field(default=86_400.0, ge=1e-6, le=1e12)
    """How many simulated seconds the day takes. Shorten it to play a whole day in one episode."""
    start_hour: float | None = Field(default=None, ge=0, le=HOURS_PER_DAY)
    """The time of day at which an episode begins, from 0 to 24. By default each episode draws its own."""

    def hour_after(self, hour: ArrayLike, elapsed_s: ArrayLike) -> Floats:
        """The time of day, from 0 up to 24, that it is `elapsed_s` simulated seconds after `hour`."""
        return np.add(hour, np.multiply(elapsed_s, HOURS_PER_DAY / self.length_s)) % HOURS_PER_DAY

    def load_at(self, hour: ArrayLike) -> Floats:
        """The factor at these times of day."""
        place = np.mod(hour, HOURS_PER_DAY) * (len(self.load) / HOURS_PER_DAY)
        return np.interp(place, np.arange(len(self.load) + 1), (*self.load, self.load[0]))
