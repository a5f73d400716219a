import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsc_gym import InputError
from fdsc_gym.slot import evaluate, load_slot, schedule, settle
from fdsc_gym.slot.file import slot_data
from support import CASES, EXPECTED, NETWORKS, assert_feasible, case, case_data, slots


@pytest.mark.parametrize("name", CASES + NETWORKS)
def test_scores_match_the_reference(name):
    outcome = evaluate(case(name).problem, **EXPECTED[name]["decision"])
    assert not outcome.repaired
    for key, expected in EXPECTED[name]["decision_scores"].items():
        assert getattr(outcome, key) == pytest.approx(expected, rel=1e-9)


def by_hand(wired_price=None):
    """One InP with a 1 MHz band and 1 W everywhere, where noise is 1e-12 W and the SINRs are 3, 1 and 15."""
    db = lambda linear: 10 * math.log10(linear)  # noqa: E731
    inp = {
        "bandwidth_hz": 1e6,
        "macro_power_dbm": 30,
        "small_power_dbm": 30,
        "price": 2,
        "small_cell_weight": 0.1,
        "self_interference_db": -120,
        "wired_price": wired_price,
        "user_gain_db": [[db(3e-12), -200], [-200, db(1e-12)]],
        "backhaul_gain_db": [db(30e-12)],
        "cross_gain_db": [[0]],
    }
    noise = {"noise_dbm_per_hz": -150, "user_noise_figure_db": 0, "small_noise_figure_db": 0}
    return load_slot(case_data("tiny") | noise | {"payment": [1e6, 2e6], "mvno": [0, 1], "inps": [inp]})


def test_a_slot_by_hand():
    slot = by_hand()
    outcome = evaluate(slot.problem, cell=[0, 1], share=[0.5, 0.8], alpha=[0.25])
    assert outcome.rate_bps == pytest.approx([0.5 * 0.25 * 2e6, 0.8 * 0.75 * 1e6])
    assert outcome.backhaul_share == pytest.approx([0, 6e5 / (0.75 * 4e6)])
    assert outcome.access_cost == pytest.approx(0.125 * 2e6 + 0.6 * 2e5)
    assert outcome.backhaul_cost == pytest.approx(0.75 * 1 * 0.2 * 6e5)

    split = settle(slot, outcome, required_rate_bps=[3e5, 3e5])
    assert split.bill == pytest.approx(np.array([[2.5e5, 1.2e5 + 9e4]]))
    assert split.user_utility == pytest.approx([2.5e5 - 1e6, 6e5 - 2e6])
    assert split.mvno_utility == pytest.approx([1e6 * math.log(2.5e5) - 2.5e5, 2e6 * math.log(6e5) - 2.1e5])
    assert split.mvno_raw_utility == pytest.approx([2.5e11 - 2.5e5, 1.2e12 - 2.1e5], rel=1e-12)
    assert split.inp_utility == pytest.approx([4.6e5])
    assert split.fairness == pytest.approx(8.5**2 / (2 * (2.5**2 + 6**2)))
    assert (split.small_cell_share, split.below_required_share) == (0.5, 0.5)
    assert (split.utilization, split.rate_p5_bps) == pytest.approx((0.65, 2.675e5))


def test_wired_backhaul_income_pays_for_the_wire():
    slot = by_hand(wired_price=3)
    outcome = evaluate(slot.problem, cell=[0, 1], share=[0.5, 0.8], alpha=[0.25])
    assert outcome.backhaul_cost == pytest.approx(3 * 6e5)
    assert not outcome.backhaul_share.any()
    assert settle(slot, outcome).inp_utility == pytest.approx([outcome.access_cost])


def test_repair_clips_before_it_scales():
    outcome = evaluate(by_hand().problem, cell=[0, 0], share=[3.0, 0.5], alpha=[1.5])
    assert outcome.repaired
    assert (*outcome.share, *outcome.alpha) == pytest.approx([2 / 3, 1 / 3, 1])


def test_repair_scales_an_overloaded_backhaul_to_exactly_full():
    problem = case("poor-cancellation").problem
    cell = 1 + problem.rate_bps[:, 1:5].argmax(axis=1)
    outcome = evaluate(problem, cell, np.full(len(cell), 0.02), [0.5, 0.5])
    assert outcome.repaired
    assert outcome.backhaul_share.sum() == pytest.approx(1)


def test_repair_drops_users_from_another_mvnos_inp():
    slot = case("not-virtualized")
    outcome = evaluate(slot.problem, np.zeros(40), np.full(40, 0.01), [0.5, 0.5])
    assert outcome.repaired
    assert (outcome.cell == np.where(slot.mvno == 0, 0, -1)).all()


@given(slots(), st.data())
def test_any_decision_becomes_feasible_and_stays_so(slot, data):
    users, cells = slot.user_gain_db.shape
    fractions = st.sampled_from([0.0, 1.0]) | st.floats(-1, 2)
    sizes = (st.integers(-1, cells - 1), users), (fractions, users), (fractions, len(slot.market.inps))
    outcome = evaluate(
        slot.problem, *[data.draw(st.lists(kind, min_size=n, max_size=n)) for kind, n in sizes]
    )
    assert_feasible(slot, outcome)
    again = evaluate(slot.problem, outcome.cell, outcome.share, outcome.alpha)
    assert not again.repaired
    assert again.utility == pytest.approx(outcome.utility, rel=1e-9)


@pytest.mark.parametrize("name", CASES + NETWORKS)
def test_the_mvnos_utilities_add_up(name):
    slot = case(name)
    outcome = schedule(slot.problem, slot.problem.rate_bps.argmax(axis=1))
    split = settle(slot, outcome)
    assert split.mvno_utility.sum() == pytest.approx(outcome.utility, rel=1e-12)
    assert split.bill.sum() == pytest.approx(outcome.access_cost + outcome.backhaul_cost, rel=1e-12)


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"cell": [0, 2]}, "from 0 to 1"),
        ({"cell": [0, 0.5]}, "whole cell numbers"),
        ({"share": [0.1]}, r"shape \(2,\)"),
        ({"alpha": [np.nan]}, "NaN"),
        ({"alpha": "half"}, "must be numbers"),
    ],
)
def test_a_malformed_decision_is_refused(change, told):
    with pytest.raises(InputError, match=told):
        evaluate(by_hand().problem, **{"cell": [0, 1], "share": [0.5, 0.5], "alpha": [0.5]} | change)


def two_macros(**changes):
    """`by_hand` with a second macro of 2 W, which feeds the small cell. Gains are in units of 1e-12."""
    data = slot_data(by_hand())
    gains = {"user_gain_db": [[9, 1, 1e-9], [2, 10, 3]], "backhaul_gain_db": [[50, 7.5]]}
    data["inps"][0] |= {key: (10 * np.log10(value) - 120).tolist() for key, value in gains.items()}
    data["inps"][0] |= {"macros": 2, "donor": [1], "macro_power_dbm": [30, 30 + 10 * math.log10(2)]} | changes
    return load_slot(data | {"format": 2}).problem


def test_the_wider_model_by_hand():
    problem = two_macros(duplex="half", backhaul_leak_db=-10)
    # 9 / (2 + 1) on macro 0, 3 / (0.1 · 20 + 1) on the small cell, and 15 / 1 from the only feeding macro.
    assert (problem.rate_bps[0, 0], problem.rate_bps[1, 2]) == pytest.approx((2e6, 1e6))
    assert problem.backhaul_bps[2] == pytest.approx(4e6)
    outcome = evaluate(problem, cell=[0, 2], share=[0.5, 1.0], alpha=[0.25])
    assert outcome.repaired and (outcome.share[1], outcome.backhaul_share[2]) == pytest.approx((0.8, 0.2))
    assert outcome.backhaul_cost == pytest.approx(2 * 6e5**2 / 4e6)

    capped = two_macros(duplex="half", efficiency=0.5, max_bits_per_hz=1.5)
    assert (capped.rate_bps[0, 0], capped.backhaul_bps[2]) == pytest.approx((1e6, 1.5e6))
    wired = two_macros(duplex="half", backhaul_leak_db=0, wired_price=1)
    assert wired.rate_bps[1, 2] == pytest.approx(2e6) and not evaluate(wired, [0, 2], [1, 1], [0.5]).repaired
