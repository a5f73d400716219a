"""What stays the same from slot to slot: each InP's terms, and the table of cells that follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fdsc_gym.common.arrays import Bools, Ints, Table, read_only
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.models import Frozen
from fdsc_gym.slot.topology import lay_out

MAX_USERS = 100_000
MAX_CELLS = 1_000
MAX_LINKS = 20_000_000

PowerDbm = Annotated[float, Field(ge=-50, le=100)]
Price = Annotated[float, Field(ge=0, le=1e12)]
Payment = Annotated[float, Field(gt=0, le=1e15)]


class InpTerms(Frozen):
    """An InP's band B, powers P and P^s, price γ, small-cell weight w and self-interference ϑ.

    `wired_price` is the price per bit/s of a wired backhaul, or None for self-backhaul.
    """

    bandwidth_hz: float = Field(gt=0, le=1e12)
    macro_power_dbm: PowerDbm
    small_power_dbm: PowerDbm
    price: Price
    small_cell_weight: Price
    self_interference_db: float = Field(ge=-400, le=100)
    wired_price: Price | None


class Rules(Frozen):
    """What all InPs share. Without virtualization, MVNO i may use only InP i."""

    noise_dbm_per_hz: float = Field(ge=-250, le=0)
    user_noise_figure_db: float = Field(ge=0, le=100)
    small_noise_figure_db: float = Field(ge=0, le=100)
    virtualized: bool


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Market:
    """The InPs and their cells. Cells are numbered InP by InP, each InP's macro first.

    Policies share it with the referee, so all of it is read-only.
    """

    rules: Rules
    inps: tuple[InpTerms, ...]
    spans: tuple[slice, ...]
    cells: Table

    def __init__(self, rules: Rules, inps: Sequence[InpTerms], small_cells: Sequence[int]) -> None:
        ends = np.cumsum([count + 1 for count in small_cells]).tolist()
        spans = tuple(slice(start, end) for start, end in zip([0, *ends], ends, strict=False))
        cells = lay_out([1] * len(inps), [[0] * count for count in small_cells])
        for terms, span in zip(inps, spans, strict=True):
            _describe_inp(cells[span], rules, terms)
        shared = Rules.model_construct(**{key: getattr(rules, key) for key in Rules.model_fields})
        vars(self).update(rules=shared, inps=tuple(inps), spans=spans, cells=read_only(cells))

    def __reduce__(self) -> tuple[Any, ...]:
        # NumPy would make a copy's table writable.
        return Market, (self.rules, self.inps, [span.stop - span.start - 1 for span in self.spans])

    @property
    def interferes(self) -> Bools:
        """[cell, cell]: the pairs of distinct small cells within one InP."""
        inp, small = self.cells["inp"], ~self.cells["is_macro"]
        return (inp[:, None] == inp) & small[:, None] & small & ~np.eye(len(inp), dtype=bool)

    def allowed(self, mvno: Ints) -> Bools:
        """[..., user, cell]: the cells that users of these MVNOs may use."""
        return (mvno[..., None] == self.cells["inp"]) | self.rules.virtualized


def check_size(users: int, cells: int) -> None:
    """Refuse a network past the stated limits."""
    limits = (users, MAX_USERS, "users"), (cells, MAX_CELLS, "cells"), (users * cells, MAX_LINKS, "links")
    for count, limit, what in limits:
        if count > limit:
            raise InputError(f"{count:,} {what} are more than the limit of {limit:,}. Use a smaller network.")


def _watts(power_dbm: float) -> float:
    return float(10 ** ((power_dbm - 30) / 10))


def _describe_inp(cells: Table, rules: Rules, terms: InpTerms) -> None:
    is_macro = cells["is_macro"]
    macro_w, small_w = _watts(terms.macro_power_dbm), _watts(terms.small_power_dbm)
    user_noise_w = _watts(rules.noise_dbm_per_hz + rules.user_noise_figure_db) * terms.bandwidth_hz
    small_noise_w = _watts(rules.noise_dbm_per_hz + rules.small_noise_figure_db) * terms.bandwidth_hz
    billed_power_w = np.where(is_macro, macro_w, terms.small_cell_weight * small_w)
    cells["self_backhauled"] = ~is_macro & (terms.wired_price is None)
    cells["bandwidth_hz"] = terms.bandwidth_hz
    cells["power_w"] = np.where(is_macro, macro_w, small_w)
    cells["donor_power_w"] = macro_w
    cells["user_noise_w"] = user_noise_w
    cells["backhaul_noise_w"] = small_noise_w + _watts(terms.small_power_dbm + terms.self_interference_db)
    cells["access_price"] = terms.price * terms.bandwidth_hz * billed_power_w
    cells["wired_price"][1:] = terms.wired_price or 0.0
