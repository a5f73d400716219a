"""What happens whatever a policy does: who is present, what they pay and offer, and their channels."""

from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Ints, Table, table_type
from fdsc_gym.network.scenario import Scenario

# What a seat's MVNO has agreed with its users.
TERMS = table_type(
    mvno=np.int64,
    required_bps=np.float64,
    has_buffer=np.bool_,  # whether its traffic is finite; the rest holds only then
    offered_bits=np.float64,  # in one slot, on average
    deadline_slots=np.float64,  # or infinity
    late_nats=np.float64,
)


class World(NamedTuple):
    """A batch of networks as compiled code reads it, with either the true channels or the reported ones.

    It depends on the seed alone, so a block of slots is computed ahead. A *frame* is one slot of that block,
    and `State.clock` says which frame is the present one. Most arrays are those of `network.episode.Frames`.
    """

    cells: Table  # [env, cell]: `State.cells`, read-only as the solvers take it
    present: Bools  # [env, frame, seat]
    payment: Floats  # [env, frame, seat]; a vacant seat pays nothing
    speed_mps: Floats  # [env, frame, seat]
    arrived_bits: Floats  # [env, frame, seat]
    time_of_day: Table  # [env, frame]
    gain_db: Floats  # [env, frame, seat, cell]
    rate_bps: Floats  # the same, or empty if nothing needs it; 0 for a vacant seat or a forbidden link
    backhaul_gain_db: Floats  # [env, cell]; empty unless the backhaul's rate changes within an episode
    cross_gain_db: Floats  # [env, receiving cell, sending cell]; likewise
    allowed: Bools  # [seat, cell], while the cell is up
    handover_loss: Floats  # [last cell, next cell]
    terms: Table  # [seat]
    slot_s: float
    alpha_period: int  # in slots
    is_capped: bool  # whether some InP caps its rates, which makes links tie


def seat_terms(scenario: Scenario, mvno: Ints) -> Table:
    """The terms of seats that belong to these MVNOs."""
    terms, slot_s = np.zeros(scenario.mvnos, TERMS), scenario.slot_s
    terms["mvno"], terms["required_bps"] = range(scenario.mvnos), scenario.required_rate_bps
    for own, traffic in zip(terms, scenario.mvno_traffic, strict=True):
        own.has_buffer, own.offered_bits = traffic.is_finite, traffic.rate_bps * slot_s
        own.deadline_slots, own.late_nats = traffic.deadline_slots(slot_s), traffic.late_nats
    return terms[mvno]
