"""Which macro feeds each small cell in an episode."""

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.slot.market import Market


def connect_donors(market: Market, backhaul_gain_db: Floats, cross_gain_db: Floats) -> Market:
    """The market with its open donors settled: each is the macro that its small cell receives best.

    The gains come as a `Channel` gives them, and are changed in place to be as a `Slot` holds them: there
    `backhaul_gain_db` is from the donor, and not from the InP's first macro.
    """
    donor, power_w = market.cells["donor"].copy(), market.cells["power_w"]
    for terms, macros, small in zip(market.inps, market.macro_spans, market.small_spans, strict=True):
        if terms.macros > 1 or terms.has_tree:
            cross_gain_db[small, macros.start] = backhaul_gain_db[small]
            if terms.donor is None:
                received_dbw = cross_gain_db[small, macros] + 10 * np.log10(power_w[macros])
                donor[small] = macros.start + received_dbw.argmax(axis=1)
            backhaul_gain_db[small] = cross_gain_db[np.arange(small.start, small.stop), donor[small]]
    return market.with_donors(donor) if market.has_open_donors else market
