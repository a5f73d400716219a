"""Seeded slots for the solver benchmarks."""

from typing import Any

import numpy as np

from fdsc_gym.envs import FdscEnv
from fdsc_gym.slot import Problem, load_slot


def first_problem(seed: int, **options: Any) -> Problem:
    """The first slot of an episode of the paper's scenario."""
    env = FdscEnv(episode_slots=1, **options)
    env.reset(seed=seed)
    return load_slot(env.slot_data()).problem


def varied_problem(seed: int, most_users: int = 200, small_cells: int = 4) -> Problem:
    """ϑ from −130 to 0 dB, δ from 1e4 to 1e9, w from 1e-4 to 1; wired or not, virtualized or not."""
    rng = np.random.default_rng(seed)
    payment = 10 ** rng.uniform(4, 9)
    return first_problem(
        seed,
        users=int(rng.integers(1, most_users + 1) if seed % 2 else (most_users + 1) ** rng.random()),
        small_cells=small_cells,
        self_interference_db=rng.uniform(-130, 0),
        payment=payment if rng.random() < 0.5 else [0.5 * payment, payment],
        small_cell_weight=10 ** rng.uniform(-4, 0),
        virtualized=bool(rng.random() < 0.8),
        inps=[{"wired_price": 5.0 if rng.random() < 0.3 else None} for _ in range(2)],
    )
