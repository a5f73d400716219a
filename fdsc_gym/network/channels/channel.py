"""What a channel model is, and what the built-in ones share.

Gain in dB = antenna gain − path loss − wall loss − entry loss + shadowing.
"""

import math
from typing import Protocol

from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.common.jit import formula, inlined_formula

DECADES_PER_NEPER = 1 / math.log(10)


class Channel(Protocol):
    """The protocol of a channel model, which gives the path gains. Pass your class as `channel=`.

    One object is made for each episode, as `Model(scenario, site_m, rng)`. `site_m` holds the cells' places
    in metres, [cell, 2]. Draw random numbers from `rng` alone, so that a seed fixes the episode. There is an
    example in docs/scenarios.md#your-own-mobility-or-channel.

    A model may also have `relay_gain_db`, laid out like `cross_gain_db`. It is the gain of the aimed link on
    which one small cell would feed another. Without it, such a link has its gain in `cross_gain_db`.

    Attributes:
        backhaul_gain_db: the gain in dB to each small cell from its InP's first macro, [cell]. A macro's
            entry is ignored.
        cross_gain_db: the gains between cells in dB, [receiving cell, sending cell]. Only what a small cell
            receives from its own InP counts: from the other small cells, and from the macros after the first.
    """

    backhaul_gain_db: Floats
    cross_gain_db: Floats

    def user_gain_db(self, position_m: Floats, fresh: Bools) -> Floats:
        """Give the path gains to the users in the next block of slots.

        Args:
            position_m: the users' places in metres, [slot, seat, 2].
            fresh: true where a new user takes the seat, [slot, seat].

        Returns:
            The gains in dB, with antennas and walls, [slot, seat, cell]. −∞ stands for no signal.
        """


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
