"""Checks of the solvers against trying every association."""

import warnings

import numpy as np

from fdsc_baselines import AdmmSettings, solve
from live_slots import assert_feasible_within_demands
from support import assert_feasible


def assert_the_optimum_is_near_and_its_certificate_holds(slots):
    lags_nats = []
    for slot in slots:
        found, best = solve(slot, "optimum"), solve(slot, "exhaustive")
        lags_nats.append(found.regret - best.regret)
        assert -1e-6 < lags_nats[-1] <= found.certified_gap + 1e-6
    assert np.mean(lags_nats) < 1e-3


def assert_it_lies_between_the_methods_and_the_bound(slot):
    best = solve(slot, "exhaustive")
    assert best.regret >= -1e-9
    for method in "optimum", "admm":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "ADMM")  # With so few users, its rounding may end far off.
            solution = solve(slot, method, settings=AdmmSettings(most_iterations=300, most_rounds=5))
        assert_feasible(slot, solution.outcome)
        assert_feasible_within_demands(slot, solution.outcome)
        assert solution.regret >= best.regret - 1e-6
