"""All that a policy's decisions can change, declared once.

Making, resetting and copying a state follow from `State`'s fields. So to remember something new from slot to
slot, add a column to one of the tables below, or a field to `State`, and nothing else.
"""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np

from fdsc_gym.common.arrays import Floats, Table, table_type
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.slot.referee import SCORE
from fdsc_gym.slot.topology import CELL
from fdsc_gym.slot.utility import GRANT, LOAD, NEW_GRANT, UNSERVED

START_ALPHA = 0.5
NOT_WAKING = -1
_LINKS_AT_ONCE = 512  # when the rates of the chosen links are computed
# Without a deadline, a buffer keeps the times of this many arrivals. Further ones join the last of them.
_MOST_BATCHES = 1024

CLOCK = table_type(
    step=np.int64,  # the number of slots played
    frame=np.int64,  # where the next slot stands in the `World`
)
SEAT = table_type(
    present=np.bool_,
    serving=np.int64,  # the cell that its user last attached to
    is_attached=np.bool_,  # whether the user was given a cell that it may use
    handed_over=np.bool_,
    lost=np.float64,  # the fraction of the slot lost to a handover
    asked_cell=np.int64,  # These two are the decision before any repair.
    asked_share=np.float64,
    arrived_bits=np.float64,
    backlog_bits=np.float64,  # Q, before anything was sent
    sent_bits=np.float64,
    late_bits=np.float64,
    shortfall=np.float64,  # These three are its parts of the totals.
    demand_income=np.float64,
    late_cost=np.float64,
)
# Unlike the other tables, a buffer already holds the arrivals of the coming slot.
BUFFER = table_type(
    bits=np.float64,
    age_slots=np.int64,  # of the oldest bit; 0 in the slot in which it arrives
    oldest=np.int64,  # the place of its batch in the seat's queue
    batches=np.int64,
)
BATCH = table_type(step=np.int64, bits=np.float64)  # what is left of one slot's arrivals
SEARCH = table_type(damping=np.float64, last_gap=np.float64)  # for a cell's activity
SWITCH = table_type(
    wants_awake=np.bool_,  # A control writes these two.
    power_factor=np.float64,
    awake_from=np.int64,  # the step from which a waking cell is awake, else NOT_WAKING
    awake=np.bool_,  # The rest describes the slot that was played last.
    waking=np.bool_,
    activity=np.float64,
    power_w=np.float64,  # drawn from the mains
)
_NEW_SWITCH = {"wants_awake": True, "power_factor": 1, "awake_from": NOT_WAKING, "awake": True, "activity": 1}
TOTALS = table_type(
    alpha_was_clipped=np.bool_,
    cost=np.float64,  # the users' mean shortfall from their required rates
    demand_income=np.float64,
    late_cost=np.float64,
    energy_cost=np.float64,
    hour=np.float64,
    day_load=np.float64,
    reference_utility=np.float64,
)


class Per(NamedTuple):
    """How a field is laid out: its type, its axes after [env], and its values when an episode begins."""

    dtype: Any
    axes: tuple[str, ...] = ()
    start: float | Mapping[str, float] = 0


class State(NamedTuple):
    """A batch of networks. Between steps it describes the slot that was played last.

    A control writes the next decision into `grants`, `alpha_limits` and `switches`. The stages do the rest.
    """

    clock: Annotated[Table, Per(CLOCK)]
    cells: Annotated[Table, Per(CELL, ("cell",))]  # An episode brings its own, with its donors.
    seats: Annotated[Table, Per(SEAT, ("seat",), {"serving": UNSERVED})]
    grants: Annotated[Table, Per(GRANT, ("seat",), NEW_GRANT)]
    loads: Annotated[Table, Per(LOAD, ("cell",))]
    buffers: Annotated[Table, Per(BUFFER, ("seat",))]
    queues: Annotated[Table, Per(BATCH, ("seat", "batch"))]
    searches: Annotated[Table, Per(SEARCH, ("cell",))]
    switches: Annotated[Table, Per(SWITCH, ("cell",), _NEW_SWITCH)]
    alpha: Annotated[Floats, Per(np.float64, ("inp",), START_ALPHA)]
    alpha_limits: Annotated[Floats, Per(np.float64, ("inp", "least and most"))]
    scores: Annotated[Table, Per(SCORE)]
    totals: Annotated[Table, Per(TOTALS)]
    # Compiled code cannot allocate, so any kernel may use these two, and none may count on their content.
    per_cell: Annotated[Floats, Per(np.float64, ("scratch rows", "cell"))]
    per_link: Annotated[Floats, Per(np.float64, ("scratch links",))]


_LAYOUTS: list[Per] = [hint.__metadata__[0] for hint in get_type_hints(State, include_extras=True).values()]


def new_state(scenario: Scenario, size: int) -> State:
    """The state of `size` networks at the beginning of an episode."""
    cells = len(scenario.market.cells)
    lengths = {
        "seat": scenario.seats,
        "cell": cells,
        "inp": len(scenario.inps),
        "batch": _queue_length(scenario),
    }
    lengths |= {"least and most": 2, "scratch rows": 5, "scratch links": cells + _LINKS_AT_ONCE}
    arrays = []
    for dtype, axes, start in _LAYOUTS:
        arrays.append(np.zeros((size, *(lengths[axis] for axis in axes)), dtype))
        for column, value in start.items() if isinstance(start, Mapping) else [(..., start)]:
            arrays[-1][column] = value
    return State(*arrays)


def _queue_length(scenario: Scenario) -> int:
    """The most slots whose arrivals can wait in one buffer."""
    deadlines = [table.deadline_slots(scenario.slot_s) for table in scenario.traffic if table.is_finite]
    unlimited = min(scenario.episode_slots + 1, _MOST_BATCHES)
    return int(max((own if own <= scenario.episode_slots else unlimited for own in deadlines), default=0))


def copy_state(source: State, target: State, envs: slice = slice(None)) -> None:
    """Make these envs of `target` equal to all of `source`."""
    for given, own in zip(source, target, strict=True):
        own[envs].view(np.uint8)[:] = given.view(np.uint8)  # NumPy would copy a table column by column.
