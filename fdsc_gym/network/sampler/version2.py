"""Version 2 of the sampler: live networks, with finite traffic, and often with sleep, a day or relays.

Prices and rates make sense only in relation to the network, so they are drawn as the ratios in `RATIOS`.
"""

import math
from typing import Any

from fdsc_gym.network.energy import EnergySettings
from fdsc_gym.network.sampler import version1
from fdsc_gym.network.sampler.capacity import LOSS_DB_PER_DECADE, edge_snr_db
from fdsc_gym.network.sampler.dice import Dice, Ranges, rounded, within
from fdsc_gym.network.sampler.ratios import RATIOS, awake_w_per_payment, offered_load, ratios_outside, watts
from fdsc_gym.network.scenario import Scenario, class_shares
from fdsc_gym.network.scenario_file import generated_scenario

# The least and the most of each key that is drawn from a range.
RANGES: Ranges = {
    **{key: span for key, span in version1.RANGES.items() if key not in ("payment", "price", "wired_price")},
    "slot_s": (0.1, 1),
    "most_hops": (1, 4),
    "traffic.late_nats": (1, 20),
    "energy.macro.idle_w": (130, 400),
    "energy.macro.slope": (2.5, 6),
    "energy.small.idle_w": (5, 30),
    "energy.small.slope": (2, 8),
}
_FEWEST_USERS_PER_MACRO = 3
_LEAST_EDGE_SNR_DB = 3
_LIGHT_LOAD = 0.6
_HEAVY_LOAD = 0.9  # From here up, all data has a deadline, or the buffers might grow without end.


def draw(seed: int, most_users: int) -> Scenario:
    dice = Dice(seed)
    sleeps, has_trees = dice.chance(0.5), dice.chance(0.3)
    has_energy, has_day = sleeps or dice.chance(0.1), dice.chance(0.75 if sleeps else 0.2)
    keys = _sizes(dice, most_users, sleeps, has_trees)
    keys |= version1.draw_radio(dice) | version1.draw_crowd(dice) | _timing(dice)
    keys |= _terms(dice, keys)
    keys["inps"] = _inps(dice, keys, has_trees, has_energy)
    keys["interference"] = "load" if dice.chance(0.75) else "full"
    network = _covered(generated_scenario("paper", name=f"sample2-{seed}", **keys))
    live = {
        "traffic": _traffic(dice, network),
        "energy": _energy(dice, network, sleeps) if has_energy else None,
        "day": _day(dice, network.slot_s) if has_day else None,
        "episode_slots": 200 if has_day else 100,
    }
    return generated_scenario(network, **live)


def beyond(scenario: Scenario) -> list[str]:
    """The ratios in which the scenario leaves `RATIOS`, and its features that this version never draws."""
    undrawn = {
        "full buffers alone": not scenario.has_buffers,
        "energy.power_control": scenario.has_power_control,
    }
    return ratios_outside(scenario) + [name for name, is_used in undrawn.items() if is_used]


def _larger_of_two(dice: Dice, least: float, most: float) -> float:
    return max(dice.log_uniform(least, most), dice.log_uniform(least, most))


def _sizes(dice: Dice, most_users: int, sleeps: bool, has_trees: bool) -> dict[str, Any]:
    users = round(_larger_of_two(dice, version1.FEWEST_USERS, most_users))
    inps = min(dice.one_of([1, 2, 2, 2, 3, version1.MOST_INPS]), users // 2)
    layouts = [(1, 1), (1, 3), (1, 3), (3, 1), (3, 3), (3, 3), (7, 1), (7, 3)]  # sites, and their sectors
    if not sleeps:
        layouts += [(1, 1)] * 5
    elif inps == 1:
        layouts.remove((1, 1))  # A lone macro cannot sleep.
    fitting = [layout for layout in layouts if math.prod(layout) * inps * _FEWEST_USERS_PER_MACRO <= users]
    sites, sectors = dice.one_of(fitting or layouts[:1])
    per_inp = users / inps / dice.log_uniform(2, 6 if has_trees else 16)
    small_cells = round(within(per_inp, 3 if has_trees else 1, RANGES["small_cells"][1]))
    side_m = math.sqrt(inps * (sites * sectors + small_cells)) * dice.log_uniform(120, 450)
    virtualized = dice.chance(0.85)
    mvnos = dice.one_of([1, 2, 2, 2, 3]) if virtualized else inps
    return {
        "users": users,
        "inps": inps,
        "macros": sites * sectors,
        "sectors": sectors,
        "small_cells": small_cells,
        "area_m": [rounded(side_m)] * 2,
        "virtualized": virtualized,
        "mvnos": mvnos,
        "mvno_shares": [dice.uniform(0.3, 1) for _ in range(mvnos)] if dice.chance(0.25) else [],
    }


def _covered(network: Scenario) -> Scenario:
    """The network on an area that its macros reach. Users out of reach are late whatever a policy does."""
    lack_db = _LEAST_EDGE_SNR_DB - min(edge_snr_db(network, inp) for inp in network.inps)
    if lack_db <= 0:
        return network
    side_m = rounded(network.area_m[0] * 10 ** (-lack_db / LOSS_DB_PER_DECADE))
    return generated_scenario(network, area_m=[side_m] * 2)


def _timing(dice: Dice) -> dict[str, Any]:
    """The slot, with version 1's reports and handovers, which were drawn for slots of 0.2 s."""
    slot_s, keys = dice.one_of([0.1, 0.2, 0.2, 0.2, 0.5, 1, 1]), version1.draw_knowledge(dice)
    if keys:
        keys["reports"]["delay_slots"] = min(keys["reports"]["delay_slots"], round(1 / slot_s))
        keys["handover"] = {key: lost_s * min(1, slot_s / 0.2) for key, lost_s in keys["handover"].items()}
    return keys | {"slot_s": slot_s, "alpha_period_slots": dice.one_of([1, 5, 10, 10, 10, 20])}


def _terms(dice: Dice, radio: dict[str, Any]) -> dict[str, Any]:
    """Self-backhaul has no price of its own. Its cost grows with B times P, so the payment follows those."""
    middle = radio["bandwidth_hz"] * watts(radio["macro_power_dbm"]) / dice.log_uniform(0.4, 8)
    spread = dice.log_uniform(1.5, 5)
    payments = [rounded(middle * spread**step) for step in ((-1, 0, 1) if dice.chance(0.25) else (0,))]
    return {
        "payment": payments,
        "payment_shares": [dice.uniform(0.1, 1) for _ in payments],
        "small_cell_weight": dice.log_uniform(*RANGES["small_cell_weight"]),
    }


def _inps(dice: Dice, shared: dict[str, Any], has_trees: bool, has_energy: bool) -> list[dict[str, Any]]:
    """Each InP's band, prices and backhaul."""
    payment = float(class_shares(shared["payment"], shared["payment_shares"]) @ shared["payment"])
    # Without a cost of energy, a cheap band would leave a light load with almost no loss.
    nats_per_user = dice.log_uniform(0.01, 1) if has_energy else dice.log_uniform(0.2, 2)
    band_nats = nats_per_user * shared["users"] / (shared["inps"] * shared["macros"])
    spread = dice.one_of([1, 2])
    most_hops = dice.one_of([2, 3, 4]) if has_trees else 1
    wired_chance = dice.one_of([0, 0.2, 0.4] if has_trees else [0, 0, 0, 0, 0, 0, 0.5, 1])
    inps = []
    for _ in range(shared["inps"]):
        band_hz = within(
            shared["bandwidth_hz"] * dice.log_uniform(1 / spread, spread), *RANGES["bandwidth_hz"]
        )
        nats = within(band_nats * dice.log_uniform(1 / spread, spread), *RATIOS["band cost in nats"])
        price = rounded(nats * payment / (band_hz * watts(shared["macro_power_dbm"])))
        inp: dict[str, Any] = {"bandwidth_hz": band_hz, "price": price, "most_hops": most_hops}
        wired = [dice.chance(wired_chance) for _ in range(shared["small_cells"] if has_trees else 1)]
        if any(wired):
            inp["wired_price"] = rounded(dice.log_uniform(0.005, 0.5) * payment / band_hz)
            inp["wired"] = wired if has_trees else None
        inps.append(inp)
    return inps


def _traffic(dice: Dice, network: Scenario) -> list[dict[str, Any]]:
    """A table for each MVNO."""
    least, most = RATIOS["load"]
    load = dice.uniform(least, _LIGHT_LOAD) if dice.chance(0.18) else dice.uniform(_LIGHT_LOAD, most)
    weights: list[float | None] = [dice.log_uniform(1, 4) for _ in range(network.mvnos)]
    if network.mvnos > 1 and dice.chance(0.08):
        weights[dice.one_of(range(network.mvnos))] = None
    bps_per_weight = load / offered_load(network, weights)
    return [
        _finite_traffic(dice, rounded(weight * bps_per_weight), network.slot_s, load >= _HEAVY_LOAD)
        if weight
        else {"model": "full"}
        for weight in weights
    ]


def _finite_traffic(dice: Dice, rate_bps: float, slot_s: float, needs_deadline: bool) -> dict[str, Any]:
    table: dict[str, Any] = {"model": "stream", "rate_bps": rate_bps}
    deadline_slots = dice.log_uniform(1, 12)
    if dice.chance(0.6):
        slots_between = dice.log_uniform(*RATIOS["slots between files"])
        table |= {"model": "files", "file_bits": rounded(rate_bps * slot_s * slots_between)}
        deadline_slots = within(slots_between * dice.log_uniform(2, 16), *RATIOS["deadline in slots"])
    if needs_deadline or dice.chance(0.8):
        table["deadline_s"] = rounded(round(deadline_slots) * slot_s)
        table["late_nats"] = dice.log_uniform(*RANGES["traffic.late_nats"])
    return table


def _energy(dice: Dice, network: Scenario, sleeps: bool) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for tier in "macro", "small":
        idle_w = dice.log_uniform(*RANGES[f"energy.{tier}.idle_w"])
        keys[tier] = {
            "idle_w": idle_w,
            "slope": dice.uniform(*RANGES[f"energy.{tier}.slope"]),
            "asleep_w": rounded(idle_w * dice.log_uniform(*RATIOS["asleep over idle power"])),
        }
    nats = _larger_of_two(dice, *RATIOS["energy cost in nats"])
    keys["price"] = rounded(nats / awake_w_per_payment(network, EnergySettings(**keys)))
    if sleeps:
        keys |= {"sleep": True, "wake_s": rounded(dice.one_of([0, 1, 1, 2, 2, 3, 5, 7, 10]) * network.slot_s)}
    return keys


def _day(dice: Dice, slot_s: float) -> dict[str, Any]:
    """The usual day, or a random one. Both peak at 1, and each episode draws the hour at which it begins."""
    day: dict[str, Any] = {"length_s": rounded(dice.log_uniform(*RATIOS["day in slots"]) * slot_s)}
    if dice.chance(0.4):
        factors = [1, dice.uniform(0.05, 0.4), *(dice.uniform(0.1, 1) for _ in range(dice.one_of([1, 2, 4])))]
        peak = dice.one_of(range(len(factors)))
        day["load"] = factors[peak:] + factors[:peak]
    return day
