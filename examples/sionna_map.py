"""Trace a radio map of Sionna RT's Munich scene, and save it for `fdsc scenario`.

Run it wherever `pip install sionna-rt` works. It needs nothing of FDSC-Gym.
"""

import argparse
import csv

import numpy as np
from sionna import rt

COLUMNS = "x_m", "y_m", "height_m", "inp", "tier"
SITES = [
    (-120.0, 40.0, 35.0, "A", "macro"),
    (40.0, 90.0, 10.0, "A", "small"),
    (20.0, -100.0, 10.0, "A", "small"),
    (140.0, -30.0, 35.0, "B", "macro"),
    (100.0, 85.0, 10.0, "B", "small"),
    (-60.0, 215.0, 10.0, "B", "small"),
]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rays", type=int, default=10**7, help="per site; too few leave holes in the map")
rays = parser.parse_args().rays

scene = rt.load_scene(rt.scene.munich)
scene.frequency = 3.5e9
# FDSC-Gym adds each cell's antenna gain or sector pattern, so the map must hold none.
scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
for number, site in enumerate(SITES):
    scene.add(rt.Transmitter(name=f"site-{number}", position=list(site[:3])))

radio_map = rt.RadioMapSolver()(
    scene,
    center=[0, 0, 1.5],
    orientation=[0, 0, 0],
    size=[600, 600],
    cell_size=[5, 5],
    samples_per_tx=rays,
    max_depth=5,
)

np.savez_compressed(
    "map.npz",
    path_gain=radio_map.path_gain.numpy(),
    cell_centers=radio_map.cell_centers.numpy(),
    tx_position=[transmitter.position.numpy().ravel() for transmitter in scene.transmitters.values()],
)
with open("sites.csv", "w", newline="", encoding="utf-8") as file:  # noqa: PTH123
    csv.writer(file).writerows([COLUMNS, *SITES])
print("Next: fdsc scenario --sites sites.csv --map map.npz --out munich.toml")
