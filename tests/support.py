"""Slots for the tests: the reference cases, and random ones from an independent generator."""

import json
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from fdsc_gym.slot import load_slot

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
EXPECTED = json.loads((DATA / "cases" / "expected.json").read_text())
CASES = list(EXPECTED)
_WIDER = json.loads((DATA / "networks" / "expected.json").read_text())
EXPECTED |= {f"networks/{name}": values for name, values in _WIDER.items()}
NETWORKS = [name for name in EXPECTED if name not in CASES]


def case_path(name):
    return DATA / f"{name}.json" if "/" in name else DATA / "cases" / f"{name}.json"


def case_data(name):
    return json.loads(case_path(name).read_text())


def case(name):
    return load_slot(case_path(name))


def played_slot(data, info):
    """The slot that a step scored: `slot_data()` from before it, with its activities and its sleep."""
    for key in {"activity", "awake"} & info.keys():
        values = iter(info[key].tolist())
        for inp in data["inps"]:
            inp[key] = [next(values) for _ in range(inp.get("macros", 1) + len(inp["cross_gain_db"]))]
    return load_slot(data)


def halves(problem):
    return np.full(problem.inp_count, 0.5)


@st.composite
def slots(draw, least_users=0, most_users=8, most_small_cells=3, most_inps=3, most_macros=3):
    """Ordinary and extreme slots: dead links, users on top of sites, free bands, no small cells.

    Half of them have the paper's model. The others may have several macros, half duplex, a leak and a cap.
    """
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    users, inps = draw(st.integers(least_users, most_users)), draw(st.integers(1, most_inps))
    extremes = draw(st.sampled_from([0.0, 0.0, 0.2, 1.0]))

    def gains(mean_db, *shape):
        extreme = rng.choice([-300.0, -30.0], shape)
        return np.where(rng.random(shape) < extremes, extreme, rng.normal(mean_db, 15, shape)).tolist()

    is_wider = draw(st.booleans())

    def wider(macros, small):
        return {
            "macros": macros,
            "donor": rng.integers(macros, size=small).tolist(),
            "macro_power_dbm": rng.choice([40.0, 46.0], macros).tolist(),
            "small_power_dbm": rng.choice([20.0, 30.0], small).tolist(),
            "duplex": draw(st.sampled_from(["full", "half"])),
            "backhaul_leak_db": draw(st.sampled_from([None, -30.0, 0.0])),
            "efficiency": draw(st.sampled_from([1.0, 0.6])),
            "max_bits_per_hz": draw(st.sampled_from([None, 4.4, 0.1])),
        }

    def inp():
        small, macros = (
            draw(st.integers(0, most_small_cells)),
            draw(st.integers(1, most_macros if is_wider else 1)),
        )
        return {
            "bandwidth_hz": draw(st.sampled_from([1.4e6, 1e7, 1e8])),
            "macro_power_dbm": 46.0,
            "small_power_dbm": draw(st.sampled_from([20.0, 30.0])),
            "price": draw(st.sampled_from([5.0, 0.01, 0.0])),
            "small_cell_weight": draw(st.sampled_from([1e-3, 1.0])),
            "self_interference_db": draw(st.sampled_from([-110.0, -60.0, 0.0])),
            "wired_price": draw(st.sampled_from([None, None, 5.0, 0.0])),
            "user_gain_db": gains(-125, users, small + macros),
            "backhaul_gain_db": gains(-90, small, macros),
            "cross_gain_db": gains(-115, small, small),
        } | (wider(macros, small) if is_wider else {})

    return load_slot(
        case_data("tiny")
        | {
            "format": 2,
            "virtualized": draw(st.booleans()),
            "payment": (10.0 ** draw(st.integers(4, 9)) * rng.choice([0.5, 1, 3], users)).tolist(),
            "mvno": (np.arange(users) % inps).tolist(),
            "inps": [inp() for _ in range(inps)],
        }
    )


def assert_feasible(slot, outcome):
    """The model's constraints, checked without the referee."""
    cells, problem = slot.market.cells, slot.problem
    served = outcome.cell >= 0
    cell, share = outcome.cell[served], outcome.share[served]
    assert np.isfinite(outcome.utility)
    assert ((outcome.alpha >= 0) & (outcome.alpha <= 1)).all()
    assert (outcome.share >= 0).all() and not outcome.share[~served].any()
    assert slot.market.rules.virtualized or (cells["inp"][cell] == slot.mvno[served]).all()
    busy, macros_feeding = np.bincount(cell, share, len(cells)).astype(float), np.zeros(len(cells))
    for user, j in zip(np.flatnonzero(served), cell, strict=True):
        band = 1 - outcome.alpha[cells["inp"][j]]
        sent_bps = outcome.share[user] * problem.rate_bps[user, j]  # in the small cells' part of the band
        if len(problem.demand_bps) and band:
            sent_bps = min(sent_bps, problem.demand_bps[user] / band)
        while cells["self_backhauled"][j] and band:
            backhaul_time, donor = sent_bps / problem.backhaul_bps[j], cells["donor"][j]
            busy[j] += backhaul_time * cells["half_duplex"][j]
            (macros_feeding if cells["is_macro"][donor] else busy)[donor] += backhaul_time
            j = donor
    assert max(busy.max(), macros_feeding.max()) <= 1 + 1e-12


def same(left, right):
    """Whether two observations, infos or steps are equal to the last bit."""
    if isinstance(left, dict):
        return left.keys() == right.keys() and all(same(left[key], right[key]) for key in left)
    if isinstance(left, tuple | list):
        return len(left) == len(right) and all(map(same, left, right))
    return np.array_equal(left, right)
