"""The subject of a table of sites or tracks: a position in each row, and what else is said of it."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fdsc_gym.places.columns.layout import (
    POSITION_ROLES,
    Field,
    Layout,
    choose_layout,
    named_columns,
    names_a_position,
)
from fdsc_gym.places.columns.point_cells import split_point
from fdsc_gym.places.reading import Reading


class Positioned(NamedTuple):
    """A `Subject` whose rows have a position, and any of these `roles`."""

    roles: Sequence[str]

    def is_header(self, row: list[str], below: Sequence[list[str]], reading: Reading) -> bool:
        return names_a_position(row, reading)

    def is_data(self, row: list[str], reading: Reading) -> bool:
        numbers = [name for role, (name, _) in named_columns(reading).items() if role in POSITION_ROLES]
        named = re.search(r"\b[1-9]\d{0,3}\b", " ".join(numbers))
        named_cell = row[int(named[0]) - 1] if named and int(named[0]) <= len(row) else ""
        return any(map(split_point, row)) or bool(re.match(r"[-+]?\d", named_cell))

    def choose_layout(
        self,
        names: list[str],
        sample: Sequence[Sequence[str]],
        source: str,
        reading: Reading,
        position: Mapping[str, Field] | None = None,
    ) -> Layout:
        return choose_layout(names, sample, source, self.roles, reading, position)
