"""A statement of the model in CVXPY for the tests alone, and the fast solvers' check against it."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

from fdsc_gym.slot import bound, evaluate, schedule
from fdsc_gym.slot.referee import ONE_SLOT, SCORE, blank_tables, cell_rows
from fdsc_gym.slot.scheduler import alpha_limits, schedule_slots
from live_slots import assert_feasible_within_demands
from support import assert_feasible


def demands_bps(problem):
    return problem.demand_bps if len(problem.demand_bps) else np.full(len(problem.payment), np.inf)


def optimum_by_cvxpy(problem, alpha, chosen=None):
    """The relaxation's optimum, or that of the shares in the `chosen` cells, as docs/model.md states them.

    It shares no code with the product. A user who wants 1 bit/s or less can earn nothing, and is left out.
    """
    cells, unit = problem.cells, problem.payment.mean()
    is_link = (problem.rate_bps > 0) & (demands_bps(problem) > 1)[:, None]
    if chosen is not None:
        is_link &= chosen[:, None] == np.arange(len(cells))
    user, cell = np.nonzero(is_link)
    if not len(user):
        return 0.0
    payment, rate_bps = problem.payment[user], problem.rate_bps[user, cell]
    split = cp.Variable(problem.inp_count, bounds=[0, 1]) if alpha is None else alpha
    most = np.minimum(1, demands_bps(problem)[user] / rate_bps)
    if alpha is not None:
        own_alpha = alpha[cells["inp"][cell]]
        most = np.minimum(most, np.where(cells["is_macro"][cell], own_alpha, 1 - own_alpha))
    # The unknown is s over a size that it cannot exceed by much, since the solver wants numbers near 1.
    size = np.minimum(most, payment / (payment + cells["access_price"][cell] + rate_bps))
    scaled = cp.Variable(len(user), nonneg=True)
    if chosen is None:
        x = cp.Variable(len(user), nonneg=True)
        limits = [(np.unique(user)[:, None] == user) @ x <= 1]
        log_rate = cp.multiply(x, np.log(size * rate_bps)) - cp.rel_entr(x, scaled)
    else:
        x, limits, log_rate = 1, [], np.log(size * rate_bps) + cp.log(scaled)
    limits.append(cp.multiply(size / most, scaled) <= x)

    utility, busy, carried_bps, fed_band = payment / unit @ log_rate, {}, {}, {}
    for j in np.unique(cell):
        busy[j] = size * (cell == j)
        utility -= cells["access_price"][j] / unit * busy[j] @ scaled
        on_way = j
        while not cells["is_macro"][on_way]:
            carried_bps[on_way] = carried_bps.get(on_way, 0) + busy[j] * rate_bps
            if not cells["self_backhauled"][on_way]:
                break
            on_way = cells["donor"][on_way]
    for j, own_bps in carried_bps.items():
        own = cells[j]
        if own["self_backhauled"]:
            backhaul_band, donor = own_bps / problem.backhaul_bps[j], own["donor"]
            cost_root = np.sqrt(cells["power_w"][donor] * problem.backhaul_bps[j] / unit)
            utility -= cp.square(cost_root * backhaul_band @ scaled)
            of_donor = fed_band if cells["is_macro"][donor] else busy
            of_donor[donor] = of_donor.get(donor, 0) + backhaul_band
            busy[j] = busy.get(j, 0) + backhaul_band * own["half_duplex"]
        else:
            utility -= own["wired_price"] / unit * own_bps @ scaled
    for j, band in busy.items():
        own_alpha = split[cells["inp"][j]]
        limits.append(band @ scaled <= (own_alpha if cells["is_macro"][j] else 1 - own_alpha))
    limits += [band @ scaled <= 1 - split[cells["inp"][donor]] for donor, band in fed_band.items()]

    program = cp.Problem(cp.Maximize(utility), limits)
    for step in 0.9, 0.7, 0.5, 0.99:
        with warnings.catch_warnings(action="ignore"):
            try:
                program.solve(solver=cp.CLARABEL, max_step_fraction=step, max_iter=500)
            except cp.SolverError:
                continue
        if program.status == cp.OPTIMAL:
            return program.solution.opt_val * unit
    raise AssertionError("CVXPY found no optimum.")


def prioritized(problem, cell, alpha, priority):
    """The scheduler's shares with these priorities, and the value that it maximized."""
    (grants, loads), scores = blank_tables(problem, cell), np.zeros(1, SCORE)
    grants["priority"], limits = priority, alpha_limits(problem, alpha, (0.0, 1.0))
    chosen = np.empty((1, problem.inp_count))
    schedule_slots(ONE_SLOT, cell_rows(problem), grants[None], loads[None], limits[None], chosen, scores)
    return grants["share"], scores["utility"][0]


def assert_scored_as_stated(problem, cell, share, alpha):
    """The referee's score of a repaired decision, against sums that follow each user's bits up its way."""
    outcome, cells = evaluate(problem, cell, share, alpha), problem.cells
    utility, carried_bps = 0.0, np.zeros(len(cells))
    for user in np.flatnonzero(outcome.cell >= 0):
        j, own_alpha = cell[user], alpha[cells["inp"][cell[user]]]
        bought = outcome.share[user] * (own_alpha if cells["is_macro"][j] else 1 - own_alpha)
        rate_bps = min(bought * problem.rate_bps[user, j], demands_bps(problem)[user])
        utility += problem.payment[user] * np.log(max(rate_bps, 1)) - bought * cells["access_price"][j]
        while cells["self_backhauled"][j]:
            carried_bps[j] += rate_bps
            j = cells["donor"][j]
        utility -= cells["wired_price"][j] * rate_bps
    fed = cells["self_backhauled"]
    utility -= cells["power_w"][cells["donor"][fed]] @ (carried_bps[fed] ** 2 / problem.backhaul_bps[fed])
    assert outcome.utility == pytest.approx(utility, rel=1e-9)
    return outcome


def check_against_cvxpy(slot, seed):
    problem, rng = slot.problem, np.random.default_rng([seed, 1])
    cell = (problem.rate_bps * rng.lognormal(0, 1, problem.rate_bps.shape)).argmax(axis=1)
    priority = 10 ** rng.uniform(-2, 2, len(cell))
    scaled = problem._replace(payment=problem.payment * priority)
    for alpha in None, rng.uniform(0.05, 0.95, problem.inp_count):
        limit, outcome = bound(problem, alpha), schedule(problem, cell, alpha)
        assert abs(problem.nats_per_user(limit.value - optimum_by_cvxpy(problem, alpha))) < 2e-5
        assert abs(problem.nats_per_user(outcome.utility - optimum_by_cvxpy(problem, alpha, cell))) < 2e-5
        assert_feasible(slot, outcome)
        share = np.random.default_rng([seed, 3]).random(len(cell))
        assert_feasible_within_demands(slot, assert_scored_as_stated(problem, cell, share, outcome.alpha))
        share, value = prioritized(problem, cell, alpha, priority)
        assert abs(scaled.nats_per_user(value - optimum_by_cvxpy(scaled, alpha, cell))) < 2e-5
        assert share == pytest.approx(schedule(scaled, cell, alpha).share, rel=1e-6)
