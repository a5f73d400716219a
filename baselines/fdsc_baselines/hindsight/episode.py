"""One episode in hindsight: the limit on what any policy earns in it, and a plan that is really played."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from fdsc_baselines.hindsight.plan import improved, slot_by_slot
from fdsc_baselines.hindsight.search import Search
from fdsc_baselines.hindsight.stretch import Stretch
from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.models import Frozen
from fdsc_gym.envs import FdscEnv
from fdsc_gym.envs.backstage import truth_of
from fdsc_gym.network import Scenario
from fdsc_gym.network.handover import handover_loss
from fdsc_gym.slot.relaxation import bound, prices_of
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE
from fdsc_gym.slot.utility import UNSERVED

_MOST_LINKS, _MOST_SLOTS = 10_000_000, 1000  # of a stretch, which is held in memory
_START_SLOTS = 9  # The search starts from the slots' own prices, averaged over so many.


class Hindsight(Frozen):
    """An episode's figures, as means per slot."""

    seed: int
    bound: float  # no policy's G'_VRM is higher
    regret_floor: float  # no policy's regret is lower
    utility: float  # the plan's G'_VRM
    regret: float  # the plan's
    slot_bound: float  # the mean of the slots' own bounds, which regrets are measured from


class _Sums(NamedTuple):
    """A `Hindsight`'s figures over one stretch."""

    bound: float
    regret_floor: float
    utility: float
    regret: float
    slot_bound: float


def hindsight_of(scenario: Scenario, seed: int) -> Hindsight:
    """The episode that `reset(seed=seed)` begins."""
    ahead, played = (FdscEnv(scenario, control="full", schedule=True, observation="cells") for _ in range(2))
    for env in ahead, played:
        env.reset(seed=seed)
    sums = [_settle(*_look_ahead(ahead, slots), played) for slots in _stretch_lengths(scenario)]
    means = np.sum(sums, axis=0) / scenario.episode_slots
    return Hindsight(seed=seed, **dict(zip(_Sums._fields, means.tolist(), strict=True)))


def _stretch_lengths(scenario: Scenario) -> Iterator[int]:
    """Whole periods of α, or parts of one. Each stretch starts afresh, which can only raise the bound."""
    period, done = scenario.alpha_period_slots, 0
    most = min(max(_MOST_LINKS // (scenario.seats * len(scenario.market.cells)), 1), _MOST_SLOTS)
    while done < scenario.episode_slots:
        slots = min(
            most // period * period or min(most, period - done % period), scenario.episode_slots - done
        )
        yield slots
        done += slots


def _look_ahead(env: FdscEnv, slots: int) -> tuple[Stretch, Floats, Floats]:
    """Step through some slots. Also returns each one's own bound and prices."""
    scenario, cells = env.scenario, len(env.scenario.market.cells)
    payment, rate_bps = np.zeros((scenario.seats, slots)), np.zeros((scenario.seats, slots, cells))
    bounds, prices = np.zeros(slots), np.zeros((slots, 2 * cells))
    for slot in range(slots):
        truth = truth_of(env)
        problem = truth.slot.problem
        payment[truth.seat, slot], rate_bps[truth.seat, slot] = problem.payment, problem.rate_bps
        limit = bound(problem)
        bounds[slot], prices[slot] = limit.value, prices_of(limit)
        env.step({"cell": np.full(scenario.seats, UNSERVED), "alpha": np.zeros(len(scenario.inps))})
    handover, slot_s = scenario.handover, scenario.slot_s
    kept = 1.0, 1.0 - handover.within_inp_s / slot_s, 1.0 - handover.between_inps_s / slot_s
    stretch = Stretch(
        problem.cells, problem.backhaul_bps, payment, rate_bps, kept, scenario.alpha_period_slots
    )
    return stretch, bounds, prices


def _settle(stretch: Stretch, slot_bounds: Floats, slot_prices: Floats, played: FdscEnv) -> _Sums:
    """Bound a stretch, and play its plan. The slots' own bounds hold too, so the lower one counts."""
    paid = stretch.payment.sum(axis=0)
    if not paid.any():
        cell = np.full(stretch.payment.T.shape, UNSERVED)
        _play(played, cell, np.zeros((len(cell), len(played.scenario.inps))))
        return _Sums(0.0, 0.0, 0.0, 0.0, 0.0)
    search = Search(stretch, uniform_filter1d(slot_prices, _START_SLOTS, axis=0).clip(0.0))
    limit = min(slot_bounds.sum(), search.lowest_bound())
    # A regret weighs each slot by 1 / Σ δ, so with arrivals the least regret needs its own bound.
    least_paid = paid[paid > 0].min()
    weight = least_paid / np.maximum(paid, least_paid)
    weighted_limit = search.weighted_bound(weight) if weight.min() < 1.0 else limit
    least_regret = max(0.0, ((weight * slot_bounds).sum() - weighted_limit) / least_paid)
    (rounded, shortlists), loss = search.plan(), handover_loss(played.scenario)
    utility = _play(played, *improved(stretch, [rounded, slot_by_slot(stretch, loss)], shortlists, loss))
    regret = (weight * (slot_bounds - utility)).sum() / least_paid
    return _Sums(limit, least_regret, utility.sum(), regret, slot_bounds.sum())


def _play(env: FdscEnv, cell: Ints, alpha: Floats) -> Floats:
    """The G'_VRM of each slot, with these cells, [slot, seat], and this α, [slot, InP]."""
    if len(cell) < min(env.scenario.alpha_period_slots, env.scenario.episode_slots):
        alpha = alpha.clip(*HELD_ALPHA_RANGE)  # It may be held for users yet unseen.
    actions = ({"cell": cells, "alpha": alphas} for cells, alphas in zip(cell, alpha, strict=True))
    return np.array([env.step(action)[-1]["utility"] for action in actions])
