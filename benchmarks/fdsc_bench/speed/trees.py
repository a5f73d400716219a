"""What several hops of backhaul cost the bound and the scheduler."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from fdsc_bench.speed.cells import Work, city_of
from fdsc_bench.speed.figure import Figure, side_by_side
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import load_scenario
from fdsc_gym.slot import bound, load_slot, schedule

_HOPS = 3


def measure_trees(quick: bool) -> Iterator[Figure]:
    """The same sites and users with one hop and with several, by the processor's time."""
    cells, slots, rounds = (16, 1, 1) if quick else (400, 5, 7)
    envs = {hops: FdscEnv(load_scenario(city_of(cells), most_hops=hops)) for hops in (1, _HOPS)}
    total_s = np.zeros((2, 2))
    for seed in range(slots):
        works: dict[str, Work] = {}
        for hops, env in envs.items():
            env.reset(seed=seed)
            problem = load_slot(env.slot_data()).problem
            chosen = bound(problem).association.argmax(axis=1)
            works[f"bound, {hops}"] = partial(bound, problem)
            works[f"scheduler, {hops}"] = partial(schedule, problem, chosen)
        total_s += np.reshape(list(side_by_side(works, rounds, time.process_time).values()), (2, 2))
    one_hop_ms, tree_ms = 1e3 * total_s / slots
    for what, before, after, most in zip(("bound", "scheduler"), one_hop_ms, tree_ms, (2, None), strict=True):
        title = f"the {what} on {cells} cells, {_HOPS} hops against one"
        yield Figure(title, after / before, at_most=most, detail=f"{after:.1f} against {before:.1f} ms")
