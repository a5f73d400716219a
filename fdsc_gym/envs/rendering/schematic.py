"""Places for a replayed slot, which holds gains but no map."""

import math

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.network.scenario import Scenario

_GOLDEN_TURN = (3 - math.sqrt(5)) / 2


def schematic_places(scenario: Scenario, rate_bps: Floats) -> tuple[Floats, Floats]:
    """Sites and users, [cell, 2] and [user, 2]: a disc of cells per InP, each user by its fastest cell."""
    spans = scenario.market.spans
    site, room = np.zeros((rate_bps.shape[1], 2)), np.zeros(rate_bps.shape[1])
    spacing = 1.1 / math.sin(math.pi / len(spans)) if len(spans) > 1 else 0.0
    centres = spacing * _unit(3 / 8 - np.arange(len(spans)) / len(spans))
    for span, centre in zip(spans, centres, strict=True):
        small_cells = span.stop - span.start - 1
        site[span] = centre
        site[span.start + 1 : span.stop] += 0.75 * _around(small_cells, ring_of=8, inner=0.3)
        room[span] = 0.7 / math.sqrt(small_cells + 1)

    fastest, user = rate_bps.argmax(axis=1), np.zeros((len(rate_bps), 2))
    for cell in np.unique(fastest):
        near = fastest == cell
        user[near] = site[cell] + room[cell] * _around(near.sum(), ring_of=10, inner=0.55)
    return site, user


def _around(count: int, ring_of: int, inner: float) -> Floats:
    """Points on the unit circle, or if there are more than `ring_of`, spread evenly down to `inner`."""
    index = np.arange(count, dtype=np.float64)
    if count <= ring_of:
        return _unit((index + 0.3) / max(count, 1))
    radius = np.sqrt(inner**2 + (1 - inner**2) * index / (count - 1))
    return radius[:, None] * _unit(index * _GOLDEN_TURN)


def _unit(turns: Floats) -> Floats:
    return np.stack([np.cos(math.tau * turns), np.sin(math.tau * turns)], axis=-1)
