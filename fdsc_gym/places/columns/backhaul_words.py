"""The words by which a site list says that a site has a wire, or a wireless backhaul."""

import re

from fdsc_gym.places.columns.headers import WIRE_WORDS, WIRELESS_WORDS, plain, words_of

_WIRE = re.compile(
    rf"\b(?:{WIRE_WORDS}|optic\w*|optique|opti[ck]a|cable|kabel|cavo|copper|kupfer|cuivre|cobre|"
    r"coax\w*|hfc|docsis|\w{0,2}dsl\d?|\w{0,3}pon|ftt\w|[cd]?wdm|otn|оптика|光缆)\b"
)
_WIRELESS = re.compile(
    rf"\b(?:{WIRELESS_WORDS}|self|radio\w*|funk|relay|relais|mesh|mm ?wave|millimet\w+ wave|[ev] ?band|"
    r"wi ?fi|wlan|lte|[45]g|nr|(?:in|out) ?band|ota|air|sat|satellit\w*|vsat|"
    r"fso|free space|ptp|p2p|ptmp|pmp|радио\w*)\b"
)
# A radio link can carry these too, as in "Ethernet over microwave".
_LIKELY_WIRE = re.compile(
    r"\b(?:eth|ethernet|\d* ?gb?e|lan|leased\w*|ll|mietleitung|standleitung|festnetz|"
    r"fixed|landline|[et]1|sdh)\b"
)
_WHOLE_WIRES = "fo", "of", "donor", "iabdonor"  # OF is optical fibre, and an IAB donor has the wire.
_NOT = re.compile(r"\b(?:no|non|not|without|kein\w*|ohne|sans|pas|sin|sem|senza|geen|bez|без|нет)\b")
_NOT_YET = re.compile(r"\b(?:plan\w*|geplant|future|propos\w*|pending|prevue?|previst\w|or)\b")
_YES = re.compile("y|yes|t|true|10{0,2}|x|j|ja|wahr|oui|vrai|si|sim|tak|ano|evet|да|是|有|available")
_NO = re.compile("n|no|f|false|0{1,3}|nein|falsch|non|faux|nao|nee|nej|nie|ne|hayır|нет|否|无|none")


def is_wire(text: str) -> bool | None:
    """Whether a text names a wire or a wireless link. Of both, the first counts. None if it names neither."""
    words = words_of(re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", text[:200])).strip()
    if plain(words) in _WHOLE_WIRES:
        return True
    wire, wireless = _WIRE.search(words), _WIRELESS.search(words)
    first = min(filter(None, (wire, wireless)), key=re.Match.start, default=_LIKELY_WIRE.search(words))
    if first is None or _NOT_YET.search(words):
        return None
    return (first is not wireless) != bool(_NOT.search(words[: first.start()]))


def is_wire_in_name(name: str) -> bool | None:
    """The same for a column's name, whose words may be run together, as in `hasfibre`."""
    if (said := is_wire(name)) is not None:
        return said
    word = plain(name)
    return (
        False
        if re.search("wireless|self|microwave", word)
        else True
        if re.search("fib[er]|wire", word)
        else None
    )


def is_yes(cell: str) -> bool | None:
    """Whether a cell says yes or no. None if it says neither."""
    word = "yes" if cell in ("✓", "✔", "+") else plain(cell)
    if word.isdecimal() and not re.fullmatch("[01](?:[.,]00?)?", cell):
        return None
    return True if _YES.fullmatch(word) else False if _NO.fullmatch(word) else None
