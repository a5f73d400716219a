"""A small radio map in Sionna RT's layout, with its site list."""

from pathlib import Path

import numpy as np

TOWN = Path(__file__).parent / "formats/traced-2/town.toml"  # made by `write_map`

SITES = [  # The rows are not in the order of the scenario's cells.
    (-60.0, 20.0, 10.0, "B", "small"),
    (-100.0, -40.0, 30.0, "A", "macro"),
    (110.0, 50.0, 30.0, "B", "macro"),
    (40.0, -70.0, 10.0, "A", "small"),
    (0.0, 90.0, 10.0, "A", "small"),
]
TRANSMITTER_OF_CELL = [1, 3, 4, 2, 0]
CORNER_M, AREA_M = np.array([-150.0, -100.0]), (300.0, 200.0)


def map_arrays(sites=SITES):
    """15 by 8 pixels of 20 by 25 m, with a building that no ray enters."""
    x_m, y_m = np.meshgrid(np.arange(-140, 150, 20), np.arange(-87.5, 100, 25))
    centre_m = np.stack([x_m, y_m, np.full(x_m.shape, 1.5)], axis=-1)
    site_m = np.array([site[:3] for site in sites])
    gain = 1e-4 * np.linalg.norm(centre_m - site_m[:, None, None], axis=-1) ** -3
    gain *= np.random.default_rng(0).uniform(0.1, 1, gain.shape)
    gain[:, 5:7, 2:5] = 0
    return {"path_gain": np.float32(gain), "cell_centers": np.float32(centre_m), "tx_position": site_m}


def write_map(folder, sites=SITES, header="x_m,y_m,height_m,inp,tier", **changes):
    """Write both files, and return the arguments of `fdsc` that make `town.toml` of them."""
    arrays = {name: array for name, array in (map_arrays(sites) | changes).items() if array is not None}
    np.savez_compressed(folder / "map.npz", **arrays)
    (folder / "sites.csv").write_text("\n".join([header, *(",".join(map(str, site)) for site in sites)]))
    files = {"--sites": "sites.csv", "--map": "map.npz", "--out": "out/town.toml"}
    return "scenario", *(word for flag, name in files.items() for word in (flag, folder / name))
