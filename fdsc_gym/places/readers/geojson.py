"""GeoJSON's features, of which one is held at a time."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fdsc_gym.common.errors import InputError
from fdsc_gym.places.columns.table import Subject, Table
from fdsc_gym.places.crs import Crs
from fdsc_gym.places.readers.downloads import PIECE_BYTES, text_pieces
from fdsc_gym.places.readers.features import Feature, feature_table
from fdsc_gym.places.reading import Reading

_MOST_FEATURE_CHARACTERS = 4 * PIECE_BYTES
_MOST_MEMBERS = 1000
_BETWEEN = re.compile(r"(?:[\s,:\x1e]++|(?://|```).*+)*+")  # with comments, and the fence of a pasted text
_START = re.compile(_BETWEEN.pattern + r'(?:\[\s*)?\{\s*["}]')
_JSON_NUMBER = re.compile(r'(?<=: )"(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"')


def is_json(start: str) -> bool:
    return bool(_START.match(start))


def open_geojson(path: Path, source: str, subject: Subject, reading: Reading) -> Table:
    """The table of a collection, of a list of features, or of one feature on each line."""
    named: list[Any] = []  # the first `crs` of a collection, a feature or a geometry

    def features() -> Iterator[Feature]:
        for feature in _features(path, source, named):
            geometry = feature.get("geometry", feature)
            # An object with neither a geometry nor coordinates is a plain row, whose `crs` is only a column.
            is_plain_row = feature is geometry and "coordinates" not in feature
            if not named and isinstance(geometry, dict) and not is_plain_row:
                named.extend(filter(None, [geometry.get("crs") or feature.get("crs")]))
            yield Feature(_properties(feature), _points(geometry))

    def crs() -> Crs | None:
        return Crs(name, source) if (name := reading.crs or (named and _name_of(named[0]))) else None

    return feature_table(features, crs, source, subject, reading)


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    for key in "properties", "attributes":  # The second is ArcGIS's.
        if key in feature:
            return feature[key] if isinstance(feature[key], dict) else {}
    return {} if "geometry" in feature or "coordinates" in feature else feature


def _points(geometry: Any) -> list[Sequence[Any]]:
    if not isinstance(geometry, dict):
        return []
    kind, places = str(geometry.get("type")).lower(), geometry.get("coordinates")
    if kind == "geometrycollection" and isinstance(parts := geometry.get("geometries"), list):
        return [point for part in parts for point in _points(part)]
    if not isinstance(places, list):
        return []
    if kind == "point":
        return [places[:2]] if len(places) > 1 else []
    return [own[:2] for own in places if isinstance(own, list) and own[1:]] if kind == "multipoint" else []


def _name_of(crs: Any) -> str:
    """What PROJ needs of a `crs`. The drafts of GeoJSON gave a name, a link, a URN or an EPSG code."""
    if not isinstance(crs, dict):
        return str(crs)
    if "coordinate_system" in crs:  # PROJJSON, whose numbers were read as text
        return _JSON_NUMBER.sub(r"\1", json.dumps(crs, ensure_ascii=False))
    own = _properties(crs)
    return str(next(filter(None, map(own.get, ("name", "code", "urn", "href", "url"))), ""))


def _features(path: Path, source: str, named: list[Any]) -> Iterator[dict[str, Any]]:
    """Each feature. A collection's `crs` goes into `named`."""
    stream = _Stream(text_pieces(path, source), source)
    collections = 0
    while mark := stream.next_mark():
        if collections > _MOST_MEMBERS:
            raise stream.fault(f"it has more collections than the limit of {_MOST_MEMBERS:,}")
        if mark == "[":
            collections += 1
            yield from stream.objects()
            continue
        stream.enter("{")
        own: dict[str, Any] = {}
        is_collection = False
        for _ in range(_MOST_MEMBERS):
            if stream.leaves("}"):
                break
            key = str(stream.value())
            if key == "features" and stream.next_mark() == "[":
                is_collection, collections = True, collections + 1
                yield from stream.objects()
            else:
                own[key] = stream.member()
        else:
            raise stream.fault(f"an object has more members than the limit of {_MOST_MEMBERS:,}")
        if is_collection:
            named[:] = filter(None, [own.get("crs") or (named and named[0])])
        else:
            yield own


class _Stream:
    """JSON values, taken one by one from a text that comes in pieces."""

    def __init__(self, pieces: Iterator[str], source: str) -> None:
        self._pieces, self._source = pieces, source
        self._text, self._at, self._lines_before = "", 0, 0
        self._decode = json.JSONDecoder(strict=False, parse_float=str, parse_int=str).raw_decode
        self._last_size = self._held_size = 0

    def next_mark(self) -> str:
        """The first character of what comes next, or nothing at the end."""
        while True:
            self._at = between.end() if (between := _BETWEEN.match(self._text, self._at)) else self._at
            if self._at < len(self._text) or not self._read_on():
                return self._text[self._at : self._at + 1]

    def enter(self, mark: str) -> None:
        if self.next_mark() != mark:
            raise self.fault(f"{mark!r} should come next")
        self._at, self._held_size = self._at + 1, 0

    def leaves(self, mark: str) -> bool:
        if not (found := self.next_mark()):
            raise self.fault("it ends early, as if the file were cut short")
        self._at += found == mark
        return found == mark

    def value(self) -> Any:
        self.next_mark()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except json.JSONDecodeError as error:
                is_too_long = len(self._text) - self._at > _MOST_FEATURE_CHARACTERS
                if not is_too_long and self._read_on():
                    continue
                cause = error.msg.removesuffix(" at")
                raise self.fault(cause + (", or a feature is past the limit of 4 MB" * is_too_long)) from None
            if end < len(self._text) or not self._read_on():  # A number may go on in the next piece.
                self._at, self._last_size = end, end - self._at
                return value

    def member(self) -> Any:
        """A value of the object that was last entered. All of those are held at once."""
        value = self.value()
        self._held_size += self._last_size
        if self._held_size > _MOST_FEATURE_CHARACTERS:
            raise self.fault("a feature is past the limit of 4 MB")
        return value

    def objects(self) -> Iterator[dict[str, Any]]:
        self.enter("[")
        while (mark := self.next_mark()) == "{":
            yield self.value()
        if not self.leaves("]"):
            raise self.fault(f"a feature should come next, not {mark!r}")

    def fault(self, cause: str) -> InputError:
        line = self._lines_before + self._text.count("\n", 0, self._at) + 1
        return InputError(f"{self._source} is not valid GeoJSON from line {line}: {cause}. Export it again.")

    def _read_on(self) -> bool:
        if (piece := next(self._pieces, None)) is None:
            return False
        self._lines_before += self._text.count("\n", 0, self._at)
        self._text, self._at = self._text[self._at :] + piece, 0
        return True
