"""An InP's table in a scenario, from its cells."""

import math
import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np

from fdsc_gym.network.inp import OMNI
from fdsc_gym.places.columns.cells import label_key
from fdsc_gym.places.reading import Reading, counted, listed
from fdsc_gym.places.sites.bandwidths import one_band
from fdsc_gym.places.sites.masts import Cell, greatest
from fdsc_gym.places.sites.site_list import SiteList

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
_LONGEST_NAME = 190  # A scenario allows 200, and a sector adds its direction.


def inp_keys(sites: SiteList, macros: list[Cell], smalls: list[Cell]) -> tuple[dict[str, Any], list[str]]:
    """The keys, and phrases that go on from the InP's name to tell the user what it has."""
    keys, phrases = _antenna_keys(macros, smalls), [f"has {_describe(sites, macros, smalls)}"]
    if sites.bandwidth_hz is not None:
        band_hz, phrase = one_band(
            np.array([greatest(sites.bandwidth_hz, cell.rows) for cell in macros + smalls])
        )
        keys |= {"bandwidth_hz": band_hz} if band_hz else {}
        phrases.append(phrase)
    if sites.wired is not None and smalls:
        keys["wired"] = [greatest(sites.wired, cell.rows) == 1 for cell in smalls]
        phrases[0] += f", {sum(keys['wired']):,} with a wire"
        if any(keys["wired"]):
            keys["wired_price"] = 0.0  # At any other price, a wire can carry less than a wireless backhaul.
    for key, cells in ("macro_names", macros), ("small_names", smalls):
        if sites.name and any(names := _names(sites.name, cells)):
            keys[key] = names
    return keys, phrases


def note_unmodelled(sites: SiteList, macros: list[Cell], cells: list[Cell], reading: Reading) -> None:
    """Say what the file states and the model has no place for. The `cells` include the `macros`."""
    lines = sorted({sites.lines[cell.rows[0]] for cell in macros if greatest(sites.wired, cell.rows) == 0})
    if lines:
        reading.note(
            sites.source,
            f"a macro always has a wire in the model, although the list marks {len(lines):,} as wireless "
            f"({sites.row_word} {listed(lines)}). To feed such a site over the air, make its tier small.",
        )
    unaimed = [cell for cell in cells if math.isnan(cell.bearing_deg)]
    if sites.tilts_deg and (
        count := sum(any(len(sites.tilts_deg[row]) for row in cell.rows) for cell in unaimed)
    ):
        reading.note(
            sites.source,
            f"did not use the tilt of {counted(count, 'cell')}. In the model only a sector has a tilt, "
            "which is a macro with an azimuth.",
        )


def _antenna_keys(macros: list[Cell], smalls: list[Cell]) -> dict[str, Any]:
    macro_m = [cell.place_m.tolist() for cell in macros]
    keys: dict[str, Any] = {"macro_m": macro_m[0]} if len(macros) == 1 else {"macro_sites_m": macro_m}
    keys["small_cells_m"] = [cell.place_m.tolist() for cell in smalls]
    if not all(math.isnan(cell.bearing_deg) for cell in macros):
        # A scenario's angles run counter-clockwise from east.
        keys["azimuth_deg"] = [
            OMNI if math.isnan(cell.bearing_deg) else round((90 - cell.bearing_deg) % 360, 4)
            for cell in macros
        ]
    keys |= _one_or_each("tilt_deg", [cell.tilt_deg for cell in macros])
    for quantity in "power_dbm", "height_m":
        for tier, cells in ("macro", macros), ("small", smalls):
            keys |= _one_or_each(f"{tier}_{quantity}", [getattr(cell, quantity) for cell in cells])
    return keys


def _one_or_each(key: str, values: list[float]) -> dict[str, Any]:
    """The key, unless no cell has a value. A cell without one takes the median."""
    if np.isnan(values).all():
        return {}
    each = [round(own, 4) + 0.0 for own in np.where(np.isnan(values), np.nanmedian(values), values).tolist()]
    return {key: each if len(set(each)) > 1 else each[0]}


def _names(row_names: list[str], cells: list[Cell]) -> list[str]:
    """Each cell's first name. Sectors that share one are told apart by their bearings."""
    first = (next(filter(None, (row_names[row] for row in cell.rows)), "") for cell in cells)
    names = [_CONTROL.sub(" ", unicodedata.normalize("NFC", name))[:_LONGEST_NAME] for name in first]
    uses = Counter(map(label_key, names))
    return [
        f"{name} ({cell.bearing_deg:.0f}°)"
        if name and uses[label_key(name)] > 1 and cell.bearing_deg >= 0
        else name
        for name, cell in zip(names, cells, strict=True)
    ]


def _describe(sites: SiteList, macros: list[Cell], smalls: list[Cell]) -> str:
    masts = len({tuple(cell.place_m) for cell in macros})
    if len(macros) == 1:
        phrase = f"the macro of {sites.row_word} {sites.lines[macros[0].rows[0]]}"
    else:
        phrase = f"{len(macros):,} macro cells on {counted(masts, 'mast')}"
    return f"{phrase} and {counted(len(smalls), 'small cell')}"
