"""What the agent reads in a live network: a few numbers about each user, cell and InP, and about the whole.

All are ratios or logarithms, from `links` observations and the scenario's constants alone. Saved weights
depend on them and on their order: other features need a new network kind in `saved.py`.

    load        the part of a cell's time that was in use in the last slot
    price       ln(1 + what all of its time then cost at the margin, over ten mean payments)
    usual_…     the mean of either over the recent slots
    crowding    the usual price of a user's cell, as a mean over all users
    waiting     the part of its deadline that a user's oldest bit has used, as a mean over all users
    speed       ln of the rate of a user's fastest link, less the mean over all users
    need        ln of the part of its cell's time that a user's mean traffic takes
    expense     ln of what that costs, in nats
    lag         ln of the rate of its fastest link over that of its present one
    pace        ln(1 + the metres that it moves in a slot)
    doubt       ln(1 + the variance by which its gains drift from their report until the next slot)
    urgency     1 / √(its deadline in slots)

Where a quantity can be 0, a small number is added inside its logarithm.
"""

import math
from typing import Any

import numpy as np

from fdsc_baselines.outlook import Outlook, file_bits_of, usual
from fdsc_baselines.policy import Links, Memory
from fdsc_baselines.sleep.forecast import peak_load
from fdsc_baselines.sleep.greedy import Prospects
from fdsc_gym.common.arrays import Floats
from fdsc_gym.envs.observations.links import reported_market
from fdsc_gym.network import Scenario
from fdsc_gym.network.handover import dearest_handover_nats
from fdsc_gym.play.world import seat_terms
from fdsc_gym.slot.rates import user_rates_bps
from fdsc_gym.slot.utility import MIN_RATE_BPS, UNSERVED, band_fractions

Features = dict[str, Any]  # each a number, or an array with one for every row
_TREND_SLOTS = 5  # how far beyond the waking time the day's trend is read
_LEAST_BAND = 0.01
_LEAST_SAVING_NATS = 1e-3


class Constants:
    """What the features need of a scenario."""

    def __init__(self, scenario: Scenario, outlook: Outlook) -> None:
        self.scenario, self.outlook, cells = scenario, outlook, scenario.market.cells
        self.mean_payment = self.outlook.mean_payment
        self.band_price_nats = (cells["access_price"] + self.outlook.sending_price) / self.mean_payment
        terms = seat_terms(scenario, scenario.seat_mvno)
        file_bits = file_bits_of(scenario)
        self.has_buffer = has_buffer = terms["has_buffer"].copy()
        self.offered_bps = has_buffer * terms["offered_bits"] / scenario.slot_s
        self.of_seats = {
            "is_full": ~has_buffer,
            "file_size": np.log1p(file_bits[terms["mvno"]] / terms["offered_bits"]),
            "urgency": has_buffer * terms["deadline_slots"] ** -0.5,
            "fine": has_buffer * np.isfinite(terms["deadline_slots"]) * np.log1p(terms["late_nats"]),
        }
        self.of_network = {
            "handover": math.sqrt(dearest_handover_nats(scenario)),
            "follows_load": scenario.interference == "load",
            "macro_price": math.log1p(self.band_price_nats[cells["is_macro"]].mean()),
            "mean_urgency": self.of_seats["urgency"].mean(),
        }


class View:
    """One slot, from an observation with the filtered gains. Make one in each slot, for the running means."""

    def __init__(self, constants: Constants, filtered: Links, memory: Memory) -> None:
        self._constants, self._observation, self._filter = constants, filtered, memory["filter"]
        scenario, self._present = constants.scenario, filtered["present"] > 0
        market = reported_market(
            scenario, {**filtered, "activity": memory.get("activity", filtered["activity"])}
        )
        self._cells, count = market.cells, len(market.cells)
        rate_bps = user_rates_bps(market.cells, filtered["gain_db"], market.allowed(scenario.seat_mvno))
        last_cell, seat = filtered["last_cell"].astype(np.int64), np.arange(len(rate_bps))
        # A user whose cell is gone is judged by its fastest link.
        has_cell = (last_cell != UNSERVED) & (rate_bps[seat, last_cell] > 0.0)
        self._cell = cell = np.where(has_cell, last_cell, rate_bps.argmax(axis=1))
        self._rate_bps, self._fastest_bps = (
            rate_bps[seat, cell] + MIN_RATE_BPS,
            rate_bps.max(axis=1) + MIN_RATE_BPS,
        )
        self._band = np.maximum(band_fractions(market.cells, filtered["alpha"]), _LEAST_BAND)
        share = np.minimum(has_cell * filtered["last_rate_bps"] / (self._rate_bps * self._band[cell]), 1.0)
        load = np.minimum(np.bincount(cell, share, count), 1.0)  # the part of its time that was in use
        self._usual_load = usual(filtered, memory, "usual_load", load)
        price = np.log1p(filtered["band_price"] * self._band / (10.0 * constants.mean_payment))
        self._price, self._usual_price = price, usual(filtered, memory, "usual_price", price)
        self._backlog, self._age = constants.outlook.backlogs(filtered)
        self._network = {
            "crowding": self._mean_of_users(self._usual_price[cell]),
            "waiting": self._mean_of_users(np.minimum(self._age, 1.0) - constants.of_seats["urgency"] ** 2),
            "mean_pace": self._mean_of_users(self._pace()),
            **constants.of_network,
        }

    def of_users(self) -> Features:
        constants, cell, crowding = self._constants, self._cell, self._network["crowding"]
        backlog, age = np.log1p(self._backlog), np.minimum(self._age, 1.0)
        excess_backlog = backlog - self._mean_of_users(backlog)
        need = constants.offered_bps / self._rate_bps  # of the whole band
        speed = np.log(self._fastest_bps)
        speed = (speed - self._mean_of_users(speed)).clip(-2.0, 2.0)
        return {
            "backlog": backlog,
            "is_idle": constants.has_buffer & (self._backlog == 0.0),
            "age": age,
            "speed": speed,
            "need": np.log(0.02 + np.minimum(need / self._band[cell], 3.0)),
            "expense": np.log(0.1 + np.minimum(need * constants.band_price_nats[cell], 20.0)),
            "lag": np.minimum(np.log(self._fastest_bps / self._rate_bps), 2.0),
            "on_macro": self._cells["is_macro"][cell],
            "price": self._price[cell],
            "usual_price": self._usual_price[cell],
            "pace": self._pace(),
            "payment": np.log(
                np.where(self._present, self._observation["payment"] / constants.mean_payment, 1.0)
            ),
            "backlog_when_crowded": excess_backlog * crowding,
            "age_when_crowded": age * crowding,
            "speed_when_crowded": speed * crowding,
            "backlog_when_waiting": excess_backlog * self._network["waiting"],
            "speed_when_waiting": speed * self._network["waiting"],
            "doubt": np.log1p(self._filter.drift_db2[:, 0] * (constants.scenario.reports.delay_slots + 1)),
            **constants.of_seats,
            **{key: value for key, value in self._network.items() if key != "mean_pace"},
        }

    def of_cells(self) -> Features:
        return {
            "is_macro": self._cells["is_macro"],
            "hops": self._cells["hops"],
            "usual_load": self._usual_load,
            "usual_price": self._usual_price,
            "band": self._band,
            **self._network,
        }

    def of_inps(self) -> Features:
        alpha, tier = self._observation["alpha"], 2 * self._cells["inp"] + self._cells["is_macro"]
        weight = self._usual_load
        total = np.bincount(tier, weight, 2 * len(alpha)) + 0.1
        load, price = (
            np.bincount(tier, weight * own, 2 * len(alpha)) / total
            for own in (self._usual_load, self._usual_price)
        )
        return {
            "alpha": alpha,
            "small_load": load[::2],
            "macro_load": load[1::2],
            "small_usual_price": price[::2],
            "macro_usual_price": price[1::2],
            **self._network,
        }

    def of_network(self) -> Features:
        scenario, observation = self._constants.scenario, self._observation
        load = 0.1 + (observation["day_load"][0] if scenario.day else 1.0)
        return {
            "waking": math.log1p(scenario.wake_slots),
            "day_load": math.log(load),
            "rising": math.log(
                (0.1 + peak_load(scenario, observation, scenario.wake_slots + _TREND_SLOTS)) / load
            ),
            "mean_file_size": self._constants.of_seats["file_size"].mean(),
            "mean_load": self._mean_of_users(self._usual_load[self._cell]),
            **self._network,
        }

    def of_switches(self, prospects: Prospects) -> Features:
        unit = switching_unit(prospects)
        waiting = np.bincount(self._cell, np.log1p(self._backlog), len(unit))
        return {
            "is_awake": prospects.is_wanted_awake,
            "is_waking": self._observation["slots_until_awake"] > 0,
            "is_macro": self._cells["is_macro"],
            "feeds": self._cells["feeds"],
            "gain": np.tanh(prospects.gain / unit),
            "recent_gain": np.tanh(prospects.recent_gain / unit),
            "saving": np.log(unit),
            "usual_load": self._usual_load,
            "own_waiting": np.log1p(waiting),
            "is_first": self._observation["step"][0] == 0,
            **self.of_network(),
        }

    def _pace(self) -> Floats:
        return np.log1p(self._observation["speed_mps"] * self._constants.scenario.slot_s)

    def _mean_of_users(self, values: Floats) -> float:
        return float(values @ self._present) / max(int(np.count_nonzero(self._present)), 1)


def switching_unit(prospects: Prospects) -> Floats:
    """[cell]: the size of a margin that matters. It lies between the cell's own saving and the mean one."""
    saved = np.maximum(prospects.saved, _LEAST_SAVING_NATS)
    return np.sqrt(saved * saved.mean())
