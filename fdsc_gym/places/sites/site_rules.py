"""From a list of sites to InPs and their cells. What the file leaves open, a stated rule decides."""

import math
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy.spatial import KDTree

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.network.scenario import ChannelSettings
from fdsc_gym.places.reading import Reading, counted, listed, quoted
from fdsc_gym.places.sites.crop import refuse_size
from fdsc_gym.places.sites.inp_keys import inp_keys, note_unmodelled
from fdsc_gym.places.sites.masts import (
    HIGHEST_SMALL_CELL_M,
    STRONGEST_SMALL_CELL_DBM,
    Mast,
    cells_of,
    find_masts,
    greatest,
    tier_by_antenna,
    transmitter_dbm,
)
from fdsc_gym.places.sites.operators import natural
from fdsc_gym.places.sites.site_list import SiteList
from fdsc_gym.slot.market import MAX_CELLS

DEFAULT_INPS = 2
# A register may give each antenna of a mast its own place. In a bare list, near places are meant.
_SAME_MAST_M, _SAME_PLACE_M = 5.0, 0.5
_FARTHEST_SMALL_CELLS_M = 5000.0  # from each other
_MOST_INPS_LISTED = 30
_FIRST_FORMAT_KEYS = {"macro_m", "small_cells_m", "macro_power_dbm", "small_power_dbm"}


class Network(NamedTuple):
    """A scenario's `inps`, and the first row of each of their cells: InP by InP, macros first."""

    inps: list[dict[str, Any]]
    cell_row: Ints

    @property
    def fits_first_format(self) -> bool:
        return all(
            inp.keys() <= _FIRST_FORMAT_KEYS and not isinstance(inp.get("small_power_dbm"), list)
            for inp in self.inps
        )


def form_inps(sites: SiteList, site_m: Floats, reading: Reading, merge: bool = True) -> Network:
    """The InPs with their places, and with all else that the file says of their cells."""
    if reading.inps and sites.inp is not None:
        raise InputError(
            f"The InP column of {sites.source} sets the InPs. Leave out --inps, or give --column inp=none."
        )
    masts = _masts(sites, site_m, reading, merge)
    _settle_by_antenna(sites, masts, reading)
    groups = _group(sites, masts, reading)
    _settle_by_spacing(sites, list(groups.values()), reading)
    inps, cells, all_macros = [], [], []
    for index, (label, own) in enumerate(groups.items()):
        name = f"InP {index}" + (f" ({quoted(label)})" if sites.inp is not None else "")
        _ensure_macro(sites, own, name, reading)
        macros, smalls = (
            [cell for mast in own if mast.tier == tier for cell in cells_of(sites, mast)]
            for tier in ("macro", "small")
        )
        keys, phrases = inp_keys(sites, macros, smalls)
        for phrase in phrases if index < _MOST_INPS_LISTED else ():
            reading.note(sites.source, f"{name} {phrase}.")
        inps.append(keys)
        cells += macros + smalls
        all_macros += macros
    if len(cells) > MAX_CELLS:
        _refuse_cells(sites, reading)
    note_unmodelled(sites, all_macros, cells, reading)
    network = Network(inps, np.array([cell.rows[0] for cell in cells]))
    if not network.fits_first_format:
        # Each sector is listed, so an environment's own must not multiply them.
        network.inps[:] = [{"sectors": 1, **inp} for inp in inps]
    return network


def _masts(sites: SiteList, site_m: Floats, reading: Reading, merge: bool) -> list[Mast]:
    usual_m = _SAME_MAST_M if sites.describes_antennas else _SAME_PLACE_M
    within_m = (usual_m if reading.merge_m is None else reading.merge_m) if merge else 0.0
    masts = find_masts(sites, site_m, within_m, MAX_CELLS) or _refuse_cells(sites, reading)
    if sites.inp is not None and "" in sites.inp:
        raise InputError(
            f"{sites.source}, {sites.row_word} {sites.lines[sites.inp.index('')]}: 'inp' is empty, but other "
            "sites have an InP. Give one to each, or pick some with --operators."
        )
    if len(masts) < len(site_m):
        reading.note(
            sites.source,
            f"merged {len(site_m):,} rows into {counted(len(masts), 'mast')}: one operator's rows within "
            f"{within_m:g} m (--merge). A cell has the greatest power and height of its rows.",
        )
    return masts


def _refuse_cells(sites: SiteList, reading: Reading) -> NoReturn:
    refuse_size(f"{sites.source} has more cells than the limit of {MAX_CELLS:,}.", sites.positions, reading)


def _settle_by_antenna(sites: SiteList, masts: list[Mast], reading: Reading) -> None:
    """Give a tier to the masts without one, if the user or the file has anything to go by."""
    unsettled = [mast for mast in masts if mast.tier is None]
    has_merged_powers = sites.power_dbm is not None and len(masts) < len(sites.lines)
    if reading.all_macros:
        for mast in masts:
            mast.tier = "macro"
        reading.note(sites.source, "took every site for a macro (--all-macros).")
    elif unsettled and (sites.describes_antennas or has_merged_powers or sites.tier is not None):
        for mast in unsettled:
            mast.tier = tier_by_antenna(sites, mast.rows)
        smalls = sum(mast.tier == "small" for mast in unsettled)
        reading.note(
            sites.source,
            f"of {counted(len(unsettled), 'mast')} without a tier, took {smalls:,} for small cells: those "
            f"without sectors, up to {HIGHEST_SMALL_CELL_M:g} m high and up to "
            f"{STRONGEST_SMALL_CELL_DBM:g} dBm.",
        )


def _group(sites: SiteList, masts: list[Mast], reading: Reading) -> dict[str, list[Mast]]:
    """The masts of each InP."""
    groups: dict[str, list[Mast]] = {}
    if sites.inp is not None:
        labels = [sites.inp[mast.rows[0]] for mast in masts]
    else:
        labels = [str(inp) for inp in _assign_inps(sites, masts, reading)]
    for label, mast in zip(labels, masts, strict=True):
        groups.setdefault(label, []).append(mast)
    return {label: groups[label] for label in sorted(groups, key=natural)}


def _assign_inps(sites: SiteList, masts: list[Mast], reading: Reading) -> Ints:
    """Each mast's InP, where the file names none."""
    place_m = np.array([mast.place_m for mast in masts])
    macros = np.flatnonzero([mast.tier == "macro" for mast in masts])
    if sites.tier is not None and not len(macros) and not reading.around:
        raise InputError(f"{sites.source} has no macro. Mark one, or give --column tier=none.")
    dealt, noun = (macros, "macro") if len(macros) >= (reading.inps or 1) else (np.arange(len(masts)), "site")
    if sites.tier is not None and len(macros) and not (reading.inps or reading.all_macros):
        turn, rule = np.arange(len(macros)), "each macro makes an InP (or give --inps)"
    else:
        count = reading.inps or min(DEFAULT_INPS, len(dealt))
        if count > len(dealt):
            raise InputError(f"{sites.source} has only {counted(len(dealt), noun)}. Lower --inps.")
        turn = np.lexsort(place_m[dealt].T[::-1]).argsort() % count
        rule = f"the {noun}s are dealt in turn, from west to east, to {counted(count, 'InP')} (--inps)"
    inp = turn[KDTree(place_m[dealt]).query(place_m)[1]]
    inp[dealt] = turn
    joining = ", and each small cell joins the nearest" if len(dealt) < len(masts) else ""
    reading.note(sites.source, f"no InP column (--column operator=NAME), so {rule}{joining}.")
    return inp


def _settle_by_spacing(sites: SiteList, groups: list[list[Mast]], reading: Reading) -> None:
    """Bare places are the paper's network, of one macro for each InP, unless they are too far apart."""
    if groups[0][0].tier is not None:
        return
    places_m = [np.array([mast.place_m for mast in own]) for own in groups if len(own) > 1]
    apart_m = [distance_m for own in places_m for distance_m in KDTree(own).query(own, [2])[0][:, 0]]
    are_macros = bool(apart_m) and np.median(apart_m) > _FARTHEST_SMALL_CELLS_M
    for own in groups:
        for mast in own:
            mast.tier = "macro" if are_macros else "small"
        _likeliest_macro(sites, own).tier = "macro"
    strongest = "its strongest site, and of equals " if sites.power_dbm is not None else ""
    site = "site" if sites.wired is None else "wired site"
    reading.note(
        sites.source,
        f"no tier column, and most sites are over {_FARTHEST_SMALL_CELLS_M:,.0f} m apart, so all are macros."
        if are_macros
        else f"no tier column, so each InP's macro is {strongest}the {site} nearest the centre of its sites. "
        "The rest are small cells. If they are macros too, give --all-macros.",
    )


def _ensure_macro(sites: SiteList, masts: list[Mast], name: str, reading: Reading) -> None:
    """Small cells need a macro for their backhaul."""
    if any(mast.tier == "macro" for mast in masts):
        return
    rows = np.concatenate([mast.rows for mast in masts])
    if sites.tier and all(sites.tier[row] for row in rows) and not reading.around:
        raise InputError(
            f"{sites.source}: {name} has no macro among its sites ({sites.row_word} "
            f"{listed(sites.lines[rows].tolist())}). Mark one, check the InP's spelling, or pick the "
            "others with --operators."
        )
    macro = _likeliest_macro(sites, masts)
    macro.tier = "macro"
    where = f"{sites.row_word} {sites.lines[macro.rows[0]]}"
    reading.note(sites.source, f"{name} has only small cells here, so that of {where} became its macro.")


def _likeliest_macro(sites: SiteList, masts: list[Mast]) -> Mast:
    """The strongest, then the highest, then one with a wire, then the nearest to the centre."""
    centre_m = np.mean([mast.place_m for mast in masts], axis=0)

    def rank(mast: Mast) -> tuple[float, ...]:
        power_dbm = transmitter_dbm(sites, mast.rows, ChannelSettings().macro_antenna_dbi)
        sizes = power_dbm, greatest(sites.height_m, mast.rows), greatest(sites.wired, mast.rows) == 1
        off_centre_m = float(np.linalg.norm(mast.place_m - centre_m).round(6))
        return *(math.inf if math.isnan(size) else -size for size in sizes), off_centre_m

    return min(masts, key=rank)
