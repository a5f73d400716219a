"""Each InP's terms, and the table of cells that follows from them."""

import math
import numbers
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, WrapValidator, field_validator

from fdsc_gym.common.arrays import Bools, Floats, Ints, Table, read_only
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.models import Frozen
from fdsc_gym.slot.switching import find_cells_up
from fdsc_gym.slot.topology import check_tree, lay_out

MAX_USERS = 100_000
MAX_CELLS = 1_000
MAX_LINKS = 20_000_000

Price = Annotated[float, Field(ge=0, le=1e12)]
Payment = Annotated[float, Field(gt=0, le=1e15)]


def _one_or_each(value: Any, _: Any) -> float | tuple[float, ...]:
    """Pydantic's own union would report a fault once for each of the two forms."""
    each = isinstance(value, list | tuple)
    powers = value if each else [value]
    for power in powers:
        if (
            isinstance(power, bool)
            or not isinstance(power, numbers.Real | str)
            or not -50 <= float(power) <= 100
        ):
            raise ValueError(f"{power!r} is no power. Give dBm from -50 to 100: one number, or a list.")
    return tuple(map(float, powers)) if each else float(value)


PowersDbm = Annotated[float | tuple[float, ...], WrapValidator(_one_or_each)]


class InpTerms(Frozen):
    """An InP's band, powers, prices and backhaul. The defaults give the paper's model."""

    later_keys: ClassVar[tuple[str, ...]] = (
        "macros",
        "donor",
        "duplex",
        "backhaul_leak_db",
        "efficiency",
        "max_bits_per_hz",
        "wired",
    )

    bandwidth_hz: float = Field(gt=0, le=1e12)
    """The width B of the InP's band, in Hz."""
    macro_power_dbm: PowersDbm
    """The macros' transmit power P, in dBm: one number, or one for each macro."""
    small_power_dbm: PowersDbm
    """The small cells' transmit power Pˢ, in dBm: one number, or one for each small cell."""
    price: Price
    """The price γ that the InP charges, per Hz of band and W of transmit power."""
    small_cell_weight: Price
    """The factor w on that price for small cells."""
    self_interference_db: float = Field(ge=-400)
    """The part ϑ of its own signal that a small cell receives, in dB. It is negative: 110 dB of cancellation
    is −110. A value above 0 gives a warning.
    """
    wired_price: Price | None
    """The price per bit/s of a wired backhaul, or 0 for a free one. Setting it gives every small cell a wire,
    unless `wired` says which have one. Without it, all small cells are fed by radio.
    """
    macros: int = Field(default=1, ge=1, le=MAX_CELLS)
    """The number of macro cells. Each sector counts as one."""
    donor: tuple[int, ...] | None = Field(default=None, max_length=MAX_CELLS)
    """For each small cell, the number of the cell that feeds it by radio. Cells are numbered within the InP
    from 0, the macros first. A wired cell's entry has no effect. By default each episode chooses the donors.
    Naming a small cell as a donor needs format 3.
    """
    duplex: Literal["full", "half"] = "full"
    """With `"full"`, a small cell receives its backhaul while it sends. With `"half"`, it takes turns."""
    backhaul_leak_db: float | None = Field(default=None, ge=-400, le=0)
    """The part λ of a donor's backhaul signal that other receivers get as interference, in dB: 0 or negative.
    By default they get none.
    """
    efficiency: float = Field(default=1.0, gt=0, le=1)
    """A factor on Shannon's rate, above 0 and at most 1."""
    max_bits_per_hz: float | None = Field(default=None, gt=0, le=1e3)
    """A cap on every link's rate, in bit/s per Hz."""
    wired: tuple[bool, ...] | None = Field(default=None, max_length=MAX_CELLS)
    """For each small cell, whether it has a wire. A wire has no limit on its rate. By default all have one if
    there is a `wired_price`, and otherwise none has.
    """

    @field_validator("self_interference_db")
    @classmethod
    def _weakens(cls, gain_db: float) -> float:
        """Engineers quote the cancellation, which has the other sign. Stored files may hold up to 100."""
        if gain_db > 0:
            told = (
                f"{gain_db:g} means that a small cell hears itself {gain_db:g} dB louder than it sends. "
                f"For {gain_db:g} dB of cancellation, give the negative value, {-gain_db:g}."
            )
            if gain_db > 100:
                raise ValueError(told)
            warnings.warn(f"self_interference_db: {told}", stacklevel=1)
        return gain_db

    @property
    def has_tree(self) -> bool:
        """Whether it lists its wired cells or has a small donor, which only format 3 can state."""
        return self.wired is not None or max(self.donor or [0]) >= self.macros

    def wired_cells(self, small_cells: int) -> tuple[bool, ...]:
        """For each small cell, whether it has a wire."""
        return self.wired or (self.wired_price is not None,) * small_cells

    def check_cells(self, small_cells: int) -> None:
        """Refuse a list that has not one entry for each cell of its tier, or a backhaul that cannot work."""
        for key in "macro_power_dbm", "small_power_dbm", "donor", "wired":
            count, tier = (self.macros, "macros") if "macro" in key else (small_cells, "small cells")
            if isinstance(given := getattr(self, key), tuple) and len(given) != count:
                raise ValueError(f"{key} has {len(given)} entries, for {count} {tier}. Give one for each.")
        if any(self.wired or ()) and self.wired_price is None:
            raise ValueError(
                "wired gives some cells a wire, but there is no wired_price. "
                "Give the price per bit/s of a wire, or 0 if it is free."
            )
        if self.donor:
            check_tree(self.macros, self.donor, self.wired_cells(small_cells))


class Rules(Frozen):
    """What all InPs share."""

    noise_dbm_per_hz: float = Field(ge=-250, le=0)
    """The density of thermal noise, in dBm per Hz."""
    user_noise_figure_db: float = Field(ge=0, le=100)
    """The noise figure of a user's receiver, in dB."""
    small_noise_figure_db: float = Field(ge=0, le=100)
    """The noise figure of a small cell's backhaul receiver, in dB."""
    virtualized: bool
    """Whether every user may use every InP. If false, the users of MVNO i may use only InP i."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Market:
    """The InPs and their cells. Cells are numbered InP by InP, each InP's macros first.

    Policies share it with the referee, so all of it is read-only.
    """

    rules: Rules
    inps: tuple[InpTerms, ...]
    spans: tuple[slice, ...]  # each InP's cells
    macro_spans: tuple[slice, ...]
    small_spans: tuple[slice, ...]
    cells: Table

    def __init__(
        self,
        rules: Rules,
        inps: Sequence[InpTerms],
        small_cells: Sequence[int],
        activity: ArrayLike = 1.0,
        awake: ArrayLike = True,
    ) -> None:
        """`activity` and `awake` are one value for all cells, or [cell]."""
        donors = [terms.donor or [0] * count for terms, count in zip(inps, small_cells, strict=True)]
        wired = [terms.wired_cells(count) for terms, count in zip(inps, small_cells, strict=True)]
        cells = lay_out([terms.macros for terms in inps], donors, wired)
        bounds = list(dict.fromkeys(cells[["start", "first_small", "end"]].tolist()))
        cells["is_awake"] = awake
        for terms, (start, _, end) in zip(inps, bounds, strict=True):
            _describe_inp(cells[start:end], rules, terms)
        find_cells_up(cells)
        cells["activity"] = cells["is_up"] * activity
        vars(self).update(
            rules=Rules.model_construct(**{key: getattr(rules, key) for key in Rules.model_fields}),
            inps=tuple(inps),
            spans=tuple(slice(start, end) for start, _, end in bounds),
            macro_spans=tuple(slice(start, first_small) for start, first_small, _ in bounds),
            small_spans=tuple(slice(first_small, end) for _, first_small, end in bounds),
            cells=read_only(cells),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # NumPy would make a copy's table writable.
        return Market, (self.rules, self.inps, self.small_cells, *self._state)

    @property
    def _state(self) -> tuple[Floats, Bools]:
        return self.cells["activity"].copy(), self.cells["is_awake"].copy()

    @property
    def small_cells(self) -> list[int]:
        """How many each InP has."""
        return [span.stop - span.start for span in self.small_spans]

    @property
    def has_open_donors(self) -> bool:
        """Whether some donors are left to each episode. Until then, `cells` names an InP's first macro."""
        counts = zip(self.inps, self.small_cells, strict=True)
        return any(terms.macros > 1 and count and terms.donor is None for terms, count in counts)

    def with_donors(self, donor: Ints) -> "Market":
        """This market with these donors: a cell's number for each cell. A macro's entry is ignored."""
        inps: list[InpTerms] = []
        for terms, span, small in zip(self.inps, self.spans, self.small_spans, strict=True):
            own = tuple((donor[small] - span.start).astype(int).tolist())
            try:
                check_tree(terms.macros, own, terms.wired_cells(len(own)))
            except ValueError as error:
                raise InputError(f"inps[{len(inps)}]: {error}") from None
            is_implied = terms.macros == 1 and terms.donor is None and not any(own)
            inps.append(terms if is_implied else terms.model_copy(update={"donor": own}))
        return Market(self.rules, inps, self.small_cells, *self._state)

    def with_power(self, factor: Floats) -> "Market":
        """This market with each cell's power multiplied by its `factor`, [cell]."""
        power_dbm = 10 * np.log10(factor * self.cells["power_w"]) + 30
        inps = [
            terms.model_copy(
                update={
                    "macro_power_dbm": tuple(power_dbm[macros].tolist()),
                    "small_power_dbm": tuple(power_dbm[small].tolist()) or terms.small_power_dbm,
                }
            )
            for terms, macros, small in zip(self.inps, self.macro_spans, self.small_spans, strict=True)
        ]
        return Market(self.rules, inps, self.small_cells, *self._state)

    def with_activity(self, activity: ArrayLike, awake: ArrayLike | None = None) -> "Market":
        """This market with other activities, and other cells awake. It is quick enough for every slot."""
        cells, changed = self.cells.copy(), object.__new__(Market)
        if awake is not None:
            cells["is_awake"] = awake
            find_cells_up(cells)
        cells["activity"] = cells["is_up"] * activity
        vars(changed).update(vars(self), cells=read_only(cells))
        return changed

    @property
    def interferes(self) -> Bools:
        """[receiving, sending]: a small cell hears its InP's other small cells, and macros that feed others.

        A lone macro thus counts only for a cell that has a small donor.
        """
        cells, small = self.cells, ~self.cells["is_macro"]
        heard = small | (cells["first_small"] - cells["start"] > 1) | (cells["relays"] > 0)[:, None]
        return (
            (cells["inp"][:, None] == cells["inp"]) & small[:, None] & heard & ~np.eye(len(cells), dtype=bool)
        )

    def allowed(self, mvno: Ints) -> Bools:
        """[..., user, cell]: the cells that users of these MVNOs may use."""
        allowed = np.empty((*mvno.shape, len(self.cells)), bool)
        allowed[...] = self.cells["is_up"].copy()  # A table's column is slow to scan again and again.
        return allowed if self.rules.virtualized else allowed & (mvno[..., None] == self.cells["inp"])


def check_size(users: int, cells: int) -> None:
    """Refuse a network past the stated limits."""
    limits = (users, MAX_USERS, "users"), (cells, MAX_CELLS, "cells"), (users * cells, MAX_LINKS, "links")
    for count, limit, what in limits:
        if count > limit:
            raise InputError(f"{count:,} {what} are more than the limit of {limit:,}. Use a smaller network.")


def _watts(power_dbm: float) -> float:
    return float(10 ** ((power_dbm - 30) / 10))


def _describe_inp(cells: Table, rules: Rules, terms: InpTerms) -> None:
    is_macro, macros, smalls = cells["is_macro"], terms.macros, len(cells) - terms.macros
    small_dbm = np.broadcast_to(terms.small_power_dbm, smalls).tolist()
    power_w = np.array(
        [_watts(dbm) for dbm in (*np.broadcast_to(terms.macro_power_dbm, macros).tolist(), *small_dbm)]
    )
    donor = cells["donor"] - cells["start"]
    cells["half_duplex"] = cells["self_backhauled"] & (terms.duplex == "half")
    cells["bandwidth_hz"], cells["shannon_hz"] = terms.bandwidth_hz, terms.efficiency * terms.bandwidth_hz
    cells["most_bps"] = (terms.max_bits_per_hz or math.inf) * terms.bandwidth_hz
    cells["power_w"], cells["donor_power_w"] = power_w, power_w[donor]
    cells["relative_power"] = power_w / np.where(is_macro, power_w[macros - 1], power_w[-1])
    if terms.backhaul_leak_db is not None:
        cells["leak_gain"] = 10 ** (terms.backhaul_leak_db / 10)
    cells["user_noise_w"] = _watts(rules.noise_dbm_per_hz + rules.user_noise_figure_db) * terms.bandwidth_hz
    cells["backhaul_noise_w"] = (
        _watts(rules.noise_dbm_per_hz + rules.small_noise_figure_db) * terms.bandwidth_hz
    )
    if not cells["half_duplex"].any():
        cells["self_interference_w"][macros:] = [
            _watts(dbm + terms.self_interference_db) for dbm in small_dbm
        ]
    billed_power_w = np.where(is_macro, power_w, terms.small_cell_weight * power_w)
    cells["access_price"] = terms.price * terms.bandwidth_hz * billed_power_w
    cells["wired_price"][~is_macro & ~cells["self_backhauled"]] = terms.wired_price or 0.0
