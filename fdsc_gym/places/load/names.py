"""What the name of a load log's column means, however it is spelled."""

import re

from fdsc_gym.places.columns.headers import plain, words_of

_AROUND_TIME = (
    "(?:start|begin(?:ning)?|end|stop|period|interval|result|record|report|sample|measure(?:ment)?|"
    "collect(?:ion)?|local|utc|gmt|unix|epoch|ofday|oftheday|index|idx|id|no|number|in)*"
)
# In lower case and without separators. `time` is any time; the others are parts of one.
_TIME_NAMES = {
    "hour": "hours?|hr|h|hh|hod|stunde|heure|hora|ora|uur|godzina|час|小时",
    "minute": "minutes?|min|minuto",
    "day": "date|datum|fecha|дата|日期|days?|tag|jour|dia|giorno|weekday|dayofweek|dow",
    "month": "month|monat|mois|mes|week",
    "year": "year|jahr|annee|ano",
    "time": "(?:date(?:and)?)?(?:time|hour)(?:stamp|slot|bin)?|t|ts|dt|ds|epoch|period|interval|slot|step|"
    "start|begin|elapsed|seconds|(?:uhr|start)?zeit(?:punkt|stempel)?|temps|horodatage|tiempo|fechahora|"
    "czas|время|时间|時間",
}
_CELL_WORDS = (
    "cell|site|sector|bs|[eg]?nodeb?|[eg]nb|bts|(?:base)?station|tower|square|grid|carrier|ne|"
    "zelle|standort|cellule|celda|小区|基站"
)
_CELL = re.compile(
    f"(?:eutran|lte|nr|local)?(?:{_CELL_WORDS})+(?:fdd|tdd)?(?:id|name|no|number|code|key)?|"
    "[en]?cg?i|lac|tac|pci|(?:country|area)code"
)
_QUANTITY_NAME = re.compile("(?:kpi|metric|counter|indicator|measure|variable)(?:name|id)?")
# The words for a load, the best first. `[day]` scales the traffic that is offered, so a volume is better
# than a share of the resources, which saturates.
_LOAD_WORDS = (
    "loads?|last|auslastung|charge|carga|carico|obciazenie|нагрузка|\\w*负[载荷]",
    "traffic|volume?n?|vol|payload|internet|data|demand|[kmgt]?bytes|[kmgt]b|octets|erlangs?|erl|"
    "download|verkehr|datenvolumen|trafic|trafico|traffico|трафик|\\w*流量",
    "prbs?|utili[sz]ation|util|usage|occupancy|\\w*利用率",
    "throughput|thp|thpt|tput|[kmg]?bps|[kmg]?bits?|bitrate|durchsatz|debit",
    "users?|ues?|subscribers|connections|sessions|calls",
)
_VOLUME_RANK = 1
# These are not the load, even beside a word for it. The throughput of one user falls as the load rises.
_OTHER_QUANTITY = re.compile(
    r"\b(?:(?:user|ue) (?:\w+ )?(?:throughput|thp|tput)|energy|power|temp\w*|latency|delay|drop\w*|fail\w*|"
    r"success\w*|avail\w*|loss|cpu|capacity|limit|"
    r"cqi|sinr|rsrp|rsrq|lat|latitude|lon|lng|longitude|mode|id)\b"
)
_NUMBERED_QUANTITY = re.compile(r"(?:kpi|counter|metric|col|column|value|val|var|feature|unnamed|x|y)\d+")
# Of several columns for one quantity, those with the earliest of these words count.
_PREFERRED = (
    (r"\b(?:dl|down\w*|下行\w*)\b", True),
    (r"\b(?:ul|up|uplink|upload)\b", False),
    (r"\b(?:max\w*|min|minimum|peak|std)\b", False),
    (r"\b(?:voice|sms|volte)\b", False),
    (r"\b(?:total|sum|all)\b", True),
)


def _words(name: str) -> str:
    """`pmPdcpVolDl2` gives `pm pdcp vol dl 2`."""
    return words_of(re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2}|\d)", " ", name[:200]))


def time_role(name: str) -> str | None:
    """Whether a column is named as a time, or as its hour, minute, day, month or year."""
    stem = plain(re.split(r"[(\[]", name[:80])[0])
    for role, names in _TIME_NAMES.items():
        if re.fullmatch(f"{_AROUND_TIME}(?:{names}){_AROUND_TIME}(?:[mun]?s|sec|min|h)?", stem):
            return role
    return None


def names_cells(name: str) -> bool:
    """Whether the column says which cell a row is of."""
    return bool(_CELL.fullmatch(plain(name[:80])))


def is_label(name: str) -> bool:
    """Whether the column's numbers are labels, and so cannot be a load."""
    return names_cells(name) or bool(
        re.search(r"\b(?:id|index|code|no|row|unnamed 0)$|^$", _words(name).strip())
    )


def names_quantities(name: str) -> bool:
    """Whether the column says which quantity a row's value is."""
    return bool(_QUANTITY_NAME.fullmatch(plain(name)))


def is_one_cell(name: str) -> bool:
    """Whether a column of numbers is named after a cell, as `Cell A`, `MUC017_2` and `4259` are."""
    words = _words(name)
    is_coded = re.search(rf"(?<![a-z\d])\d+\b(?! (?:g|min))|[a-z]\d|\b(?:{_CELL_WORDS}) \w|^[a-z]$", words)
    return bool(
        is_coded and not _NUMBERED_QUANTITY.fullmatch(plain(name)) and not _OTHER_QUANTITY.search(words)
    )


def is_summary(name: str) -> bool:
    """Whether a column sums up those of the cells."""
    return bool(re.fullmatch("(?:grand)?total|sum|summe|gesamt|mean|average|avg|all", plain(name)))


def is_another_time(name: str) -> bool:
    """Whether a column that was not taken for the time holds a part of one, or a duration."""
    is_named = time_role(name) and len(name) > 1 and not likeliest_loads([name])
    return bool(is_named or re.search("duration|granul|period", name, re.IGNORECASE))


def is_volume(name: str) -> bool:
    """Whether the column counts traffic, so that its parts add up."""
    return _rank(name) == _VOLUME_RANK and not re.search("%|percent|pct", name.lower())


def is_level(name: str) -> bool:
    """Whether the name rules out a running total."""
    is_called_one = re.search("[ck]umul|counter|running", name.lower())
    return not is_called_one and (_rank(name) in (0, 2) or "%" in name)


def likeliest_loads(names: list[str]) -> list[int]:
    """The indices of the names that are most like a load. There are none if no name is like one."""
    ranks = [_rank(name) for name in names]
    best = [index for index, rank in enumerate(ranks) if rank == min(ranks) < len(_LOAD_WORDS)]
    for pattern, is_wanted in _PREFERRED:
        best = [own for own in best if bool(re.search(pattern, _words(names[own]))) == is_wanted] or best
    return best


def _rank(name: str) -> int:
    words = _words(name)
    if _OTHER_QUANTITY.search(words):
        return len(_LOAD_WORDS)
    ranks = (rank for rank, own in enumerate(_LOAD_WORDS) if re.search(rf"\b(?:{own})\b", words))
    return next(ranks, len(_LOAD_WORDS))
