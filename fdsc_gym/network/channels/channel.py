"""What a channel model is, and what the built-in ones share.

Gain in dB = antenna gain − path loss − wall loss + shadowing.
"""

import math
from typing import Protocol

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.common.compiled import formula, inlined_formula
from fdsc_gym.network.scenario import Scenario

DECADES_PER_NEPER = 1 / math.log(10)


class Channel(Protocol):
    """A channel model. One is made per episode, as `Model(scenario, site_m, rng)`; draw from `rng` alone.

    Attributes:
        backhaul_gain_db: from its InP's macro to each small cell, [cell]. A macro's entry is ignored.
        cross_gain_db: [receiving cell, sending cell]. Only pairs of one InP's small cells count.
    """

    backhaul_gain_db: Floats
    cross_gain_db: Floats

    def user_gain_db(self, position_m: Floats, fresh: Bools) -> Floats:
        """The gains in the next slots, [slot, seat, cell], for positions [slot, seat, 2].

        `fresh` is [slot, seat], true where a new user takes the seat.
        """


class SiteGeometry:
    """Distances and antenna gains of an episode's links. A small cell uses one antenna for all."""

    def __init__(self, scenario: Scenario, site_m: Floats) -> None:
        settings, cells = scenario.channel, scenario.market.cells
        self.site_m, self.is_macro = site_m, cells["is_macro"].copy()
        self.between_m = np.hypot(*(site_m[:, None] - site_m).T)
        self.to_macro_m = self.between_m[np.flatnonzero(self.is_macro)[cells["inp"]], np.arange(len(cells))]
        antenna_dbi = np.where(self.is_macro, settings.macro_antenna_dbi, settings.small_antenna_dbi)
        self.user_budget_db = antenna_dbi - settings.wall_loss_db
        self.backhaul_budget_db = settings.macro_antenna_dbi + settings.small_antenna_dbi
        self.cross_budget_db = 2 * settings.small_antenna_dbi


@inlined_formula
def step_to(last_m: Floats, seat: int, x_m: float, y_m: float, is_new: bool) -> float:
    """Record a user's new place, and return how far it moved: infinitely far if it is a new user."""
    moved_m = math.sqrt((x_m - last_m[seat, 0]) ** 2 + (y_m - last_m[seat, 1]) ** 2)
    last_m[seat, 0], last_m[seat, 1] = x_m, y_m
    return math.inf if is_new else moved_m


@formula
def memory(moved_m: float, decorrelation_m: float) -> tuple[float, float]:
    """The weights of the old value and of new noise in a unit Gaussian field along a user's path.

    Its correlation falls as exp(−distance moved / decorrelation).
    """
    kept = math.exp(-moved_m / decorrelation_m)
    return kept, math.sqrt(1.0 - kept * kept)
