"""One episode of the network. It depends on the seed alone, so it is computed many slots at a time."""

from typing import Any, NamedTuple

import numpy as np

from fdsc_gym._arrays import Bools, Floats
from fdsc_gym._errors import InputError
from fdsc_gym.network.arrivals import Population
from fdsc_gym.network.channel import Channel
from fdsc_gym.network.mobility import make_mobility
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.sites import place_sites
from fdsc_gym.network.tr36814 import Tr36814
from fdsc_gym.network.tr38901 import Tr38901
from fdsc_gym.slot.rates import MAX_GAIN_DB, MIN_GAIN_DB, backhaul_rates_bps, user_rates_bps
from fdsc_gym.slot.slot import Slot

_CHANNELS: dict[str, Any] = {"tr36814": Tr36814, "tr38901": Tr38901}


class Frames(NamedTuple):
    """Consecutive slots. Arrays are [slot, seat], [slot, seat, 2] or [slot, seat, cell].

    A vacant seat has a payment of 0. Its rates are 0, as are those of a forbidden link.
    """

    payment: Floats
    position_m: Floats
    speed_mps: Floats
    gain_db: Floats
    rate_bps: Floats
    reported_gain_db: Floats
    reported_rate_bps: Floats


class Episode:
    """Sites, users and channels, drawn from `seed`, or the same `replay` slot over and over."""

    def __init__(self, scenario: Scenario, seed: int, replay: Slot | None = None) -> None:
        # Each process has its own stream, so that switching one on leaves the others as they were.
        sites, users, moves, fades, self._errors = (
            np.random.Generator(np.random.SFC64([seed, stream])) for stream in range(5)
        )
        self._scenario, self._replay = scenario, replay
        self.mvno = replay.mvno if replay else scenario.seat_mvno
        self.site_m = place_sites(scenario, sites)
        self._allowed = scenario.market.allowed(self.mvno)
        self._population, self._mobility = Population(scenario, users), make_mobility(scenario, moves)
        model = scenario.channel.model
        self._channel: Channel = (
            _Unchanging(replay)
            if replay
            else (model if callable(model) else _CHANNELS[model])(scenario, self.site_m.copy(), fades)
        )
        cells = scenario.market.cells
        self.backhaul_gain_db = _gains(self._channel.backhaul_gain_db, cells.shape, "backhaul_gain_db")
        self.cross_gain_db = _gains(self._channel.cross_gain_db, cells.shape * 2, "cross_gain_db")
        self.backhaul_bps = backhaul_rates_bps(cells, self.backhaul_gain_db, self.cross_gain_db)
        self._past: tuple[Floats, Floats] | None = None

    def advance(self, slots: int) -> Frames:
        """The next `slots` slots."""
        scenario, cells, past = self._scenario, self._scenario.market.cells, self._scenario.warm_up_slots
        payment, fresh = self._population.advance(slots + (0 if self._past else past))
        position_m = _finite(self._mobility.move(fresh), (*fresh.shape, 2), "The mobility model's move")
        gain_db = self._channel.user_gain_db(position_m, fresh)
        gain_db = _gains(gain_db, (*fresh.shape, len(cells)), "user_gain_db")
        if self._past:
            position_m = np.concatenate([self._past[0], position_m])
            gain_db = np.concatenate([self._past[1], gain_db])
        self._past = position_m[-past:].copy(), gain_db[-past:].copy()

        payment = np.tile(self._replay.payment, (slots, 1)) if self._replay else payment[-slots:]
        usable = self._allowed & (payment > 0)[..., None]
        moved_m = position_m[past:] - position_m[past - 1 : -1]
        speed_mps = np.sqrt(moved_m[..., 0] ** 2 + moved_m[..., 1] ** 2) / scenario.slot_s
        truth = reports = gain_db[past:], user_rates_bps(cells, gain_db[past:], usable)
        if not scenario.reports.exact:
            reported_db = self._errors.standard_normal(usable.shape)
            reported_db *= scenario.reports.error_db
            reported_db += gain_db[past - scenario.reports.delay_slots :][:slots]
            np.clip(reported_db, MIN_GAIN_DB, MAX_GAIN_DB, out=reported_db)
            reports = reported_db, user_rates_bps(cells, reported_db, usable)
        return Frames(payment, position_m[past:], speed_mps, *truth, *reports)


class _Unchanging:
    """The `Channel` of a replayed slot."""

    def __init__(self, slot: Slot) -> None:
        self._user_gain_db = slot.user_gain_db
        self.backhaul_gain_db, self.cross_gain_db = slot.backhaul_gain_db, slot.cross_gain_db

    def user_gain_db(self, position_m: Floats, fresh: Bools) -> Floats:
        return np.tile(self._user_gain_db, (len(fresh), 1, 1))


def _finite(values: Any, shape: tuple[int, ...], what: str) -> Floats:
    array = np.ascontiguousarray(values, dtype=np.float64)
    if array.shape != shape:
        raise InputError(f"{what} gave shape {array.shape}. Return an array of shape {shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{what} gave NaN or infinity. Return finite numbers.")
    return array


def _gains(values: Any, shape: tuple[int, ...], name: str) -> Floats:
    return _finite(values, shape, f"The channel model's {name}").clip(MIN_GAIN_DB, MAX_GAIN_DB)
