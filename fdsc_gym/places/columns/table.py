"""The table that a reader of any format returns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.layout import Field, Layout
from fdsc_gym.places.crs import Crs
from fdsc_gym.places.reading import Reading, listed, quoted

Rows: TypeAlias = Iterator[tuple[int, list[str]]]  # each with its line

SAMPLE_ROWS = 200
MAX_COLUMNS = 2000


class Subject(Protocol):
    """What a table is read for, such as positions or a load log. It tells a reader what to look for."""

    def is_header(self, row: list[str], below: Sequence[list[str]], reading: Reading) -> bool:
        """Whether `row` is clearly the header of the rows `below` it."""

    def is_data(self, row: list[str], reading: Reading) -> bool:
        """Whether the first full row of a table without a clear header holds values, and not names."""

    def choose_layout(
        self,
        names: list[str],
        sample: Sequence[Sequence[str]],
        source: str,
        reading: Reading,
        position: Mapping[str, Field] | None = None,
    ) -> Layout:
        """The columns to read, judged by their names and first rows. `position` is a map format's own."""


@dataclass
class Table:
    """A table that is being read. Each of its `rows` has a cell for each field of the layout."""

    source: str
    separator: str
    layout: Layout
    rows: Rows
    row_word: str = "line"
    crs: Crs | None = None

    def columns(self, rows: Sequence[tuple[int, list[str]]]) -> dict[str, Column]:
        """Some rows by role: the two columns of a position, and the others that hold anything."""
        lines, columns = [line for line, _ in rows], {}
        for index, (role, own) in enumerate(self.layout.fields.items()):
            cells, name = [row[index] for _, row in rows], self.layout.name_of(role)
            if index < 2 or any(cells):
                columns[role] = Column(self.source, name, own.unit, lines, cells, self.row_word)
        return columns

    def note_use(self, roles: Iterable[str], reading: Reading) -> None:
        """Say which columns gave these roles, and which gave nothing."""
        layout = self.layout
        used = {role: f"{quoted(layout.name_of(role))} as {role}" for role in roles}
        indices = {index for role in used for index in layout.fields[role].indices}
        unused = [quoted(name) for index, name in enumerate(layout.names) if name and index not in indices]
        phrase = ", ".join(list(used.values())[2 * layout.is_point :])
        if layout.is_point:
            east, north = list(used)[:2]
            order = f"{east} and {north}" if layout.east_first else f"{north} and {east}"
            phrase = f"{quoted(layout.name_of(east))} as {order}" + (f", {phrase}" if phrase else "")
        reading.note(self.source, f"read {phrase}." + (f" Not used: {listed(unused, 20)}." if unused else ""))
