"""The bound over an episode, against enumeration. The oracles use the environment's rules, not the dual's."""

import functools
import itertools
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from fdsc_baselines.hindsight import episode, search
from fdsc_baselines.hindsight.dual import EpisodeDual
from fdsc_baselines.hindsight.episode import hindsight_of
from fdsc_baselines.hindsight.paths import best_paths, new_spread, smoothed_paths
from fdsc_baselines.hindsight.plan import improved
from fdsc_baselines.hindsight.search import Search
from fdsc_baselines.hindsight.stretch import Stretch
from fdsc_gym.envs import FdscEnv
from fdsc_gym.envs.backstage import truth_of
from fdsc_gym.network import load_scenario, sample_scenario
from fdsc_gym.network.handover import handover_loss
from fdsc_gym.slot import bound, schedule
from fdsc_gym.slot.relaxation import prices_of

RESTLESS = {"base": "dynamic", "area_m": [400, 400], "mobility": {"speed_kmh": 500}, "payment": [3e7, 3e8]}
COMING_AND_GOING = {"enabled": True, "mean_stay_s": 0.4, "seats_per_user": 2}
KINDS = {
    "plain": {},
    "half duplex, leak, cap": {
        "duplex": "half",
        "backhaul_leak_db": -20,
        "max_bits_per_hz": 2,
        "efficiency": 0.6,
    },
    "wired": {"wired_price": 5},
    "not virtualized": {"virtualized": False},
    "arrivals": {"users": 1, "arrivals": COMING_AND_GOING},
    "sectors": {"inps": [{"sectors": 2, "small_cells": 1}]},
    "relay": {"inps": [{"small_cells": 2, "donor": [2, 0]}]},
    "half duplex behind a wire": {
        "inps": [
            {"small_cells": 2, "donor": [2, 0], "wired": [False, True], "wired_price": 5, "duplex": "half"}
        ]
    },
    "dearer within": {"handover": {"within_inp_s": 0.1999, "between_inps_s": 0.01}},
    "free band": {"price": 0},
    "choked backhaul": {"self_interference_db": -30},
    "nearly dead links": {"channel": {"wall_loss_db": 100}, "area_m": [1000, 1000]},
}


def tiny(**changes):
    usual = {"users": 2, "episode_slots": 3, "alpha_period_slots": 2, "arrivals": {"enabled": False}}
    return load_scenario(**RESTLESS | usual | {"inps": [{"small_cells": 1}, {"small_cells": 0}]} | changes)


def true_slots(scenario, seed):
    env, truths = FdscEnv(scenario, control="association"), []
    env.reset(seed=seed)
    for _ in range(scenario.episode_slots):
        truths.append(truth_of(env))
        env.step(np.full(scenario.seats, -1))
    return truths


def enumerated(scenario, seed):
    """The best mean G'_VRM and regret over all sequences of cells, with the first InP's α on a grid.

    A user may stay unserved and keep its cell, or change cells with no share, as the full control allows.
    """
    truths, loss = true_slots(scenario, seed), handover_loss(scenario)
    problems, cells = [truth.slot.problem for truth in truths], range(len(scenario.market.cells))

    @functools.cache
    def utility(slot, alpha, served):
        cell, lost = np.reshape(served, (-1, 2)).T
        problem = problems[slot]._replace(rate_bps=problems[slot].rate_bps * (1 - lost[:, None]))
        return schedule(problem, cell, [alpha, 1.0][: problem.inp_count]).utility

    def best(worth):
        ends = {(None, (-1,) * scenario.seats): 0.0}
        for slot, truth in enumerate(truths):
            if slot % scenario.alpha_period_slots == 0:
                in_order = sorted(ends.items(), key=lambda end: end[1])
                ends = {
                    (alpha, last): value for (_, last), value in in_order for alpha in (0, 0.03, 0.2, 0.6, 1)
                }
            before, ends, seats = ends, {}, truth.seat.tolist()
            for (alpha, last), value in before.items():
                choices = [
                    [(last[seat], (-1, 0.0))]
                    + [
                        (j, served)
                        for j in cells
                        if rates[j]
                        for served in ((j, loss[last[seat], j]), (-1, 0.0))
                    ]
                    for seat, rates in zip(seats, problems[slot].rate_bps, strict=True)
                ]
                for chosen in itertools.product(*choices):
                    taken = {seat: cell for seat, (cell, _) in zip(seats, chosen, strict=True)}
                    end = alpha, tuple(taken.get(seat, -1) for seat in range(scenario.seats))
                    total = value + worth(slot, utility(slot, alpha, tuple(served for _, served in chosen)))
                    ends[end] = max(ends.get(end, -np.inf), total)
        return max(ends.values()) / len(truths)

    bounds, paid = [bound(one).value for one in problems], [one.payment.sum() or 1 for one in problems]
    return best(lambda _, earned: earned), -best(lambda slot, earned: (earned - bounds[slot]) / paid[slot])


@pytest.mark.parametrize("kind", KINDS)
def test_no_sequence_of_decisions_beats_the_bound_or_the_floor(kind):
    scenario = tiny(**KINDS[kind])
    found, (utility, regret) = hindsight_of(scenario, 1), enumerated(scenario, 1)
    assert max(utility, found.utility) <= found.bound <= found.slot_bound
    assert min(regret, found.regret) >= found.regret_floor >= 0


def test_for_one_user_the_bound_is_tight_and_the_plan_is_the_best():
    scenario = tiny(users=1, inps=2, small_cells=0, episode_slots=30)
    found, (utility, regret) = hindsight_of(scenario, 1), enumerated(scenario, 1)
    assert regret > 0.01 and found.regret_floor == pytest.approx(regret, abs=1e-3)
    assert found.utility == pytest.approx(utility, rel=1e-6)


def looked_ahead(scenario, seed):
    """The whole episode as one stretch, with each slot's own bound and prices."""
    truths, handover = true_slots(scenario, seed), scenario.handover
    problems = [truth.slot.problem for truth in truths]
    payment = np.zeros((scenario.seats, len(truths)))
    rate_bps = np.zeros((*payment.shape, len(scenario.market.cells)))
    for slot, (truth, problem) in enumerate(zip(truths, problems, strict=True)):
        payment[truth.seat, slot], rate_bps[truth.seat, slot] = problem.payment, problem.rate_bps
    kept = tuple(
        1 - lost_s / scenario.slot_s for lost_s in (0, handover.within_inp_s, handover.between_inps_s)
    )
    stretch = Stretch(
        problem.cells, problem.backhaul_bps, payment, rate_bps, kept, scenario.alpha_period_slots
    )
    limits = list(map(bound, problems))
    return stretch, np.array([limit.value for limit in limits]), np.array(list(map(prices_of, limits)))


@pytest.mark.parametrize(
    "kind", ["half duplex, leak, cap", "wired", "sectors", "relay", "half duplex behind a wire"]
)
def test_with_nothing_to_tie_the_slots_the_search_finds_their_own_bounds(kind):
    free = {"within_inp_s": 0, "between_inps_s": 0}
    stretch, bounds, prices = looked_ahead(
        tiny(**KINDS[kind], users=12, alpha_period_slots=1, handover=free), 0
    )
    limit = Search(stretch, np.full(prices.shape, 10.0)).lowest_bound()
    assert -1e-5 < (limit - bounds.sum()) / stretch.payment.sum() < 2e-3


@settings(max_examples=18)
@given(st.sampled_from(list(KINDS)), st.integers(0, 1000))
def test_the_paths_are_those_of_enumeration_and_the_gradient_that_of_differences(kind, seed):
    scenario, rng = tiny(**KINDS[kind]), np.random.default_rng(seed)
    stretch, _, prices = looked_ahead(scenario, seed)
    if not stretch.payment.any():
        return
    weight, loss, nats = rng.uniform(0.5, 1, len(prices)), handover_loss(scenario), 0.3
    dual, links = EpisodeDual(stretch, weight), stretch.links()
    prices = (prices + 1e-3 * prices.mean(axis=0)) * rng.uniform(0.5, 2, prices.shape) * dual.is_priced
    spread = new_spread(stretch, links)
    with mock.patch("fdsc_baselines.hindsight.dual.best_paths", wraps=best_paths) as asked:
        dual.exact(prices, links)
    offer, _, *work = asked.call_args.args  # What the dual posts to the users.

    def value(seat, slot, last, cell):
        payment, rate_bps = (
            stretch.payment[seat, slot],
            stretch.rate_bps[seat, slot, cell] * (1 - loss[last, cell]),
        )
        price = stretch.cells["access_price"][cell] + offer.band_price[slot, cell]
        price += rate_bps * offer.bit_price[slot, cell]
        bought = payment / max(price, payment)
        return weight[slot] * max(payment * np.log(max(bought * rate_bps, 1)) - bought * price, 0)

    best = soft = 0.0
    for seat, payments in enumerate(stretch.payment):
        for payment, stay in itertools.groupby(range(len(payments)), payments.__getitem__):
            if payment and (slots := list(stay)):
                paths = itertools.product(range(len(stretch.cells)), repeat=len(slots))
                totals = [
                    sum(map(functools.partial(value, seat), slots, (-1, *path), path)) for path in paths
                ]
                best += max(totals)
                soft += nats * payment * logsumexp(np.divide(totals, nats * payment))
    assert smoothed_paths(offer, links, nats, spread) == pytest.approx(soft, rel=1e-10)
    assert best_paths(offer, links, *work) == pytest.approx(best, rel=1e-12)

    def smoothed(at):
        return dual.smoothed(at, links, nats, np.full((2, len(scenario.inps)), 0.4), spread)

    step = 1e-5 * prices * rng.normal(size=prices.shape)
    difference = (smoothed(prices + step)[0] - smoothed(prices - step)[0]) / 2
    assert (smoothed(prices)[1] * step).sum() == pytest.approx(difference, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("period", [2, 5, 100])
def test_a_long_episode_is_bounded_in_stretches(monkeypatch, period):
    scenario = tiny(episode_slots=7, alpha_period_slots=period)
    whole = hindsight_of(scenario, 0)
    # A private limit, since an episode that passes the real one is too long to bound whole for comparison.
    monkeypatch.setattr(episode, "_MOST_SLOTS", 3)
    with mock.patch.object(episode, "Search", wraps=Search) as searches:
        cut = hindsight_of(scenario, 0)
    lengths = [call.args[0].payment.shape[1] for call in searches.call_args_list]
    assert lengths == {2: [2, 2, 2, 1], 5: [3, 2, 2], 100: [3, 3, 1]}[period]
    assert max(whole.utility, cut.utility) <= cut.bound and cut.slot_bound == pytest.approx(whole.slot_bound)


@pytest.mark.slow
def test_where_self_interference_chokes_the_backhaul_the_plan_stays_near_the_floor():
    found = hindsight_of(load_scenario(episode_slots=30, self_interference_db=-30), 2_000_015)
    assert found.regret_floor <= found.regret < 0.003


@pytest.mark.slow
def test_where_some_backhauls_are_weak_the_floor_is_that_of_a_search_over_all_links(monkeypatch):
    scenario = load_scenario(sample_scenario(61, most_users=40), episode_slots=25)
    found = hindsight_of(scenario, 2_000_000)
    # A private limit, since no argument switches the shortlists off.
    monkeypatch.setattr(search, "_REACH_NATS", np.inf)
    assert found.regret_floor == pytest.approx(hindsight_of(scenario, 2_000_000).regret_floor, abs=3e-4)
    assert 0.004 < found.regret_floor < found.regret < 0.015


@settings(max_examples=12)
@given(st.sampled_from(list(KINDS)), st.integers(0, 1000), st.sampled_from([1, 2]))
def test_a_lone_user_is_moved_from_any_path_to_one_that_no_other_beats_at_its_alpha(kind, seed, period):
    scenario = tiny(**KINDS[kind] | {"users": 1, "arrivals": {"enabled": False}}, alpha_period_slots=period)
    stretch, cells = looked_ahead(scenario, seed)[0], len(scenario.market.cells)
    start = np.random.default_rng(seed).integers(cells, size=stretch.payment.shape)
    cell, alpha = improved(stretch, [start], np.ones(stretch.rate_bps.shape, bool), handover_loss(scenario))
    env = FdscEnv(scenario, control="full", schedule=True)

    def earned(path):
        env.reset(seed=seed)
        actions = ({"cell": np.array([j]), "alpha": held} for j, held in zip(path, alpha, strict=True))
        return sum(env.step(action)[-1]["utility"] for action in actions)

    best = max(map(earned, itertools.product(range(cells), repeat=len(cell))))
    assert earned(cell[:, 0]) == pytest.approx(best, rel=1e-6)
