"""From a list of sites to InPs with one macro each. What the file leaves open, a stated rule decides."""

import re
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.places.cells import tidy
from fdsc_gym.places.reading import Reading, counted, listed, quoted
from fdsc_gym.places.site_list import SiteList

DEFAULT_INPS = 2


def form_inps(sites: SiteList, site_m: Floats, reading: Reading) -> tuple[list[dict[str, Any]], Ints]:
    """The scenario's `inps`, with places and any powers, and the cell that each row became."""
    if reading.inps and (sites.inp is not None or sites.is_macro is not None):
        raise InputError(f"The InP or tier column of {sites.source} sets the InPs. Leave out --inps.")
    groups = _group(sites, site_m, reading)
    if sites.is_macro is None:
        strongest = "its strongest site, and of equals " if sites.power_dbm is not None else ""
        reading.note(
            sites.source,
            f"no tier column, so each InP's macro is {strongest}the site nearest the centre of its sites.",
        )
    inps, rows = [], []
    for index, (label, own) in enumerate(groups.items()):
        name = f"InP {index}" + (f" ({quoted(label)})" if sites.inp is not None else "")
        macro = _macro(sites, site_m, own, name)
        small = own[own != macro]
        reading.note(
            sites.source,
            f"{name} has the macro of line {sites.lines[macro]} and {counted(len(small), 'small cell')}.",
        )
        inp = {"macro_m": site_m[macro].tolist(), "small_cells_m": site_m[small].tolist()}
        for key, tier in ("macro_power_dbm", own[own == macro]), ("small_power_dbm", small):
            if len(power_dbm := _known_powers_dbm(sites, tier)):
                inp[key] = round(float(np.median(power_dbm)), 4)
                if np.ptp(power_dbm):
                    spread = f"{power_dbm.min():.4g} to {power_dbm.max():.4g} dBm"
                    reading.note(
                        sites.source,
                        f"{name} has one small-cell power: {inp[key]:.4g} dBm, the median of {spread}.",
                    )
        inps.append(inp)
        rows += [macro, *small]
    return inps, np.argsort(rows)


def _group(sites: SiteList, site_m: Floats, reading: Reading) -> dict[str, Ints]:
    """The sites of each InP."""
    if sites.inp is not None:
        labels = np.array(sites.inp, object)
        return {label: np.flatnonzero(labels == label) for label in sorted(set(sites.inp), key=_natural)}
    if sites.is_macro is not None:
        macros = np.flatnonzero(sites.is_macro)
        if not len(macros):
            raise InputError(f"{sites.source} has no macro. Mark one, or remove the tier column.")
        count, inp = len(macros), KDTree(site_m[macros]).query(site_m)[1]
        inp[macros] = np.arange(count)
        rule = "each macro makes an InP, and each small cell joins the nearest"
    else:
        count = reading.inps or min(DEFAULT_INPS, len(site_m))
        if count > len(site_m):
            raise InputError(f"{sites.source} has only {counted(len(site_m), 'site')}. Lower --inps.")
        inp = np.lexsort(site_m.T[::-1]).argsort() % count
        rule = f"the sites are dealt in turn, from west to east, to {counted(count, 'InP')} (--inps)"
    reading.note(sites.source, f"no InP column, so {rule}.")
    return {str(index): np.flatnonzero(inp == index) for index in range(count)}


def _macro(sites: SiteList, site_m: Floats, own: Ints, name: str) -> int:
    if sites.is_macro is None:
        known_dbm = _known_powers_dbm(sites, own)
        strongest = (
            own[sites.power_dbm[own] == known_dbm.max()]
            if sites.power_dbm is not None and len(known_dbm)
            else own
        )
        off_centre_m = np.linalg.norm(site_m[strongest] - site_m[own].mean(axis=0), axis=1)
        return int(strongest[off_centre_m.round(6).argmin()])
    macros = own[sites.is_macro[own]]
    if not len(macros):
        raise InputError(
            f"{sites.source}: {name} has no macro among its sites "
            f"(line {listed(sites.lines[own].tolist())}). "
            "Mark one, or check the InP's spelling."
        )
    if len(macros) > 1:
        raise InputError(
            f"{sites.source}: {name} has {len(macros)} macros, on lines "
            f"{listed(sites.lines[macros].tolist())}, "
            "but in this model an InP has one. Mark the others as small, give each its own InP, "
            "or remove the InP column, so that each macro makes an InP."
        )
    return int(macros[0])


def _known_powers_dbm(sites: SiteList, chosen: Ints) -> Floats:
    power_dbm = np.empty(0) if sites.power_dbm is None else sites.power_dbm[chosen]
    return power_dbm[~np.isnan(power_dbm)]


def _natural(label: str) -> str:
    """A sorting key that puts InP 2 before InP 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), tidy(label))
