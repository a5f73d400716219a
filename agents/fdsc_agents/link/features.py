"""What the link network reads: a short list of cells for each user, and a few numbers about each link.

They come from `links` observations and the scenario's constants alone. They are ratios and logarithms,
so that they look alike in networks of any size. Saved weights depend on them: other features need a
new network kind in `saved.py`.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from fdsc_agents.layers import FEATURE_LIMIT, Singles, limit_features
from fdsc_baselines.filters.reports import GainFilter
from fdsc_baselines.policy import Links
from fdsc_gym.common.arrays import Floats, Ints, Row, Table, table_type
from fdsc_gym.common.jit import formula, kernel
from fdsc_gym.envs.interface import row_of
from fdsc_gym.envs.observations.links import reported_market
from fdsc_gym.envs.observations.scales import (
    scaled_band,
    scaled_crowd,
    scaled_efficiency,
    scaled_handover,
    scaled_payment,
)
from fdsc_gym.network import Scenario
from fdsc_gym.network.handover import handover_loss
from fdsc_gym.play.nominal import nominal_worth
from fdsc_gym.slot.prices import demand, fill_nominal_bit_prices, link_price, net_value
from fdsc_gym.slot.rates import backhaul_rates_bps, fill_user_rates
from fdsc_gym.slot.topology import sum_along_ways
from fdsc_gym.slot.utility import UNSERVED, band_fraction

SHORTLIST = 5
# What is known of one link, scaled to about ±1. n is a cell's even load, Σ δ / cells.
LINK = table_type(
    worth=np.float32,  # ln(r / π) at nominal prices, less that of the user's best link
    last_value=np.float32,  # the net value per payment at the last slot's prices, likewise
    reported_rate=np.float32,  # ln of the reported rate over r, which is the fast filter's
    slow_rate=np.float32,  # ln of the slow filter's rate over r
    surprise=np.float32,  # on the serving link: ln of the last rate over the expected one
    drift=np.float32,  # how far the gain may have moved in a slot
    efficiency=np.float32,  # ln of r in bit/s per hertz
    snr=np.float32,  # the signal over the noise, without interference
    band_part=np.float32,  # the part of the nominal price that is for band, and not for bits
    is_serving=np.float32,
    handover=np.float32,  # ln of the part of the slot that a move here would leave
    handover_cost=np.float32,  # that times the band's part of the price: what it costs in nats
    is_macro=np.float32,
    access_part=np.float32,  # c / (c + n): the InP's own charge, as a part of the band's price
    held_access=np.float32,  # while α is held: the charge for all of the tier's band, against n
    held_band=np.float32,  # while α is held: ln of the tier's part of the band
    alpha_is_free=np.float32,
    hold=np.float32,  # the part of α's period that is left
    crowd=np.float32,  # what the cell's other users pay, against n
    last_price=np.float32,  # ln of the link's last price over its nominal one
    thin_backhaul=np.float32,  # √(Σ B / b), over the wireless hops on the cell's way
    payment=np.float32,  # the user's δ against n
)
FEATURES = len(LINK.names or ())
_FAST_DRIFTS_DB2_PER_M = 16.0, 2.0
_SLOW_DRIFTS_DB2_PER_M = 0.25, 0.05
_LEAST_BAND = 1e-3


def feature_space(scenario: Scenario) -> spaces.Dict:
    """The space of one environment's `LinkFeatures`."""
    cells = len(scenario.market.cells)
    links = scenario.seats, min(SHORTLIST, cells)
    return spaces.Dict(
        cell=spaces.Box(0, cells, links),
        weight=spaces.Box(0, cells, links),
        features=spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (*links, FEATURES)),
        inp=spaces.Box(0, len(scenario.inps), (cells,)),
    )


class _Seen(NamedTuple):
    """One network's slot. Arrays are [seat, cell], [seat], [cell] or [InP]."""

    rate_bps: Floats  # from the fast filter
    reported_bps: Floats
    slow_bps: Floats
    gain_db: Floats
    drift_db2: Floats
    payment: Floats
    last_cell: Floats
    last_rate_bps: Floats
    cell_before: Floats
    backhaul_bps: Floats
    band_price: Floats
    bit_price: Floats
    alpha: Floats
    hold: Floats  # [1]: the part of α's period that is left


class LinkFeatures:
    """The features of a batch of episodes that run in step. Make a new one for new episodes.

    A call returns, for batches [env, ...]:

    - `cell`, [seat, choice]: the shortlist, best first. It always holds the user's present cell.
    - `weight`, [seat, choice]: δ as a part of a cell's even load; 0 for absent users and forbidden cells.
    - `features`, [seat, choice, feature]: the fields of `LINK`, in order.
    - `inp`, [cell].
    """

    def __init__(self, scenario: Scenario, first: Links) -> None:
        batch = range(len(first["step"]))
        markets = [reported_market(scenario, row_of(first, env)) for env in batch]
        self._cells = [market.cells for market in markets]
        # Rates depend on the donors. Episodes that all have the same get theirs in one call.
        same_donors = all(market is markets[0] for market in markets)
        self._parts = [slice(0, None)] if same_donors else [slice(env, env + 1) for env in batch]
        self._loss, self._alpha_period = handover_loss(scenario), scenario.alpha_period_slots
        self._allowed = scenario.market.allowed(first["mvno"][0].astype(np.int64))
        self._fast = GainFilter(scenario, *_FAST_DRIFTS_DB2_PER_M)
        self._slow = GainFilter(scenario, *_SLOW_DRIFTS_DB2_PER_M)
        site_gains = zip(self._cells, first["backhaul_gain_db"], first["cross_gain_db"], strict=True)
        self._backhaul_bps = np.array(
            [
                backhaul_rates_bps(cells, own, cross.reshape(len(cells), -1))
                for cells, own, cross in site_gains
            ]
        )
        self._cell_before = first["last_cell"].copy()
        self._inp = np.array([cells["inp"] for cells in self._cells], np.float32)

    def __copy__(self) -> "LinkFeatures":
        """A copy that goes its own way. A call changes no array in place."""
        twin = object.__new__(LinkFeatures)
        vars(twin).update(vars(self), _fast=copy.copy(self._fast), _slow=copy.copy(self._slow))
        return twin

    def __call__(self, observations: Links) -> dict[str, Singles]:
        payment, last_cell = observations["payment"], observations["last_cell"]
        reported_db = observations["gain_db"].reshape(*payment.shape, -1)
        report = reported_db, observations["speed_mps"], observations["present"]
        gain_db = self._fast.update(*report), reported_db, self._slow.update(*report)
        rate_bps = np.empty((len(gain_db), *reported_db.shape))
        for own_db, own_bps in zip(gain_db, rate_bps, strict=True):
            for part in self._parts:
                fill_user_rates(
                    self._cells[part.start], own_db[part], self._allowed, payment[part] > 0, own_bps[part]
                )
        batches = (
            *rate_bps,
            self._fast.gain_db,
            self._fast.drift_db2,
            payment,
            last_cell,
            observations["last_rate_bps"],
            self._cell_before,
            self._backhaul_bps,
            observations["band_price"],
            observations["bit_price"],
            observations["alpha"],
            observations["slots_until_alpha"] / self._alpha_period,
        )
        self._cell_before = last_cell.copy()

        cells = reported_db.shape[-1]
        shape = *payment.shape, min(SHORTLIST, cells)
        cell, weight = np.zeros(shape, np.int64), np.zeros(shape, np.float32)
        links, work = np.zeros(shape, LINK), np.empty((4, cells))
        for env, seen in enumerate(zip(*batches, strict=True)):
            _describe(self._cells[env], self._loss, _Seen(*seen), work, cell[env], weight[env], links[env])
        features = links.view(np.float32).reshape(*shape, FEATURES)
        limit_features(features.reshape(-1))
        return {
            "cell": cell.astype(np.float32),
            "weight": weight,
            "features": features,
            "inp": self._inp.copy(),
        }


@kernel
def _describe(
    cells: Table, loss: Floats, seen: _Seen, work: Floats, shortlist: Ints, weight: Singles, out: Table
) -> None:
    nominal, crowd, worth, backhaul_hz_per_bps = work[0], work[1], work[2], work[3]
    even_payment = 0.0
    for paid in seen.payment:
        even_payment += paid / len(cells)
    fill_nominal_bit_prices(cells, even_payment, seen.backhaul_bps, nominal)
    for j in range(len(cells)):
        crowd[j] = 0.0
        backhaul_hz_per_bps[j] = (
            cells[j].bandwidth_hz / seen.backhaul_bps[j] if cells[j].self_backhauled else 0.0
        )
    sum_along_ways(cells, backhaul_hz_per_bps)
    for user in range(len(seen.payment)):
        if seen.last_cell[user] != UNSERVED:
            crowd[int(seen.last_cell[user])] += seen.payment[user]

    for user in range(len(seen.payment)):
        paid, serving, rates_bps = seen.payment[user], int(seen.last_cell[user]), seen.rate_bps[user]
        if paid == 0.0:
            continue
        for j in range(len(cells)):
            worth[j] = nominal_worth(cells, j, even_payment, nominal, rates_bps[j])
        _take_best(worth, serving, shortlist[user])
        best_worth = best_value = 0.0
        for choice in range(shortlist.shape[1]):
            j, link = shortlist[user, choice], out[user, choice]
            cell, rate_bps = cells[j], rates_bps[j]
            if rate_bps == 0.0:
                continue
            weight[user, choice] = paid / even_payment
            band = max(band_fraction(cell, seen.alpha[cell.inp]), _LEAST_BAND)
            price = link_price(cell, even_payment, nominal[j], rate_bps)
            last_price = link_price(cell, seen.band_price[j], seen.bit_price[j], rate_bps)
            worth_nats = math.log(rate_bps / price)
            value_nats = net_value(paid, rate_bps, last_price, band) / paid
            if choice == 0:
                best_worth, best_value = worth_nats, value_nats
            on_band = (cell.access_price + even_payment) / price
            held = seen.hold[0] > 0.0

            link.worth = 0.5 * (worth_nats - best_worth)
            link.last_value = 0.5 * (value_nats - best_value)
            link.reported_rate = math.log(seen.reported_bps[user, j] / rate_bps)
            link.slow_rate = math.log(seen.slow_bps[user, j] / rate_bps)
            link.surprise = 3.0 * _surprise_nats(cell, loss, seen, user, band) if j == serving else 0.0
            link.drift = 0.3 * math.sqrt(seen.drift_db2[user, j])
            link.efficiency = scaled_efficiency(cell, rate_bps)
            link.snr = 0.05 * (seen.gain_db[user, j] + 10.0 * math.log10(cell.power_w / cell.user_noise_w))
            link.band_part = 2.0 * on_band - 1.0
            link.is_serving = j == serving
            link.handover = scaled_handover(loss[serving, j])
            link.handover_cost = link.handover * on_band
            link.is_macro = cell.is_macro
            link.access_part = cell.access_price / (cell.access_price + even_payment)
            link.held_access = math.log1p(band * cell.access_price / even_payment) * held
            link.held_band = scaled_band(band) * held
            link.alpha_is_free = not held
            link.hold = seen.hold[0]
            link.crowd = scaled_crowd(crowd[j] - paid * (j == serving), even_payment)
            link.last_price = 0.5 * math.log(last_price / price)
            link.thin_backhaul = math.sqrt(backhaul_hz_per_bps[j])
            link.payment = scaled_payment(paid, even_payment)


@formula
def _take_best(worth: Floats, serving: int, shortlist: Ints) -> None:
    """Fill the shortlist by falling worth, which is used up. The serving cell is always on it."""
    for choice in range(len(shortlist)):
        best = 0
        for j in range(len(worth)):
            best = j if worth[j] > worth[best] else best
        if choice == len(shortlist) - 1 and serving != UNSERVED and worth[serving] >= 0.0:
            best = serving
        shortlist[choice], worth[best] = best, -1.0


@formula
def _surprise_nats(cell: Row, loss: Floats, seen: _Seen, user: int, band: float) -> float:
    """ln of the rate that the user got in the last slot, over what the filtered gain would have given."""
    j = int(seen.last_cell[user])
    link_bps = seen.rate_bps[user, j] * (1.0 - loss[int(seen.cell_before[user]), j])
    price = link_price(cell, seen.band_price[j], seen.bit_price[j], link_bps)
    expected_bps = demand(seen.payment[user], price, band) * link_bps
    return math.log(seen.last_rate_bps[user] / expected_bps) if seen.last_rate_bps[user] > 0.0 else 0.0
