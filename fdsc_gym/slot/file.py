"""The slot file: a slot as JSON. docs/scenarios.md describes its keys."""

import itertools
import json
import math
import warnings
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from fdsc_gym.common.arrays import Floats, Table
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike, parsing, read_json, write_text
from fdsc_gym.common.models import check_format
from fdsc_gym.common.plain import plain
from fdsc_gym.slot.market import MAX_CELLS, MAX_USERS, InpTerms, Market, Payment, Rules, check_size
from fdsc_gym.slot.rates import MAX_GAIN_DB, MIN_GAIN_DB
from fdsc_gym.slot.slot import NO_DEMANDS, Slot

FORMAT = 3
_POWERS = "macro_power_dbm", "small_power_dbm"
_SIGN = "Check the sign: a path loss of 90 dB is a gain of -90 dB."


class _InpEntry(InpTerms):
    # NumPy checks the gains: pydantic would copy millions of numbers one by one.
    user_gain_db: Any
    backhaul_gain_db: list[Any]
    cross_gain_db: Any
    relay_gain_db: list[Any] | None = None
    activity: list[Annotated[float, Field(ge=0, le=1)]] | None = Field(default=None, fail_fast=True)
    awake: list[bool] | None = Field(default=None, fail_fast=True)


class _SlotFile(Rules):
    format: Literal[1, 2, 3]
    payment: list[Payment] = Field(max_length=MAX_USERS, fail_fast=True)
    mvno: list[Annotated[int, Field(ge=0, lt=MAX_USERS)]] = Field(max_length=MAX_USERS, fail_fast=True)
    demand_bps: list[Annotated[float, Field(ge=0)] | None] | None = Field(default=None, fail_fast=True)
    inps: list[_InpEntry] = Field(min_length=1, max_length=MAX_CELLS, fail_fast=True)


def load_slot(source: PathLike | Mapping[str, Any]) -> Slot:
    """Read a slot. The format is in docs/scenarios.md#the-slot-file.

    Args:
        source: the path of a JSON file, or such a file's content as a dict, as `slot_data()` gives it.

    Returns:
        The `Slot`.

    Raises:
        InputError: if the file cannot be read, a key is missing or wrong, or the format is of a later
            release.
    """
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        with parsing(source):
            return _parse(read_json(source), str(source))
    with parsing("The slot"):
        return _parse(plain(source), "The slot")


def save_slot(slot: Slot, path: PathLike) -> None:
    """Write a slot file that `load_slot` reads back to the last digit.

    Args:
        slot: the `Slot` to write.
        path: the JSON file. An existing one is replaced.

    Raises:
        InputError: if the file cannot be written.
    """
    write_text(path, json.dumps(slot_data(slot)) + "\n")


def slot_data(slot: Slot) -> dict[str, Any]:
    """A slot file's content, as plain lists and numbers. It has the first format that can state it."""
    market = slot.market
    terms = [_plain_terms(inp, count) for inp, count in zip(market.inps, market.small_cells, strict=True)]
    is_live, is_third_format = slot.is_live, slot.is_live or any(inp.has_tree for inp in market.inps)
    is_first_format = not is_third_format and all(map(_fits_first_format, terms))
    inps = []
    for own, span, macros, small in zip(
        terms, market.spans, market.macro_spans, market.small_spans, strict=True
    ):
        from_donor_db, from_macros_db = slot.backhaul_gain_db[small], slot.cross_gain_db[small, macros].copy()
        donor, is_relayed = market.cells["donor"][small] - span.start, market.cells["relays"][small] > 0
        from_macros_db[~is_relayed, donor[~is_relayed]] = from_donor_db[~is_relayed]
        gains = {
            "user_gain_db": slot.user_gain_db[:, span].tolist(),
            "backhaul_gain_db": (from_macros_db[:, 0] if is_first_format else from_macros_db).tolist(),
            "cross_gain_db": slot.cross_gain_db[small, small].tolist(),
        }
        if is_relayed.any():
            relayed = zip(from_donor_db.tolist(), is_relayed, strict=True)
            gains["relay_gain_db"] = [gain_db if is_own else None for gain_db, is_own in relayed]
        if is_live:
            cells = market.cells[span]
            own |= {"activity": cells["activity"].tolist(), "awake": cells["is_awake"].tolist()}
        unwritten = InpTerms.later_keys if is_first_format else ()
        inps.append({key: value for key, value in own.items() if key not in unwritten} | gains)
    users = {"payment": slot.payment.tolist(), "mvno": slot.mvno.tolist()}
    if is_live:
        demand_bps = slot.demand_bps.tolist() or [math.inf] * len(slot.payment)
        users["demand_bps"] = [None if own == math.inf else own for own in demand_bps]
    return {
        "format": 3 if is_third_format else 1 if is_first_format else 2,
        **dict(market.rules),
        **users,
        "inps": inps,
    }


def _plain_terms(terms: InpTerms, small_cells: int) -> dict[str, Any]:
    """With every donor, and with equal powers as one number."""
    values = {key: getattr(terms, key) for key in InpTerms.model_fields if key != "wired"}
    if terms.wired is not None:
        values["wired"] = list(terms.wired)
    for key in _POWERS:
        if isinstance(powers := values[key], tuple):
            values[key] = list(powers) if len(set(powers)) > 1 else (*powers, 0.0)[0]
    return values | {"donor": list(terms.donor or [0] * small_cells)}


def _fits_first_format(terms: dict[str, Any]) -> bool:
    later = {*InpTerms.later_keys} - {"donor", "wired"}
    is_plain = all(terms[key] == InpTerms.model_fields[key].default for key in later)
    return is_plain and not any(isinstance(terms[key], list) for key in _POWERS)


def _parse(data: object, source: str) -> Slot:
    check_format(data, FORMAT, source)
    file = _SlotFile.checked(data, source)
    try:
        return _build(file)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _build(file: _SlotFile) -> Slot:
    users, small_cells = len(file.payment), [len(inp.backhaul_gain_db) for inp in file.inps]
    cells = sum(small_cells) + sum(inp.macros for inp in file.inps)
    check_size(users, cells)
    for key in "mvno", "demand_bps":
        if (given := getattr(file, key)) is not None and len(given) != users:
            raise InputError(f"payment has {users} entries and {key} has {len(given)}. Give one per user.")
    if not file.virtualized and max(file.mvno, default=0) >= len(file.inps):
        raise InputError(
            f"MVNO {max(file.mvno)} has no InP of its own. Number the MVNOs from 0, or set virtualized."
        )
    terms = [_terms(inp, file.format, f"inps[{index}]") for index, inp in enumerate(file.inps)]
    market = Market(
        file, terms, small_cells, _per_cell(file, "activity", 1.0), _per_cell(file, "awake", True)
    )
    user_db, backhaul_db, cross_db = np.empty((users, cells)), np.zeros(cells), np.zeros((cells, cells))
    for index, (inp, count) in enumerate(zip(file.inps, small_cells, strict=True)):
        span, macros, small = market.spans[index], market.macro_spans[index], market.small_spans[index]
        name = f"inps[{index}]."
        user_db[:, span] = _gains(
            inp.user_gain_db, name + "user_gain_db", user=users, cell=count + inp.macros
        )
        axes = {"small_cell": count} | ({"macro": inp.macros} if file.format > 1 else {})
        from_macros_db = _gains(inp.backhaul_gain_db, name + "backhaul_gain_db", **axes).reshape(
            count, inp.macros
        )
        backhaul_db[small] = _from_donors_db(inp, market.cells[small], from_macros_db, name)
        if inp.macros > 1 or market.cells["relays"][small].any():
            cross_db[small, macros] = from_macros_db
        cross_db[small, small] = _gains(
            inp.cross_gain_db, name + "cross_gain_db", receiver=count, sender=count
        )
    demand_bps = np.array([math.inf if own is None else own for own in file.demand_bps or ()], np.float64)
    mvno, limits = np.array(file.mvno, np.int64), demand_bps if np.isfinite(demand_bps).any() else NO_DEMANDS
    return Slot(market, np.array(file.payment), mvno, user_db, backhaul_db, cross_db, limits)


def _from_donors_db(inp: _InpEntry, small_cells: Table, from_macros_db: Floats, name: str) -> Floats:
    """Each small cell's gain from its donor: a column of `backhaul_gain_db`, or its `relay_gain_db`."""
    name, count = name + "relay_gain_db", len(small_cells)
    given = [None] * count if inp.relay_gain_db is None else inp.relay_gain_db
    if len(given) != count:
        raise InputError(
            f"{name} has {len(given)} entries, for {count} small cells. "
            "Give one for each, with null where the donor is no small cell."
        )
    donor, is_relayed = small_cells["donor"] - small_cells["start"], small_cells["relays"] > 0
    is_given = np.array([gain_db is not None for gain_db in given], bool)
    for index in np.flatnonzero(is_relayed & ~is_given):
        raise InputError(
            f"{name}[{index}] is missing, but the donor of cell {inp.macros + index} is the small cell "
            f"{donor[index]}. Give the gain of the link between them."
        )
    for index in np.flatnonzero(is_given & ~is_relayed)[:1]:
        warnings.warn(f"{name}[{index}] has no effect, since no small cell feeds that cell.", stacklevel=1)
    relay_db = _gains([MIN_GAIN_DB if own is None else own for own in given], name, small_cell=count)
    return np.where(is_relayed, relay_db, from_macros_db[np.arange(count), donor * ~is_relayed])


def _per_cell(file: _SlotFile, key: str, default: Any) -> list[Any]:
    """All InPs' entries for a key that has one for each cell."""
    values: list[Any] = []
    for index, inp in enumerate(file.inps):
        given, cells = getattr(inp, key), inp.macros + len(inp.backhaul_gain_db)
        if given is not None and len(given) != cells:
            raise InputError(
                f"inps[{index}].{key} has {len(given)} entries, for {cells} cells. "
                "Give one for each, the macros first."
            )
        values += given or [default] * cells
    return values


def _terms(inp: _InpEntry, version: int, name: str) -> InpTerms:
    small_cells = len(inp.backhaul_gain_db)
    try:
        inp.check_cells(small_cells)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if version == 1 and inp.macros > 1:
        raise InputError(f"{name}.macros is {inp.macros}, which needs format 2. Set format to 2.")
    if inp.macros > 1 and small_cells and inp.donor is None:
        raise InputError(f"{name}.donor is missing. Give each small cell the number of a cell of its InP.")
    values = {key: getattr(inp, key) for key in InpTerms.model_fields}
    return InpTerms.model_validate(
        values | ({"donor": None} if inp.macros == 1 and not any(inp.donor or ()) else {})
    )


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
    links = gains
    if "sender" in axes:  # The diagonal is ignored, so it may hold anything.
        np.fill_diagonal(gains, np.where(wrong.diagonal(), 0.0, gains.diagonal()))
        np.fill_diagonal(wrong, False)
        links = gains[~np.eye(len(gains), dtype=bool)]
    if wrong.any():
        place = np.argwhere(wrong)[0].tolist()
        raise InputError(
            f"{name}{place} is {gains[tuple(place)]}. Give a gain from {MIN_GAIN_DB:g} to {MAX_GAIN_DB:g} dB."
            + (f" {_SIGN}" if gains[tuple(place)] > 0 else "")
        )
    if links.size and links.min() > 0:
        warnings.warn(
            f"Every value of {name} is above 0 dB, which amplifies the signal. {_SIGN}", stacklevel=1
        )
    return gains
