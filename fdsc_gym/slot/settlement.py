"""Who pays whom in a slot, and how well the users are served."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdsc_gym.common.arrays import Floats, plain_rows
from fdsc_gym.slot.referee import Outcome
from fdsc_gym.slot.slot import Slot
from fdsc_gym.slot.topology import sum_along_ways, sum_over_fed_cells
from fdsc_gym.slot.utility import UNSERVED, backhaul_price, band_fraction, fair_income


@dataclass(frozen=True, eq=False)
class Settlement:
    """G'_VRM split by party, and figures of service. With nobody present, those figures are 0.

    Attributes:
        user_utility: C_u − δ_u, [user].
        mvno_utility: Σ δ ln C less the MVNO's bills, [MVNO]. These add up to G'_VRM.
        mvno_raw_utility: the same with Σ δ C as income, [MVNO].
        inp_utility: access income, plus backhaul income unless it pays for a wire, [InP].
        bill: access and backhaul charges, [InP, MVNO].
        small_cell_share: the fraction of users on small cells.
        fairness: Jain's index of the users' rates.
        rate_p5_bps: the 5th percentile of the users' rates.
        below_required_share: the fraction of users below their MVNO's required rate.
        utilization: the mean over cells of Σ y_u.
    """

    user_utility: Floats
    mvno_utility: Floats
    mvno_raw_utility: Floats
    inp_utility: Floats
    bill: Floats
    small_cell_share: float
    fairness: float
    rate_p5_bps: float
    below_required_share: float
    utilization: float


def settle(slot: Slot, outcome: Outcome, required_rate_bps: ArrayLike = 0.0, mvnos: int = 0) -> Settlement:
    """Split an outcome by party.

    Args:
        required_rate_bps: one rate for all MVNOs, or one for each.
        mvnos: the number of MVNOs, if the last ones may have no user in this slot.
    """
    cells, rate_bps, users = slot.market.cells, outcome.rate_bps, max(len(slot.payment), 1)
    mvnos = max(mvnos, int(slot.mvno.max(initial=-1)) + 1, np.size(required_rate_bps))
    cell = np.maximum(outcome.cell, 0)  # An unserved user has no share, so any cell will do.
    rows = plain_rows(cells)
    band = np.array([band_fraction(row, outcome.alpha[row.inp]) for row in rows])
    carried_bps = np.bincount(cell, rate_bps, len(cells))
    sum_over_fed_cells(rows, carried_bps)
    # A user pays for every hop on its way. The InP keeps what is not for a wire.
    price = np.array(list(map(backhaul_price, rows, carried_bps, slot.problem.backhaul_bps)))
    kept_price = price * cells["self_backhauled"]
    sum_along_ways(rows, price)
    sum_along_ways(rows, kept_price)
    access = outcome.share * (band * cells["access_price"])[cell]
    backhaul = rate_bps * price[cell]

    inp = cells["inp"][cell]
    bill = np.zeros((len(slot.market.inps), mvnos))
    np.add.at(bill, (inp, slot.mvno), access + backhaul)
    kept = access + rate_bps * kept_price[cell]
    income = list(map(fair_income, slot.payment.tolist(), rate_bps.tolist()))
    squares = float(rate_bps @ rate_bps)
    required_bps = np.broadcast_to(np.asarray(required_rate_bps), mvnos)[slot.mvno]
    return Settlement(
        user_utility=rate_bps - slot.payment,
        mvno_utility=np.bincount(slot.mvno, income, mvnos) - bill.sum(axis=0),
        mvno_raw_utility=np.bincount(slot.mvno, slot.payment * rate_bps, mvnos) - bill.sum(axis=0),
        inp_utility=np.bincount(inp, kept, len(bill)).astype(np.float64),
        bill=bill,
        small_cell_share=float(((outcome.cell != UNSERVED) & ~cells["is_macro"][cell]).sum() / users),
        fairness=float(rate_bps.sum() ** 2 / (users * squares)) if squares else 0.0,
        rate_p5_bps=float(np.percentile(rate_bps, 5)) if len(rate_bps) else 0.0,
        below_required_share=float((rate_bps < required_bps).sum() / users),
        utilization=float(outcome.share.sum() / len(cells)),
    )
