"""A settlement as `info` holds it: in a form that JSON and dataset libraries can store."""

from collections import OrderedDict
from dataclasses import fields
from typing import Any

import numpy as np

from fdsc_gym.common.arrays import Ints
from fdsc_gym.slot.settlement import Settlement


class _Numbers(list[Any]):
    """A list, for JSON, with the `shape` that Minari's HDF5 writer asks for."""

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(list(self))


class SettlementRecord(Settlement, OrderedDict[str, Any]):
    """A `Settlement` that is also a dict of plain numbers and lists, of the same sizes in every slot.

    For that, the item `user_utility` is [seat], with 0 for a vacant one. The attribute is [user].
    """

    @classmethod
    def of(cls, settlement: Settlement, seat: Ints, seats: int) -> "SettlementRecord":
        """`seat` is each user's."""
        by_seat = np.zeros(seats)
        by_seat[seat] = settlement.user_utility
        record = cls(**vars(settlement))
        for key, value in (vars(settlement) | {"user_utility": by_seat}).items():
            record[key] = _Numbers(value.tolist()) if isinstance(value, np.ndarray) else value
        return record

    def __reduce__(self) -> tuple[Any, ...]:
        attributes = tuple(getattr(self, field.name) for field in fields(self))
        return type(self), attributes, None, None, iter(self.items())

    def copy(self) -> Any:
        return OrderedDict(self)


def empty_settlement(inps: int, mvnos: int) -> Settlement:
    """Before the first slot, all is 0."""
    arrays = (np.zeros(shape) for shape in (0, mvnos, mvnos, inps, (inps, mvnos)))
    return Settlement(*arrays, *[0.0] * 5)  # type: ignore[arg-type]
