"""What several hops of backhaul cost the bound and the scheduler."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from fdsc_bench.speed.cells import city_of
from fdsc_bench.speed.figure import Figure, side_by_side
from fdsc_gym.envs import FdscEnv
from fdsc_gym.slot import Slot, bound, load_slot, schedule

_HOPS = 3
_AIMED_DB = 20.0  # what the two antennas of a link between small cells add to its path gain


def with_hops(slot: Slot, hops: int) -> Slot:
    """The slot with equally many small cells at each depth, those that hear their macro best first.

    A deeper cell's donor is the cell that it hears best among those one hop nearer.
    """
    donor, gain_db = slot.market.cells["donor"].copy(), slot.backhaul_gain_db.copy()
    for small in slot.market.small_spans:
        layers = np.array_split(small.start + np.argsort(-gain_db[small]), hops)
        for nearer, farther in pairwise(layers):
            donor[farther] = nearer[slot.cross_gain_db[np.ix_(farther, nearer)].argmax(axis=1)]
            gain_db[farther] = slot.cross_gain_db[farther, donor[farther]] + _AIMED_DB
    return replace(slot, market=slot.market.with_donors(donor), backhaul_gain_db=gain_db)


def measure_trees(quick: bool) -> Iterator[Figure]:
    cells, slots, rounds = (16, 1, 1) if quick else (400, 5, 7)
    env, total_s = FdscEnv(city_of(cells)), np.zeros((2, 2))
    for seed in range(slots):
        env.reset(seed=seed)
        slot, works = load_slot(env.slot_data()), {}
        for hops, problem in (1, slot.problem), (_HOPS, with_hops(slot, _HOPS).problem):
            chosen = bound(problem).association.argmax(axis=1)
            works[f"bound, {hops}"] = partial(bound, problem)
            works[f"scheduler, {hops}"] = partial(schedule, problem, chosen)
        total_s += np.reshape(list(side_by_side(works, rounds, time.process_time).values()), (2, 2))
    one_hop_ms, tree_ms = 1e3 * total_s / slots
    for what, before, after, most in zip(("bound", "scheduler"), one_hop_ms, tree_ms, (2, None), strict=True):
        title = f"the {what} on {cells} cells, {_HOPS} hops against one"
        yield Figure(title, after / before, at_most=most, detail=f"{after:.1f} against {before:.1f} ms")
