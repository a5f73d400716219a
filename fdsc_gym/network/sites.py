"""Where the cells stand in an episode."""

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.network.scenario import Scenario


def place_sites(scenario: Scenario, rng: np.random.Generator) -> Floats:
    """[cell, 2] in metres. By default a macro is at the centre of its InP's strip, small cells anywhere."""
    width_m, height_m = scenario.area_m
    site_m = rng.random((len(scenario.market.cells), 2)) * scenario.area_m
    for index, (inp, span) in enumerate(zip(scenario.inps, scenario.market.spans, strict=True)):
        site_m[span.start] = inp.macro_m or ((index + 0.5) * width_m / len(scenario.inps), height_m / 2)
        if inp.small_cells_m:
            site_m[span.start + 1 : span.stop] = inp.small_cells_m
    return site_m
