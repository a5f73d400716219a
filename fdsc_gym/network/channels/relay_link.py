"""The aimed link on which one small cell feeds another, after 3GPP's study of relays, TR 38.874.

It is the street canyon of TR 38.901 between two masts. An installer chooses where to mount the antennas,
which the study models by taking the best of three draws of line of sight and shadowing.
"""

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.network.channels.geometry import USUAL_HEIGHT_M
from fdsc_gym.network.channels.tr38901 import UMI, los_chance, loss_curves, path_loss_db
from fdsc_gym.network.inp import Inp
from fdsc_gym.network.scenario import ChannelSettings

_MOUNTING_SPOTS = 3
_TR36814_CARRIER_GHZ = 2.0  # All other path losses of that model hold for this carrier.


def relay_gains_db(settings: ChannelSettings, inp: Inp, place_m: Floats, rng: np.random.Generator) -> Floats:
    """[small cell, small cell] of one InP, whose small cells stand at `place_m`. It is the same both ways."""
    one, other = np.tril_indices(inp.small_cells, -1)
    ground_m = np.hypot(*(place_m[one] - place_m[other]).T)
    ends_m = np.broadcast_to(inp.small_height_m or USUAL_HEIGHT_M["umi"], inp.small_cells)[[one, other],]
    carrier_ghz = _TR36814_CARRIER_GHZ if settings.model == "tr36814" else settings.carrier_ghz
    curves = loss_curves(UMI, carrier_ghz, ends_m.max(axis=0), ends_m.min(axis=0))

    # Each pair draws in its turn, so a cell that is added leaves the links between the others as they were.
    sight_rng, shadow_rng = rng.spawn(2)
    in_sight = los_chance(UMI, ground_m) > sight_rng.random((len(one), _MOUNTING_SPOTS)).T
    spread_db = settings.shadowing_scale * np.where(in_sight, UMI.los_shadowing_db, UMI.nlos_shadowing_db)
    shadow_db = spread_db * shadow_rng.standard_normal((len(one), _MOUNTING_SPOTS)).T
    loss_db = (path_loss_db(UMI, curves, ground_m, in_sight) - shadow_db).min(axis=0)

    gain_db = np.full((inp.small_cells, inp.small_cells), -np.inf)
    gain_db[one, other] = gain_db[other, one] = 2 * settings.relay_antenna_dbi - loss_db
    return gain_db
