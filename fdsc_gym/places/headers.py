"""What a column's name means, however it is spelled."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

METRES_PER_UNIT = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
DBM_AT_ONE_UNIT = {"mw": 0.0, "w": 30.0, "kw": 60.0}
DBM_AT_ZERO_UNITS = {"dbm": 0.0, "dbw": 30.0}

_UNIT_SPELLINGS = {
    "m": "met(?:re|er)s?",
    "km": "kilomet(?:re|er)s?",
    "ft": "f(?:oo|ee)t",
    "s": "sec(?:ond)?s?",
    "ms": "millis(?:ec(?:ond)?s?)?",
    "us": "μs|microseconds?",
    "ns": "nanoseconds?",
    "min": "minutes?",
    "h": "hours?",
    "d": "days?",
    "w": "watts?",
    "deg": "(?:decimal)?degrees?|dd",
}
_UNITS = {*METRES_PER_UNIT, *SECONDS_PER_UNIT, *DBM_AT_ONE_UNIT, *DBM_AT_ZERO_UNITS, "deg"}
_MOVERS = "track|trip|trajectory|traj", "user|ue|vehicle|veh|device|person|node|agent|taxi|bus|car"

# Each role's names, in lower case and without separators. Of two columns, the earlier name wins.
_NAMES = {
    "latitude": ["latitude|lat|latitud|breite|breitengrad"],
    "longitude": ["longitude|longitud|long?|lng|lange|laenge|langengrad"],
    "x": ["x", "easting|east"],
    "y": ["y", "northing|north"],
    "inp": ["(?:inp|infrastructureprovider)(?:id|name)?", "(?:operator|provider|mno|owner)(?:id|name)?"],
    "tier": ["tier|layer"],
    "type": ["(?:cell|bs)(?:type|kind|class)", "type|kind|class"],
    "power": ["(?:tx|transmit|transmission|output)?(?:power|pwr)|ptx"],
    "id": [*(f"(?:{movers})(?:id|no|number|name)?" for movers in _MOVERS), "id|identifier", "name"],
    "time": ["timestamp|datetime|dateandtime", "time|zeit|uhrzeit", "t|ts|epoch|elapsed|seconds"],
    "date": ["date|datum"],
}
_FILLER = (
    "(?:site|cell|bs|vehicle|gps|position|pos|location|coordinates?|coord|"
    "utm|wgs84|decimal|timestep|unix|epoch|utc|local|in)"
)


class Header(NamedTuple):
    role: str
    rank: tuple[int, int]  # the lowest is the likeliest
    unit: str


def plain(text: str) -> str:
    """Letters and digits alone, in lower case and without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).replace("°", "deg").casefold())


def unit_of(text: str) -> str:
    """A unit's short name, or else the text made plain."""
    word = plain(text)
    return next((unit for unit, spelled in _UNIT_SPELLINGS.items() if re.fullmatch(spelled, word)), word)


def is_unit(text: str) -> bool:
    return unit_of(text) in _UNITS


def header_of(name: str, roles: Sequence[str]) -> Header | None:
    """Which of `roles` a column has, with the unit that its name gives: `Tx power (W)`, `x_km`."""
    if len(name) > 80:
        return None
    stem, *bracketed = re.split(r"[(\[]", name, maxsplit=1)
    units = "|".join([*sorted(_UNITS), *_UNIT_SPELLINGS.values()])
    in_brackets = "" if re.fullmatch(f"{_FILLER}*", plain("".join(bracketed))) else bracketed[0]
    for role in roles:
        filler = "(?:)" if role == "id" else _FILLER  # A cell's id is not a user's.
        for rank, names in enumerate(_NAMES[role]):
            if found := re.fullmatch(f"({filler}*)(?:{names})({filler}*?)({units})?", plain(stem)):
                return Header(role, (rank, len(found[1] + found[2])), unit_of(found[3] or in_brackets))
    return None
