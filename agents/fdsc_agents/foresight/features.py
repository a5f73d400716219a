"""What the network reads: a short list of cells for each user, and a few numbers about each link.

They come from `links` observations and the scenario's constants alone. Saved weights depend on them:
other features need a new network kind in `saved.py`.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from fdsc_agents.layers import Singles, limit_features
from fdsc_baselines.filters.rate_aided import Estimate, RateAidedFilter
from fdsc_baselines.outlook import Outlook, TrafficTerms
from fdsc_baselines.policy import Links, Memory
from fdsc_gym.common.arrays import Floats, Ints, Table, table_type
from fdsc_gym.common.jit import formula, kernel
from fdsc_gym.envs.observations.links import reported_demands, reported_market
from fdsc_gym.envs.observations.scales import scaled_band, scaled_crowd, scaled_efficiency
from fdsc_gym.network import Scenario
from fdsc_gym.network.handover import dearest_handover_nats, handover_loss
from fdsc_gym.slot import Problem
from fdsc_gym.slot.prices import demand, link_price, net_value, rate_slope
from fdsc_gym.slot.rates import backhaul_rates_bps, user_rates_bps
from fdsc_gym.slot.utility import UNSERVED, band_fraction

CHOICES = 5
# What is known of one link, scaled to about ±1. r is its believed rate.
LINK = table_type(
    # The network weighs these first ones, and adds them up.
    last_rate=np.float32,  # ln of the last report's rate over r
    near_rate=np.float32,  # the same for the mean of the last metres' reports
    middle_rate=np.float32,
    far_rate=np.float32,
    usual_value=np.float32,  # the net value per payment at the recent prices, less that at the last ones
    is_usable=np.float32,
    # These scale the sum.
    handover=np.float32,  # ln of the part of the slot that a move here would leave, `_softened`
    stakes=np.float32,  # 0 if reports are exact and handovers free, and up to 1
    # These only inform the weights.
    value=np.float32,  # the net value per payment at the last prices, less that of the user's best link
    slope=np.float32,  # of that value in ln r
    is_serving=np.float32,
    is_macro=np.float32,
    efficiency=np.float32,  # ln of r in bit/s per hertz
    cap_part=np.float32,  # r as a part of the InP's cap
    snr=np.float32,  # the signal over the noise, without interference
    middle_gain=np.float32,  # the link's own mean gain, less the believed one
    far_gain=np.float32,
    doubt=np.float32,  # the belief's standard deviation
    drift=np.float32,  # how far the gain moves in a slot
    lateness=np.float32,  # how far it has moved since the report
    report_error=np.float32,
    roughness=np.float32,  # ln of the tier's drift per metre, over the usual one
    unrest=np.float32,  # how much more it has moved lately than links do
    surprise=np.float32,  # on the serving link: the last SINR less the believed one
    pace=np.float32,  # ln of the metres per slot
    newness=np.float32,  # of the user
    dearest_handover=np.float32,
    crowd=np.float32,  # what the cell's other users pay, against this one
    band=np.float32,  # ln of the tier's part of the band
    hold=np.float32,  # the part of α's period that is left
)
FEATURE_NAMES = LINK.names or ()
FEATURES = len(FEATURE_NAMES)
USABLE, HANDOVER, STAKES = map(FEATURE_NAMES.index, ("is_usable", "handover", "stakes"))
TERMS = USABLE + 1
_MEANS = {"last_rate": "last_db", "near_rate": "near_db", "middle_rate": "middle_db", "far_rate": "far_db"}
_PRICE_MEMORY_SLOTS = 10
_LEAST_BAND = 1e-3
_MOST_HANDOVER_NATS = 1.5


class SlotView(NamedTuple):
    """One slot as the agent sees it, for the users who are present.

    Attributes:
        problem: with the believed rates, before any handover. In a live network it is that of the `Outlook`.
        shortlist: [user, choice]. The present cell comes first if it is up, and then the others by their
            value. Spare choices repeat the first, and are not usable.
        features: [user, choice, feature], the fields of `LINK`.
        held_alpha: None when α may change.
        priority: for the scheduler, [seat], or None without buffers.
    """

    seat: Ints
    last_cell: Ints
    problem: Problem
    shortlist: Ints
    features: Singles
    held_alpha: Floats | None
    priority: Floats | None


class _Market(NamedTuple):
    prices: Floats  # [2, cell]: of band and of bits, in the last slot
    usual_prices: Floats
    alpha: Floats
    crowd: Floats  # [cell]: what its users pay


class _Known(NamedTuple):
    """What the filter knows, by seat."""

    now: Estimate
    past: Table
    drift_db2: Floats
    delay_slots: int


class ForesightFeatures:
    """Turns one episode's observations into `SlotView`s. Call it once in every slot."""

    def __init__(self, scenario: Scenario, first: Links) -> None:
        self._scenario, self.loss = scenario, handover_loss(scenario)
        self._read_cells(first)
        self._outlook, self._memory = Outlook(scenario), Memory()
        self._dearest_nats = dearest_handover_nats(scenario)
        self._belief = RateAidedFilter(scenario, first)
        self._usual_prices, self._slots = np.zeros((2, len(self._cells))), 0

    def __copy__(self) -> "ForesightFeatures":
        """A copy that goes its own way."""
        twin = object.__new__(ForesightFeatures)
        vars(twin).update(vars(self), _belief=copy.copy(self._belief), _memory=dict(self._memory))
        return twin

    def __call__(self, observation: Links) -> SlotView:
        belief, now = self._belief, self._belief.update(observation, self._memory.get("priority", 1.0))
        observation = self._outlook(observation, self._memory, TrafficTerms()._asdict())
        if self._scenario.interference == "load" or self._scenario.can_sleep:
            self._read_cells(observation)
        seat = np.flatnonzero(observation["present"])
        payment = observation["payment"][seat].astype(np.float64)
        last_cell, allowed = observation["last_cell"][seat].astype(np.int64), self._allowed[seat]
        rate_bps = user_rates_bps(self._cells, now.gain_db[seat], allowed) if len(seat) else now.gain_db[seat]
        problem = Problem(self._cells, payment, rate_bps, self._backhaul_bps)
        if "demand_bps" in observation:
            problem = problem._replace(demand_bps=reported_demands(observation)[seat])
        market = self._market(observation, last_cell, payment)
        shortlist, links = np.zeros((len(seat), CHOICES), np.int64), np.zeros((len(seat), CHOICES), LINK)
        if len(seat):
            _describe_values(problem, market, last_cell, np.empty(len(self._cells)), shortlist, links)
            known = _Known(now, belief.past, belief.drift_db2, self._scenario.reports.delay_slots)
            _describe_gains(self._cells, known, seat, shortlist, links)
            chosen = np.arange(len(seat))[:, None], shortlist
            is_cut_off = rate_bps[chosen] == 0.0  # No cell that the user may use is up.
            for feature, mean in _MEANS.items():
                mean_bps = user_rates_bps(self._cells, belief.past[mean][seat], allowed)
                links[feature] = np.log((mean_bps[chosen] + is_cut_off) / (rate_bps[chosen] + is_cut_off))
            links["handover"] = -_softened(-self.handover_nats(last_cell[:, None], shortlist))
            self._describe_users(observation, seat, links)
        features = links.view(np.float32).reshape(len(seat), CHOICES, FEATURES)
        limit_features(features.reshape(-1))
        held_alpha = market.alpha if observation["slots_until_alpha"][0] > 0 else None
        return SlotView(
            seat, last_cell, problem, shortlist, features, held_alpha, self._memory.get("priority")
        )

    def handover_nats(self, before: Ints, after: Ints) -> Floats:
        """ln of the part of a slot that is left to a user who goes from one cell to another."""
        return np.log1p(-self.loss[before, after])

    def _read_cells(self, observation: Links) -> None:
        market = reported_market(self._scenario, observation)
        self._cells, self._allowed = market.cells, market.allowed(observation["mvno"].astype(np.int64))
        own_db, cross_db = (
            np.array(observation[key], float) for key in ("backhaul_gain_db", "cross_gain_db")
        )
        self._backhaul_bps = backhaul_rates_bps(self._cells, own_db, cross_db.reshape(len(own_db), -1))

    def _market(self, observation: Links, last_cell: Ints, payment: Floats) -> _Market:
        prices = np.array([observation["band_price"], observation["bit_price"]], np.float64)
        newness = 1.0 / min(max(self._slots, 1), _PRICE_MEMORY_SLOTS)  # The first slot has no prices yet.
        self._usual_prices = (1.0 - newness) * self._usual_prices + newness * prices
        self._slots += 1
        crowd = np.bincount(last_cell + 1, payment, len(self._cells) + 1)[1:].astype(np.float64)
        return _Market(prices, self._usual_prices, np.array(observation["alpha"], np.float64), crowd)

    def _describe_users(self, observation: Links, seat: Ints, links: Table) -> None:
        scenario, belief = self._scenario, self._belief
        links["surprise"] = 0.2 * belief.surprise_db[seat, None] * links["is_serving"]
        links["pace"] = 0.5 * np.log(0.02 + scenario.slot_s * observation["speed_mps"][seat, None])
        links["roughness"] = 0.5 * np.log(belief.roughness)[links["is_macro"].astype(np.int64)]
        links["newness"] = belief.age[seat, None] ** -0.5
        links["report_error"] = 0.2 * scenario.reports.error_db
        links["dearest_handover"] = _softened(self._dearest_nats)
        links["hold"] = observation["slots_until_alpha"][0] / scenario.alpha_period_slots
        links["stakes"] = np.tanh(2.0 * self._dearest_nats + links["doubt"].max(axis=1, keepdims=True))


def _softened(cost_nats: Floats | float) -> Floats | float:
    """A dear handover calls for less hysteresis than in proportion: a larger lead also lasts longer."""
    return _MOST_HANDOVER_NATS - _MOST_HANDOVER_NATS / (1.0 + cost_nats / _MOST_HANDOVER_NATS)


@kernel
def _describe_values(
    problem: Problem, market: _Market, last_cell: Ints, value: Floats, shortlist: Ints, out: Table
) -> None:
    for user in range(len(last_cell)):
        paid, serving, best_value = problem.payment[user], last_cell[user], -math.inf
        for j in range(len(value)):
            value[j] = _value_nats(problem, market.prices, market.alpha, user, j)
            best_value = max(best_value, value[j])
        can_stay = serving != UNSERVED and value[serving] > -math.inf
        for choice in range(CHOICES):
            j = serving if choice == 0 and can_stay else _index_of_most(value)
            if value[j] == -math.inf:
                shortlist[user, choice] = shortlist[user, 0]
                continue
            cell, rate_bps, link = problem.cells[j], problem.rate_bps[user, j], out[user, choice]
            band, bit_price = _band(problem, market.alpha, j), market.prices[1, j]
            bought = demand(paid, link_price(cell, market.prices[0, j], bit_price, rate_bps), band)
            link.is_usable, link.is_serving, link.is_macro = 1.0, j == serving, cell.is_macro
            link.value = value[j] - best_value
            link.usual_value = _value_nats(problem, market.usual_prices, market.alpha, user, j) - value[j]
            link.slope = rate_slope(paid, bought * rate_bps, bit_price)
            link.efficiency, link.cap_part = scaled_efficiency(cell, rate_bps), rate_bps / cell.most_bps
            link.crowd = 0.5 * scaled_crowd(market.crowd[j] - paid * (j == serving), paid)
            link.band = scaled_band(band)
            shortlist[user, choice], value[j] = j, -math.inf


@formula
def _value_nats(problem: Problem, prices: Floats, alpha: Floats, user: int, j: int) -> float:
    paid, rate_bps = problem.payment[user], problem.rate_bps[user, j]
    if rate_bps == 0.0:
        return -math.inf
    price = link_price(problem.cells[j], prices[0, j], prices[1, j], rate_bps)
    return net_value(paid, rate_bps, price, _band(problem, alpha, j)) / paid


@formula
def _band(problem: Problem, alpha: Floats, j: int) -> float:
    return max(band_fraction(problem.cells[j], alpha[problem.cells[j].inp]), _LEAST_BAND)


@formula
def _index_of_most(values: Floats) -> int:
    best = 0
    for index in range(len(values)):
        best = index if values[index] > values[best] else best
    return best


@kernel
def _describe_gains(cells: Table, known: _Known, seats: Ints, shortlist: Ints, out: Table) -> None:
    for user in range(len(seats)):
        for choice in range(CHOICES):
            seat, j, link = seats[user], shortlist[user, choice], out[user, choice]
            cell, past, gain_db = cells[j], known.past[seat, j], known.now.gain_db[seat, j]
            drift_db2 = known.drift_db2[seat, 1 if cell.is_macro else 0]
            late_db2 = known.delay_slots * drift_db2
            link.snr = 0.05 * (gain_db + 10.0 * math.log10(cell.power_w / cell.user_noise_w))
            link.middle_gain, link.far_gain = 0.1 * (past.middle_db - gain_db), 0.1 * (past.far_db - gain_db)
            link.doubt = _scaled_spread(known.now.variance_db2[seat, j] + late_db2)
            link.drift, link.lateness = _scaled_spread(drift_db2), _scaled_spread(late_db2)
            link.unrest = 0.5 * math.log(0.1 + past.unrest)


@formula
def _scaled_spread(variance_db2: float) -> float:
    return math.log1p(0.5 * math.sqrt(max(variance_db2, 0.0)))
