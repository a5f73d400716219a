"""Which columns of a table hold what: by the user's word, else by their names and their first cells."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.places.columns.backhaul_words import is_wire
from fdsc_gym.places.columns.headers import (
    HERTZ_PER_UNIT,
    METRES_PER_UNIT,
    WIRE_WORDS,
    Header,
    angle_part_of,
    header_of,
    is_unit,
    plain,
    tier_of,
    unit_of,
)
from fdsc_gym.places.columns.point_cells import is_bare_pair, split_point
from fdsc_gym.places.reading import Reading, as_argument, listed, quoted

DEGREES, METRES = ("longitude", "latitude"), ("x", "y")
_ORDERED_POINTS = "latlon", "lonlat"
POSITION_ROLES = (*DEGREES, *METRES, "point", *_ORDERED_POINTS)
OPERATOR_ROLES = ("inp", "mcc", "mnc")
POWER_ROLES = ("power", "eirp", "erp")
TRACK_ROLES = ("id", "time", "date")
NO_COLUMN = "none"
BACKHAUL_ROLES = ("wired", "wireless", "backhaul", "transport")
WHOLE_TILTS, TILT_PARTS = ("downtilt", "uptilt", "tilt"), ("etilt", "mtilt")
TILT_ROLES = (*WHOLE_TILTS, *TILT_PARTS)
NAME_ROLES = ("name", "label")
_SITE_ROLES = (
    *("operator", "name", "tier", "height", "azimuth", *POWER_ROLES, *TILT_ROLES),
    *("bandwidth", "backhaul", "wired", "wireless", "device", "status"),
)
_OTHER_NAMES = {
    "inp": "operator",
    "lat": "latitude",
    "lon": "longitude",
    "easting": "x",
    "northing": "y",
    "fibre": "wired",
    "fiber": "wired",
}
_ALTERNATIVES = (
    POSITION_ROLES,
    OPERATOR_ROLES,
    ("tier", "type"),
    POWER_ROLES,
    BACKHAUL_ROLES,
    TILT_ROLES,
    NAME_ROLES,
)
_MOST_COLUMNS_LISTED = 80
_USUAL_BEAMWIDTHS = {"33", "65", "120", "360"}
_TECHNOLOGY = re.compile(r"(?:[2-6]g|gsm|umts|wcdma|cdma|lte|nr)\w*|\d{1,4}(?:[mg]hz)?")


class Field(NamedTuple):
    """The columns of one role. Several are joined, as an angle's degrees, minutes and seconds."""

    indices: tuple[int, ...]
    unit: str = ""


@dataclass
class Layout:
    """A table's fields by role, with the position's two first. Those two may share one column.

    Attributes:
        east_first: the order in such a shared column.
        is_order_open: whether neither the user nor the names say which coordinate is the latitude.
    """

    names: list[str]
    fields: dict[str, Field]
    is_point: bool = False
    east_first: bool = False
    is_order_open: bool = False

    def cells(self, row: Sequence[str]) -> list[str]:
        """A row's cell for each field."""
        cells = [
            row[indices[0]]
            if len(indices) == 1
            else ("+" if role in TILT_ROLES else " ").join(filter(None, (row[own] for own in indices)))
            for role, (indices, _) in self.fields.items()
        ]
        if self.is_point:
            cells[:2] = split_point(cells[0], self.east_first) or cells[:2]
        return cells

    def name_of(self, role: str) -> str:
        return "+".join(self.names[index] or str(index + 1) for index in self.fields[role].indices)

    def way_to_swap(self, reading: Reading) -> str:
        """The advice for reading the two coordinates the other way round."""
        (east, north, *_), option = self.fields, reading.column_option
        first, second = (as_argument(self.name_of(role)) for role in (east, north))
        if self.is_point:
            return f"give {option} {'latlon' if self.east_first else 'lonlat'}={first}"
        return f"give {option} {east}={second} {option} {north}={first}"


def named_columns(reading: Reading) -> dict[str, tuple[str, str]]:
    """What the options say of the file being read: each role's column and unit."""
    shared = _by_role(reading.columns, "--column", (*_SITE_ROLES, *TRACK_ROLES))
    if (own := _own_columns(reading)).keys() & POSITION_ROLES:
        shared = {role: named for role, named in shared.items() if role not in POSITION_ROLES}
    return shared | own


def _own_columns(reading: Reading) -> dict[str, tuple[str, str]]:
    of_sites = _by_role(reading.site_columns, "--site-column", _SITE_ROLES)
    of_tracks = _by_role(reading.track_columns, "--track-column", TRACK_ROLES)
    return of_tracks if reading.is_of_tracks else of_sites


def _by_role(columns: Mapping[str, str], option: str, roles: Sequence[str]) -> dict[str, tuple[str, str]]:
    named, roles = {}, (*POSITION_ROLES, *roles)
    for key, name in columns.items():
        role, _, unit = key.strip().lower().partition("_")
        if (role := _OTHER_NAMES.get(role, role)) not in roles or (unit and not is_unit(unit)):
            raise InputError(f"{option} names the role {quoted(key)}. {suggest(key, roles)}")
        named["inp" if role == "operator" else role] = name, unit_of(unit)
    return named


def names_a_position(names: list[str], reading: Reading) -> bool:
    """Whether a row is a header by its names alone."""
    roles = {header.role for name in names if (header := header_of(name, (*DEGREES, *METRES)))}
    roles |= {part[0] for part in map(angle_part_of, names) if part}
    spelled = set(map(plain, names))
    roles |= {role for role, (name, _) in named_columns(reading).items() if plain(name) in spelled - {""}}
    return set(DEGREES) <= roles or set(METRES) <= roles


def choose_layout(
    names: list[str],
    sample: Sequence[Sequence[str]],
    source: str,
    roles: Sequence[str],
    reading: Reading,
    position: Mapping[str, Field] | None = None,
) -> Layout:
    """The fields of a position, unless the format settles that, and those of `roles` that the table has."""
    cells = [[cell for row in sample if (cell := row[index])] for index in range(len(names))]
    stated, unwanted = _stated_fields(names, source, roles, reading)
    taken = {index for own in stated.values() for index in own.indices}
    candidates: dict[str, list[tuple[int, Header]]] = {}
    for index, name in enumerate(names):
        header = None if index in taken else header_of(name, [*POSITION_ROLES, *roles])
        if header and (header.is_certain or _fits(header, name, cells[index])):
            candidates.setdefault(header.role, []).append((index, header))
    for own in candidates.values():
        own.sort(key=lambda found: (found[1].rank[0], not (found[1].is_certain or cells[found[0]]), found[1]))

    def best(role: str) -> Field:
        (index, header), *others = candidates[role]
        if others and header.is_certain and plain(names[index]) == plain(names[others[0][0]]):
            raise InputError(
                f"{source}: both {quoted(names[index])} and {quoted(names[others[0][0]])} could be the "
                f"{role}. Choose one by its number, as in {reading.column_option} {role}={index + 1}."
            )
        return Field((index,), header.unit)

    fields = {role: own for role, own in stated.items() if role in POSITION_ROLES} or dict(position or {})
    # A name such as `lat_deg` may stand for the whole latitude, or only for its degrees.
    latitudes = [names[index] for index, header in candidates.get("latitude", ()) if header.is_certain]
    if not fields and all(map(angle_part_of, latitudes)):
        fields = _angles_in_parts(names)
    if not fields:
        likeliest = _likeliest_position(candidates, cells, reading)
        fields = {role: own or best(role) for role, own in likeliest.items()}
    layout = _with_position(names, _completed(fields, candidates, source, names, reading), cells)
    for role in roles:
        if role in stated:
            layout.fields[role] = stated[role]
        elif role in candidates and role not in unwanted:
            layout.fields[role] = best(role)
    if "type" in roles and "type" not in unwanted and "tier" not in layout.fields:
        layout.fields |= _tier_by_content(layout, cells)
    if "transport" in roles and not set(BACKHAUL_ROLES) & (unwanted | layout.fields.keys()):
        layout.fields |= _backhaul_by_content(layout, cells)
    return layout


def _stated_fields(
    names: list[str], source: str, roles: Sequence[str], reading: Reading
) -> tuple[dict[str, Field], set[str]]:
    """The fields that `--column` names, and the roles that are therefore not looked for."""
    stated, unwanted = {}, set()
    for role, (name, unit) in named_columns(reading).items():
        if role not in (*POSITION_ROLES, *roles):
            continue
        indices = indices_of(name, names)
        is_shared = reading.is_of_tracks and role in POSITION_ROLES and role not in _own_columns(reading)
        if is_shared and (not indices or names_a_position(names, Reading())):
            continue  # --column means it for the sites.
        if indices is None and name.lower() != NO_COLUMN:
            raise InputError(f"{source} has no column {quoted(name)}. {describe_columns(names)} Name one.")
        others: Sequence[str] = next((group for group in _ALTERNATIVES if role in group), ())
        if role in TILT_PARTS:  # The other part is still added.
            others = tuple(own for own in others if own not in TILT_PARTS and indices)
        unwanted |= {role, *others}
        if indices:
            own = header_of(names[indices[0]], ["power" if role in POWER_ROLES else role, role])
            bracketed = re.search(r"[(\[_ ](\w+)[)\]]?$", names[indices[0]])
            in_name = own.unit if own else unit_of(bracketed[1]) if bracketed else ""
            stated[role] = Field(indices, unit or (in_name if is_unit(in_name) else ""))
    return stated, unwanted


def indices_of(wanted: str, names: list[str]) -> tuple[int, ...] | None:
    """A column's name or its number from 1, or several joined by +."""
    if wanted in names:
        return (names.index(wanted),)
    if "+" in wanted:
        parts = [indices_of(part.strip(), names) for part in wanted.split("+")]
        return tuple(part[0] for part in parts if part) if all(parts) else None
    if plain(wanted) in (spelled := [plain(name) or None for name in names]):
        return (spelled.index(plain(wanted)),)
    is_number = re.fullmatch("[1-9][0-9]{0,5}", wanted) and int(wanted) <= len(names)
    return (int(wanted) - 1,) if is_number else None


def _fits(header: Header, name: str, cells: list[str]) -> bool:
    """Whether a column's first cells are what its role needs."""
    role = header.role
    if role == "transport":
        return 2 * sum(
            is_wire(cell) is not None and not _TECHNOLOGY.fullmatch(plain(cell)) for cell in cells
        ) > len(cells)
    if role in NAME_ROLES:  # An antenna's name is its model, and a bare id may only count the rows.
        return "ant" not in plain(name) and any(role == "name" or not cell.isdecimal() for cell in cells)
    if role == "bandwidth" and header.unit not in HERTZ_PER_UNIT and plain(name).startswith("bw"):
        return not header.unit and not _USUAL_BEAMWIDTHS & set(cells)
    if role == "point":
        return not cells or any(map(split_point, cells))
    if role == "inp":
        return not cells or not all(_TECHNOLOGY.fullmatch(plain(cell)) for cell in cells)
    if role == "device":
        return all(plain(cell) in ("t", "r", "tx", "rx", "transmitter", "receiver") for cell in cells)
    if role in ("type", "azimuth", "status", "backhaul") or role.endswith("_unit"):
        return True
    return not cells or any(re.match(r"[-+−nsewNSEW .,]*\d", cell) for cell in cells)


def _angles_in_parts(names: list[str]) -> dict[str, Field]:
    index_of = {part: index for index, name in enumerate(names) if (part := angle_part_of(name))}
    if not all((role, part) in index_of for role in DEGREES for part in (0, 1)):
        return {}
    return {
        role: Field(tuple(index_of[own] for own in sorted(index_of) if own[0] == role)) for role in DEGREES
    }


def _likeliest_position(
    candidates: Mapping[str, list[tuple[int, Header]]], cells: list[list[str]], reading: Reading
) -> dict[str, Field | None]:
    """The position's roles, with a field where no name tells it."""
    pairs = [pair for pair in (DEGREES, METRES) if set(pair) <= candidates.keys()]
    needs_degrees = reading.around is not None and not reading.crs
    if reading.crs:
        pairs.reverse()
    elif not needs_degrees:
        pairs.sort(key=lambda pair: not all(candidates[role][0][1].is_certain for role in pair))
    has_points = "point" in candidates and cells[candidates["point"][0][0]]
    if pairs and not (needs_degrees and pairs[0] == METRES and has_points):
        return dict.fromkeys(pairs[0])
    if "point" in candidates:
        return {"point": None}
    for index, own in enumerate(cells):
        if own and 2 * sum(_is_plainly_a_point(cell) for cell in own) > len(own):
            return {"point": Field((index,))}
    return {}


def _is_plainly_a_point(cell: str) -> bool:
    parts = split_point(cell)
    return bool(parts and all(re.search(r"[.,]\d{3}|[nsewNSEW]", part) for part in parts))


def _completed(
    fields: dict[str, Field],
    candidates: Mapping[str, list[tuple[int, Header]]],
    source: str,
    names: list[str],
    reading: Reading,
) -> dict[str, Field]:
    """A whole position, east first. The user may have named only the half that was not recognized."""
    for role in *_ORDERED_POINTS, "point":
        if role in fields:
            return {role: fields[role]}
    for pair in DEGREES, METRES:
        found = {role: Field((own[0][0],), own[0][1].unit) for role, own in candidates.items()} | fields
        if fields.keys() & set(pair) and set(pair) <= found.keys():
            return {role: found[role] for role in pair}
    option = reading.column_option
    raise InputError(
        f"{source} has no header row that names a position. {describe_columns(names)} Name the columns, or "
        f"give their numbers: {option} latitude=NAME {option} longitude=NAME, or x and y, or "
        f"{option} point=NAME."
    )


def _with_position(names: list[str], fields: dict[str, Field], cells: list[list[str]]) -> Layout:
    if len(fields) > 1:
        return Layout(names, fields)
    ((role, (indices, unit)),) = fields.items()
    points = [cell for cell in cells[indices[0]] if split_point(cell)]
    parts = [part for cell in points for part in split_point(cell) or ()]
    large = sum(bool(re.match(r"-?\d{4}", part)) for part in parts)
    in_metres = unit in METRES_PER_UNIT or 2 * large > len(parts)
    is_bare = not points or is_bare_pair(points[0])
    name = role if role in _ORDERED_POINTS else plain(names[indices[0]]) if is_bare else ""
    said = re.search("(lat).*(?:lon|lng)|(?:lon|lng).*lat|xy", name)
    east_first = not said[1] if said else in_metres or not is_bare or "".join(points).startswith("[")
    has_sides = not is_bare and split_point(points[0]) == split_point(points[0], east_first=False)
    fields = dict.fromkeys(METRES if in_metres else DEGREES, Field(indices, unit))
    return Layout(names, fields, True, east_first, is_order_open=not (said or has_sides))


def _tier_by_content(layout: Layout, cells: list[list[str]]) -> dict[str, Field]:
    """Of a register's several kinds of type, the one that tells macros from small cells."""
    if "type" in layout.fields and any(map(tier_of, cells[layout.fields["type"].indices[0]])):
        return {}
    for index, own in enumerate(cells):
        tiers = [tier_of(cell) for cell in own if 2 < len(cell) < 30]
        is_type = header_of(layout.names[index], ["type"]) is not None
        is_mostly_tiers = (
            "macro" in tiers and 2 * tiers.count(None) < len(own) and 2 * len(set(own)) <= len(own)
        )
        if (is_type and any(tiers)) or is_mostly_tiers:
            return {"type": Field((index,))}
    return {}


def _backhaul_by_content(layout: Layout, cells: list[list[str]]) -> dict[str, Field]:
    """A column of any name that holds only words for a backhaul, with both fibre and a wireless link."""
    taken = {index for role, own in layout.fields.items() if role != "type" for index in own.indices}
    for index, own in enumerate(map(set, cells)):
        has_fibre = index not in taken and any(re.fullmatch(WIRE_WORDS, plain(cell)) for cell in own)
        if has_fibre and set(map(is_wire, own)) == {True, False}:
            return {"transport": Field((index,))}
    return {}


def describe_columns(names: list[str]) -> str:
    return f"Its columns are {listed([quoted(name) for name in names], _MOST_COLUMNS_LISTED)}."
