"""Consecutive slots of an episode as they truly are, and lists of their links."""

from typing import Any, NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Ints, Table


class Links(NamedTuple):
    """Some links, seat by seat and within that slot by slot. A vacant seat has none."""

    start: Ints  # [seat · slots + slot]: where its links begin; one more entry ends the last
    cell: Any  # int32
    rate_bps: Floats


class Stretch(NamedTuple):
    """The slots, and what ties them together."""

    cells: Table
    backhaul_bps: Floats  # [cell]
    payment: Floats  # [seat, slot]; 0 while the seat is vacant
    rate_bps: Floats  # [seat, slot, cell]
    kept: tuple[float, float, float]  # of a slot: by staying, by a handover within an InP, and by one between
    alpha_period: int

    def links(self, chosen: Bools | bool = True) -> Links:
        """Those of the present users that are `chosen`, [seat, slot, cell]."""
        listed = np.broadcast_to((self.payment > 0)[..., None] & chosen, self.rate_bps.shape)
        cell = np.broadcast_to(np.arange(len(self.cells), dtype=np.int32), listed.shape)
        return Links(np.append(0, listed.sum(axis=2).cumsum()), cell[listed], self.rate_bps[listed])
