"""What changing cells costs."""

import math

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.network.scenario import Scenario


def handover_loss(scenario: Scenario) -> Floats:
    """[last cell, next cell]: the fraction of the slot that is lost.

    There is one more row, of zeros, so that index −1 gives a free first attachment.
    """
    inp = scenario.market.cells["inp"]
    lost_s = np.where(inp[:, None] == inp, scenario.handover.within_inp_s, scenario.handover.between_inps_s)
    np.fill_diagonal(lost_s, 0.0)
    return np.vstack([lost_s / scenario.slot_s, np.zeros(len(inp))])


def dearest_handover_nats(scenario: Scenario) -> float:
    """What the longest handover costs in ln(rate)."""
    return -math.log1p(-handover_loss(scenario).max())
