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
    """A slot's utility G'_VRM split among the parties, and measures of the service that users got.

    With nobody present, those measures are 0.

    Attributes:
        user_utility: each user's rate less its payment, C − δ, [user].
        mvno_utility: each virtual operator's income, Σ δ ln C, less its bills, [MVNO]. These add up to
            G'_VRM.
        mvno_raw_utility: the same with Σ δ C as the income, [MVNO].
        inp_utility: each infrastructure provider's income from access, and from backhaul that is not by wire,
            [InP].
        bill: what each InP charges each MVNO for access and backhaul, [InP, MVNO].
        small_cell_share: the fraction of the users who are on small cells.
        fairness: Jain's index of the users' rates, which is 1 if all are equal.
        rate_p5_bps: the 5th percentile of the users' rates, in bit/s.
        below_required_share: the fraction of the users who get less than their MVNO's required rate.
        utilization: the fraction of its time that a cell gives to users, averaged over the cells.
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
    """Work out what each user, virtual operator (MVNO) and infrastructure provider (InP) gains in a slot.

    Args:
        slot: the `Slot` that was decided.
        outcome: the `Outcome` of a decision for that slot.
        required_rate_bps: the rate that a user should get in bit/s: one for all MVNOs, or one for each.
        mvnos: the number of MVNOs. Give it if the last ones may have no user in this slot.

    Returns:
        The `Settlement`.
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
