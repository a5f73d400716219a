"""What a site list says of each site's backhaul, and which small cells therefore get a wire."""

from collections.abc import Mapping, Sequence

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.places.columns.backhaul_words import is_wire, is_wire_in_name, is_yes
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.layout import BACKHAUL_ROLES
from fdsc_gym.places.reading import Reading, counted, listed, quoted


def read_wires(columns: Mapping[str, Column], reading: Reading) -> Floats | None:
    """For each row, 1 for a wire, 0 for a wireless backhaul, or NaN. None if no row is understood."""
    if not (role := next(filter(columns.__contains__, BACKHAUL_ROLES), None)):
        return None
    column = columns[role]
    cells = dict.fromkeys(column.cells)
    wired = {cell: is_wire(cell) for cell in cells}
    yes_is_wire = {"wired": True, "wireless": False}.get(role, is_wire_in_name(column.name))
    if yes_is_wire is not None:
        answers = {cell: answer for cell in cells if (answer := is_yes(cell)) is not None}
        if answers and all(answers.values()):  # Only the rows that have it are marked.
            answers |= {cell: False for cell in cells if cell in ("", "-")}
        wired |= {cell: answer == yes_is_wire for cell, answer in answers.items()}
    if unknown := [cell for cell in cells if wired[cell] is None]:
        _note_unknown(column, unknown, is_used=len(unknown) < len(cells), reading=reading)
    if len(unknown) == len(cells):
        return None
    kinds = [
        f"{listed(words)} as {kind}"
        for kind, value in (("a wire", True), ("wireless", False))
        if (words := [quoted(cell) for cell in cells if wired[cell] is value])
    ]
    reading.note(column.source, f"in {quoted(column.name)}, read {', and '.join(kinds)}.")
    return np.array([wired[cell] for cell in column.cells], float)


def _note_unknown(column: Column, unknown: Sequence[str], is_used: bool, reading: Reading) -> None:
    rows = np.flatnonzero(list(map(set(unknown).__contains__, column.cells)))
    words = listed([quoted(cell) if cell else "an empty cell" for cell in unknown])
    outcome = "Small cells there are wireless." if is_used else "The column was not used."
    fix = "Write fibre or wireless."
    if any(is_yes(cell) is not None for cell in unknown):
        fix = f"If yes means a wire, give --column wired={column.argument}, and if not, wireless=NAME."
    reading.note(
        column.source,
        f"{quoted(column.name)} names no known backhaul in {counted(len(rows), 'row')}, the first at "
        f"{column.row_word} {column.lines[rows[0]]}: {words}. {outcome} {fix}",
    )
