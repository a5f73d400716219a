"""Version 1 of the sampler: networks whose users always have data, and whose cells are always on."""

import math
from collections.abc import Mapping
from typing import Any

from fdsc_gym.network.sampler.dice import Dice, Ranges, rounded, within
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.scenario_file import generated_scenario

FEWEST_USERS, MOST_USERS = 5, 400
MOST_INPS = 4
# The least and the most of each key that is drawn from a range.
RANGES: Ranges = {
    "users": (FEWEST_USERS, MOST_USERS),
    "inps": (1, MOST_INPS),
    "macros": (1, 21),
    "small_cells": (1, 24),
    "payment": (1e6, 1e9),
    "price": (0.1, 10),
    "small_cell_weight": (1e-4, 1e-2),
    "wired_price": (0.01, 10),
    "bandwidth_hz": (5e6, 4e7),
    "macro_power_dbm": (40, 49),
    "small_power_dbm": (17, 33),
    "self_interference_db": (-130, -80),
    "backhaul_leak_db": (-40, -15),
    "efficiency": (0.5, 1),
    "max_bits_per_hz": (4, 8),
    "alpha_period_slots": (1, 20),
    "channel.carrier_ghz": (2, 6),
    "channel.wall_loss_db": (0, 25),
    "indoor.share": (0, 0.8),
    "mobility.speed_kmh": (1, 120),
    "arrivals.mean_stay_s": (15, 150),
    "reports.error_db": (0, 8),
    "reports.delay_slots": (0, 5),
    "handover.within_inp_s": (0, 0.16),
    "handover.between_inps_s": (0, 0.16),
}
_USERS_PER_SMALL_CELL = 2, 16
_FEWEST_USERS_PER_MACRO = 6  # on a grid of several sites
_CELL_SPACING_M = 100, 450  # the side of a square that has one cell's part of the area


def draw(seed: int, most_users: int) -> Scenario:
    dice = Dice(seed)
    parts = _sizes(dice, most_users), _terms(dice), draw_radio(dice), draw_crowd(dice), draw_knowledge(dice)
    keys = {key: value for part in parts for key, value in part.items()}
    keys["inps"] = _inps(dice, keys)
    return generated_scenario("paper", name=f"sample-{seed}", **keys)


def beyond(scenario: Scenario) -> list[str]:
    """What the scenario has that this version never draws, and version 2 does."""
    used = {
        "traffic": scenario.has_buffers,
        "interference": scenario.interference == "load",
        "backhaul trees": scenario.has_trees,
        "energy": scenario.energy is not None,
    }
    return [key for key, is_used in used.items() if is_used]


def _sizes(dice: Dice, most_users: int) -> dict[str, Any]:
    users, inps = round(dice.log_uniform(FEWEST_USERS, most_users)), dice.one_of([1, 2, 2, 3, MOST_INPS])
    sectors, sites = dice.one_of([1, 1, 3]), dice.one_of([1, 1, 1, 3, 7])
    if sites * sectors * inps * _FEWEST_USERS_PER_MACRO > users:
        sites = 1
    small_cells = round(
        within(users / inps / dice.log_uniform(*_USERS_PER_SMALL_CELL), *RANGES["small_cells"])
    )
    side_m = math.sqrt(inps * (sites * sectors + small_cells)) * dice.log_uniform(*_CELL_SPACING_M)
    virtualized = dice.chance(0.8)
    return {
        "users": users,
        "inps": inps,
        "macros": sites * sectors,
        "sectors": sectors,
        "small_cells": small_cells,
        "area_m": [rounded(side_m)] * 2,
        "virtualized": virtualized,
        "mvnos": dice.one_of([1, 2, 3]) if virtualized else inps,
    }


def _terms(dice: Dice) -> dict[str, Any]:
    middle, spread = dice.log_uniform(*RANGES["payment"]), dice.log_uniform(2, 20)
    classes = sorted({within(middle * spread**step, *RANGES["payment"]) for step in (-1, 0, 1)})
    payments = classes if dice.chance(0.35) else [middle]
    return {
        "payment": payments,
        "payment_shares": [dice.uniform(0.1, 1) for _ in payments],
        "price": dice.log_uniform(*RANGES["price"]),
        "small_cell_weight": dice.log_uniform(*RANGES["small_cell_weight"]),
        "alpha_period_slots": dice.one_of([1, 5, 10, 10, 10, 20]),
    }


def draw_radio(dice: Dice) -> dict[str, Any]:
    keys: dict[str, Any] = {
        key: dice.uniform(*RANGES[key])
        for key in ("macro_power_dbm", "small_power_dbm", "self_interference_db")
    }
    keys["bandwidth_hz"] = dice.log_uniform(*RANGES["bandwidth_hz"])
    keys["duplex"] = "half" if dice.chance(0.25) else "full"
    for group in ["backhaul_leak_db"], ["efficiency", "max_bits_per_hz"]:
        if dice.chance(0.3):
            keys |= {key: dice.uniform(*RANGES[key]) for key in group}
    walls = dice.one_of(["none", "flat", "flat", "buildings"])
    keys["indoor"] = {"share": dice.uniform(*RANGES["indoor.share"]) if walls == "buildings" else 0}
    keys["channel"] = {
        "model": dice.one_of(["tr36814", "tr38901"]),
        "carrier_ghz": dice.uniform(*RANGES["channel.carrier_ghz"]),
        "wall_loss_db": dice.uniform(*RANGES["channel.wall_loss_db"]) if walls == "flat" else 0,
    }
    return keys


def draw_crowd(dice: Dice) -> dict[str, Any]:
    speeds = sorted(dice.log_uniform(*RANGES["mobility.speed_kmh"]) for _ in range(dice.one_of([1, 2, 2])))
    wandering = {"count": dice.one_of([1, 2, 4, 6]), "radius_m": dice.uniform(50, 150)}
    standing = {"at_small_cells": True, "radius_m": dice.uniform(30, 80)}
    stay_s = dice.log_uniform(*RANGES["arrivals.mean_stay_s"])
    return {
        "mobility": {"speed_kmh": speeds, "speed_shares": [dice.uniform(0.1, 1) for _ in speeds]},
        "hotspots": dice.one_of([{}, {}, {}, wandering, standing]),
        "arrivals": {"enabled": dice.chance(0.75), "mean_stay_s": stay_s},
    }


def draw_knowledge(dice: Dice) -> dict[str, Any]:
    """Reports and handovers. That both are perfect is a case of its own, or it would hardly be drawn."""
    if dice.chance(0.12):
        return {}
    error_db = dice.uniform(*RANGES["reports.error_db"]) if dice.chance(0.85) else 0
    between_s = dice.uniform(*RANGES["handover.between_inps_s"]) if dice.chance(0.88) else 0
    return {
        "reports": {"error_db": error_db, "delay_slots": dice.one_of([0, 0, 1, 1, 1, 2, 3, 5])},
        "handover": {"within_inp_s": rounded(between_s * dice.uniform(0.3, 1)), "between_inps_s": between_s},
    }


def _inps(dice: Dice, shared: Mapping[str, Any]) -> list[dict[str, Any]]:
    """What each InP has of its own: a wire, and in half of the networks its band and price."""
    inps: list[dict[str, Any]] = [{} for _ in range(shared["inps"])]
    are_unlike, wired_chance = dice.chance(0.5), dice.one_of([0, 0, 0, 0, 0, 0, 0.5, 1])
    for inp in inps:
        for key in ("bandwidth_hz", "price") if are_unlike else ():
            inp[key] = within(shared[key] * dice.log_uniform(0.5, 2), *RANGES[key])
        if dice.chance(wired_chance):
            inp["wired_price"] = dice.log_uniform(*RANGES["wired_price"])
    return inps
