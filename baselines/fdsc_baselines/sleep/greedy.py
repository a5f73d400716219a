"""Greedy sleep: switch cells one by one, for as long as that lowers the loss that the model forecasts."""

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

_LEAST_GAIN_NATS = 1e-9
_LEAST_PERIOD_SLOTS = 5


class GreedySleep(SleepPolicy):
    """It decides once in each waking time, or every fifth slot if that is longer, for the load until then.

    Args:
        load_headroom: the factor on the forecast traffic that the awake cells should be able to carry.
        sleep_margin, wake_margin: what a switch must gain, as a part of what sleep saves in the mean cell.
    """

    knobs: ClassVar = Lookahead.knobs | {
        "load_headroom": Knob(1.2, least=0.5, scales=True, matters=can_sleep),
        "sleep_margin": Knob(0.15, matters=can_sleep),
        "wake_margin": Knob(0.15, matters=can_sleep),
    }
    traffic_defaults: ClassVar = TrafficTerms(demand_headroom=1.0)
    sleep_defaults: ClassVar = {"load_headroom": 1.0, "sleep_margin": 0.5, "wake_margin": 0.5}

    def choose_awake(self, believed: Links, wanted: Bools, memory: Memory) -> Bools:
        settings, period = self.tuned_settings, max(self.wake_slots, _LEAST_PERIOD_SLOTS)
        if believed["step"][0] % period or not believed["present"].any():
            return wanted
        forecast = Forecast(self.scenario, believed, self.wake_slots + period, settings["load_headroom"])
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
    each promising one is then checked against the set as it has become.
    """
    activity = forecast.expected(start, activity).activity

    def loss(awake: Bools) -> float:
        return forecast.expected(awake, activity).loss + float(margin_nats @ (awake != start))

    best, least = start, loss(start)
    while True:
        tried = [(loss(awake), cell) for cell in range(len(best)) for awake in _switched(best, cell, on_way)]
        promising = [cell for value, cell in sorted(tried) if value < least - _LEAST_GAIN_NATS]
        if not promising:
            return best
        for cell in dict.fromkeys(promising):
            for awake in _switched(best, cell, on_way):
                if (value := loss(awake)) < least - _LEAST_GAIN_NATS:
                    best, least = awake, value


def _switched(awake: Bools, cell: int, on_way: Bools) -> Iterator[Bools]:
    """A cell sleeps with all that it feeds. It wakes with its donors, and with or without what it feeds."""
    if awake[cell]:
        yield awake & ~on_way[:, cell]
        return
    yield awake | on_way[cell]
    if on_way[:, cell].sum() > 1:
        yield awake | on_way[cell] | on_way[:, cell]
