"""What a column's name means, however it is spelled."""

import functools
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

METRES_PER_UNIT = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
DEGREES_PER_UNIT = {"deg": 1.0, "rad": math.degrees(1), "gon": 0.9}
SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
HERTZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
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
    "rad": "radians?",
}
_UNITS = {
    *METRES_PER_UNIT,
    *SECONDS_PER_UNIT,
    *DBM_AT_ONE_UNIT,
    *DBM_AT_ZERO_UNITS,
    *DEGREES_PER_UNIT,
    *HERTZ_PER_UNIT,
}
_ANY_UNIT = "|".join([*sorted(_UNITS), *_UNIT_SPELLINGS.values()])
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
    "(?:site|cell|bs|vehicle|person|gps|position|pos|location|coordinates?|coord|"
    "utm|wgs84|decimal|timestep|unix|epoch|utc|local|in)"
)

# What registers call their columns. These count only where no name above does, and if the cells fit.
_HEIGHT = "height|hgt|ht|hauteur|haut|hohe|hoehe|altura|altezza|hoogte|wysokosc|wys|hojd|vyska|высота"
_POWER = "power|pwr|puissance|(?:sende)?leistung|potencia|potenza|vermogen|moc|vykon|мощность"
_AROUND_RADIATED = f"(?:{_POWER}|max|maximum|total)*"
WIRE_WORDS = (
    "fib(?:re|er|ra)(?:d|ed|opti(?:cs?|que|ca)|ottica)?|fo|ofc|wired?|wireline|cabled|glasfaser|lwl|"
    "kabelgebunden|filaire|cablead[oa]|cablat[oa]|glasvezel|swiatłowod|волс|оптоволокно|光纤|光纖|有线"
)
WIRELESS_WORDS = (
    "wireless|(?:micro|μ|u) ?waves?|mw|iab|self ?backhaul(?:ed|ing)?|richtfunk|rifu|drahtlos|fh|"
    "(?:faisceau ?)?hertzien|sans ?fil|micro ?ond[ae]s?|inalambric[oa]|sem ?fio|straalverbinding|"
    "draadloos|ррл|微波|无线"
)
_BACKHAUL = "backhaul(?:ing)?|bh|anbindung|collecte|raccordement|回传"
_KIND = (
    "(?:type?|tipo|art|kind|medium|media|mode|method|tech(?:nology)?|link|connection|"
    "connected|access|available|availability|present|fed|has|is|on|at|de|yn|yesno|10|01|flag)*"
)
_TILT = (
    "(?:down)?tilt(?:angle)?|neigung|absenkung|inclinaison|inclinacion|inclinacao|pochylenie|наклон|下倾角?"
)
_ELECTRICAL = "e|el|elec|ele[ck]?t?tri(?:c|cal|sch|sche|que|co|ca|czne)|remoteelectrical|电子?"
_MECHANICAL = "m|mech?|me[ck]?[ch]?ani(?:c|cal|sch|sche|que|co|ca|czne)|机械"
_SITE = (
    "site|station|bs|mast|tower|node|enb|gnb|enodeb|gnodeb|standort|sitio|sito|stacji|estacao|emplazamiento"
)
_NAME = "name|nom|nome|nombre|naam|nazwa|namn|nazev|bezeichnung|название|名称|站名"
_CODE = "id|code|codigo|ref|no|nr|number|nummer"
_REGISTER_NAMES = {
    "latitude": ["lat(?:itudine|itude|itud)?|szer(?:okosc)?|breite|breedtegraad|enlem|широта|[纬緯]度"],
    "longitude": [
        "long?(?:itudine|itude|itud)?|lng|dł|długosc|lae?nge|lengtegraad|boylam|долгота|[经經経]度"
    ],
    "x": ["x|eastings?|rechtswert|ostwert"],
    "y": ["y|northings?|hochwert|nordwert"],
    "point": [
        "geopoint(?:2d)?|lat(?:itude)?(?:long?|lng|longitude)|(?:long?|lng|longitude)lat(?:itude)?",
        "(?:the)?geom(?:etry|etrie)?|wkt|geoshape|shape|point|coord(?:s|inates|onnees|enadas)?|koordinaten",
    ],
    "inp": [
        "(?:mobile|network)*(?:operator[ae]?|operateur|operadora?|оператор|provider)|(?:netz)?betreiber",
        "licen[cs]ee|exploitant|admlbnom|prestadora|anbieter|gestore|entidade|entity|titulaire",
        "company|carrier|network|empresa|plmn|mccmnc",
    ],
    "mcc": ["mcc"],
    "mnc": ["mnc|net"],
    "type": ["type?|tipo|kind|class|category"],
    "eirp": [f"{_AROUND_RADIATED}(?:eirp|pire|radiated){_AROUND_RADIATED}"],
    "erp": [f"{_AROUND_RADIATED}erp{_AROUND_RADIATED}"],
    "power": [_POWER],
    "power_unit": [f"(?:{_POWER})units?"],
    "eirp_unit": ["eirpunits?"],
    "erp_unit": ["erpunits?"],
    "height_unit": [f"(?:{_HEIGHT})units?"],
    "device": ["devicetype"],
    "status": ["statut"],
    "height": [
        f"(?:{_HEIGHT})|agl|aernbaltbas",
        f"(?:structure|struct|stuct|tower|mast|support|supnm|overall)+(?:{_HEIGHT})",
        f"(?:overall)?(?:{_HEIGHT})(?:structure|tower|mast|support|of)+",
    ],
    "azimuth": [
        "(?:aernb|liste?)?(?:az[iy]mut[he]?s?|acimut|azim|азимут)(?:list)?|az",
        "bearing|direction|orientation|(?:hoofd)?straalrichting|(?:hauptstrahl)?richtung",
    ],
    "backhaul": [
        f"{_KIND}(?:{_BACKHAUL}){_KIND}(?:{WIRE_WORDS}|{WIRELESS_WORDS}|or)*{_KIND}".replace(" ?", ""),
        *(
            f"{_KIND}(?:{words})(?:{_BACKHAUL})?{_KIND}".replace(" ?", "")
            for words in (WIRE_WORDS, WIRELESS_WORDS)
        ),
    ],
    # These names mean a backhaul only above the words for one.
    "transport": [
        f"{_KIND}(?:transport|transmission|transmision|transmissao|trasmissione|transmisja|trans|trm|tx|uplink|"
        f"link|connection|connectivity|conexion|liaison|enlace|feed|medium|fronthaul|传输){_KIND}",
        ".*backhaul.*",
    ],
    "tilt": [f"(?:total|sum|gesamt)(?:{_TILT})|(?:{_TILT})total", _TILT, "anguloelevacao|elevationangle"],
    "etilt": [f"(?:{_ELECTRICAL})(?:{_TILT})|(?:{_TILT})(?:{_ELECTRICAL})|edt"],
    "mtilt": [f"(?:{_MECHANICAL})(?:{_TILT})|(?:{_TILT})(?:{_MECHANICAL})|mdt"],
    "uptilt": ["uptilt"],
    "bandwidth": [
        "(?:dl|downlink|channel|carrier|system|kanal)*(?:bandwidth|bandbreite|bandbreedte|bandbredd|bw|"
        "largeur(?:de)?bande|ancho(?:de)?banda|largura(?:de)?banda|larghezza(?:di)?banda|szerokoscpasma|"
        "полоса|带宽)(?:dl|downlink)?|channelwidth"
    ],
    "name": [
        f"(?:{_SITE})(?:{_NAME})|(?:{_NAME})(?:du|del|do)?(?:{_SITE})",
        f"{_NAME}|label",
        f"(?:{_SITE})s?(?:{_CODE})?|(?:{_CODE})(?:{_SITE})|cellid|opref",
    ],
    "label": ["cell|id"],
}
_REGISTER_FILLER = (
    f"(?:{_FILLER}|ant(?:enn?(?:[ay]|en?))?|tx|transmit(?:ter)?|transmissor|sector|station|stacji|"
    "geo(?:gr(?:aficzna|afische|aphic)?)?|name|nome?|nombre|nazwa|agl|aboveground(?:level)?|of|de|dec|"
    "nad83|etrs89|gda94)"
)
_ANGLE_PARTS = "dg|deg(?:rees?)?|d", "mn|min(?:utes?)?|m", "sc|sec(?:onds?)?|s", "ns|ew|dir(?:ection)?|hem"
_FIRST_REGISTER_RANK = 100
_MACRO = re.compile("(?:ma[ck]ro|m)(?:cell|site|bs)?")
_SMALL = re.compile("(?:small|mi[ck]ro|pico|femto|metro|mini|s)(?:cell|site|bs)?|sc")
_TIER_WITHIN = re.compile(r"\b(?:(ma[ck]ro)|small ?cell|mi[ck]ro|pi[ck]o|femto)(?:cell|zelle|\b)")


class Header(NamedTuple):
    role: str
    rank: tuple[int, int]  # the lowest is the likeliest
    unit: str

    @property
    def is_certain(self) -> bool:
        """Whether the name alone settles the role."""
        return self.rank[0] < _FIRST_REGISTER_RANK


def plain(text: str) -> str:
    """Letters and digits alone, in lower case and without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).replace("°", "deg").casefold())


def unit_of(text: str) -> str:
    """A unit's short name, or else the text made plain."""
    word = "%" if text.strip("()[] ") == "%" else plain(text)
    return next((unit for unit, spelled in _UNIT_SPELLINGS.items() if re.fullmatch(spelled, word)), word)


def is_unit(text: str) -> bool:
    return unit_of(text) in _UNITS


def tier_of(cell: str) -> str | None:
    """The tier that a cell names, if any: macro or small."""
    word = plain(cell)
    if _MACRO.fullmatch(word) or _SMALL.fullmatch(word):
        return "macro" if _MACRO.fullmatch(word) else "small"
    named = {"macro" if found[1] else "small" for found in _TIER_WITHIN.finditer(words_of(cell))}
    return named.pop() if len(named) == 1 else None


def header_of(name: str, roles: Sequence[str]) -> Header | None:
    """Which of `roles` a column has, with the unit that its name gives: `Tx power (W)`, `x_km`."""
    if len(name) > 80:
        return None
    # "Power (EIRP)" is no power in the unit EIRP.
    radiated = _register_header(name, [role for role in roles if role in ("eirp", "erp")])
    return radiated or _usual_header(name, roles) or _register_header(name, roles)


def angle_part_of(name: str) -> tuple[str, int] | None:
    """For an angle in several columns, such as `lat_minutes`: its role, and the part's place in it."""
    pattern = "(?:cornb|corcd)?(.*?)(?:(lat)(?:itude)?|long?(?:itude)?)(.*)"
    if len(name) <= 80 and (found := re.fullmatch(pattern, plain(name))):
        for part, names in enumerate(_ANGLE_PARTS):
            if re.fullmatch(names, found[1] + found[3]):
                return "latitude" if found[2] else "longitude", part
    return None


def words_of(text: str) -> str:
    return " ".join(map(plain, re.split(r"[\W_]+", text)))


@functools.cache
def _usual_patterns(role: str) -> list[re.Pattern[str]]:
    filler = "(?:)" if role == "id" else _FILLER  # A cell's id is not a user's.
    return [re.compile(f"({filler}*)(?:{names})({filler}*?)({_ANY_UNIT})?") for names in _NAMES.get(role, ())]


@functools.cache
def _register_patterns(role: str) -> list[re.Pattern[str]]:
    filler, unit = _REGISTER_FILLER, f"({_ANY_UNIT})?"
    before = "(?:(?:power)?(dbm|dbw|w))?" if role in ("eirp", "erp") else "()"
    return [
        re.compile(f"{filler}*{before}(?:{names}){filler}*?{unit}{filler}*")
        for names in _REGISTER_NAMES.get(role, ())
    ]


def _usual_header(name: str, roles: Sequence[str]) -> Header | None:
    stem, *bracketed = map(plain, re.split(r"[(\[]", name, maxsplit=1))
    in_brackets = "" if re.fullmatch(f"{_FILLER}*", "".join(bracketed)) else bracketed[0]
    for role in roles:
        for rank, pattern in enumerate(_usual_patterns(role)):
            if found := pattern.fullmatch(stem):
                return Header(role, (rank, len(found[1] + found[2])), unit_of(found[3] or in_brackets))
    return None


def _register_header(name: str, roles: Sequence[str]) -> Header | None:
    whole, words = plain(name), words_of(name).split()
    for role in roles:
        for rank, pattern in enumerate(_register_patterns(role), _FIRST_REGISTER_RANK):
            if found := pattern.fullmatch(whole):
                return Header(role, (rank, 0 if "ant" in whole else 1), unit_of(found[2] or found[1] or ""))
    for role in "latitude", "longitude":  # One word may tell, as in `mast_lat_2019`.
        if role in roles and any(map(_register_patterns(role)[0].fullmatch, words)):
            return Header(role, (_FIRST_REGISTER_RANK + 1, len(words)), "")
    return None
