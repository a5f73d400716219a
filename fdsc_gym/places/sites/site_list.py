"""Reading a list of sites, with what it says of their InPs and antennas."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike
from fdsc_gym.places.columns.cells import decimal_mark, is_missing
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.headers import plain
from fdsc_gym.places.columns.layout import (
    BACKHAUL_ROLES,
    NAME_ROLES,
    OPERATOR_ROLES,
    POWER_ROLES,
    TILT_PARTS,
    TILT_ROLES,
    WHOLE_TILTS,
)
from fdsc_gym.places.columns.positioned import Positioned
from fdsc_gym.places.positions import Positions, impossible_points, is_rare
from fdsc_gym.places.readers.table_files import table_in
from fdsc_gym.places.reading import Reading, quoted
from fdsc_gym.places.sites.antenna_columns import read_bearings_deg, read_heights_m, read_powers, read_tiers
from fdsc_gym.places.sites.backhaul import read_wires
from fdsc_gym.places.sites.bandwidths import read_bandwidths_hz
from fdsc_gym.places.sites.crop import Crop
from fdsc_gym.places.sites.operators import note_absent, operator_column, operators_in, read_operators
from fdsc_gym.places.sites.tilts import read_tilts_deg

_UNIT_ROLES = tuple(f"{role}_unit" for role in (*POWER_ROLES, "height"))
_ANTENNA_ROLES = "tier", "type", *POWER_ROLES, *_UNIT_ROLES, "height", "azimuth"
_ROLES = (
    *OPERATOR_ROLES,
    *_ANTENNA_ROLES,
    "device",
    "status",
    *TILT_ROLES,
    "bandwidth",
    *BACKHAUL_ROLES,
    *NAME_ROLES,
)
# The rows that do not transmit: ACMA lists receivers too, and ANFR stations that are only approved.
_SILENT = {"device": ("r|rx|receiver", "that only receive"), "status": ("projet.*", "that are only planned")}
_MEASURED_COLUMNS = {"range", "samples", "averagesignal"}  # with "mcc", OpenCelliD's


class SiteList(NamedTuple):
    """The rows of a file that are kept. What it does not say is None, and an empty cell is NaN.

    Attributes:
        row_word: what `lines` counts, for messages.
        power_dbm, eirp_dbm: the transmitter's power, and for rows without it the radiated power.
        wired: 1 for a wire, and 0 for a wireless backhaul.
        way_to_swap: the advice for reading the coordinates the other way round, if their order is a guess.
        unpicked: the positions of all rows, before operators were picked.
        picked: each row's number among those.
    """

    source: str
    row_word: str
    lines: Ints
    positions: Positions
    inp: list[str] | None
    tier: list[str | None] | None
    power_dbm: Floats | None
    eirp_dbm: Floats | None
    height_m: Floats | None
    bearings_deg: list[tuple[float, ...]] | None
    tilts_deg: list[Floats] | None
    bandwidth_hz: Floats | None
    wired: Floats | None
    name: list[str] | None
    unpicked: Positions
    picked: Ints
    way_to_swap: str

    @property
    def describes_antennas(self) -> bool:
        """Whether it is a register of antennas, and not a bare list of places."""
        return self.eirp_dbm is not None or self.height_m is not None or self.bearings_deg is not None


def read_sites(path: PathLike, reading: Reading, on_map: bool) -> SiteList:
    """The sites in a file of any format. `on_map` says that they are a radio map's transmitters."""
    first_note = len(reading.notes)
    with table_in(path, Positioned(_ROLES), reading) as table:
        crop = Crop(table, reading, on_map)
        rows = crop.rows()
    columns = table.columns(rows)
    later_notes, reading.notes[first_note:] = reading.notes[first_note:], []
    table.note_use(_roles_used(columns), reading)
    reading.notes.extend(later_notes)

    if "mcc" in (headers := set(map(plain, table.layout.names))) and headers & _MEASURED_COLUMNS:
        reading.note(
            table.source,
            "this looks like OpenCelliD's data. Its positions are averages of where phones measured each "
            "cell, not the places of masts, so one mast's cells lie apart and each becomes a site.",
        )

    mark = crop.mark or decimal_mark(columns, table.separator, reading)
    positions = crop.coordinates.read(columns)
    is_usable = _has_a_place(positions, columns, reading) & _transmits(columns, reading)
    note_absent(crop.operators, operators_in(columns), table.source, reading)
    inp, is_kept = read_operators(operator_column(columns), table.source, reading)
    if not len(picked := np.flatnonzero(is_usable if is_kept is None else is_usable & is_kept)):
        raise InputError(
            f"{table.source} has no site that transmits and has an operator. "
            "To keep every row, give --column operator=none, device=none or status=none."
        )
    lines = np.array([line for line, _ in rows])
    columns = table.columns([rows[row] for row in picked])
    names = columns.get("name") or columns.get("label")
    return SiteList(
        table.source,
        table.row_word,
        lines[picked],
        positions.at(picked),
        inp and [inp[row] for row in picked],
        read_tiers(columns, reading),
        *read_powers(columns, table.layout.names, mark, reading),
        read_heights_m(columns, mark, reading) if "height" in columns else None,
        read_bearings_deg(columns["azimuth"], mark, reading) if "azimuth" in columns else None,
        read_tilts_deg(columns, mark, reading),
        read_bandwidths_hz(columns["bandwidth"], mark, reading) if "bandwidth" in columns else None,
        read_wires(columns, reading),
        ["" if is_missing(cell) else cell for cell in names.cells] if names else None,
        positions,
        picked,
        table.layout.way_to_swap(reading) if table.layout.is_order_open else "",
    )


def _has_a_place(positions: Positions, columns: dict[str, Column], reading: Reading) -> Bools:
    first, *_ = axes = list(columns.values())[:2]
    for row in np.flatnonzero(positions.is_missing).tolist():
        raise axes[not is_missing(first.cells[row])].fault(
            row, "so the site has no place. Give it one, or leave it out with --around and --radius."
        )
    has_place = ~impossible_points(positions, first.source, first.row_word, first.lines, reading)
    # Registers write 0, 0 for a place that they do not know. On the Earth, that is in the Gulf of Guinea.
    is_zero = np.hypot(*positions.east_north.T) == 0
    is_in_the_gulf = (np.abs(positions.east_north[~is_zero]) < 1).all(axis=1).any()
    if positions.in_degrees and is_zero.any() and is_rare(is_zero, has_place) and not is_in_the_gulf:
        reading.note_left_out(first.source, is_zero.sum(), "row", "at latitude and longitude 0")
        has_place &= ~is_zero
    return has_place


def _transmits(columns: dict[str, Column], reading: Reading) -> Bools:
    transmits = np.ones(len(next(iter(columns.values())).cells), bool)
    for role, (pattern, phrase) in _SILENT.items():
        if column := columns.get(role):
            words = {cell for cell in set(column.cells) if re.fullmatch(pattern, plain(cell))}
            if (is_silent := np.array([cell in words for cell in column.cells])).any():
                reading.note(
                    column.source,
                    f"left out the rows {phrase}: {is_silent.sum():,}, whose {quoted(column.name)} is "
                    f"{quoted(min(words))}. To keep them, give --column {role}=none.",
                )
            transmits &= ~is_silent
    return transmits


def _roles_used(columns: dict[str, Column]) -> list[str]:
    """Of columns that say the same, one counts."""
    unused = {role for role in _UNIT_ROLES if role.removesuffix("_unit") not in columns}
    for better, role in itertools.combinations(POWER_ROLES, 2):
        if better in columns and not any(map(is_missing, columns[better].cells)):
            unused |= {role, f"{role}_unit"}
    if "inp" in columns or "mnc" not in columns:
        unused |= {"mcc", "mnc"}
    for group in ("tier", "type"), BACKHAUL_ROLES, WHOLE_TILTS, NAME_ROLES:
        unused.update([role for role in group if role in columns][1:])
    if any(role in columns and not any(map(is_missing, columns[role].cells)) for role in WHOLE_TILTS):
        unused.update(TILT_PARTS)
    return [role for role in columns if role not in unused]
