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


def varied_operator(seed: int) -> Problem:
    """1 to 21 macros per InP, either duplex, with or without a leak, a cap or a wire, and up to 60 users."""
    rng = np.random.default_rng(seed)

    def inp() -> dict[str, Any]:
        sectors = int(rng.choice([1, 3]))
        return {
            "macros": sectors * int(rng.integers(1, 21 // sectors + 1)),
            "sectors": sectors,
            "small_cells": int(rng.integers(0, 9)),
            "price": 10 ** rng.uniform(-2, 1),
            "self_interference_db": rng.uniform(-130, -60),
            "duplex": str(rng.choice(["full", "half"])),
            "backhaul_leak_db": rng.uniform(-40, 0) if rng.random() < 0.7 else None,
            "efficiency": rng.uniform(0.5, 1),
            "max_bits_per_hz": rng.choice([0.5, 4.4]) if rng.random() < 0.6 else None,
            "wired_price": 5.0 if rng.random() < 0.2 else None,
        }

    inps = [inp() for _ in range(rng.integers(1, 3))]
    users = {"users": int(rng.integers(1, 61)), "mvnos": len(inps), "payment": 10 ** rng.uniform(5, 9)}
    channel = {"model": str(rng.choice(["tr36814", "tr38901"])), "wall_loss_db": rng.uniform(0, 20)}
    return first_problem(seed, inps=inps, virtualized=bool(rng.random() < 0.8), channel=channel, **users)
