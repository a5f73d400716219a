"""The loss that a slot is expected to have with some cells awake, for the users who are present now.

Each user is taken to offer its mean traffic at the forecast load, with some headroom. The users take
cells by a quick rule, the scheduler does the rest, and under load the activities follow. Then

    loss = Σ δ ln(d / C) + access and backhaul cost + late cost + energy cost + the wait for files

The last term is there because files come in bursts, which a mean rate does not show. A file that takes n
slots costs ln n! nats, and it gets the time of its cell that the others leave.
"""

import math
from typing import NamedTuple

import numpy as np

from fdsc_baselines.optimum.local_search import move_user
from fdsc_baselines.outlook import file_bits_of
from fdsc_baselines.policy import Links
from fdsc_gym.common.arrays import Bools, Floats, Ints, Row, Table, read_only_view, table_type
from fdsc_gym.common.jit import formula, unchecked_kernel
from fdsc_gym.envs import reported_slot
from fdsc_gym.network import Scenario
from fdsc_gym.play.stages.energy import awake_w, power_models
from fdsc_gym.play.world import seat_terms
from fdsc_gym.slot import Problem
from fdsc_gym.slot.rates import rate_all_links, rate_backhauls
from fdsc_gym.slot.scheduler import schedule_inp
from fdsc_gym.slot.switching import follow_sleep
from fdsc_gym.slot.utility import (
    LOAD,
    MIN_RATE_BPS,
    UNSERVED,
    band_fraction,
    fair_income,
    new_grants,
    sending_share,
)

_ROUNDS_UNDER_LOAD = 2
_PASSES = 2
_CROWDING = 2.0  # how much a user shuns a cell whose whole band is in use
_LEAST_FREE_TIME = 0.1
_MOST_SLOTS_PER_FILE = 30.0
_USERS_AT_ONCE = 32  # whose rates are computed together

_OFFER = table_type(
    mean_bps=np.float64,  # infinity for a user who always has data
    unsent_nats=np.float64,  # what it costs if none of that is sent
    file_bps=np.float64,  # the rate that sends a file in one slot
    files_per_slot=np.float64,
)


class Expected(NamedTuple):
    """The loss in nats per user, and each cell's activity at the forecast load, without the headroom."""

    loss: float
    activity: Floats


class _Network(NamedTuple):
    """What a forecast starts from, and its work space. Links are [user · cell]."""

    cells: Table  # the problem's, to write to
    problem: Problem
    rate_bps: Floats  # the problem's, in one row
    gain_db: Floats
    allowed: Bools
    present: Bools
    backhaul_gain_db: Floats
    cross_gain_db: Floats
    offers: Table
    models: Table
    grants: Table
    loads: Table
    cell: Ints
    alpha: Floats
    work: Floats
    energy_price: float
    follows_load: bool


class Forecast:
    """One observation's users and gains, at the highest load of the next `ahead_slots`.

    Args:
        shortfall_nats: added to the late fine, for the backlog that grows while a user gets too little.
    """

    def __init__(
        self,
        scenario: Scenario,
        observation: Links,
        ahead_slots: int,
        headroom: float,
        shortfall_nats: float = 0.0,
    ) -> None:
        assert scenario.energy is not None
        slot, self._scale = reported_slot(scenario, observation), scenario.utility_per_reward
        cells, users = slot.market.cells.copy(), len(slot.payment)
        offers = _offers(scenario, slot.mvno, peak_load(scenario, observation, ahead_slots), shortfall_nats)
        rate_bps, grants = np.empty((users, len(cells))), new_grants(users)
        grants["payment"], grants["demand_bps"] = slot.payment, headroom * offers["mean_bps"]
        self._network = _Network(
            cells,
            Problem(
                read_only_view(cells),
                slot.payment,
                rate_bps,
                np.empty(len(cells)),
                grants["demand_bps"].copy(),
            ),
            rate_bps.reshape(-1),
            slot.user_gain_db.flatten(),
            scenario.market.allowed(slot.mvno).flatten(),
            np.ones(users, bool),
            slot.backhaul_gain_db.copy(),
            slot.cross_gain_db.copy(),
            offers,
            power_models(scenario.energy, cells),
            grants,
            np.zeros(len(cells), LOAD),
            np.empty(users, np.int64),
            np.empty(len(scenario.inps)),
            np.empty(_USERS_AT_ONCE * len(cells)),
            float(scenario.energy.price),
            scenario.interference == "load",
        )

    @property
    def saved_by_sleep(self) -> Floats:
        """[cell]: the nats per user that an idle cell costs more than a sleeping one."""
        network = self._network
        return network.energy_price * (network.models["idle_w"] - network.models["asleep_w"]) / self._scale

    def expected(self, awake: Bools, activity: Floats) -> Expected:
        """With these cells awake. Under load, the search for the activities starts from `activity`."""
        self._network.cells["is_awake"], activity = awake, np.array(activity, np.float64)
        return Expected(_forecast(self._network, activity) / self._scale, activity)


def _offers(scenario: Scenario, mvno: Ints, load: float, shortfall_nats: float) -> Table:
    terms, offers = seat_terms(scenario, mvno), np.zeros(len(mvno), _OFFER)
    offered_bits = load * terms["offered_bits"]
    offers["mean_bps"] = np.where(terms["has_buffer"], offered_bits / scenario.slot_s, np.inf)
    offers["unsent_nats"] = np.isfinite(terms["deadline_slots"]) * terms["late_nats"] + shortfall_nats
    file_bits = file_bits_of(scenario)[mvno]
    offers["file_bps"] = file_bits / scenario.slot_s
    offers["files_per_slot"] = np.divide(offered_bits, file_bits, np.zeros(len(mvno)), where=file_bits > 0)
    return offers


def peak_load(scenario: Scenario, observation: Links, ahead_slots: int) -> float:
    """The day's highest factor on the traffic from now until `ahead_slots` later."""
    if not scenario.day:
        return 1.0
    elapsed_s = np.linspace(0.0, ahead_slots * scenario.slot_s, 16)
    return float(scenario.day.load_at(scenario.day.hour_after(observation["hour"][0], elapsed_s)).max())


@unchecked_kernel
def _forecast(network: _Network, activity: Floats) -> float:
    """The loss, in the unit of G'_VRM. It also updates the activities."""
    cells, loads, lost = network.problem.cells, network.loads, 0.0
    follow_sleep(network.cells)
    for _ in range(_ROUNDS_UNDER_LOAD if network.follows_load else 1):
        for j in range(len(cells)):
            network.cells[j].activity = cells[j].is_up * (activity[j] if network.follows_load else 1.0)
        lost = -_scheduled_utility(network)
        _sum_mean_loads(network)
        for j in range(len(cells)):
            activity[j] = min(sending_share(cells[j], loads[j].time_share, loads[j].fed_share), 1.0)
    for user in range(len(network.offers)):
        if network.offers[user].mean_bps < math.inf:
            lost += _beyond_utility(network, network.offers[user], network.grants[user], activity)
    for j in range(len(cells)):
        cell, model, alpha = cells[j], network.models[j], network.alpha[cells[j].inp]
        users_band = band_fraction(cell, alpha) * loads[j].time_share
        on_w = awake_w(model.idle_w, model.slope, cell.power_w, users_band, alpha, loads[j].fed_share)
        lost += network.energy_price * (on_w if cell.is_awake else model.asleep_w)
    return lost


@formula
def _scheduled_utility(network: _Network) -> float:
    """Rate the links, choose the cells, and let the scheduler set the shares and α."""
    problem, cells, utility = network.problem, network.problem.cells, 0.0
    rate_backhauls(
        cells,
        network.backhaul_gain_db,
        network.cross_gain_db,
        network.work[: len(cells)],
        problem.backhaul_bps,
    )
    rate_all_links(cells, network.gain_db, network.allowed, network.present, network.work, network.rate_bps)
    _choose_cells(problem, network.work[: len(cells)], network.cell)
    for j in range(len(cells)):
        network.loads[j].backhaul_bps = problem.backhaul_bps[j]
    for user in range(len(network.grants)):
        move_user(problem, network.grants, user, network.cell[user])
        network.grants[user].share = network.grants[user].rate_bps = 0.0
    for inp in range(len(network.alpha)):
        network.alpha[inp], own = schedule_inp(cells, network.grants, network.loads, inp, 0.0, 1.0)
        utility += own
    return utility


@formula
def _sum_mean_loads(network: _Network) -> None:
    """Each cell's Σ y, and the Σ z of the cells that it feeds, without the headroom."""
    cells, loads = network.problem.cells, network.loads
    for load in loads:
        load.time_share = load.fed_share = 0.0
    for user in range(len(network.grants)):
        grant, j = network.grants[user], network.grants[user].cell
        if grant.share > 0.0:
            sent_bps = min(network.offers[user].mean_bps, grant.rate_bps)
            loads[j].time_share += grant.share * sent_bps / grant.rate_bps
            while cells[j].self_backhauled:
                band = 1.0 - network.alpha[cells[j].inp]
                loads[cells[j].donor].fed_share += sent_bps / (band * loads[j].backhaul_bps)
                j = cells[j].donor


@formula
def _beyond_utility(network: _Network, offer: Row, grant: Row, activity: Floats) -> float:
    """What a user with a buffer adds to the loss: its demand income, its late bits and its wait for files."""
    cells, j = network.problem.cells, grant.cell
    rate_bps = file_bps = grant.rate_bps if grant.share > 0.0 else 0.0
    if j != UNSERVED:
        free = band_fraction(cells[j], network.alpha[cells[j].inp]) * max(1.0 - activity[j], _LEAST_FREE_TIME)
        file_bps = max(free * _slowest_link_bps(network.problem, j, grant.link_bps), rate_bps)
    slots = min(max(offer.file_bps / max(file_bps, MIN_RATE_BPS), 1.0), _MOST_SLOTS_PER_FILE)
    unsent = max(1.0 - rate_bps / offer.mean_bps, 0.0) if offer.mean_bps > MIN_RATE_BPS else 0.0
    nats = offer.unsent_nats * unsent + offer.files_per_slot * math.lgamma(1.0 + slots)
    return fair_income(grant.payment, grant.demand_bps) + grant.payment * nats


@formula
def _slowest_link_bps(problem: Problem, j: int, rate_bps: float) -> float:
    while problem.cells[j].self_backhauled:
        rate_bps, j = min(rate_bps, problem.backhaul_bps[j]), problem.cells[j].donor
    return rate_bps


@formula
def _choose_cells(problem: Problem, band_used: Floats, cell: Ints) -> None:
    """Each user in turn takes its fastest link, discounted by the band that the cell's other users need."""
    for j in range(len(band_used)):
        band_used[j] = 0.0
    for turn in range(_PASSES * len(cell)):
        user = turn % len(cell)
        demand_bps, rate_bps = problem.demand_bps[user], problem.rate_bps[user]
        if turn >= len(cell) and cell[user] != UNSERVED:
            band_used[cell[user]] -= min(demand_bps / rate_bps[cell[user]], 1.0)
        cell[user], best = UNSERVED, 0.0
        for j in range(len(band_used)):
            if rate_bps[j] <= best:
                continue
            worth = _slowest_link_bps(problem, j, rate_bps[j]) / (1.0 + _CROWDING * band_used[j])
            if worth > best:
                cell[user], best = j, worth
        if cell[user] != UNSERVED:
            band_used[cell[user]] += min(demand_bps / rate_bps[cell[user]], 1.0)
