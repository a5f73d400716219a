"""The scenario: every constant of a network, typed and checked. docs/scenarios.md lists the keys."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import suggest
from fdsc_gym.common.models import Frozen
from fdsc_gym.common.plain import plain
from fdsc_gym.slot.market import MAX_CELLS, MAX_USERS, InpTerms, Market, Payment, Price, Rules, check_size

T = TypeVar("T")
CHANNEL_MODELS = ("tr36814", "tr38901")

OneOrMore = Annotated[
    tuple[T, ...],
    Field(min_length=1, fail_fast=True),
    BeforeValidator(lambda value: (value,) if np.isscalar(value) else value),
]
Metres = Annotated[float, Field(ge=-1e7, le=1e7)]
Length = Annotated[float, Field(gt=0, le=1e7)]
Point = tuple[Metres, Metres]
# `fail_fast` keeps a long, wrong list from giving millions of errors.
Points = Annotated[tuple[Point, ...], Field(fail_fast=True)]
Amount = Annotated[float, Field(ge=0, le=1e15)]
Amounts = Annotated[tuple[Amount, ...], Field(fail_fast=True)]
Speed = Annotated[float, Field(ge=0, le=1000)]
Decibels = Annotated[float, Field(ge=0, le=100)]


def class_shares(values: Sequence[float], shares: Sequence[float]) -> Floats:
    """Each class's probability. With no shares, or one class, all are equal."""
    weights = np.array(shares if shares and len(values) > 1 else [1.0] * len(values))
    if len(weights) != len(values) or not weights.sum() > 0:
        raise ValueError(f"{list(values)} has the shares {list(shares)}. Give one share each, not all 0.")
    return weights / weights.sum()


class Inp(InpTerms):
    """An InP's terms and sites. Without places, small cells are drawn anew in each episode."""

    wired_price: Price | None = None
    small_cells: int = Field(ge=0, lt=MAX_CELLS)
    macro_m: Point | None = None
    small_cells_m: Points | None = None

    @model_validator(mode="after")
    def _one_place_each(self) -> Self:
        if self.small_cells_m is not None and len(self.small_cells_m) != self.small_cells:
            raise ValueError(
                f"small_cells is {self.small_cells}, but small_cells_m has {len(self.small_cells_m)} places. "
                "Give one place each, or set small_cells_m to None."
            )
        return self


class Track(Frozen):
    """A recorded path without gaps."""

    time_s: Amounts = Field(min_length=2)
    x_m: tuple[Metres, ...] = Field(fail_fast=True)
    y_m: tuple[Metres, ...] = Field(fail_fast=True)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not len(self.time_s) == len(self.x_m) == len(self.y_m) or (np.diff(self.time_s) <= 0).any():
            raise ValueError("give one x_m and one y_m for each time_s, with the times rising.")
        return self


class MobilitySettings(Frozen):
    """How users move: by the user's own `model`, else along `tracks`, else on a random walk."""

    model: Any = None
    tracks: tuple[Track, ...] = Field(default=(), fail_fast=True)
    tracks_in_order: bool = False
    speed_kmh: OneOrMore[Speed] = (3.0,)
    speed_shares: Amounts = ()
    heading_memory_s: float = Field(default=30.0, gt=0)
    start_m: Points = ()

    @field_validator("model")
    @classmethod
    def _is_code(cls, model: Any) -> Any:
        if model is not None and not callable(model):
            raise ValueError(f"{model!r} is not callable. A file holds no code: pass your class in Python.")
        return model

    @model_validator(mode="after")
    def _one_way_to_start(self) -> Self:
        if self.start_m and self.tracks:
            raise ValueError("users on tracks cannot also start at start_m. Set one of the two to [].")
        return self


class Hotspots(Frozen):
    """Discs that wander through the area, and hold a `share` of the walking users."""

    count: int = Field(default=0, ge=0, le=MAX_USERS)
    share: float = Field(default=0.7, ge=0, le=1)
    radius_m: Length = 150.0
    speed_kmh: Speed = 5.0


class ChannelSettings(Frozen):
    """The propagation model: a built-in one's name, or the user's own."""

    model: Any = "tr36814"
    carrier_ghz: float = Field(default=3.5, ge=0.5, le=100)
    wall_loss_db: Decibels = 20.0
    shadowing_scale: float = Field(default=1.0, ge=0, le=10)
    macro_antenna_dbi: Decibels = 14.0
    small_antenna_dbi: Decibels = 5.0

    @field_validator("model")
    @classmethod
    def _known(cls, model: Any) -> Any:
        if not callable(model) and model not in CHANNEL_MODELS:
            raise ValueError(f"{model!r} is no channel model. {suggest(model, CHANNEL_MODELS)}")
        return model


class Arrivals(Frozen):
    """Users who come and go. There are more seats than users, so that their number can vary."""

    enabled: bool = False
    mean_stay_s: float = Field(default=60.0, gt=0, le=1e9)
    seats_per_user: float = Field(default=1.2, gt=1, le=100)


class Reports(Frozen):
    """How late and how noisy the gains that a policy sees are."""

    delay_slots: int = Field(default=0, ge=0, le=100)
    error_db: Decibels = 0.0

    @property
    def exact(self) -> bool:
        return self.delay_slots == 0 and self.error_db == 0


class Handover(Frozen):
    """The time that a user loses by changing cells."""

    within_inp_s: Amount = 0.0
    between_inps_s: Amount = 0.0


class Scenario(Rules):
    """Every constant of a network. Make one with `load_scenario`."""

    format: Literal[1]
    name: str = Field(max_length=200)
    area_m: tuple[Length, Length]
    inps: tuple[Inp, ...] = Field(min_length=1, max_length=MAX_CELLS)
    users: int = Field(ge=1, le=MAX_USERS)
    mvnos: int = Field(ge=1, le=MAX_USERS)
    payment: OneOrMore[Payment]
    payment_shares: Amounts = ()
    required_rate_bps: OneOrMore[Amount] = (1e5,)
    slot_s: float = Field(default=0.2, ge=1e-6, le=1e5)
    episode_slots: int = Field(default=100, ge=1, le=10**9)
    alpha_period_slots: int = Field(default=10, ge=1, le=10**9)
    reward_unit: float | None = Field(default=None, gt=0)
    mobility: MobilitySettings = Field(default_factory=MobilitySettings)
    hotspots: Hotspots = Field(default_factory=Hotspots)
    channel: ChannelSettings = Field(default_factory=ChannelSettings)
    arrivals: Arrivals = Field(default_factory=Arrivals)
    reports: Reports = Field(default_factory=Reports)
    handover: Handover = Field(default_factory=Handover)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_size(self.seats, sum(inp.small_cells + 1 for inp in self.inps))
        class_shares(self.payment, self.payment_shares)
        class_shares(self.mobility.speed_kmh, self.mobility.speed_shares)
        if not self.virtualized and self.mvnos > len(self.inps):
            raise ValueError("without virtualization each MVNO needs its own InP. Lower mvnos, or add InPs.")
        if len(self.required_rate_bps) not in (1, self.mvnos):
            raise ValueError(f"give one required_rate_bps for all MVNOs, or one for each of {self.mvnos}.")
        if max(self.handover.within_inp_s, self.handover.between_inps_s) >= self.slot_s:
            raise ValueError(f"a handover must take less than slot_s = {self.slot_s}. Shorten the handover.")
        if len(self.mobility.start_m) > self.seats:
            raise ValueError(f"mobility.start_m has more places than the {self.seats} users. Raise users.")
        for x_m, y_m in self.mobility.start_m:
            if not (0 <= x_m <= self.area_m[0] and 0 <= y_m <= self.area_m[1]):
                raise ValueError(f"mobility.start_m has {x_m, y_m}, outside area_m. Enlarge the area.")
        if self.arrivals.enabled:
            least_stay_s = self.slot_s * max(1.0, self.warm_up_slots * self.users / (self.seats - self.users))
            if self.arrivals.mean_stay_s < least_stay_s * (1 - 1e-9):
                raise ValueError(f"seats cannot refill so fast. Raise mean_stay_s to {least_stay_s:g}.")
        return self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy. Unlike pydantic's, a changed one is checked, and gets a market of its own."""
        copy = super().model_copy(deep=deep)
        return self.checked(dict(copy) | plain(update), "The scenario") if update else copy

    @property
    def market(self) -> Market:
        """The InPs' cells and prices."""
        return self._market  # Pydantic lets anyone assign to a cached property, even of a frozen model.

    @cached_property
    def _market(self) -> Market:
        return Market(self, self.inps, [inp.small_cells for inp in self.inps])

    @property
    def seats(self) -> int:
        """The most users that can be present: the length of every per-user array."""
        wanted = math.ceil(round(self.users * self.arrivals.seats_per_user, 6))
        return max(wanted, self.users + 1) if self.arrivals.enabled else self.users

    @property
    def seat_mvno(self) -> Ints:
        """Each seat's MVNO. They take turns."""
        return np.arange(self.seats) % self.mvnos

    @property
    def mean_payment(self) -> float:
        return float(class_shares(self.payment, self.payment_shares) @ self.payment)

    @property
    def utility_per_reward(self) -> float:
        """`reward_unit`, or by default the mean payment times the nominal number of users."""
        return self.reward_unit or self.mean_payment * self.users

    @property
    def warm_up_slots(self) -> int:
        """How long a user exists before it is present, so that it has a speed and old gains to report."""
        return max(self.reports.delay_slots, 1)
