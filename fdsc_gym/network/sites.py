"""Where the cells stand, and where they point."""

import functools
import math

import numpy as np

from fdsc_gym.common.arrays import Floats, Table, read_only, table_type
from fdsc_gym.network.inp import OMNI, Inp
from fdsc_gym.network.scenario import Scenario

# The direction of a site's first sector, and of its first neighbour on the grid, as in TR 38.901.
_FIRST_SECTOR_DEG = 30.0
_FILLED_PART = 0.8  # of the area's width and height, at most, by a grid whose spacing is left open

ANTENNA = table_type(
    x_m=np.float64,  # NaN where each episode draws the place
    y_m=np.float64,
    height_m=np.float64,  # NaN where the channel model's own applies
    azimuth_deg=np.float64,  # NaN without a sector
    tilt_deg=np.float64,
    site=np.int64,  # One InP's macros at one place share a site. A small cell has its own.
)


def antennas_of(scenario: Scenario) -> Table:
    """[cell]: what the scenario says of each cell's antenna. It is read-only."""
    return antenna_table(scenario.inps, scenario.area_m)


def place_sites(scenario: Scenario, rng: np.random.Generator) -> Floats:
    """[cell, 2] in metres. Small cells without a place are drawn anywhere in the area."""
    antennas = antennas_of(scenario)
    stated_m = np.array([antennas["x_m"], antennas["y_m"]]).T
    return np.where(np.isnan(stated_m), rng.random((len(antennas), 2)) * scenario.area_m, stated_m)


def hexagonal_grid(sites: int) -> Floats:
    """[site, 2]: the points of a grid of spacing 1 that are nearest to its first one, (0, 0)."""
    steps = np.arange(-math.isqrt(sites), math.isqrt(sites) + 1)
    across, up = (axis.ravel() for axis in np.meshgrid(steps, steps))
    x, y = across * math.sqrt(3) / 2, across / 2 + up
    nearest = np.lexsort((np.arctan2(y, x) % math.tau, across**2 + across * up + up**2))[:sites]
    return np.column_stack([x, y])[nearest]


@functools.lru_cache(maxsize=16)
def antenna_table(inps: tuple[Inp, ...], area_m: tuple[float, float]) -> Table:
    """`antennas_of`, from all that it depends on."""
    tables, sites = [], 0
    for index, inp in enumerate(inps):
        table = np.zeros(inp.macros + inp.small_cells, ANTENNA)
        macros, smalls = table[: inp.macros], table[inp.macros :]
        macro_m = np.repeat(_macro_sites_m(inp, index, len(inps), area_m), inp.sectors, axis=0)
        macros["x_m"], macros["y_m"] = macro_m.T
        smalls["x_m"], smalls["y_m"] = np.transpose(inp.small_cells_m or [(np.nan, np.nan)])
        macros["height_m"], smalls["height_m"] = inp.macro_height_m or np.nan, inp.small_height_m or np.nan
        macros["azimuth_deg"], smalls["azimuth_deg"] = np.resize(_azimuths_deg(inp), inp.macros), np.nan
        macros["tilt_deg"] = np.resize(inp.tilt_deg, inp.macros)
        site_at: dict[tuple[float, ...], int] = {}
        macros["site"] = [site_at.setdefault(tuple(place), sites + len(site_at)) for place in macro_m]
        smalls["site"] = sites + len(site_at) + np.arange(inp.small_cells)
        sites += len(site_at) + inp.small_cells
        tables.append(table)
    return read_only(np.frombuffer(b"".join(table.tobytes() for table in tables), ANTENNA))


def _azimuths_deg(inp: Inp) -> list[float]:
    if inp.azimuth_deg is not None:
        return [math.nan if azimuth == OMNI else float(azimuth) for azimuth in inp.azimuth_deg]
    if inp.sectors == 1:
        return [math.nan]
    return [(_FIRST_SECTOR_DEG + 360 * sector / inp.sectors) % 360 for sector in range(inp.sectors)]


def _macro_sites_m(inp: Inp, index: int, inps: int, area_m: tuple[float, float]) -> Floats:
    """A lone site is at the centre of its InP's strip. A grid covers the area, beside the other InPs'."""
    if inp.macro_sites_m is not None:
        return np.array(inp.macro_sites_m)
    if inp.macro_sites == 1:
        return np.array([inp.macro_m or ((index + 0.5) * area_m[0] / inps, area_m[1] / 2)])
    grid, shifts = hexagonal_grid(inp.macro_sites), np.zeros((inps, 1, 2))
    if inp.macro_m is None:
        grid -= grid.mean(axis=0).round(12)
        # The grid repeats after √3 along x. A third of that leads from a site to the corner of its hexagon.
        shifts[:, 0, 0] = (np.arange(inps) - (inps - 1) / 2) * math.sqrt(3) / max(inps, 3)
    # The hexagons are together as large as the area, if all InPs' grids then fit into it.
    covering_m = math.sqrt(area_m[0] * area_m[1] / (len(grid) * math.sqrt(3) / 2))
    fitting_m = _FILLED_PART / (2 * np.abs(grid + shifts) / area_m).max()
    spacing_m = inp.site_spacing_m or min(covering_m, fitting_m)
    return (inp.macro_m or np.divide(area_m, 2)) + (grid + shifts[index]) * spacing_m
