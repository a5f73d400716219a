"""Places for a replayed slot, which holds gains but no map."""

import math

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.slot.market import Market

_GOLDEN_TURN = (3 - math.sqrt(5)) / 2


def schematic_places(market: Market, rate_bps: Floats) -> tuple[Floats, Floats]:
    """Sites and users, [cell, 2] and [user, 2]: a disc of cells per InP, each user by its fastest cell."""
    spans = market.spans
    site, room = np.zeros((rate_bps.shape[1], 2)), np.zeros(rate_bps.shape[1])
    spacing = 1.1 / math.sin(math.pi / len(spans)) if len(spans) > 1 else 0.0
    centres = spacing * _unit(3 / 8 - np.arange(len(spans)) / len(spans))
    for macros, centre in zip(market.macro_spans, centres, strict=True):
        # Each macro gets a part of the disc, with the small cells that it feeds around it.
        count = macros.stop - macros.start
        reach = 1.0 if count == 1 else 0.8 / math.sqrt(count + 1)
        places = centre + (1 - reach) * _around(count, ring_of=5, inner=0.2)
        for macro, place in enumerate(places, macros.start):
            own = np.flatnonzero(market.cells["donor"] == macro)
            site[own], room[own] = place, 0.7 * reach / math.sqrt(len(own))
            if market.cells["has_relays"][macro]:
                own, offsets = _fan_out(market.cells["donor"], macro)
                site[own], room[own] = place + reach * offsets, 0.35 * reach / math.sqrt(len(own))
            else:
                site[own[1:]] += 0.75 * reach * _around(len(own) - 1, ring_of=8, inner=0.3)

    fastest, user = rate_bps.argmax(axis=1), np.zeros((len(rate_bps), 2))
    for cell in np.unique(fastest):
        near = fastest == cell
        user[near] = site[cell] + room[cell] * _around(near.sum(), ring_of=10, inner=0.55)
    return site, user


def _fan_out(donor: Ints, macro: int) -> tuple[Ints, Floats]:
    """The cells of a macro's tree, and their places in the unit disc: the more relays, the further out."""
    cells, depths, waiting = [], [], [(macro, 0)]
    while waiting:  # Depth first, so that a branch keeps to one sector of the disc.
        cell, depth = waiting.pop()
        cells.append(cell)
        depths.append(depth)
        waiting += [(fed, depth + 1) for fed in np.flatnonzero(donor == cell).tolist() if fed != macro]
    radius = np.array(depths) / max(depths)
    return np.array(cells), radius[:, None] * _unit(np.arange(len(cells)) / max(len(cells), 8))


def _around(count: int, ring_of: int, inner: float) -> Floats:
    """Points on the unit circle, or if there are more than `ring_of`, spread evenly down to `inner`."""
    index = np.arange(count, dtype=np.float64)
    if count <= ring_of:
        return _unit((index + 0.3) / max(count, 1))
    radius = np.sqrt(inner**2 + (1 - inner**2) * index / (count - 1))
    return radius[:, None] * _unit(index * _GOLDEN_TURN)


def _unit(turns: Floats) -> Floats:
    return np.stack([np.cos(math.tau * turns), np.sin(math.tau * turns)], axis=-1)
