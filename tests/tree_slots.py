"""Slots with backhaul trees: the reference cases, and random ones."""

import json

import numpy as np
from hypothesis import strategies as st

from fdsc_gym.slot import load_slot
from fdsc_gym.slot.file import slot_data
from live_slots import live_slots, random_slot
from support import DATA, case_data

KNOWN_TREES = json.loads((DATA / "relays" / "expected.json").read_text())
LINK_BPS = 4e6


def known_tree(name):
    return load_slot(DATA / "relays" / f"{name}.json")


def line_data(users=1, **changes):
    """A macro, and three small cells in a row behind it. Every link is at the cap, and carries `LINK_BPS`."""
    inp = case_data("tiny")["inps"][0] | {
        "bandwidth_hz": 1e7,
        "max_bits_per_hz": LINK_BPS / 1e7,
        "macro_power_dbm": 40,
        "small_power_dbm": 30,
        "price": 0,
        "self_interference_db": -150,
        "wired_price": None,
        "donor": [0, 1, 2],
        "user_gain_db": [[-70] * 4] * users,
        "backhaul_gain_db": [[-60]] * 3,
        "relay_gain_db": [None, -60, -60],
        "cross_gain_db": [[-150] * 3] * 3,
    }
    of_users = {"payment": [1e9] * users, "mvno": [0] * users}
    return case_data("tiny") | {"format": 3, "inps": [inp | changes]} | of_users


def with_trees(slot, rng, most_hops=5, extremes=0.0):
    """The slot with random wires and donors. A relay may be numbered after the cells that it feeds."""
    data = slot_data(slot)
    for inp in data["inps"]:
        macros, small = inp["macros"], len(inp["donor"])
        wired = rng.random(small) < rng.choice([0, 0.3])
        hops, last = dict.fromkeys(range(macros), 0), 0
        for cell in (macros + rng.permutation(small)).tolist():
            near = [other for other, own in hops.items() if own < most_hops]
            donor = last if last in near and rng.random() < 0.6 else int(rng.choice(near))
            inp["donor"][cell - macros], last = donor, cell
            hops[cell] = 0 if wired[cell - macros] else hops[donor] + 1
        gain_db = np.where(
            rng.random(small) < extremes, rng.choice([-300, -30], small), rng.normal(-80, 10, small)
        )
        inp["relay_gain_db"] = [
            None if donor < macros or has_wire else own
            for donor, has_wire, own in zip(inp["donor"], wired, gain_db.tolist(), strict=True)
        ]
        inp |= {"wired": wired.tolist(), "wired_price": rng.choice([0.0, 2.0])}
        if "awake" in inp:  # A sleeping relay takes all behind it along, so fewer sleep than elsewhere.
            inp["awake"] = (inp["awake"] | (rng.random(macros + small) < 0.6)).tolist()
    return load_slot(data | {"format": 3})


def random_tree(seed, most_users=30, most_small_cells=9):
    """Up to five hops with ordinary gains, which a general solver can handle too."""
    return with_trees(random_slot(seed, most_users, most_small_cells), np.random.default_rng([seed, 2]))


@st.composite
def tree_slots(draw, **sizes):
    """The extreme slots of `live_slots`, with trees whose links may be dead."""
    slot, rng = (
        draw(live_slots(most_small_cells=6, **sizes)),
        np.random.default_rng(draw(st.integers(0, 2**32))),
    )
    return with_trees(slot, rng, extremes=draw(st.sampled_from([0.0, 0.0, 0.3])))
