"""Drawing a whole scenario from a seed. docs/sampler.md lists the ranges.

A version's draws are promised, so any change to them, even to their order, needs a new version.
"""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.plain import whole_number
from fdsc_gym.network.description import described
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.scenario_file import generated_scenario

T = TypeVar("T")

FEWEST_USERS, MOST_USERS = 5, 400
MOST_INPS = 4
# The least and the most of each key that is drawn from a range.
RANGES: dict[str, tuple[float, float]] = {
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


def sample_scenario(seed: int, *, most_users: int = MOST_USERS, version: int = 1) -> Scenario:
    """Draw a random network, for training on many. docs/sampler.md gives the distributions.

    Args:
        seed: a whole number from 0 up. It gives the same network in every release, and on every machine.
        most_users: the upper end of the number of users, from 5 to 400. That number is log-uniform, and the
            network's other sizes follow it.
        version: the version of the sampler. There is only 1, which will stay the default.

    Returns:
        The `Scenario`, whose name holds the seed.

    Raises:
        InputError: if an argument is outside its range.

    Examples:
        >>> from fdsc_gym.network import sample_scenario
        >>> sample_scenario(7, most_users=20).name
        'sample-7'
    """
    seed, most_users = whole_number(seed, "seed", 0), whole_number(most_users, "most_users", FEWEST_USERS)
    if whole_number(version, "version", 1) != 1:
        raise InputError(f"This release has no sampler of version {version}. Give 1, or upgrade fdsc-gym.")
    if most_users > MOST_USERS:
        raise InputError(f"most_users is {most_users}. Give {FEWEST_USERS} to {MOST_USERS}.")
    dice = _Dice(seed)
    parts = _sizes(dice, most_users), _terms(dice), _radio(dice), _crowd(dice), _knowledge(dice)
    keys = {key: value for part in parts for key, value in part.items()}
    keys["inps"] = _inps(dice, keys)
    return generated_scenario("paper", name=f"sample-{seed}", **keys)


def beyond_sampler(scenario: Scenario) -> list[str]:
    """The keys in which a scenario leaves `RANGES`, or has something that is never drawn, such as a map."""
    values = described(scenario)
    beyond = [
        key
        for key, (least, most) in RANGES.items()
        if not all(least <= number <= most for number in _numbers(values, key))
    ]
    undrawn: dict[str, Any] = {
        "channel.map": scenario.channel.map,
        "mobility.tracks": scenario.mobility.tracks,
    }
    undrawn |= {"traffic": scenario.has_buffers, "interference": scenario.interference == "load"}
    undrawn["backhaul trees"] = scenario.has_trees
    return beyond + [key for key, used in undrawn.items() if used]


def _numbers(values: Mapping[str, Any], key: str) -> Iterator[float]:
    table, _, own = key.rpartition(".")
    for holder in [values.get(table, {})] if table else [values, *values["inps"]]:
        if (value := holder.get(own)) is not None:
            yield from [len(value)] if key == "inps" else value if isinstance(value, list) else [value]


class _Dice:
    """Draws that rest on `random.random` alone, the one stream that Python promises to keep.

    They have three digits, so that no processor's last bit shows.
    """

    def __init__(self, seed: int) -> None:
        self._next = random.Random(seed).random

    def chance(self, probability: float) -> bool:
        return self._next() < probability

    def one_of(self, choices: Sequence[T]) -> T:
        return choices[int(self._next() * len(choices))]

    def uniform(self, least: float, most: float) -> float:
        return _rounded(least + self._next() * (most - least))

    def log_uniform(self, least: float, most: float) -> float:
        return _rounded(least * (most / least) ** self._next())


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _within(key: str, value: float) -> float:
    return min(max(_rounded(value), RANGES[key][0]), RANGES[key][1])


def _sizes(dice: _Dice, most_users: int) -> dict[str, Any]:
    users, inps = round(dice.log_uniform(FEWEST_USERS, most_users)), dice.one_of([1, 2, 2, 3, MOST_INPS])
    sectors, sites = dice.one_of([1, 1, 3]), dice.one_of([1, 1, 1, 3, 7])
    if sites * sectors * inps * _FEWEST_USERS_PER_MACRO > users:
        sites = 1
    small_cells = round(_within("small_cells", users / inps / dice.log_uniform(*_USERS_PER_SMALL_CELL)))
    side_m = math.sqrt(inps * (sites * sectors + small_cells)) * dice.log_uniform(*_CELL_SPACING_M)
    virtualized = dice.chance(0.8)
    return {
        "users": users,
        "inps": inps,
        "macros": sites * sectors,
        "sectors": sectors,
        "small_cells": small_cells,
        "area_m": [_rounded(side_m)] * 2,
        "virtualized": virtualized,
        "mvnos": dice.one_of([1, 2, 3]) if virtualized else inps,
    }


def _terms(dice: _Dice) -> dict[str, Any]:
    middle, spread = dice.log_uniform(*RANGES["payment"]), dice.log_uniform(2, 20)
    classes = sorted({_within("payment", middle * spread**step) for step in (-1, 0, 1)})
    payments = classes if dice.chance(0.35) else [middle]
    return {
        "payment": payments,
        "payment_shares": [dice.uniform(0.1, 1) for _ in payments],
        "price": dice.log_uniform(*RANGES["price"]),
        "small_cell_weight": dice.log_uniform(*RANGES["small_cell_weight"]),
        "alpha_period_slots": dice.one_of([1, 5, 10, 10, 10, 20]),
    }


def _radio(dice: _Dice) -> dict[str, Any]:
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


def _crowd(dice: _Dice) -> dict[str, Any]:
    speeds = sorted(dice.log_uniform(*RANGES["mobility.speed_kmh"]) for _ in range(dice.one_of([1, 2, 2])))
    wandering = {"count": dice.one_of([1, 2, 4, 6]), "radius_m": dice.uniform(50, 150)}
    standing = {"at_small_cells": True, "radius_m": dice.uniform(30, 80)}
    stay_s = dice.log_uniform(*RANGES["arrivals.mean_stay_s"])
    return {
        "mobility": {"speed_kmh": speeds, "speed_shares": [dice.uniform(0.1, 1) for _ in speeds]},
        "hotspots": dice.one_of([{}, {}, {}, wandering, standing]),
        "arrivals": {"enabled": dice.chance(0.75), "mean_stay_s": stay_s},
    }


def _knowledge(dice: _Dice) -> dict[str, Any]:
    """Reports and handovers. That both are perfect is a case of its own, or it would hardly be drawn."""
    if dice.chance(0.12):
        return {}
    error_db = dice.uniform(*RANGES["reports.error_db"]) if dice.chance(0.85) else 0
    between_s = dice.uniform(*RANGES["handover.between_inps_s"]) if dice.chance(0.88) else 0
    return {
        "reports": {"error_db": error_db, "delay_slots": dice.one_of([0, 0, 1, 1, 1, 2, 3, 5])},
        "handover": {"within_inp_s": _rounded(between_s * dice.uniform(0.3, 1)), "between_inps_s": between_s},
    }


def _inps(dice: _Dice, shared: Mapping[str, Any]) -> list[dict[str, Any]]:
    """What each InP has of its own: a wire, and in half of the networks its band and price."""
    inps: list[dict[str, Any]] = [{} for _ in range(shared["inps"])]
    are_unlike, wired_chance = dice.chance(0.5), dice.one_of([0, 0, 0, 0, 0, 0, 0.5, 1])
    for inp in inps:
        for key in ("bandwidth_hz", "price") if are_unlike else ():
            inp[key] = _within(key, shared[key] * dice.log_uniform(0.5, 2))
        if dice.chance(wired_chance):
            inp["wired_price"] = dice.log_uniform(*RANGES["wired_price"])
    return inps
