"""The α that serves a plan best over each period in which it is held."""

import math

import numpy as np

from fdsc_baselines.hindsight.stretch import Stretch
from fdsc_gym.common.arrays import Floats, Ints, Table
from fdsc_gym.common.compiled import formula, kernel
from fdsc_gym.slot.scheduler import schedule_inp
from fdsc_gym.slot.topology import inp_count
from fdsc_gym.slot.utility import GRANT, LOAD

_WIDEST_LOGIT = 14.0
_GOLDEN = (math.sqrt(5) - 1) / 2
_NARROWINGS = 16


def best_held_alpha(stretch: Stretch, slots: slice, cell: Ints, link_bps: Floats) -> Floats:
    """[InP], for users with these cells, and these rates after their handovers, both [seat, slot]."""
    cells, grants = stretch.cells, np.zeros(cell.T[slots].shape, GRANT)
    for field, values in ("payment", stretch.payment), ("cell", cell), ("link_bps", link_bps):
        grants[field] = values.T[slots]
    loads, alpha = np.zeros(len(cells), LOAD), np.empty(inp_count(cells))
    loads["backhaul_bps"] = stretch.backhaul_bps
    _golden_section(cells, grants, loads, alpha)
    return alpha


@kernel
def _golden_section(cells: Table, grants: Table, loads: Table, alpha: Floats) -> None:
    """On the logit, since α is often near 0. `inner` is the best so far, and nearer to `far`."""
    for inp in range(len(alpha)):
        near, far = -_WIDEST_LOGIT, _WIDEST_LOGIT
        inner = near + _GOLDEN * (far - near)
        best = _utility(cells, grants, loads, inp, inner)
        for _ in range(_NARROWINGS):
            tried = far + _GOLDEN * (near - far)
            utility = _utility(cells, grants, loads, inp, tried)
            if utility > best:
                far, inner, best = inner, tried, utility
            else:
                near, far = far, tried
        alpha[inp] = _from_logit(inner)


@formula
def _utility(cells: Table, grants: Table, loads: Table, inp: int, logit: float) -> float:
    utility, alpha = 0.0, _from_logit(logit)
    for slot in range(len(grants)):
        utility += schedule_inp(cells, grants[slot], loads, inp, alpha, alpha)[1]
    return utility


@formula
def _from_logit(logit: float) -> float:
    return 1.0 / (1.0 + math.exp(-logit))
