"""Slots with demands, activities and sleeping cells: the reference cases, and random ones."""

import json
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from fdsc_gym.slot import load_slot
from fdsc_gym.slot.file import slot_data
from support import DATA, assert_feasible, case_data, slots

KNOWN = json.loads((DATA / "traffic" / "expected.json").read_text())


def known_slot(name):
    return load_slot(DATA / "traffic" / f"{name}.json")


def changed(slot, demand_bps, **of_every_cell):
    """The slot with these demands, and with such keys as `awake` set for all cells."""
    data = slot_data(slot)
    for inp in data["inps"]:
        inp |= {key: [value] * len(inp["activity"]) for key, value in of_every_cell.items()}
    return load_slot(data | {"demand_bps": list(demand_bps)})


def assert_feasible_within_demands(slot, outcome):
    """The constraints, checked without the referee. A share beyond a demand takes no backhaul time."""
    problem, cells = slot.problem, slot.market.cells[outcome.cell]
    band = np.where(cells["is_macro"], outcome.alpha[cells["inp"]], 1 - outcome.alpha[cells["inp"]])
    offered_bps = outcome.share * band * problem.rate_bps[np.arange(len(band)), outcome.cell]
    rate_bps = np.minimum(offered_bps, problem.demand_bps) if len(problem.demand_bps) else offered_bps
    assert np.allclose(outcome.rate_bps, rate_bps, rtol=1e-12, atol=0)
    used = np.divide(outcome.share * rate_bps, offered_bps, out=np.zeros(len(band)), where=offered_bps > 0)
    assert_feasible(slot, replace(outcome, share=used))
    table = slot.market.cells
    busy = outcome.backhaul_share * table["half_duplex"]
    np.add.at(busy, table["donor"], outcome.backhaul_share * ~table["is_macro"][table["donor"]])
    np.add.at(busy, outcome.cell, outcome.share)
    assert busy.max() <= 1 + 1e-12


def random_demands_bps(rng, users):
    """Idle users, demands near the floor of 1 bit/s, light and heavy ones, and no limit, in a random mix."""
    kinds = [
        np.zeros(users),
        rng.uniform(0, 4, users),
        10 ** rng.uniform(1, 5, users),
        10 ** rng.uniform(5, 8, users),
        np.full(users, 2e6),
        np.full(users, np.inf),
    ]
    kind = rng.choice(len(kinds), users, p=rng.dirichlet([0.4, 0.15, 0.3, 1.0, 0.4, 0.3]))
    return [None if own == np.inf else own for own in np.choose(kind, kinds).tolist()]


def random_cell_states(rng, cells):
    activity = np.clip(rng.uniform(-0.3, 1.3, cells), 0, 1)
    return {"activity": activity.tolist(), "awake": (rng.random(cells) > rng.choice([0, 0.3])).tolist()}


def random_slot(seed, most_users=30, most_small_cells=5):
    """An operator's network with ordinary gains, which a general solver can handle too."""
    rng = np.random.default_rng(seed)
    users, inps = rng.integers(1, most_users + 1), rng.integers(1, 4)

    def inp():
        macros, small = int(rng.integers(1, 4)), int(rng.integers(most_small_cells + 1))
        return {
            "bandwidth_hz": rng.choice([5e6, 2e7]),
            "macros": macros,
            "donor": rng.integers(macros, size=small).tolist(),
            "macro_power_dbm": 46.0,
            "small_power_dbm": rng.choice([20.0, 30.0]),
            "price": rng.choice([5.0, 0.1, 0.001, 0.0]),
            "small_cell_weight": rng.choice([1e-3, 1.0]),
            "self_interference_db": rng.choice([-110.0, -80.0]),
            "wired_price": [None, None, 2.0, 0.0][rng.integers(4)],
            "duplex": ["full", "half"][rng.integers(2)],
            "backhaul_leak_db": [None, -30.0][rng.integers(2)],
            "efficiency": rng.choice([1.0, 0.6]),
            "max_bits_per_hz": [None, 4.4][rng.integers(2)],
            "user_gain_db": rng.normal(-110, 10, (users, macros + small)).tolist(),
            "backhaul_gain_db": rng.normal(-90, 10, (small, macros)).tolist(),
            "cross_gain_db": rng.normal(-115, 10, (small, small)).tolist(),
        } | random_cell_states(rng, macros + small)

    return load_slot(
        case_data("tiny")
        | {
            "format": 3,
            "virtualized": bool(rng.random() < 0.8),
            "payment": (10.0 ** rng.integers(6, 9) * rng.choice([0.5, 1, 3], users)).tolist(),
            "mvno": (np.arange(users) % inps).tolist(),
            "demand_bps": random_demands_bps(rng, users),
            "inps": [inp() for _ in range(inps)],
        }
    )


@st.composite
def live_slots(draw, **sizes):
    """The extreme slots of `slots`, with demands, activities and sleeping cells added."""
    slot, rng = draw(slots(**sizes)), np.random.default_rng(draw(st.integers(0, 2**32)))
    data = slot_data(slot)
    for inp, span in zip(data["inps"], slot.market.spans, strict=True):
        if data["format"] == 1:
            inp |= {"macros": 1, "donor": [0] * len(inp["backhaul_gain_db"]), "duplex": "full"}
            inp |= {"backhaul_leak_db": None, "efficiency": 1.0, "max_bits_per_hz": None}
            inp["backhaul_gain_db"] = [[gain_db] for gain_db in inp["backhaul_gain_db"]]
        inp |= random_cell_states(rng, span.stop - span.start)
    return load_slot(data | {"format": 3, "demand_bps": random_demands_bps(rng, len(slot.payment))})
