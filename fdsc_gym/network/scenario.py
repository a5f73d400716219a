"""The scenario: every constant of a network, typed and checked.

The docstring under each key becomes its entry in docs/reference/scenario-keys.md.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import suggest
from fdsc_gym.common.models import Frozen
from fdsc_gym.common.plain import plain
from fdsc_gym.network.day import Day
from fdsc_gym.network.energy import EnergySettings
from fdsc_gym.network.inp import Inp
from fdsc_gym.network.maps.map_file import MapFile
from fdsc_gym.network.maps.radio_map import MOST_APART_M, RadioMap
from fdsc_gym.network.quantities import (
    Amount,
    Amounts,
    Decibels,
    Length,
    Metres,
    OneOrMore,
    Points,
    Share,
    Speed,
)
from fdsc_gym.network.traffic import TrafficSettings
from fdsc_gym.slot.market import MAX_CELLS, MAX_USERS, Market, Payment, Rules, check_size

# The built-in channels. Each class takes a `Scenario`, so it is named here and imported by the episode.
# Its `user_gain_db` also takes the users' shelters, as a third argument.
CHANNEL_MODELS = {
    "tr36814": "fdsc_gym.network.channels.tr36814:Tr36814",
    "tr38901": "fdsc_gym.network.channels.tr38901:Tr38901",
}
_TOP_KEYS_OF_FORMAT_3 = "mvno_shares", "interference", "traffic", "energy", "day"
KEYS_OF_FORMAT_3 = (
    *_TOP_KEYS_OF_FORMAT_3,
    "macro_names",
    "small_names",
    "wired",
    "most_hops",
    "donors_ignore_wires",
    "relay_antenna_dbi",
)
_MOST_WAITING_BATCHES = 20_000_000  # in all buffers together


def class_shares(values: Sequence[float], shares: Sequence[float]) -> Floats:
    """Each class's probability. With no shares, or one class, all are equal."""
    weights = np.array(shares if shares and len(values) > 1 else [1.0] * len(values))
    if len(weights) != len(values) or not weights.sum() > 0:
        raise ValueError(f"{list(values)} has the shares {list(shares)}. Give one share each, not all 0.")
    return weights / weights.sum()


@lru_cache(maxsize=16)
def _seat_mvno(seats: int, shares: tuple[float, ...]) -> Ints:
    """Sainte-Laguë's rule: an MVNO's k-th turn comes at the time (k + ½) / share."""
    part = np.array(shares) / sum(shares)
    turns = np.where(part > 0, np.ceil(part * (seats + len(part))), 0).astype(np.int64)
    mvno = np.repeat(np.arange(len(part)), turns)
    turn = np.arange(len(mvno)) - np.repeat(turns.cumsum() - turns, turns)
    return mvno[np.argsort((turn + 0.5) / part[mvno], kind="stable")[:seats]]


def _stands_as_traced(inp: Inp, radio_map: RadioMap) -> bool:
    macro_m = inp.macro_sites_m or ([inp.macro_m] if inp.macro_m else [])
    if radio_map.transmitter_m is None or len(macro_m) != inp.macro_sites:
        return radio_map.transmitter_m is None
    site_m = (
        np.array([*np.repeat(macro_m, inp.sectors, axis=0), *(inp.small_cells_m or ())]) + radio_map.corner_m
    )
    apart_m = np.linalg.norm(site_m - radio_map.transmitter_m[inp.transmitters], axis=1)
    return bool(apart_m.max() <= 2 * MOST_APART_M)  # A scenario rounds the places once more.


class Track(Frozen):
    """A recorded path without gaps, for one user to follow."""

    time_s: Amounts = Field(min_length=2)
    """The time of each point, in seconds. There are at least two, and they rise."""
    x_m: tuple[Metres, ...] = Field(fail_fast=True)
    """Each point's distance east of the area's corner, in metres."""
    y_m: tuple[Metres, ...] = Field(fail_fast=True)
    """Each point's distance north of the area's corner, in metres."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not len(self.time_s) == len(self.x_m) == len(self.y_m) or (np.diff(self.time_s) <= 0).any():
            raise ValueError("give one x_m and one y_m for each time_s, with the times rising.")
        return self


class MobilitySettings(Frozen):
    """How users move: by your own `model` if there is one, else along `tracks`, else on a random walk."""

    later_keys: ClassVar[tuple[str, ...]] = ("start_in_central_cell", "least_distance_m")

    model: Any = None
    """Your own class, given in Python. See docs/scenarios.md#your-own-mobility-or-channel."""
    tracks: tuple[Track, ...] = Field(default=(), fail_fast=True)
    """Paths that users follow instead of the random walk. See docs/tracks.md."""
    tracks_in_order: bool = False
    """If true, seat i follows track i from its beginning. Otherwise each user follows a random track from a
    random moment.
    """
    speed_kmh: OneOrMore[Speed] = (3.0,)
    """The users' speed, in km/h: one number, or a list of classes from which each new user draws."""
    speed_shares: Amounts = ()
    """A weight for each class of speed. By default they are equally likely."""
    heading_memory_s: float = Field(default=30.0, gt=0)
    """The time over which a walking user forgets its direction, in seconds."""
    start_m: Points = ()
    """The places at which the users of the first seats start. The others start anywhere."""
    start_in_central_cell: bool = False
    """Whether walking users start within the hexagon of the first InP's first site. It needs
    `site_spacing_m`.
    """
    least_distance_m: Amount = 0.0
    """Walking users outside hotspots start at least this many metres from every macro. For a user indoors,
    its depth in the building is added.
    """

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
    """Hotspots are discs in which walking users crowd. Users on tracks ignore them."""

    later_keys: ClassVar[tuple[str, ...]] = ("at_small_cells",)

    count: int = Field(default=0, ge=0, le=MAX_USERS)
    """The number of discs that wander through the area."""
    share: Share = 0.7
    """The fraction of the users who walk inside a disc."""
    radius_m: Length = 150.0
    """The radius of a disc, in metres."""
    speed_kmh: Speed = 5.0
    """The speed of a wandering disc, in km/h."""
    at_small_cells: bool = False
    """Whether a further disc stands at each small cell."""


class Indoor(Frozen):
    """Indoor users stand still, and their signals pass through a building's wall. See docs/channels.md."""

    share: Share = 0.0
    """The fraction of the users who are indoors."""
    high_loss_share: Share = 0.5
    """The fraction of those users whose building has high-loss walls."""


class ChannelSettings(Frozen):
    """How the path gains are computed. The formulas are in docs/channels.md."""

    later_keys: ClassVar[tuple[str, ...]] = ("macro_setting", "map", "relay_antenna_dbi")

    model: Any = "tr36814"
    """`"tr36814"` or `"tr38901"`, after the 3GPP reports with those numbers, or your own class.
    `channel="tr38901"` is short for setting this key.
    """
    carrier_ghz: float = Field(default=3.5, ge=0.5, le=100)
    """The carrier frequency, in GHz. It affects `tr38901`, and the entry loss of indoor users."""
    wall_loss_db: Decibels = 20.0
    """A loss on all links to users, in dB, as a positive number. It comes on top of any building's entry
    loss, so set it to 0 if there are indoor users.
    """
    shadowing_scale: float = Field(default=1.0, ge=0, le=10)
    """A factor on the standard deviation of all shadowing, and of the entry loss. 0 switches both off."""
    macro_antenna_dbi: Decibels = 14.0
    """The antenna gain of a macro that is no sector, in dBi."""
    small_antenna_dbi: Decibels = 5.0
    """The antenna gain of a small cell, in dBi."""
    macro_setting: Literal["uma", "umi"] = "uma"
    """The macros' path loss in `tr38901`: `"uma"` for urban macro, or `"umi"` for urban micro."""
    map: MapFile | None = None
    """A ray tracer's radio map, which gives the users' gains instead of the model."""
    relay_antenna_dbi: Decibels = 14.0
    """The antenna gain at each end of a link on which one small cell feeds another, in dBi."""

    @field_validator("map")
    @classmethod
    def _opened(cls, named: MapFile | None) -> MapFile | None:
        """A scenario file's map is open by now. Any other is looked for in the current folder."""
        return named and named.opened_in(Path())

    @field_validator("model")
    @classmethod
    def _known(cls, model: Any) -> Any:
        if not callable(model) and model not in list(CHANNEL_MODELS):
            raise ValueError(f"{model!r} is no channel model. {suggest(model, CHANNEL_MODELS)}")
        return model

    @model_validator(mode="after")
    def _has_that_setting(self) -> Self:
        if self.model == "tr36814" and self.macro_setting != "uma":
            raise ValueError("macro_setting is 'umi', which tr36814 lacks. Set model to 'tr38901'.")
        if self.map and callable(self.model):
            raise ValueError("your model and the map both give the users' gains. Set map to None.")
        return self


class Arrivals(Frozen):
    """Users who come and go. There are then more seats than users, so that their number can vary."""

    enabled: bool = False
    """Whether users come and go during an episode."""
    mean_stay_s: float = Field(default=60.0, gt=0, le=1e9)
    """How long a user stays on average, in seconds."""
    seats_per_user: float = Field(default=1.2, gt=1, le=100)
    """The number of seats is `users` times this, rounded up. Every per-user array has that length."""


class Reports(Frozen):
    """How late and how noisy the channel reports are, which are the path gains as a policy sees them."""

    delay_slots: int = Field(default=0, ge=0, le=100)
    """The age of the reported gains, in slots."""
    error_db: Decibels = 0.0
    """The standard deviation of their error, in dB."""

    @property
    def exact(self) -> bool:
        return self.delay_slots == 0 and self.error_db == 0


class Handover(Frozen):
    """The time that a user loses when it changes cells. It must be less than `slot_s`."""

    within_inp_s: Amount = 0.0
    """The time lost by a change between two cells of one InP, in seconds."""
    between_inps_s: Amount = 0.0
    """The time lost by a change from one InP to another, in seconds."""


class Scenario(Rules):
    """Every constant of a network. Make one with `load_scenario`, or read `env.unwrapped.scenario`.

    Each of the keys in docs/reference/scenario-keys.md is an attribute, as in `scenario.reports.error_db` or
    `scenario.inps[0].price`. A scenario is read-only: for a changed one, call `load_scenario(scenario,
    users=80)`.
    """

    later_keys: ClassVar[tuple[str, ...]] = ("indoor", *_TOP_KEYS_OF_FORMAT_3)

    format: Literal[1, 2, 3]
    """The version of the file's format: 1, 2 or 3."""
    name: str = Field(max_length=200)
    """The name that tables and reports show."""
    area_m: tuple[Length, Length]
    """The width and height of the area, in metres."""
    inps: tuple[Inp, ...] = Field(min_length=1, max_length=MAX_CELLS)
    """The infrastructure providers: their number, or a list with a table of keys for each."""
    users: int = Field(ge=1, le=MAX_USERS)
    """The number of users. If they come and go, it is their mean number."""
    mvnos: int = Field(ge=1, le=MAX_USERS)
    """The number of mobile virtual network operators (MVNOs). Seat i belongs to MVNO i mod `mvnos`, unless
    `mvno_shares` is given.
    """
    payment: OneOrMore[Payment]
    """What a user pays, δ, which is its weight in the utility: one number, or a list of classes from which
    each new user draws.
    """
    payment_shares: Amounts = ()
    """A weight for each class of payment. By default they are equally likely."""
    required_rate_bps: OneOrMore[Amount] = (1e5,)
    """The rate that a user should get, in bit/s: one number, or one for each MVNO. A shortfall is reported,
    and is no part of the reward.
    """
    slot_s: float = Field(default=0.2, ge=1e-6, le=1e5)
    """The length of a slot, which is one step of the environment, in seconds."""
    episode_slots: int = Field(default=100, ge=1, le=10**9)
    """The number of steps after which an episode is truncated."""
    alpha_period_slots: int = Field(default=10, ge=1, le=10**9)
    """The split α of each band between macros and small cells may change once in this many slots."""
    reward_unit: float | None = Field(default=None, gt=0)
    """The reward is the utility G'_VRM divided by this. By default it is the mean payment times `users`."""
    mobility: MobilitySettings = Field(default_factory=MobilitySettings)
    """How users move."""
    hotspots: Hotspots = Field(default_factory=Hotspots)
    """Where users crowd."""
    channel: ChannelSettings = Field(default_factory=ChannelSettings)
    """How the path gains are computed."""
    arrivals: Arrivals = Field(default_factory=Arrivals)
    """Whether users come and go."""
    reports: Reports = Field(default_factory=Reports)
    """How late and how noisy the gains that a policy sees are."""
    handover: Handover = Field(default_factory=Handover)
    """The time that a change of cell costs."""
    indoor: Indoor = Field(default_factory=Indoor)
    """How many users are in buildings."""
    mvno_shares: Amounts = ()
    """Each MVNO's share of the seats, for slices of unequal size. By default the shares are equal."""
    interference: Literal["full", "load"] = "full"
    """With `"full"`, every cell interferes all the time. With `"load"`, a cell interferes only while it
    sends. See docs/traffic.md.
    """
    traffic: tuple[TrafficSettings, ...] = Field(default=(), max_length=MAX_USERS)
    """The data that users ask for: one table for all MVNOs, or one for each. By default users always have
    data.
    """
    energy: EnergySettings | None = None
    """The power that cells draw, its price, sleep and power control. By default there is no power model."""
    day: Day | None = None
    """How the traffic varies over a day. By default it is the same at all times."""

    @model_validator(mode="after")
    def _in_oldest_format(self) -> Self:
        """Whatever format it was read from, it is stored in the first one that can state it."""
        parts: list[Frozen] = [self, self.mobility, self.hotspots, self.channel, *self.inps]
        powers = [power for inp in self.inps for power in (inp.macro_power_dbm, inp.small_power_dbm)]
        used = {key for part in parts for key in part.used_later_keys()}
        vars(self)["format"] = 2 if used or tuple in map(type, powers) else 1
        if used.intersection(KEYS_OF_FORMAT_3) or self.has_trees:
            vars(self)["format"] = 3
        return self

    @model_validator(mode="after")
    def _fits_its_mvnos(self) -> Self:
        if self.mvno_shares and (len(self.mvno_shares) != self.mvnos or not sum(self.mvno_shares) > 0):
            raise ValueError(f"mvno_shares needs one share for each of the {self.mvnos} MVNOs, not all 0.")
        if len(self.traffic) not in (0, 1, self.mvnos):
            raise ValueError(
                f"traffic has {len(self.traffic)} tables, but mvnos is {self.mvnos}. "
                "Give one table for all MVNOs, or one for each."
            )
        for index, table in enumerate(self.traffic):
            if table.deadline_s and table.deadline_s < self.slot_s * (1 - 1e-9):
                raise ValueError(
                    f"traffic[{index}].deadline_s is {table.deadline_s:g}, which is less than one slot. "
                    f"Give at least slot_s = {self.slot_s:g}, or shorten the slots."
                )
            slots = table.deadline_slots(self.slot_s)
            if slots <= self.episode_slots and slots * self.seats > _MOST_WAITING_BATCHES:
                raise ValueError(
                    f"traffic[{index}].deadline_s is {slots:,} slots, too many to keep for "
                    f"{self.seats:,} users. Shorten it, or leave it out for no deadline."
                )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_size(self.seats, sum(inp.macros + inp.small_cells for inp in self.inps))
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
        if self.mobility.start_in_central_cell and self.inps[0].site_spacing_m is None:
            raise ValueError("mobility.start_in_central_cell needs that cell's size. Set site_spacing_m.")
        if self.arrivals.enabled:
            least_stay_s = self.slot_s * max(1.0, self.warm_up_slots * self.users / (self.seats - self.users))
            if self.arrivals.mean_stay_s < least_stay_s * (1 - 1e-9):
                raise ValueError(f"seats cannot refill so fast. Raise mean_stay_s to {least_stay_s:g}.")
        return self

    @model_validator(mode="after")
    def _fits_its_map(self) -> Self:
        if not self.channel.map:
            return self
        file, radio_map = self.channel.map.file, self.channel.map.radio_map
        if not np.allclose(self.area_m, radio_map.area_m, rtol=0, atol=0.01):
            raise ValueError(f"area_m must be the rectangle of {file}. Set it to {list(radio_map.area_m)}.")
        for index, inp in enumerate(self.inps):
            counts = len(inp.transmitters), len(inp.small_transmitters), len(inp.small_cells_m or ())
            if counts != (inp.macros + inp.small_cells, inp.small_cells, inp.small_cells):
                raise ValueError(
                    f"inps[{index}] has other cells than those traced in {file}. Give each its place, "
                    "and its entry in macro_transmitters or small_transmitters, or run fdsc scenario again."
                )
            if max(inp.transmitters) >= radio_map.transmitters:
                raise ValueError(
                    f"inps[{index}] names the transmitter {max(inp.transmitters)}, which {file} lacks. "
                    f"Give 0 to {radio_map.transmitters - 1}."
                )
            if not _stands_as_traced(inp, radio_map):
                raise ValueError(
                    f"inps[{index}] has sites that are not at their tx_position in {file}, whose gains "
                    "would not follow them. Put them back, or trace the map again."
                )
        return self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy. Unlike pydantic's, a changed one is checked, and gets a market of its own."""
        copy = super().model_copy(deep=deep)
        return self.checked(dict(copy) | plain(update), "The scenario") if update else copy

    @property
    def market(self) -> Market:
        """The InPs' cells and prices. `market.cells` is a read-only table with a row for each cell.

        Donors that the scenario leaves open are chosen in each episode, so read those from the observation.
        """
        return self._market  # Pydantic lets anyone assign to a cached property, even of a frozen model.

    @cached_property
    def _market(self) -> Market:
        return Market(self, self.inps, [inp.small_cells for inp in self.inps])

    @property
    def has_trees(self) -> bool:
        """Whether some InP lists its wired cells, or lets a small cell feed another."""
        return any(inp.has_tree or inp.most_hops > 1 for inp in self.inps)

    @property
    def has_open_donors(self) -> bool:
        """Whether some donors are left to each episode. Until then, `market` names an InP's first macro."""
        return self.market.has_open_donors or any(inp.may_have_relays and not inp.donor for inp in self.inps)

    @property
    def seats(self) -> int:
        """The most users that can be present at once, which is the length of every per-user array."""
        wanted = math.ceil(round(self.users * self.arrivals.seats_per_user, 6))
        return max(wanted, self.users + 1) if self.arrivals.enabled else self.users

    @property
    def seat_mvno(self) -> Ints:
        """Each seat's MVNO. They take turns, as often as `mvno_shares` says."""
        return _seat_mvno(self.seats, self.mvno_shares or (1.0,) * self.mvnos).copy()

    @property
    def mvno_traffic(self) -> tuple[TrafficSettings, ...]:
        """Each MVNO's traffic."""
        tables = self.traffic or (TrafficSettings(),)
        return tables * (self.mvnos // len(tables))

    @property
    def has_buffers(self) -> bool:
        """Whether some users have finite traffic, and so are not always waiting for data."""
        return any(table.is_finite for table in self.traffic)

    @property
    def can_sleep(self) -> bool:
        return bool(self.energy and self.energy.sleep)

    @property
    def wake_slots(self) -> int:
        """A cell that is told to wake in slot t is awake from slot t plus this many."""
        return math.ceil(round(self.energy.wake_s / self.slot_s, 9)) if self.energy else 0

    @property
    def has_power_control(self) -> bool:
        return bool(self.energy and self.energy.power_control)

    @property
    def has_switches(self) -> bool:
        """Whether a policy can change the cells themselves."""
        return self.can_sleep or self.has_power_control

    @property
    def rates_follow_decisions(self) -> bool:
        """Whether the links' rates depend on what was decided, so that they cannot be computed ahead."""
        return self.interference == "load" or self.has_switches

    @property
    def is_live(self) -> bool:
        """Whether a slot's bound ranks no policy: decisions change the problem, or energy is paid for."""
        return self.has_buffers or self.rates_follow_decisions or bool(self.energy and self.energy.price)

    @property
    def cell_names(self) -> list[str]:
        """Each cell's name, or its number if it has none."""
        given = [name for inp in self.inps for name in inp.cell_names]
        return [name or str(number) for number, name in enumerate(given)]

    @property
    def mean_payment(self) -> float:
        return float(class_shares(self.payment, self.payment_shares) @ self.payment)

    @property
    def utility_per_reward(self) -> float:
        """What the utility is divided by to give the reward: `reward_unit`, or the mean payment times
        `users`.
        """
        return self.reward_unit or self.mean_payment * self.users

    @property
    def warm_up_slots(self) -> int:
        """How long a user exists before it is present, so that it has a speed and old gains to report."""
        return max(self.reports.delay_slots, 1)
