"""Giving a place a ray tracer's map. The caller takes three steps:

1. `map_file = MapFile.read(path)`. The place's corner and area are `map_file.radio_map.corner_m` and
   `.area_m`, with no margin. Sites and tracks must be in the map's own metres, and sites may lie outside it.
2. `add_map(keys, map_file, ...)`, once the keys have their InPs and tracks.
3. `load_scenario(keys)` and `write_toml(keys, out)` as without a map. The second copies it beside `out`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.network.maps.map_file import MapFile
from fdsc_gym.network.maps.radio_map import HOLE_DB
from fdsc_gym.network.scenario_file import NEWEST_FORMAT, load_scenario

_MOST_APART_M = 1.0  # A site list may be rounded to the metre.


def add_map(
    keys: dict[str, Any], map_file: MapFile, source: str, row_m: Floats, row_cell: Ints | Sequence[int]
) -> list[str]:
    """Put the map and each cell's transmitter into a place's `keys`. Returns notes for the user.

    Args:
        source: the site list's name.
        row_m: [row, 2], all of its rows in the file's order, unmerged, in the map's own metres.
        row_cell: [row], the cell that each became, or −1 if it was left out. Cells count through the
            whole scenario: InP by InP, macros first.
    """
    _check_order(map_file, source, row_m)
    row_cell = np.asarray(row_cell)
    cells, first_row = np.unique(row_cell, return_index=True)
    transmitter = first_row[cells >= 0]
    left = transmitter.tolist()
    for own, inp in zip(keys["inps"], load_scenario(keys).inps, strict=True):
        macros, smalls = left[: inp.macros], left[inp.macros : inp.macros + inp.small_cells]
        del left[: inp.macros + inp.small_cells]
        # Stating the counts keeps an environment's own sectors off the sites that were traced.
        own |= {"macros": inp.macros, "sectors": inp.sectors}
        own |= {"macro_transmitters": macros, "small_transmitters": smalls}
    keys |= {"format": NEWEST_FORMAT, "channel": keys.get("channel", {}) | {"map": map_file}}

    is_reached = map_file.radio_map.gain_db.max(axis=(0, 1))[transmitter] > HOLE_DB
    counts = {
        "rows that share a cell with an earlier one, whose gains it takes": (row_cell >= 0).sum()
        - len(transmitter),
        "cells that reach no part of the map": (~is_reached).sum(),
        "tracks that leave the map, and keep the gains at its edge there": _tracks_outside(keys),
    }
    return [
        f"{map_file.file} gives the users' gains. The backhaul's come from the environment's formula.",
        *(f"{map_file.file}: {what}: {count:,}." for what, count in counts.items() if count),
    ]


def _check_order(map_file: MapFile, source: str, row_m: Floats) -> None:
    radio_map = map_file.radio_map
    if len(row_m) != radio_map.transmitters:
        raise InputError(
            f"{source} has {len(row_m):,} sites, but {map_file.file} has {radio_map.transmitters:,} "
            "transmitters. Give a row for each transmitter, in the map's order."
        )
    if radio_map.transmitter_m is None:
        return
    for row in np.flatnonzero(np.linalg.norm(row_m - radio_map.transmitter_m, axis=1) > _MOST_APART_M):
        listed, traced = (
            f"({x_m:.1f}, {y_m:.1f})" for x_m, y_m in (row_m[row], radio_map.transmitter_m[row])
        )
        raise InputError(
            f"{source}: site {row + 1} is at {listed}, but tx_position in {map_file.file} has {traced}. "
            "List the sites in the order of the map's transmitters, and in its metres."
        )


def _tracks_outside(keys: dict[str, Any]) -> int:
    tracks, (width_m, height_m) = keys.get("mobility", {}).get("tracks", ()), keys["area_m"]
    return sum(
        min(*track["x_m"], *track["y_m"]) < 0 or max(track["x_m"]) > width_m or max(track["y_m"]) > height_m
        for track in tracks
    )
