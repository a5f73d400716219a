"""Greedy sleep: switch cells one by one, for as long as that lowers the loss that the model forecasts."""

import itertools
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from fdsc_baselines.knobs import Knob
from fdsc_baselines.lookahead import Lookahead
from fdsc_baselines.outlook import TrafficTerms
from fdsc_baselines.policy import Links, Memory
from fdsc_baselines.sleep.forecast import Forecast
from fdsc_baselines.sleep.policy import SleepPolicy, can_sleep, ways_of
from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.envs.observations.links import reported_market

_SWAP_CANDIDATES = 3


class GreedySleep(SleepPolicy):
    """It plans for the highest load until the cells of its next decision would be awake.

    Args:
        period_slots: the time between two decisions. It is at least the waking time.
        load_headroom: the factor on the forecast traffic that the awake cells should be able to carry.
        sleep_margin, wake_margin: what a switch must gain, as a part of what sleep saves in the mean cell.
    """

    knobs: ClassVar = Lookahead.knobs | {
        "period_slots": Knob(2.0, least=5.0, scales=True, whole=True, matters=can_sleep),
        "load_headroom": Knob(1.2, least=0.5, scales=True, matters=can_sleep),
        "sleep_margin": Knob(0.15, matters=can_sleep),
        "wake_margin": Knob(0.15, matters=can_sleep),
    }
    traffic_defaults: ClassVar = TrafficTerms(demand_headroom=1.0)
    sleep_defaults: ClassVar = {
        "period_slots": 5,
        "load_headroom": 1.4,
        "sleep_margin": 0.4,
        "wake_margin": 0.4,
    }

    def choose_awake(self, believed: Links, wanted: Bools, memory: Memory) -> Bools:
        settings, wake_slots = self.tuned_settings, self.scenario.wake_slots
        period = max(wake_slots, round(settings["period_slots"]))
        if believed["step"][0] % period or not believed["present"].any():
            return wanted
        forecast = Forecast(self.scenario, believed, wake_slots + period, settings["load_headroom"])
        margin_nats = forecast.saved_by_sleep.mean() * np.where(
            wanted, settings["sleep_margin"], settings["wake_margin"]
        )
        on_way = ways_of(reported_market(self.scenario, believed).cells)
        return switch_greedily(forecast, on_way, wanted, believed["activity"], margin_nats)


def switch_greedily(
    forecast: Forecast, on_way: Bools, start: Bools, activity: Floats, margin_nats: Floats
) -> Bools:
    """[cell]: a set of awake cells that no single switch improves.

    Each cell that differs from `start` is charged its margin. All switches are ranked once in a pass, and
    each promising one is then checked against the set as it has become. When none is left, one of the cells
    that are least missed may still hand its work to one of those that are most wanted.
    """
    activity = forecast.expected(start, activity).activity
    losses: dict[bytes, float] = {}

    def loss(awake: Bools) -> float:
        if (key := awake.tobytes()) not in losses:
            losses[key] = forecast.expected(awake, activity).loss + float(margin_nats @ (awake != start))
        return losses[key]

    def switched(awake: Bools, cell: int) -> Bools:
        return min(_switches(awake, cell, on_way), key=loss)

    best, is_root = start, on_way.sum(axis=1) == 1  # A root is a macro or a wired cell.
    while True:
        before, ranked = best, sorted(range(len(best)), key=lambda cell: loss(switched(best, cell)))
        for cell in ranked:
            if loss(switched(before, cell)) < loss(before):
                best = min(best, switched(best, cell), key=loss)
        if best is before:
            spare, wanted = (
                [own for own in ranked if is_root[own] and best[own] == side] for side in (True, False)
            )
            pairs = itertools.product(spare[:_SWAP_CANDIDATES], wanted[:_SWAP_CANDIDATES])
            best = min([best, *(switched(switched(best, out), new) for out, new in pairs)], key=loss)
        if best is before:
            return best


def _switches(awake: Bools, cell: int, on_way: Bools) -> Iterator[Bools]:
    """A cell sleeps with all that it feeds. It wakes with its donors, and with or without what it feeds."""
    if awake[cell]:
        yield awake & ~on_way[:, cell]
        return
    yield awake | on_way[cell]
    if on_way[:, cell].sum() > 1:
        yield awake | on_way[cell] | on_way[:, cell]
