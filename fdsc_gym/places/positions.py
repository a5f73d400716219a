"""Positions in degrees or metres, and the flat map that they are put on."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyproj

from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.errors import InputError
from fdsc_gym.places.cells import read_degrees, read_numbers, scaled
from fdsc_gym.places.headers import METRES_PER_UNIT
from fdsc_gym.places.reading import quoted
from fdsc_gym.places.table import Column


class Positions(NamedTuple):
    """[point, 2]: longitude and latitude in WGS 84, or metres east and north. NaN where missing."""

    east_north: Floats
    in_degrees: bool


def read_positions(columns: Mapping[str, Column], mark: str | None) -> Positions:
    """The positions in a table."""
    if "latitude" in columns:
        east, north = (
            read_degrees(columns["longitude"], "ew", 180),
            read_degrees(columns["latitude"], "ns", 90),
        )
        return Positions(np.stack([east, north], axis=1), True)
    x, y = columns["x"], columns["y"]
    place_m = np.stack([read_numbers(axis, mark, scaled(METRES_PER_UNIT), "m") for axis in (x, y)], axis=1)
    known_m = place_m[~np.isnan(place_m).any(axis=1)]
    # Map programs export longitude and latitude under these names too.
    could_be_degrees = (
        (np.abs(known_m) <= 180).all() and (known_m % 1).any() and np.ptp(known_m, axis=0).max() < 2
    )
    if could_be_degrees and not (x.unit or y.unit):
        raise InputError(
            f"{x.source}: {quoted(x.name)} and {quoted(y.name)} may be degrees or metres. "
            "Name them 'longitude' and 'latitude', or 'x_m' and 'y_m'."
        )
    return Positions(place_m, False)


class Plane:
    """Metres east and north. Degrees are projected about the middle of the sites, true to distance."""

    def __init__(self, sites: Positions) -> None:
        self._projection = None
        if sites.in_degrees:
            # A median that is one of the values also serves across the 180th meridian.
            east, north = np.quantile(sites.east_north, 0.5, axis=0, method="lower").round(3)
            self._projection = pyproj.Proj(proj="aeqd", lon_0=east, lat_0=north, ellps="WGS84")

    def metres(self, positions: Positions, source: str) -> Floats:
        if positions.in_degrees != (self._projection is not None):
            own, other = ("degrees", "metres") if positions.in_degrees else ("metres", "degrees")
            raise InputError(
                f"{source} is in {own}, but the sites are in {other}. Give both in the same way."
            )
        if self._projection is None:
            return positions.east_north
        return np.stack(self._projection(*positions.east_north.T.tolist()), axis=1)

    def describe(self, point_m: Floats) -> str:
        """A point of the plane in the terms of the user's files."""
        if self._projection is None:
            return f"x = {point_m[0]:.2f} m, y = {point_m[1]:.2f} m"
        east, north = self._projection(point_m[0], point_m[1], inverse=True)
        return f"latitude {north:.6f}, longitude {east:.6f}"
