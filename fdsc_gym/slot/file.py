"""The slot file: a slot as JSON. docs/scenarios.md describes its keys."""

import itertools
import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike, parsing, read_json, write_text
from fdsc_gym.common.models import check_format
from fdsc_gym.common.plain import plain
from fdsc_gym.slot.market import MAX_CELLS, MAX_USERS, InpTerms, Market, Payment, Rules, check_size
from fdsc_gym.slot.rates import MAX_GAIN_DB, MIN_GAIN_DB
from fdsc_gym.slot.slot import Slot

FORMAT = 1


class _InpEntry(InpTerms):
    # NumPy checks the gains: pydantic would copy millions of numbers one by one.
    user_gain_db: Any
    backhaul_gain_db: list[Any]
    cross_gain_db: Any


class _SlotFile(Rules):
    format: Literal[1]
    payment: list[Payment] = Field(max_length=MAX_USERS, fail_fast=True)
    mvno: list[Annotated[int, Field(ge=0, lt=MAX_USERS)]] = Field(max_length=MAX_USERS, fail_fast=True)
    inps: list[_InpEntry] = Field(min_length=1, max_length=MAX_CELLS, fail_fast=True)


def load_slot(source: PathLike | Mapping[str, Any]) -> Slot:
    """Read a slot from a JSON file, or from such a file's content as a dict."""
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        with parsing(source):
            return _parse(read_json(source), str(source))
    with parsing("The slot"):
        return _parse(plain(source), "The slot")


def save_slot(slot: Slot, path: PathLike) -> None:
    """Write a slot file that `load_slot` reads back to the last digit."""
    write_text(path, json.dumps(slot_data(slot)) + "\n")


def slot_data(slot: Slot) -> dict[str, Any]:
    """A slot file's content, as plain lists and numbers."""
    inps = []
    for terms, span in zip(slot.market.inps, slot.market.spans, strict=True):
        small = slice(span.start + 1, span.stop)
        inps.append(
            {key: getattr(terms, key) for key in InpTerms.model_fields}
            | {
                "user_gain_db": slot.user_gain_db[:, span].tolist(),
                "backhaul_gain_db": slot.backhaul_gain_db[small].tolist(),
                "cross_gain_db": slot.cross_gain_db[small, small].tolist(),
            }
        )
    users = {"payment": slot.payment.tolist(), "mvno": slot.mvno.tolist()}
    return {"format": FORMAT, **dict(slot.market.rules), **users, "inps": inps}


def _parse(data: object, source: str) -> Slot:
    check_format(data, FORMAT, source)
    file = _SlotFile.checked(data, source)
    try:
        return _build(file)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _build(file: _SlotFile) -> Slot:
    users, small_cells = len(file.payment), [len(inp.backhaul_gain_db) for inp in file.inps]
    cells = sum(small_cells) + len(small_cells)
    check_size(users, cells)
    if len(file.mvno) != users:
        raise InputError(f"payment has {users} entries and mvno has {len(file.mvno)}. Give one per user.")
    if not file.virtualized and max(file.mvno, default=0) >= len(file.inps):
        raise InputError(
            f"MVNO {max(file.mvno)} has no InP of its own. Number the MVNOs from 0, or set virtualized."
        )
    terms = [InpTerms(**{key: getattr(inp, key) for key in InpTerms.model_fields}) for inp in file.inps]
    market = Market(file, terms, small_cells)
    user_db, backhaul_db, cross_db = np.empty((users, cells)), np.zeros(cells), np.zeros((cells, cells))
    for index, (inp, span, count) in enumerate(zip(file.inps, market.spans, small_cells, strict=True)):
        small, name = slice(span.start + 1, span.stop), f"inps[{index}]."
        user_db[:, span] = _gains(inp.user_gain_db, name + "user_gain_db", user=users, cell=count + 1)
        backhaul_db[small] = _gains(inp.backhaul_gain_db, name + "backhaul_gain_db", small_cell=count)
        cross_db[small, small] = _gains(
            inp.cross_gain_db, name + "cross_gain_db", receiver=count, sender=count
        )
    return Slot(market, np.array(file.payment), np.array(file.mvno, np.int64), user_db, backhaul_db, cross_db)


def _gains(values: Any, name: str, **axes: int) -> Floats:
    shape = tuple(axes.values())
    try:
        flat = values if len(shape) == 1 else itertools.chain.from_iterable(values)
        has_truth_values = bool in set(map(type, flat))  # NumPy would read true as 1 dB.
        gains = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        gains = None
    if gains is None or has_truth_values or (gains.shape != shape and (gains.size or shape[0])):
        layout = " × ".join(f"{count} ({axis.replace('_', ' ')})" for axis, count in axes.items())
        raise InputError(f"{name} must be a table of {layout} numbers. Check every row.")
    gains = gains.reshape(shape)
    wrong = ~((gains >= MIN_GAIN_DB) & (gains <= MAX_GAIN_DB))
    if "sender" in axes:  # The diagonal is ignored, so it may hold anything.
        np.fill_diagonal(gains, np.where(wrong.diagonal(), 0.0, gains.diagonal()))
        np.fill_diagonal(wrong, False)
    if wrong.any():
        place = np.argwhere(wrong)[0].tolist()
        raise InputError(
            f"{name}{place} is {gains[tuple(place)]}. Give a gain from {MIN_GAIN_DB:g} to {MAX_GAIN_DB:g} dB."
        )
    return gains
