"""The loss that a slot is expected to have with some cells awake, for the users who are present now.

Each user is taken to offer its mean traffic at the forecast load, with some headroom. The users take
cells by a quick rule, the scheduler and the referee do the rest, and under load the activities follow. Then

    loss = Σ δ ln(d / C) + access and backhaul cost + late cost + energy cost + the wait for files

The last term is there because files come in bursts, which a mean rate does not show. A file that takes n
slots costs ln n! nats, and it gets the time of its cell that the others leave.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from fdsc_baselines.policy import Links
from fdsc_gym.common.arrays import Bools, Floats, Ints
from fdsc_gym.common.jit import kernel
from fdsc_gym.envs import reported_slot
from fdsc_gym.network import Scenario
from fdsc_gym.play.stages.energy import awake_w, power_models
from fdsc_gym.play.world import seat_terms
from fdsc_gym.slot import Outcome, Problem, schedule
from fdsc_gym.slot.rates import backhaul_rates_bps, user_rates_bps
from fdsc_gym.slot.utility import MIN_RATE_BPS, UNSERVED, band_fractions

_ROUNDS_UNDER_LOAD = 2
_PASSES = 2
_CROWDING = 2.0  # how much a user shuns a cell whose whole band is in use
_LEAST_FREE_TIME = 0.1
_MOST_SLOTS_PER_FILE = 30.0


class Expected(NamedTuple):
    """The loss in nats per user, and each cell's Σ y at the forecast load, without the headroom."""

    loss: float
    activity: Floats


class Forecast:
    """One observation's users and gains, at the highest load of the next `ahead_slots`."""

    def __init__(self, scenario: Scenario, observation: Links, ahead_slots: int, headroom: float) -> None:
        assert scenario.energy is not None
        self._scenario, self._price, self._headroom = scenario, scenario.energy.price, headroom
        self._slot = slot = reported_slot(scenario, observation)
        self._models = power_models(scenario.energy, slot.market.cells)
        self._terms = terms = seat_terms(scenario, slot.mvno)
        self._allowed = scenario.market.allowed(slot.mvno)
        offered_bits = peak_load(scenario, observation, ahead_slots) * terms["offered_bits"]
        self._offered_bps = np.where(terms["has_buffer"], offered_bits / scenario.slot_s, np.inf)
        self._file_bits = np.array([own.file_bits * (own.model == "files") for own in scenario.mvno_traffic])
        self._file_bits = self._file_bits[slot.mvno]
        self._files_per_slot = np.divide(
            offered_bits, self._file_bits, np.zeros(len(terms)), where=self._file_bits > 0
        )

    @property
    def saved_by_sleep(self) -> Floats:
        """[cell]: the nats per user that an idle cell costs more than a sleeping one."""
        saved_w = self._models["idle_w"] - self._models["asleep_w"]
        return self._price * saved_w / self._scenario.utility_per_reward

    def expected(self, awake: Bools, activity: Floats) -> Expected:
        """With these cells awake. Under load, the search for the activities starts from `activity`."""
        follows_load = self._scenario.interference == "load"
        for _ in range(_ROUNDS_UNDER_LOAD if follows_load else 1):
            problem = self._problem(awake, activity if follows_load else 1.0)
            cell = np.empty(len(problem.payment), np.int64)
            _choose_cells(problem, np.empty(len(problem.cells)), cell)
            outcome = schedule(problem, cell)
            needed = outcome.share * np.minimum(
                self._offered_bps / np.maximum(outcome.rate_bps, MIN_RATE_BPS), 1.0
            )
            activity = np.bincount(outcome.cell + 1, needed, len(awake) + 1)[1:].astype(np.float64)
        lost = self._users_loss(problem, outcome, activity) + self._price * self._watts(
            problem, outcome, activity
        )
        return Expected(lost / self._scenario.utility_per_reward, activity)

    def _problem(self, awake: Bools, activity: Floats | float) -> Problem:
        slot = self._slot
        cells = slot.market.with_activity(activity, awake).cells
        rate_bps = user_rates_bps(cells, slot.user_gain_db, self._allowed)
        backhaul_bps = backhaul_rates_bps(cells, slot.backhaul_gain_db, slot.cross_gain_db)
        return Problem(cells, slot.payment, rate_bps, backhaul_bps, self._headroom * self._offered_bps)

    def _users_loss(self, problem: Problem, outcome: Outcome, activity: Floats) -> float:
        terms, cell = self._terms, outcome.cell
        nats = np.log(
            np.maximum(problem.demand_bps, MIN_RATE_BPS), np.zeros(len(cell)), where=terms["has_buffer"]
        )
        unsent = np.maximum(1.0 - outcome.rate_bps / np.maximum(self._offered_bps, MIN_RATE_BPS), 0.0)
        nats += terms["has_buffer"] * np.isfinite(terms["deadline_slots"]) * terms["late_nats"] * unsent
        free = band_fractions(problem.cells, outcome.alpha) * np.maximum(1.0 - activity, _LEAST_FREE_TIME)
        file_bps = np.maximum(problem.rate_bps[np.arange(len(cell)), cell] * free[cell], outcome.rate_bps)
        slots = self._file_bits / (np.maximum(file_bps, MIN_RATE_BPS) * self._scenario.slot_s)
        nats += self._files_per_slot * gammaln(1.0 + slots.clip(1.0, _MOST_SLOTS_PER_FILE))
        return float(problem.payment @ nats - outcome.utility)

    def _watts(self, problem: Problem, outcome: Outcome, activity: Floats) -> float:
        cells, models = problem.cells, self._models
        fed_share = np.bincount(cells["donor"], outcome.backhaul_share, len(cells)) / self._headroom
        users_band, alpha = band_fractions(cells, outcome.alpha) * activity, outcome.alpha[cells["inp"]]
        on_w = awake_w(models["idle_w"], models["slope"], cells["power_w"], users_band, alpha, fed_share)
        return float(np.where(cells["is_awake"], on_w, models["asleep_w"]).sum())


def peak_load(scenario: Scenario, observation: Links, ahead_slots: int) -> float:
    """The day's highest factor on the traffic from now until `ahead_slots` later."""
    if not scenario.day:
        return 1.0
    elapsed_s = np.linspace(0.0, ahead_slots * scenario.slot_s, 16)
    return float(scenario.day.load_at(scenario.day.hour_after(observation["hour"][0], elapsed_s)).max())


@kernel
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
            backhaul_bps = problem.backhaul_bps[j] if problem.cells[j].self_backhauled else math.inf
            worth = min(rate_bps[j], backhaul_bps) / (1.0 + _CROWDING * band_used[j])
            if worth > best:
                cell[user], best = j, worth
        if cell[user] != UNSERVED:
            band_used[cell[user]] += min(demand_bps / rate_bps[cell[user]], 1.0)
