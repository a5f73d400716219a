"""Five networks with backhaul trees, each with Dynamic's moving users, imperfect reports and handovers."""

import numpy as np

from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import load_scenario

_DYNAMIC = load_scenario("dynamic").model_dump(include={"arrivals", "mobility", "reports", "handover"})
_STREET = {"base": "street", **_DYNAMIC}
TREE_SCENARIOS = {
    "street": _STREET,
    "street in half duplex": _STREET | {"duplex": "half"},
    "town": {
        "base": "dynamic",
        "area_m": [1500, 1500],
        "users": 50,
        "small_cells": 8,
        "most_hops": 3,
        "macro_power_dbm": 40,
        "small_power_dbm": 30,
        "self_interference_db": -120,
        "channel": {"model": "tr38901", "carrier_ghz": 3.5, "wall_loss_db": 0},
    },
    "wires": {
        "base": "dynamic",
        "small_cells": 6,
        "wired": [True, True, False, False, False, False],
        "wired_price": 2,
        "donor": [0, 0, 1, 3, 2, 0],
        "duplex": "half",
    },
    "metro": {"base": "metro", "users": 120, "most_hops": 3},
}


def regrets(policy, seeds):
    """The mean regret of each episode."""
    env, means = FdscEnv(policy.scenario, extra_info=["bound"], **policy.env_options), []
    for seed in seeds:
        observation, total = env.reset(seed=seed)[0], 0.0
        for _ in range(policy.scenario.episode_slots):
            observation, *_, info = env.step(policy.predict(observation)[0])
            total += info["regret"]
        means.append(total / policy.scenario.episode_slots)
    return np.array(means)
