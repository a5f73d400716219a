"""The operators' rule for sleep: a coverage layer stays on, and the other cells follow the load.

A cell's *load* is the part of its time that is in use, as a running mean. Its *cover* is the load of the
layer's cells that would otherwise serve the users around it.

    a cell sleeps    if its load < sleep_below, and its cover < wake_above − hysteresis
    a cell wakes     if its cover > wake_above
"""

from typing import ClassVar

import numpy as np

from fdsc_baselines.knobs import Knob
from fdsc_baselines.lookahead import Lookahead
from fdsc_baselines.policy import Links, Memory
from fdsc_baselines.rules.rsrp import received_power_db
from fdsc_baselines.sleep.policy import SleepPolicy, can_sleep, ways_of
from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.envs import reported_slot
from fdsc_gym.slot import Slot
from fdsc_gym.slot.utility import UNSERVED


class ThresholdSleep(SleepPolicy):
    """At most one cell is switched in a slot, so that the loads can follow.

    Args:
        layer_inps: the macros of this many InPs, from the first, are the coverage layer. Without
            virtualization, every InP with users keeps its own macros on.
        sleep_below, wake_above, hysteresis: loads, from 0 to 1.
        load_memory_slots: the length of the running mean. A cell that was switched stays so for as long,
            counted from when it is awake if it was woken.
    """

    knobs: ClassVar = Lookahead.knobs | {
        "layer_inps": Knob(1.0, least=1.0, whole=True, matters=can_sleep),
        "sleep_below": Knob(0.05, matters=can_sleep),
        "wake_above": Knob(0.05, matters=can_sleep),
        "hysteresis": Knob(0.05, matters=can_sleep),
        "load_memory_slots": Knob(1.5, least=1.0, scales=True, matters=can_sleep),
    }
    sleep_defaults: ClassVar = {
        "layer_inps": 1,
        "sleep_below": 0.3,
        "wake_above": 0.6,
        "hysteresis": 0.1,
        "load_memory_slots": 10,
    }

    def choose_awake(self, believed: Links, wanted: Bools, memory: Memory) -> Bools:
        settings, step = self.tuned_settings, believed["step"][0]
        if step == 0:  # No load has been seen yet.
            return wanted
        slot = reported_slot(self.scenario, believed)
        load, before = _time_in_use(slot, believed), memory.get("load", 0.0)
        memory["load"] = load = before + (load - before) / min(step, settings["load_memory_slots"])
        layer, on_way = self._layer(), ways_of(slot.market.cells)
        cover = self._cover(slot, layer, load)
        is_free = ~layer & (step >= memory.setdefault("held_until", np.zeros(len(load))))

        with_fed = (on_way * load[:, None]).max(
            axis=0
        )  # A donor is as busy as the busiest cell that it feeds.
        is_quiet = (with_fed < settings["sleep_below"]) & (
            cover < settings["wake_above"] - settings["hysteresis"]
        )
        is_needed = is_free & ~wanted & (cover > settings["wake_above"])
        if is_needed.any():
            awake = wanted | on_way[np.where(is_needed, cover, -1.0).argmax()]
        elif (is_spare := is_free & wanted & is_quiet).any():
            awake = wanted & ~on_way[:, np.where(is_spare, with_fed, np.inf).argmin()]
        else:
            return wanted
        held_until = step + settings["load_memory_slots"] + self.wake_slots * awake
        memory["held_until"] = np.where(awake != wanted, held_until, memory["held_until"])
        return awake

    def _layer(self) -> Bools:
        scenario, cells = self.scenario, self.scenario.market.cells
        inps = self.tuned_settings["layer_inps"] if scenario.virtualized else scenario.mvnos
        return cells["is_macro"] & (cells["inp"] < inps)

    def _cover(self, slot: Slot, layer: Bools, load: Floats) -> Floats:
        """The users around a cell are those who hear it best of its InP's tier."""
        cells = self.scenario.market.cells
        heard_db = received_power_db(self.scenario.market, slot.mvno, slot.user_gain_db)
        covering_load = load[np.where(layer, heard_db, -np.inf).argmax(axis=1)]
        tier = 2 * cells["inp"] + cells["is_macro"]
        is_around = np.zeros(heard_db.shape, bool)
        for own in np.unique(tier):
            is_around[np.arange(len(heard_db)), np.where(tier == own, heard_db, -np.inf).argmax(axis=1)] = (
                True
            )
        is_around &= np.isfinite(heard_db)
        return covering_load @ is_around / np.maximum(is_around.sum(axis=0), 1)


def _time_in_use(slot: Slot, observation: Links) -> Floats:
    """[cell]: Σ y in the last slot, from the rates that the users got and those of their links."""
    cells, present = slot.market.cells, observation["present"] > 0
    cell, got_bps = observation["last_cell"][present].astype(np.int64), observation["last_rate_bps"][present]
    alpha = observation["alpha"][cells["inp"]]
    link_bps = (
        slot.problem.rate_bps[np.arange(len(cell)), cell]
        * np.where(cells["is_macro"], alpha, 1 - alpha)[cell]
    )
    served = (cell != UNSERVED) & (link_bps > 0)
    return np.minimum(np.bincount(cell[served], got_bps[served] / link_bps[served], len(cells)), 1.0)
