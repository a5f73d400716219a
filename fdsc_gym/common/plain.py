"""Python's own values from NumPy's, and from the containers of configuration libraries such as Hydra's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fdsc_gym.common.errors import InputError

_PLAIN = frozenset({float, int, bool, str, type(None)})


def plain(value: Any) -> Any:
    """Any mapping as a dict, any sequence or array as a list, and NumPy's numbers as Python's, at all depths.

    All else is returned as it is, such as a class, a path or a scenario.
    """
    if type(value) in _PLAIN or callable(value):
        return value
    if isinstance(value, np.floating):
        return float(value)  # `item` would leave a long double as it is.
    if isinstance(value, np.ndarray | np.generic):
        listed = value.tolist()
        return plain(listed) if value.dtype == object else listed
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | bytearray):
        return [item if type(item) in _PLAIN else plain(item) for item in value]
    return value


def whole_number(value: Any, name: str, least: int) -> int:
    """`value` as an int, if it is an integer of at least `least`. `name` is what the user calls it."""
    number = plain(value)
    if isinstance(number, bool) or not isinstance(number, int) or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {number!r}.")
    return int(number)
