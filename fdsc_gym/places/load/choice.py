"""Which of a log's columns give the load, and which tell its cells apart."""

import re

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.places.columns.cells import label_key, unit_in
from fdsc_gym.places.columns.column import Column
from fdsc_gym.places.columns.layout import describe_columns, indices_of
from fdsc_gym.places.load import names
from fdsc_gym.places.load.log_table import Log
from fdsc_gym.places.load.time_columns import mostly
from fdsc_gym.places.readers.points import numbered
from fdsc_gym.places.reading import Reading, listed, quoted

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_SIZES = {"b": 8.0, "byte": 8.0, "bytes": 8.0, "bit": 1.0, "bits": 1.0, "bps": 1.0, "bs": 1.0}
# Only the ratios within one log matter.
LOAD_UNITS = {
    **{prefix + unit: factor * size for prefix, factor in _PREFIXES.items() for unit, size in _SIZES.items()},
    **{f"{prefix}ib": 8.0 * 1024**power for power, prefix in enumerate("kmgt", 1)},
    **{"": 1.0, "k": 1e3, "%": 0.01, "erl": 1.0, "users": 1.0},
}
_FRACTION = re.compile(r"\d*[.,]\d*[1-9]\d*")
_LOAD_ROLES = "load", "cumulative", "plain"
_EVERY_COLUMN = "all"
_LEAST_ROWS_OF_A_CELL = 3
_MOST_LISTED = 40


def without(columns: list[Column], taken: list[Column]) -> list[Column]:
    used = set(map(id, taken))
    return [column for column in columns if id(column) not in used]


def one_quantity(log: Log, columns: list[Column], reading: Reading) -> tuple[list[Column], Bools]:
    """If a column says which quantity each row gives: that column, and the rows that give the load."""
    stated = [name for name in _stated_loads(log) if not indices_of(name, log.names)]
    for column in columns:
        quantities = (
            list(dict.fromkeys(filter(None, column.cells))) if names.names_quantities(column.name) else []
        )
        if len(quantities) < 2 or _is_numeric(column):
            continue
        chosen = indices_of(stated[0], quantities) if stated else names.likeliest_loads(quantities)
        if not chosen or len(chosen) > 1:
            raise InputError(
                f"{log.source} holds several quantities, which {quoted(column.name)} names: "
                f"{listed([quoted(own) for own in quantities], _MOST_LISTED)}. "
                "Choose the load with --load-column NAME."
            )
        load = quantities[chosen[0]]
        reading.note(
            log.source, f"kept the rows whose {quoted(column.name)} is {quoted(load)} (--load-column)."
        )
        return [column], np.array([cell == load for cell in column.cells])
    return [], np.ones(len(log.columns[0].cells), bool)


def load_columns(log: Log, columns: list[Column], names_a_quantity: bool) -> list[Column]:
    """The column of the load, or one for each cell. `--load-column` may have named a quantity instead."""
    stated = _stated_loads(log)
    is_column = bool(stated and indices_of(stated[0], log.names))
    wants_all = stated == [_EVERY_COLUMN] and not is_column
    if (is_column or not (wants_all or names_a_quantity)) and (found := log.stated_as(*_LOAD_ROLES)):
        return found
    numeric = [
        own
        for own in without(columns, log.stated_as("cell"))
        if _is_numeric(own) and not _is_label(own) and not names.is_another_time(own.name)
    ]
    if not numeric:
        raise InputError(
            f"{log.source} has no column of numbers beside the time, so it gives no load. "
            f"{describe_columns(log.names)} Export it with values, or name one with --load-column NAME."
        )
    found = [numeric[index] for index in names.likeliest_loads([own.name for own in numeric])] or numeric
    if wants_all or len(found) == 1:
        return numeric if wants_all else found
    if log.has_header and not any(map(_names_cells, columns)):
        found = [own for own in found if not names.is_summary(own.name)] or found
        if sum(names.is_one_cell(own.name) for own in found) >= max(2, len(found) / 2):
            return found
    raise InputError(
        f"{log.source} has several columns that could be the load: "
        f"{listed([quoted(own.name) for own in numeric], _MOST_LISTED)}. Choose one, as in --load-column "
        f"{found[0].argument}. If each is a cell's load, give --load-column {_EVERY_COLUMN}."
    )


def cell_columns(log: Log, columns: list[Column], time_s: Floats, is_wanted: Bools) -> list[Column]:
    """The columns that are named as a cell's, and any other labels that tell rows of one time apart."""
    if "cell" in log.stated:
        return log.stated_as("cell")
    moment = np.unique(time_s[is_wanted], return_inverse=True)[1]

    def count(chosen: list[Column]) -> tuple[int, int]:
        """The number of cells, and of different pairs of a cell and a time."""
        cell = cell_numbers(chosen, len(time_s))[is_wanted]
        return len(np.unique(cell)), len(np.unique(cell * len(moment) + moment))

    chosen = list(filter(_names_cells, columns))
    _, pairs = count(chosen)
    for column in sorted(without(columns, chosen), key=lambda own: not _is_label(own)):
        if pairs < len(moment) and (_is_label(column) or not log.has_header or not _is_numeric(column)):
            cells, more = count([*chosen, column])
            if more > 1.1 * pairs and more >= _LEAST_ROWS_OF_A_CELL * cells:
                chosen, pairs = [*chosen, column], more
    return chosen


def cell_numbers(columns: list[Column], rows: int) -> Ints:
    """Each row's number among the different labels in these columns."""
    cell = np.zeros(rows, np.int64)
    for column in columns:
        key_of = {label: label_key(label) for label in set(column.cells)}
        cell = np.unique(cell * rows + numbered(map(key_of.get, column.cells)), return_inverse=True)[1]
    return cell


def _stated_loads(log: Log) -> list[str]:
    return [name for role in _LOAD_ROLES for name in log.stated.get(role, ())]


def _is_label(column: Column) -> bool:
    """Numbers with fractions are no labels, even under a name such as `Station`."""
    return names.is_label(column.name) and not mostly(column, _FRACTION.fullmatch)


def _names_cells(column: Column) -> bool:
    return names.names_cells(column.name) and _is_label(column)


def _is_numeric(column: Column) -> bool:
    return mostly(column, lambda cell: unit_in(cell) in LOAD_UNITS)
