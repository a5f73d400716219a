"""What the `cells` observation adds in a live network: the load and the backlog, per cell and per MVNO."""

import math

import numpy as np
from numpy.typing import NDArray

from fdsc_gym.common.arrays import Ints
from fdsc_gym.common.jit import unchecked_kernel
from fdsc_gym.envs.observations.scales import LIMIT, scaled_age, scaled_backlog
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World

# Each cell has these entries in a row, and then each MVNO has those. docs/traffic.md describes them.
PER_CELL = ("activity", "backlog", "age")
PER_MVNO = ("users", "waiting", "backlog", "age", "late")
_ACTIVITY, _CELLS_BACKLOG, _OLDEST = range(len(PER_CELL))
_USERS, _WAITING, _BACKLOG, _AGE, _LATE = range(len(PER_MVNO))
_CELL_WIDTH, _MVNO_WIDTH = len(PER_CELL), len(PER_MVNO)


@unchecked_kernel
def summarize_backlogs(
    envs: Ints,
    seen: World,
    state: State,
    span: tuple[int, int],
    entries: tuple[int, int],
    out: NDArray[np.float32],
) -> None:
    """Fill a range of `entries` in each row of `out`, for the cells in `span` and their users.

    A user who has no cell yet counts only where the span is the whole network.
    """
    first, end = span
    seats, is_whole = state.seats.shape[1], end - first == state.cells.shape[1]
    for row in range(len(envs)):
        env = envs[row]
        cells = out[row, entries[0] : entries[1]]
        mvnos = cells[_CELL_WIDTH * (end - first) :]
        for index in range(len(cells)):
            cells[index] = 0.0
        for j in range(first, end):
            cells[_CELL_WIDTH * (j - first) + _ACTIVITY] = state.cells[env, j].activity
        for user in range(seats):
            seat, buffer, terms = state.seats[env, user], state.buffers[env, user], seen.terms[user]
            is_served_here = first <= seat.serving < end
            if not (seen.present[env, state.clock[env].frame, user] and (is_served_here or is_whole)):
                continue
            backlog, age = scaled_backlog(terms, buffer), scaled_age(terms, buffer)
            if is_served_here:
                own = cells[_CELL_WIDTH * (seat.serving - first) :]
                own[_CELLS_BACKLOG] += backlog * (end - first) / seats
                own[_OLDEST] = max(own[_OLDEST], age)
            own = mvnos[_MVNO_WIDTH * terms.mvno :]
            own[_USERS] += 1.0
            own[_WAITING] += state.grants[env, user].demand_bps > 0.0
            own[_BACKLOG] += backlog
            own[_AGE] += age
            own[_LATE] += math.log1p(seat.shortfall) if terms.has_buffer else 0.0
        for at in range(0, len(mvnos), _MVNO_WIDTH):
            for index in range(at + _WAITING, at + _MVNO_WIDTH):
                mvnos[index] /= max(mvnos[at + _USERS], 1.0)
            mvnos[at + _USERS] /= seats
        for index in range(len(cells)):
            cells[index] = min(cells[index], LIMIT)
