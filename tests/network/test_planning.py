"""The preset `planning`: prices are negligible, so more fibre can only raise the bound."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsc_gym.slot import bound, load_slot, schedule

ROUNDING_NATS = 1e-5  # per user; the bound is solved to half of this


def first_problem(seed, **keys):
    env = gym.make("fdsc_gym:FDSC-Paper-v0", scenario="planning", **keys)
    env.reset(seed=seed)
    return load_slot(env.unwrapped.slot_data()).problem


def bound_nats(seed, **keys):
    problem = first_problem(seed, **keys)
    return problem.nats_per_user(bound(problem).value)


def test_the_costs_are_negligible():
    problem = first_problem(0)
    outcome = schedule(problem, problem.rate_bps.argmax(axis=1))
    assert 0 < problem.nats_per_user(outcome.access_cost + outcome.backhaul_cost) < ROUNDING_NATS


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from(["full", "half"]), st.sampled_from([0, 1e-3, 5]))
def test_wiring_an_inp_never_lowers_the_bound(seed, duplex, price):
    wireless, wired = {"duplex": duplex}, {"wired_price": price}
    none, one, both = (bound_nats(seed, inps=[wired] * n + [wireless] * (2 - n)) for n in range(3))
    assert none - ROUNDING_NATS < one < both + ROUNDING_NATS and none < both


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(["full", "half"]), st.integers(1, 3), st.permutations(range(6)))
def test_wiring_one_more_cell_never_lowers_the_bound(seed, duplex, most_hops, order):
    keys = {"inps": 1, "users": 20, "duplex": duplex, "most_hops": most_hops}
    bounds = [bound_nats(seed, **keys)]
    bounds += [
        bound_nats(seed, wired_price=10, wired=[rank < n for rank in order], **keys) for n in (1, 2, 4)
    ]
    assert np.diff(bounds).min() > -ROUNDING_NATS


@pytest.mark.parametrize("most_hops", [1, 3])
def test_a_wire_changes_no_other_cells_donor_unless_that_is_asked_for(most_hops):
    def donors(seed, **keys):
        return first_problem(seed, inps=1, users=2, most_hops=most_hops, **keys).cells["donor"][5:].tolist()

    wires = {"wired_price": 0, "wired": [True, True, False, False, False, False]}
    assert all(donors(seed) == donors(seed, **wires) for seed in range(4))
    assert any(donors(seed) != donors(seed, **wires, donors_ignore_wires=False) for seed in range(4))
