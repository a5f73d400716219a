"""Map features as a table: a row for each point, with its feature's properties as the columns."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from fdsc_gym.common.errors import InputError
from fdsc_gym.places.columns.layout import DEGREES, METRES, Field
from fdsc_gym.places.columns.table import MAX_COLUMNS, SAMPLE_ROWS, Rows, Subject, Table
from fdsc_gym.places.crs import Crs
from fdsc_gym.places.reading import Reading

MAX_FEATURES = 2_000_000
_AXES = "east of geometry", "north of geometry"


class Feature(NamedTuple):
    properties: dict[str, Any]
    points: Sequence[Sequence[Any]]  # each as east and north


def feature_table(
    features: Callable[[], Iterable[Feature]],
    crs_of_file: Callable[[], Crs | None],
    source: str,
    subject: Subject,
    reading: Reading,
) -> Table:
    """The features are gone through several times, so that only one need be held.

    `crs_of_file` is asked after the first time, since a file may name its system last.
    """
    keys, first_points = _survey(features(), source, reading)
    names = [*keys, *(_AXES if first_points else ())]

    def rows(indices: Iterable[int]) -> Rows:
        """One list, filled anew for each row, and only at these indices."""
        row, wanted = [""] * len(names), [(index, names[index]) for index in indices if index < len(keys)]
        for number, (properties, points) in enumerate(features(), 1):
            for index, key in wanted:
                row[index] = _text(properties.get(key))
            for point in points if first_points else [()]:
                row[len(keys) :] = map(_text, point)
                yield number, row

    crs, position = crs_of_file(), None
    if first_points:
        large = sum(any(re.match(r"-?\d{4}", _text(own)) for own in point) for point in first_points)
        in_grid = 2 * large > len(first_points) or (crs and not crs.is_geographic)
        unit = "m" if in_grid and not crs else ""
        axes = METRES if in_grid else DEGREES
        position = {role: Field((len(keys) + axis,), unit) for axis, role in enumerate(axes)}
    sample = [row.copy() for _, row in itertools.islice(rows(range(len(keys))), SAMPLE_ROWS)]
    layout = subject.choose_layout(names, sample, source, reading, position)
    used = {index for own in layout.fields.values() for index in own.indices}
    cells = ((number, layout.cells(row)) for number, row in rows(used))
    return Table(source, ",", layout, cells, "feature", None if crs and crs.is_wgs84 else crs)


def _survey(
    features: Iterable[Feature], source: str, reading: Reading
) -> tuple[list[str], list[Sequence[Any]]]:
    """The names of all properties, since any feature may bring a new one, and the first few points."""
    keys: dict[str, None] = {}
    first_points: list[Sequence[Any]] = []
    rows = pointless = 0
    for properties, points in features:
        if not properties.keys() <= keys.keys():
            keys |= dict.fromkeys(properties)
        first_points += points[: SAMPLE_ROWS - len(first_points)]
        rows, pointless = rows + max(len(points), 1), pointless + (not points)
        if rows > MAX_FEATURES or len(keys) > MAX_COLUMNS:
            raise InputError(
                f"{source} is past the limit of {MAX_FEATURES:,} points or {MAX_COLUMNS:,} kinds of "
                "property. Keep a part of it."
            )
    if not rows:
        raise InputError(f"{source} has no features. Export the sites as points.")
    if first_points:
        reading.note_left_out(source, pointless, "feature", "whose geometry is not a point")
    return list(keys), first_points


def _text(value: Any) -> str:
    """A value as a cell. Numbers are still text, as they stand in the file."""
    if isinstance(value, str):  # JSON can state half a character, which no file can hold.
        return value.strip() if value.isascii() else value.strip().encode(errors="replace").decode()
    if isinstance(value, list):
        return "; ".join(map(_text, value))
    return "" if value is None else str(value)
