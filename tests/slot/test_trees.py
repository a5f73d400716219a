"""Backhaul trees: their statement, their file, and the referee."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsc_gym import InputError
from fdsc_gym.network import load_scenario
from fdsc_gym.slot import evaluate, load_slot, settle
from fdsc_gym.slot.file import slot_data
from fdsc_gym.slot.prices import fill_nominal_bit_prices
from live_slots import assert_feasible_within_demands
from tree_slots import KNOWN_TREES, LINK_BPS, known_tree, line_data, tree_slots


@pytest.mark.parametrize("name", KNOWN_TREES)
def test_the_known_scores_are_met(name):
    problem, known = known_tree(name).problem, KNOWN_TREES[name]
    outcome = evaluate(problem, **known["decision"])
    assert not outcome.repaired
    for key, value in known["decision_scores"].items():
        assert getattr(outcome, key) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize(("duplex", "part"), [("full", 1), ("half", 0.5)])
def test_a_user_at_the_end_of_a_line_gets_a_links_rate_or_half_of_it(duplex, part):
    outcome = evaluate(load_slot(line_data(duplex=duplex)).problem, [2], [1], [0])
    assert outcome.rate_bps == pytest.approx([part * LINK_BPS]) and outcome.repaired == (part < 1)
    assert outcome.backhaul_share == pytest.approx([0, part, part, 0])
    assert outcome.backhaul_cost == pytest.approx((10 + 1) * part**2 * LINK_BPS)


def test_a_full_relay_scales_its_own_users_and_those_behind_it_alike():
    outcome = evaluate(load_slot(line_data(3)).problem, [0, 2, 3], [1, 1, 3 / 5], [0.5])
    assert outcome.repaired and outcome.share == pytest.approx([1, 5 / 8, 3 / 8])


def test_a_user_pays_for_each_hop_and_the_inp_keeps_all_but_the_wire():
    slot = load_slot(line_data(wired=[True, False, False], wired_price=3))
    split = settle(slot, evaluate(slot.problem, [3], [0.5], [0]))
    assert split.bill.sum() == pytest.approx((3 + 0.5 + 0.5) * 0.5 * LINK_BPS)
    assert split.inp_utility == pytest.approx([(0.5 + 0.5) * 0.5 * LINK_BPS])


def test_a_sleeping_relay_cuts_off_the_cells_behind_it_but_not_a_wired_one():
    awake = [True, False, True, True]
    assert load_slot(line_data(awake=awake)).market.cells["is_up"].tolist() == [True, False, False, False]
    wire = {"wired": [False, True, False], "wired_price": 1, "relay_gain_db": [None, None, -60]}
    assert load_slot(line_data(awake=awake, **wire)).market.cells["is_up"].tolist() == awake


@given(tree_slots(least_users=1), st.integers(0, 2**32))
def test_a_repaired_decision_is_feasible_and_is_not_repaired_again(slot, seed):
    problem, rng = slot.problem, np.random.default_rng(seed)
    cell = rng.integers(-1, len(problem.cells), len(slot.payment))
    repaired = evaluate(problem, cell, rng.uniform(-0.2, 1.2, len(cell)), rng.random(problem.inp_count))
    assert_feasible_within_demands(slot, repaired)
    again = evaluate(problem, repaired.cell, repaired.share, repaired.alpha)
    assert not again.repaired and again.rate_bps == pytest.approx(repaired.rate_bps, rel=1e-12)
    within = evaluate(problem, repaired.cell, 0.999 * repaired.share, repaired.alpha)
    assert (within.share == 0.999 * repaired.share).all()
    assert settle(slot, repaired).mvno_utility.sum() == pytest.approx(repaired.utility, rel=1e-9, abs=1e-3)


@pytest.mark.parametrize("name", [*KNOWN_TREES, "line"])
def test_a_tree_survives_its_file_and_a_pickle(name):
    slot = load_slot(line_data(backhaul_leak_db=-10)) if name == "line" else known_tree(name)
    data = json.loads(json.dumps(slot_data(slot)))
    assert data["format"] == 3 and slot_data(load_slot(data)) == data
    for copy in load_slot(data), pickle.loads(pickle.dumps(slot)):
        assert all(map(np.array_equal, copy.problem, slot.problem))


def test_a_lone_macros_leak_disturbs_the_hops_behind_a_relay():
    quiet, leaking = (
        load_slot(line_data(max_bits_per_hz=None, backhaul_leak_db=db)).problem.backhaul_bps
        for db in (None, -10)
    )
    assert leaking[1] == quiet[1] and leaking[2:] == pytest.approx(1e7, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"donor": [0, 3, 2]}, "cells 2, 3 feed each other in a circle"),
        ({"donor": [2, 2, 2]}, "cell 2 feeds itself"),
        ({"donor": [0, 1, 4]}, "the donor of cell 3 is 4, which is no cell of this InP"),
        ({"donor": [-1, 1, 2]}, "the donor of cell 1 is -1"),
        ({"wired": [True, False, False]}, "no wired_price"),
        ({"wired": [True], "wired_price": 1}, "wired has 1 entries, for 3 small cells"),
        ({"relay_gain_db": None}, r"relay_gain_db\[1\] is missing"),
        ({"relay_gain_db": [None, -60]}, "relay_gain_db has 2 entries, for 3 small cells"),
        ({"relay_gain_db": [None, -60, 120]}, r"relay_gain_db\[2\] is 120"),
        ({"relay_gain_db": [None, -60, "far"]}, "relay_gain_db must be a table of 3"),
    ],
)
def test_a_tree_that_cannot_work_is_refused(changes, told):
    with pytest.raises(InputError, match=rf"inps\[0\].*{told}"):
        load_slot(line_data(**changes))


def test_a_wired_cells_donor_means_nothing():
    wire = {"wired": [False, True, False], "wired_price": 1}
    with pytest.warns(UserWarning, match=r"relay_gain_db\[1\] has no effect"):
        cells = load_slot(line_data(donor=[0, 3, 2], **wire)).market.cells
    assert cells["hops"].tolist() == [0, 1, 0, 1] and cells["relays"].tolist() == [0, 0, 0, 1]


def test_a_scenario_with_a_wire_list_or_a_small_donor_has_format_3():
    for keys in {"donor": [0, 1, 0, 3]}, {"wired": [True, False, False, False], "wired_price": 1}:
        assert load_scenario("paper", inps=[keys, {}]).format == 3
    with pytest.raises(InputError, match="cells 1, 2 feed each other"):
        load_scenario("paper", inps=[{"donor": [2, 1, 0, 0]}, {}])


def test_a_market_takes_small_donors():
    market = load_scenario("paper").market
    changed = market.with_donors(np.array([0, 2, 0, 1, 0, 5, 5, 5, 5, 8]))
    assert changed.cells["hops"].tolist() == [0, 2, 1, 3, 1, 0, 1, 1, 1, 2]
    assert np.array_equal(changed.with_donors(market.cells["donor"]).cells, market.cells)


def test_nominal_prices_add_up_along_a_way_in_one_inps_rows_too():
    problem = known_tree("chain-half").problem
    cells, backhaul_bps, prices = problem.cells, problem.backhaul_bps, np.zeros(18)
    fill_nominal_bit_prices(cells[9:], 1e9, backhaul_bps[9:], prices[9:])
    hops = np.sqrt(2e9 * cells["donor_power_w"][12:15] / backhaul_bps[12:15]) + 1e9 / backhaul_bps[12:15]
    assert prices[14] == pytest.approx(hops.sum() + (1e9 / backhaul_bps[13:15]).sum())
