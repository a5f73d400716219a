"""The operators' rule for sleep: a coverage layer stays on, and the other cells follow the load.

A cell's *load* is the part of its time that is in use. Its *cover* is the load of the cells that would stand
in for it: for each user whose best cell it is, the best other cell that is up. Both are running means.

    a cell sleeps    if its load < sleep_below, and its cover < wake_above − hysteresis
    a cell wakes     if its cover > wake_above
"""

import math
from typing import ClassVar

import numpy as np

from fdsc_baselines.knobs import Knob
from fdsc_baselines.lookahead import Lookahead
from fdsc_baselines.outlook import TrafficTerms
from fdsc_baselines.policy import Links, Memory
from fdsc_baselines.sleep.policy import SleepPolicy, can_sleep, ways_of
from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.envs import reported_slot
from fdsc_gym.slot import Slot
from fdsc_gym.slot.rates import user_rates_bps
from fdsc_gym.slot.utility import UNSERVED, band_fractions

_USUAL_ACTIVITY = 0.5  # of all cells, when users' best cells are judged


class ThresholdSleep(SleepPolicy):
    """At most one cell is switched in a slot, so that the loads can follow.

    Args:
        layer_share: the share of the macros that form the coverage layer. They are picked in the first slot,
            one by one, each for what it adds to the users' best signals.
        sleep_below, wake_above, hysteresis: loads, from 0 to 1.
        small_factor: on those three for a small cell, whose sleep saves much less than a macro's.
        load_memory_slots: the length of the running means. A cell that was switched stays so for as long,
            counted from when it is awake if it was woken.
    """

    knobs: ClassVar = Lookahead.knobs | {
        "layer_share": Knob(0.1, matters=can_sleep),
        "sleep_below": Knob(0.1, matters=can_sleep),
        "wake_above": Knob(0.05, matters=can_sleep),
        "hysteresis": Knob(0.05, matters=can_sleep),
        "small_factor": Knob(0.2, matters=can_sleep),
        "load_memory_slots": Knob(1.5, least=1.0, scales=True, matters=can_sleep),
    }
    traffic_defaults: ClassVar = TrafficTerms(demand_headroom=1.0)
    sleep_defaults: ClassVar = {
        "layer_share": 0.3,
        "sleep_below": 0.5,
        "wake_above": 0.78,
        "hysteresis": 0.025,
        "small_factor": 0.2,
        "load_memory_slots": 10,
    }

    def choose_awake(self, believed: Links, wanted: Bools, memory: Memory) -> Bools:
        settings, step = self.tuned_settings, believed["step"][0]
        slot = reported_slot(self.scenario, believed)
        if not len(slot.payment):
            return wanted
        if "layer" not in memory:  # No load has been seen yet.
            memory["layer"], memory["held_until"] = self._coverage_layer(slot), np.zeros(len(wanted))
            return wanted
        load = _time_in_use(slot, believed)
        now, before = np.array([load, self._cover(slot, load)]), memory.get("means")
        memory["means"] = now if before is None else before + (now - before) / settings["load_memory_slots"]
        # Dividing by the factor is the same as multiplying the thresholds by it.
        factor = np.where(slot.market.cells["is_macro"], 1.0, max(settings["small_factor"], 1e-9))
        load, cover = (memory["means"] + 1e-6) / factor

        on_way, is_free = ways_of(slot.market.cells), ~memory["layer"] & (step >= memory["held_until"])
        busiest = (on_way * memory["means"][0][:, None]).max(axis=0) / factor  # of a cell and those it feeds
        is_quiet = np.maximum(load, busiest) < settings["sleep_below"]
        is_spare = is_free & wanted & is_quiet & (cover < settings["wake_above"] - settings["hysteresis"])
        has_donor = ~(on_way & ~wanted & ~np.eye(len(wanted), dtype=bool)).any(axis=1)
        is_needed = is_free & ~wanted & has_donor & (cover > settings["wake_above"])
        if is_needed.any():
            awake = wanted | on_way[np.where(is_needed, cover, -1.0).argmax()]
        elif is_spare.any():
            awake = wanted & ~on_way[:, np.where(is_spare, busiest, np.inf).argmin()]
        else:
            return wanted
        held_until = step + settings["load_memory_slots"] + self.scenario.wake_slots * awake
        memory["held_until"] = np.where(awake != wanted, held_until, memory["held_until"])
        return awake

    def _coverage_layer(self, slot: Slot) -> Bools:
        """An MVNO that may use only one InP gets at least one macro of it."""
        cells, allowed = slot.market.cells, self.scenario.market.allowed(slot.mvno)
        heard_db = np.where(allowed, slot.user_gain_db + 10 * np.log10(cells["power_w"]), -1e3)
        least = 1 if self.scenario.virtualized else self.scenario.mvnos
        wanted = math.ceil(round(self.tuned_settings["layer_share"] * cells["is_macro"].sum(), 9))
        layer, best_db = np.zeros(len(cells), bool), np.full((len(heard_db), 1), -1e3)
        for _ in range(min(max(wanted, least), cells["is_macro"].sum())):
            total_db = np.maximum(heard_db, best_db).sum(axis=0)
            pick = np.where(cells["is_macro"] & ~layer, total_db, -np.inf).argmax()
            layer[pick], best_db = True, np.maximum(best_db, heard_db[:, [pick]])
        return layer

    def _cover(self, slot: Slot, load: Floats) -> Floats:
        all_awake = slot.market.with_activity(_USUAL_ACTIVITY, True).cells
        rate_bps = user_rates_bps(all_awake, slot.user_gain_db, self.scenario.market.allowed(slot.mvno))
        best = rate_bps.argmax(axis=1)
        others_bps = slot.problem.rate_bps * (np.arange(len(load)) != best[:, None])
        stand_in_load = np.where(others_bps.any(axis=1), load[others_bps.argmax(axis=1)], 1.0)
        return np.bincount(best, stand_in_load, len(load)) / np.maximum(np.bincount(best, None, len(load)), 1)


def _time_in_use(slot: Slot, observation: Links) -> Floats:
    """[cell]: Σ y in the last slot, from the rates that the users got and those of their links."""
    cells, present = slot.market.cells, observation["present"] > 0
    cell, got_bps = observation["last_cell"][present].astype(np.int64), observation["last_rate_bps"][present]
    band = band_fractions(cells, observation["alpha"])
    link_bps = band[cell] * slot.problem.rate_bps[np.arange(len(cell)), cell]
    served = (cell != UNSERVED) & (link_bps > 0)
    return np.minimum(np.bincount(cell[served], got_bps[served] / link_bps[served], len(cells)), 1.0)
