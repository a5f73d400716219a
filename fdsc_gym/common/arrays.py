"""Names for the array types in signatures. Shapes stand in the docstrings."""

import functools
from collections import namedtuple
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
# Kernels take tables as structured arrays: one argument, with named fields.
Table: TypeAlias = NDArray[Any]
Row: TypeAlias = Any


def read_only(table: Table) -> Table:
    """A copy of a table that nothing can write to. It rests on bytes, so its flag cannot be set again."""
    return np.frombuffer(table.tobytes(), table.dtype).reshape(table.shape)


def read_only_view(table: Table) -> Table:
    """The table itself, as the solvers take it. Numba would compile them again for a writable one."""
    view = table.view()
    view.flags.writeable = False
    return view


def plain_rows(table: Table) -> list[Row]:
    """A copy of each row, for formulas called from Python, where NumPy's rows are slow to read."""
    return list(map(_row_type(table.dtype.names)._make, table.tolist()))


@functools.cache
def _row_type(names: tuple[str, ...]) -> Any:
    return namedtuple("PlainRow", names)


def table_type(**fields: type | np.dtype[Any]) -> np.dtype[Any]:
    """The dtype of a table whose rows have these fields."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
