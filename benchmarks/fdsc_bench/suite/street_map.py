"""How the suite's radio map was made: a grid of streets, where a gain falls sharply at each corner.

It is a sketch, and no ray tracing. `python -m fdsc_bench.suite.street_map FILE.npz` writes it again.
"""

import sys

import numpy as np
from scipy import ndimage

from fdsc_gym.common.arrays import Floats
from fdsc_gym.network import Scenario
from fdsc_gym.network.sites import antennas_of

_PIXEL_M, _BLOCK_M, _STREET_M = 10.0, 120.0, 20.0
_LOSS_AT_1_M_DB, _LOSS_PER_DECADE_DB = 43.0, 24.0
_CORNER_DB, _BUILDING_DB = 22.0, 18.0
_MACRO_CORNER_DB = 12.0  # It stands above the roofs.
_ROUGHNESS_DB = 4.0


def street_map(scenario: Scenario) -> dict[str, Floats]:
    """The arrays of a map's file, with a transmitter for each of the scenario's cells."""
    x_m, y_m = np.meshgrid(*(np.arange(_PIXEL_M / 2, side_m, _PIXEL_M) for side_m in scenario.area_m))
    is_built_on = (x_m % _BLOCK_M > _STREET_M) & (y_m % _BLOCK_M > _STREET_M)
    rng, losses_db = np.random.RandomState(0), []  # NumPy keeps this generator's stream for good.
    for site, is_macro in zip(antennas_of(scenario), scenario.market.cells["is_macro"], strict=True):
        east_m, north_m = abs(x_m - site["x_m"]), abs(y_m - site["y_m"])
        is_round_a_corner = np.minimum(east_m, north_m) > _STREET_M
        roughness = ndimage.gaussian_filter(rng.standard_normal(x_m.shape), 1.0)
        losses_db.append(
            _LOSS_AT_1_M_DB
            + _LOSS_PER_DECADE_DB * np.log10(east_m + north_m + _PIXEL_M)
            + is_round_a_corner * (_MACRO_CORNER_DB if is_macro else _CORNER_DB)
            + is_built_on * _BUILDING_DB
            + roughness * _ROUGHNESS_DB / roughness.std()
        )
    path_gain = (10 ** (-np.round(losses_db) / 10)).astype(np.float32)
    return {"path_gain": path_gain, "cell_centers": np.dstack([x_m, y_m])}


if __name__ == "__main__":
    from fdsc_bench.suite.tasks import TASKS

    arrays = street_map(TASKS["street-map"].scenario)
    np.savez_compressed(sys.argv[1], path_gain=arrays["path_gain"], cell_centers=arrays["cell_centers"])
