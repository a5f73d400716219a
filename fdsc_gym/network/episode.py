"""One episode of the network. It depends on the seed alone, so it is computed many slots at a time."""

import pkgutil
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Table
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.jit import kernel
from fdsc_gym.network.arrivals import Population
from fdsc_gym.network.channels.channel import step_to
from fdsc_gym.network.channels.relay_link import relay_gains_db
from fdsc_gym.network.channels.traced import Traced
from fdsc_gym.network.day import HOURS_PER_DAY, TIME_OF_DAY
from fdsc_gym.network.donors import connect_donors
from fdsc_gym.network.gaussian import fill_gaussian
from fdsc_gym.network.indoors import Buildings
from fdsc_gym.network.mobility import RandomWalk, make_mobility
from fdsc_gym.network.offered_bits import OfferedBits
from fdsc_gym.network.scenario import CHANNEL_MODELS, Scenario
from fdsc_gym.network.sites import antennas_of, place_sites
from fdsc_gym.slot.rates import MAX_GAIN_DB, MIN_GAIN_DB, backhaul_rates_bps, fill_user_rates
from fdsc_gym.slot.slot import Slot

_CHANNELS = {name: pkgutil.resolve_name(place) for name, place in CHANNEL_MODELS.items()}


class Frames(NamedTuple):
    """Consecutive slots. Arrays are [slot], [slot, seat], [slot, seat, 2] or [slot, seat, cell].

    A vacant seat pays nothing. Its rates are 0, as are those of a forbidden link.
    """

    present: Bools
    payment: Floats
    position_m: Floats
    speed_mps: Floats
    arrived_bits: Floats
    time_of_day: Table
    gain_db: Floats
    rate_bps: Floats
    reported_gain_db: Floats
    reported_rate_bps: Floats


def new_frames(scenario: Scenario, slots: tuple[int, ...], all_true_rates: bool = True) -> Frames:
    """Empty frames whose leading axes are `slots`.

    A reported array is the true one where both are equal. Else `rate_bps` can be left empty, to skip it.
    Where rates follow the decisions, `rate_bps` is that of cells which always send at full power, and an
    episode leaves out the reported rates.
    """
    shape, cells = (*slots, scenario.seats), len(scenario.market.cells)
    gain_db, rate_bps = reports = np.zeros((*shape, cells)), np.zeros((*shape, cells))
    if not scenario.reports.exact:
        gain_db = np.zeros((*shape, cells))
    if not scenario.reports.exact or scenario.rates_follow_decisions:
        rate_bps = np.zeros((*shape, cells if all_true_rates else 0))
    users = np.zeros(shape, bool), np.zeros(shape), np.zeros((*shape, 2)), np.zeros(shape)
    time_of_day = np.ones(slots, TIME_OF_DAY)
    return Frames(*users, np.zeros(shape), time_of_day, gain_db, rate_bps, *reports)


class Users(NamedTuple):
    """Who is where in the next slots, [slot, seat]. An episode's first ones begin with its warm-up."""

    payment: Floats
    present: Bools
    fresh: Bools
    shelter: Table | None
    position_m: Floats


class Episode:
    """Sites, users and channels, drawn from `seed`, or the same `replay` slot over and over.

    Attributes:
        market: the scenario's with this episode's donors, or the replayed slot's.
        site_m: [cell, 2].
        azimuth_deg: [cell], where a sector points, counter-clockwise from the x axis. NaN for other cells.
    """

    def __init__(self, scenario: Scenario, seed: int, replay: Slot | None = None) -> None:
        # Each process has its own stream, so that switching one on leaves the others as they were.
        sites, users, moves, fades = (_stream(seed, number) for number in range(4))
        self._errors = None if scenario.reports.exact else _stream(seed, 4)
        self._buildings = Buildings(scenario, _stream(seed, 5)) if scenario.indoor.share else None
        self._offered = OfferedBits(scenario, partial(_stream, seed, 6)) if scenario.has_buffers else None
        self._scenario, self._replay = scenario, replay
        self._start_hour, self._slots_filled = _start_hour(scenario, seed), 0
        self.mvno = replay.mvno if replay else scenario.seat_mvno
        self.site_m = place_sites(scenario, sites)
        self.azimuth_deg = antennas_of(scenario)["azimuth_deg"].copy()
        self._allowed = (replay or scenario).market.allowed(self.mvno)
        self._population = Population(scenario, users)
        self._mobility = make_mobility(scenario, moves, self.site_m[~scenario.market.cells["is_macro"]])
        self._channel: Any = _Unchanging(replay) if replay else _make_channel(scenario, self.site_m, fades)
        cells = len(self.site_m)
        self.backhaul_gain_db, self.cross_gain_db = np.empty(cells), np.empty((cells, cells))
        _take_gains(self._channel.backhaul_gain_db, "backhaul_gain_db", self.backhaul_gain_db)
        _take_gains(self._channel.cross_gain_db, "cross_gain_db", self.cross_gain_db)
        between_db = self.backhaul_gain_db, self.cross_gain_db
        relay_gains = partial(self._relay_gains_db, seed)
        self.market = replay.market if replay else connect_donors(scenario, *between_db, relay_gains)
        self.backhaul_bps = backhaul_rates_bps(self.market.cells, *between_db)
        # The last slots, which late reports look back to.
        self._past_gain_db = np.empty((scenario.reports.delay_slots, scenario.seats, cells))
        self._last_m: Floats | None = None

    def advance(self, out: Frames) -> None:
        """Fill `out` with the next slots."""
        self.fill(out, self.next_users(len(out.payment)))

    def next_users(self, slots: int) -> Users:
        """The first half of `advance`."""
        warm_up = self._scenario.warm_up_slots if self._last_m is None else 0
        payment, present, fresh = self._population.advance(warm_up + slots)
        shelter = self._buildings.advance(fresh) if self._buildings else None
        return Users(payment, present, fresh, shelter, self._move(fresh, shelter))

    def fill(self, out: Frames, users: Users) -> None:
        """The second half: their channels."""
        scenario, cells = self._scenario, self.market.cells
        payment, present, fresh, shelter, position_m = users
        warm_up = len(payment) - len(out.payment)
        is_built_in = not self._replay and not callable(scenario.channel.model)
        gain_db = self._channel.user_gain_db(position_m, fresh, *([shelter] if is_built_in else []))
        gain_db = _checked(gain_db, (*fresh.shape, len(cells)), "The channel model's user_gain_db")
        if self._last_m is None:
            _take_gains(
                gain_db[warm_up - len(self._past_gain_db) : warm_up], "user_gain_db", self._past_gain_db
            )
            self._last_m = position_m[warm_up - 1].copy()

        out.payment[:] = self._replay.payment if self._replay else payment[warm_up:]
        out.present[:] = present[warm_up:]
        if scenario.day:
            elapsed_s = (self._slots_filled + np.arange(len(out.payment))) * scenario.slot_s
            out.time_of_day["hour"] = hour = scenario.day.hour_after(self._start_hour, elapsed_s)
            out.time_of_day["load"] = scenario.day.load_at(hour)
        self._slots_filled += len(out.payment)
        if self._offered:
            self._offered.fill(out.present, out.time_of_day["load"][:, None], out.arrived_bits)
        out.position_m[:] = position_m[warm_up:]
        _measure_speeds(self._last_m, out.position_m, scenario.slot_s, out.speed_mps)
        _take_gains(gain_db[warm_up:], "user_gain_db", out.gain_db)
        del gain_db  # In a large network, it is the largest array.
        if out.rate_bps.size:
            fill_user_rates(cells, out.gain_db, self._allowed, out.present, out.rate_bps)
        if self._errors:
            self._report(self._errors, out.gain_db, out.reported_gain_db)
        if self._errors and not scenario.rates_follow_decisions:
            fill_user_rates(cells, out.reported_gain_db, self._allowed, out.present, out.reported_rate_bps)

    def _relay_gains_db(self, seed: int, inp: int) -> Floats:
        """The aimed links between an InP's small cells. A user's own model need not have any."""
        scenario, small = self._scenario, self._scenario.market.small_spans[inp]
        if not callable(scenario.channel.model):
            rng = _stream(seed, 8, inp)
            gain_db = relay_gains_db(scenario.channel, scenario.inps[inp], self.site_m[small], rng)
            return gain_db.clip(MIN_GAIN_DB, MAX_GAIN_DB)
        gain_db = self.cross_gain_db.copy()
        _take_gains(getattr(self._channel, "relay_gain_db", gain_db), "relay_gain_db", gain_db)
        return gain_db[small, small]

    def _move(self, fresh: Bools, shelter: Table | None) -> Floats:
        """The next positions. Indoor users stand still, unless the user's own model moves them."""
        mobility, is_built_in = self._mobility, self._scenario.mobility.model is None
        if is_built_in and isinstance(mobility, RandomWalk):
            position_m = mobility.move(fresh, shelter)
        else:
            position_m = _checked(mobility.move(fresh), (*fresh.shape, 2), "The mobility model's move")
            if not np.isfinite(position_m).all():
                raise InputError("The mobility model's move gave NaN or infinity. Return finite numbers.")
        if is_built_in and self._buildings and shelter is not None:
            self._buildings.keep_still(shelter, fresh, position_m)
        return position_m

    def _report(self, errors: np.random.Generator, gain_db: Floats, reported_db: Floats) -> None:
        """The gains of `delay_slots` ago, each with its own error."""
        reports, past_db = self._scenario.reports, self._past_gain_db
        fill_gaussian(errors, reported_db)
        late = min(reports.delay_slots, len(gain_db))
        _add_to_errors(past_db[:late].ravel(), reports.error_db, reported_db[:late].ravel())
        _add_to_errors(gain_db[: len(gain_db) - late].ravel(), reports.error_db, reported_db[late:].ravel())
        past_db[: len(past_db) - late] = past_db[late:]
        past_db[len(past_db) - late :] = gain_db[len(gain_db) - late :]


def _stream(seed: int, *numbers: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([seed, *numbers]))


def _start_hour(scenario: Scenario, seed: int) -> float:
    if not scenario.day:
        return 0.0
    stated = scenario.day.start_hour
    return _stream(seed, 7).uniform(0.0, HOURS_PER_DAY) if stated is None else stated


def _make_channel(scenario: Scenario, site_m: Floats, rng: np.random.Generator) -> Any:
    model = scenario.channel.model
    try:
        channel: Any = (model if callable(model) else _CHANNELS[model])(scenario, site_m.copy(), rng)
    except (IndexError, ValueError) as error:
        if callable(model) and any(inp.macros > 1 for inp in scenario.inps):
            error.add_note("Does your channel model expect one macro? An InP has macros + small_cells cells.")
        raise
    if scenario.channel.map:
        return Traced(scenario, scenario.channel.map.radio_map, channel.sites, channel)
    return channel


class _Unchanging:
    """The `Channel` of a replayed slot."""

    def __init__(self, slot: Slot) -> None:
        self._user_gain_db = slot.user_gain_db
        self.backhaul_gain_db, self.cross_gain_db = slot.backhaul_gain_db, slot.cross_gain_db

    def user_gain_db(self, position_m: Floats, fresh: Bools) -> Floats:
        return np.tile(self._user_gain_db, (len(fresh), 1, 1))


def _checked(values: Any, shape: tuple[int, ...], what: str) -> Floats:
    array = np.ascontiguousarray(values, dtype=np.float64)
    if array.shape != shape:
        raise InputError(f"{what} gave shape {array.shape}. Return an array of shape {shape}.")
    return array


def _take_gains(values: Any, name: str, out: Floats) -> None:
    """Copy a channel model's gains. Those past the limits, such as −∞ for no signal, are clipped."""
    what = f"The channel model's {name}"
    if _copy_clipped(_checked(values, out.shape, what).ravel(), out.ravel()):
        raise InputError(f"{what} gave NaN. Return gains in dB.")


@kernel
def _copy_clipped(gain_db: Floats, out: Floats) -> int:
    """Returns the number of NaNs."""
    nans = 0
    for index in range(len(out)):
        nans += gain_db[index] != gain_db[index]
        out[index] = min(max(gain_db[index], MIN_GAIN_DB), MAX_GAIN_DB)
    return nans


@kernel
def _add_to_errors(gain_db: Floats, error_db: float, noise: Floats) -> None:
    for index in range(len(noise)):
        noise[index] = min(max(gain_db[index] + error_db * noise[index], MIN_GAIN_DB), MAX_GAIN_DB)


@kernel
def _measure_speeds(last_m: Floats, position_m: Floats, slot_s: float, speed_mps: Floats) -> None:
    for slot in range(len(position_m)):
        for seat in range(len(last_m)):
            moved_m = step_to(last_m, seat, position_m[slot, seat, 0], position_m[slot, seat, 1], False)
            speed_mps[slot, seat] = moved_m / slot_s
