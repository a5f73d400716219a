"""From a register's rows to masts, and from a mast's rows to its cells."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.network.channels.sector import column_gain_db, element_gain_dbi
from fdsc_gym.network.scenario import ChannelSettings
from fdsc_gym.places.sites.antenna_columns import POWER_RANGE_DBM
from fdsc_gym.places.sites.site_list import SiteList

SAME_SECTOR_DEG = 10.0
HIGHEST_SMALL_CELL_M = 10.0  # as in TR 38.901's UMi
STRONGEST_SMALL_CELL_DBM = 38.0  # 3GPP's medium-range base station


@dataclass
class Mast:
    """One operator's rows at one place, in the file's order. Its tier is None until a rule settles it."""

    rows: Ints
    place_m: Floats
    tier: str | None


@dataclass
class Cell:
    """The rows that are one cell. What they do not say is NaN."""

    rows: Ints
    place_m: Floats
    bearing_deg: float
    tilt_deg: float
    power_dbm: float
    height_m: float


def find_masts(sites: SiteList, site_m: Floats, within_m: float, most: int) -> list[Mast] | None:
    """The masts in the file's order, or None if there are more than `most`."""
    rows_of: dict[str, list[int]] = {}
    for row, label in enumerate(sites.inp or [""] * len(site_m)):
        rows_of.setdefault(label, []).append(row)
    masts: list[Mast] = []
    for own in map(np.array, rows_of.values()):
        tree, is_free = KDTree(site_m[own]), np.ones(len(own), bool)
        for first in range(len(own)):
            if not is_free[first]:
                continue
            near = np.sort(tree.query_ball_point(site_m[own[first]], within_m) if within_m else [first])
            masts += _by_tier(sites, own[near[is_free[near]]], site_m)
            is_free[near] = False
            if len(masts) > most:
                return None
    return sorted(masts, key=lambda mast: mast.rows[0])


def _by_tier(sites: SiteList, rows: Ints, site_m: Floats) -> list[Mast]:
    """A row that the file calls a small cell stays one, on a macro's mast too."""
    tiers = np.array([sites.tier[row] if sites.tier else None for row in rows])
    small, rest = rows[tiers == "small"], rows[tiers != "small"]
    tier = "macro" if "macro" in tiers else None
    if len(small) and tier is None and (not len(rest) or tier_by_antenna(sites, rest) == "small"):
        return [Mast(rows, site_m[rows[0]], "small")]
    return [Mast(own, site_m[own[0]], of) for own, of in ((rest, tier), (small, "small")) if len(own)]


def tier_by_antenna(sites: SiteList, rows: Ints) -> str:
    """A macro has sectors, or is high or strong. Of a mast that says nothing, most are macros."""
    height_m = greatest(sites.height_m, rows)
    power_dbm = transmitter_dbm(sites, rows, ChannelSettings().macro_antenna_dbi)
    has_sectors = sites.bearings_deg is not None and any(sites.bearings_deg[row] for row in rows)
    is_unknown = math.isnan(height_m) and math.isnan(power_dbm)
    is_large = height_m > HIGHEST_SMALL_CELL_M or power_dbm > STRONGEST_SMALL_CELL_DBM
    return "macro" if has_sectors or is_large or is_unknown else "small"


def cells_of(sites: SiteList, mast: Mast) -> list[Cell]:
    """A cell for each of a macro's sectors. An InP has one band, so the strongest row counts."""
    channel = ChannelSettings()
    sectors: dict[float | None, list[int]] = {}
    tilts_deg: dict[float | None, list[float]] = {}
    for row in mast.rows.tolist():
        bearings_deg = sites.bearings_deg[row] if sites.bearings_deg and mast.tier == "macro" else ()
        for index, bearing_deg in enumerate(bearings_deg or [None]):
            same = (own for own in sectors if _is_same_sector(own, bearing_deg))
            sectors.setdefault(sector := next(same, bearing_deg), []).append(row)
            if bearings_deg and sites.tilts_deg and len(listed_deg := sites.tilts_deg[row]):
                has_one_each = len(listed_deg) == len(bearings_deg)
                tilts_deg.setdefault(sector, []).append(
                    listed_deg[index] if has_one_each else listed_deg.mean()
                )
    cells = []
    for bearing_deg, own in sectors.items():
        if bearing_deg is not None:
            gain_dbi = element_gain_dbi(0.0, 0.0) + column_gain_db(0.0, 0.0)
        else:
            gain_dbi = channel.macro_antenna_dbi if mast.tier == "macro" else channel.small_antenna_dbi
        rows = np.array(own)
        power_dbm, height_m = transmitter_dbm(sites, rows, gain_dbi), greatest(sites.height_m, rows)
        tilt_deg = float(np.median(tilts_deg.get(bearing_deg, math.nan)))
        aim_deg = math.nan if bearing_deg is None else bearing_deg
        cells.append(Cell(rows, mast.place_m, aim_deg, tilt_deg, power_dbm, height_m))
    return cells


def greatest(values: Floats | None, rows: Ints) -> float:
    """The greatest known value of these rows, or NaN."""
    return math.nan if values is None else float(np.fmax.reduce(values[rows]))


def transmitter_dbm(sites: SiteList, rows: Ints, gain_dbi: float) -> float:
    power_dbm = np.fmax(greatest(sites.power_dbm, rows), greatest(sites.eirp_dbm, rows) - gain_dbi)
    return float(np.clip(power_dbm, *POWER_RANGE_DBM))


def _is_same_sector(first_deg: float | None, second_deg: float | None) -> bool:
    if first_deg is None or second_deg is None:
        return False
    return abs((first_deg - second_deg + 180) % 360 - 180) <= SAME_SECTOR_DEG
