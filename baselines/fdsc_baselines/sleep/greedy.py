"""Greedy sleep: switch cells one by one, for as long as that lowers the loss that the model forecasts."""

import itertools
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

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
_REMEMBERED_DECISIONS = 3


class Prospects(NamedTuple):
    """What is known of each cell before a decision, [cell]. Figures are in nats per user.

    Attributes:
        saved: what sleep saves if the cell is idle.
        gain: how much lower the forecast loss is with it awake than asleep, if no other cell is switched.
        recent_gain: the mean of that over the last few decisions.
    """

    is_wanted_awake: Bools
    saved: Floats
    gain: Floats
    recent_gain: Floats


class GreedySleep(SleepPolicy):
    """It plans for the highest load until the cells of its next decision would be awake.

    Args:
        period_slots: the time between two decisions.
        load_headroom: the factor on the forecast traffic that the awake cells should be able to carry.
        shortfall_nats: as `Forecast` takes it.
        sleep_margin, wake_margin: what a switch must gain, as a part of what sleep saves in the mean cell.
        small_margin_factor: on those two for a small cell, whose sleep saves much less than a macro's.
        memory_weight: how much a cell is judged by what it gained in the last decisions, and not in this one.
    """

    knobs: ClassVar = Lookahead.knobs | {
        "load_headroom": Knob(1.2, least=0.5, scales=True, matters=can_sleep),
        "shortfall_nats": Knob(1.0, matters=can_sleep),
        "sleep_margin": Knob(0.15, least=-2.0, matters=can_sleep),
        "wake_margin": Knob(0.15, least=-2.0, matters=can_sleep),
        "small_margin_factor": Knob(0.3, matters=can_sleep),
        "memory_weight": Knob(0.3, matters=can_sleep),
        "period_slots": Knob(1.5, least=2.0, scales=True, whole=True, matters=can_sleep),
    }
    traffic_defaults: ClassVar = TrafficTerms(demand_headroom=1.0)
    sleep_defaults: ClassVar = {
        "load_headroom": 1.4,
        "shortfall_nats": 0.0,
        "sleep_margin": 0.4,
        "wake_margin": 0.4,
        "small_margin_factor": 1.0,
        "memory_weight": 0.0,
        "period_slots": 5,
    }

    def choose_awake(self, believed: Links, wanted: Bools, memory: Memory) -> Bools:
        settings = memory["settings"]
        period = round(settings["period_slots"])
        if believed["step"][0] % period or not believed["present"].any():
            return wanted
        forecast = Forecast(
            self.scenario,
            believed,
            self.scenario.wake_slots + period,
            settings["load_headroom"],
            settings["shortfall_nats"],
        )
        on_way = ways_of(reported_market(self.scenario, believed).cells)
        search = Switching(forecast, on_way, wanted, believed["activity"])
        gain = search.gains()
        recent = memory.get("recent_gain", gain)
        memory["recent_gain"] = recent = recent + (gain - recent) / _REMEMBERED_DECISIONS
        prospects = Prospects(wanted, forecast.saved_by_sleep, gain, recent)
        best = search.best(self.margins(prospects, believed, memory))
        return search.bridged(best, believed["awake"] > 0) if self.scenario.wake_slots else best

    def margins(self, prospects: Prospects, believed: Links, memory: Memory) -> Floats:
        """[cell]: the nats per user that it must gain to be switched."""
        settings, (wanted, saved, gain, recent_gain) = memory["settings"], prospects
        unit = saved.mean() * np.where(
            self.scenario.market.cells["is_macro"], 1.0, settings["small_margin_factor"]
        )
        remembered = settings["memory_weight"] * (recent_gain - gain).clip(-abs(saved), abs(saved))
        return np.where(
            wanted, settings["sleep_margin"] * unit + remembered, settings["wake_margin"] * unit - remembered
        )


class Switching:
    """A search for the cells to keep awake, from the set `start`. Each set is forecast only once."""

    def __init__(self, forecast: Forecast, on_way: Bools, start: Bools, activity: Floats) -> None:
        self._forecast, self._on_way, self._start = forecast, on_way, start
        self._activity, self._losses = forecast.expected(start, activity).activity, dict[bytes, float]()

    def gains(self) -> Floats:
        """[cell]: how much lower the loss is with it awake than with it asleep, if the others stay."""
        start, cells = self._start, range(len(self._start))
        switched = np.array([min(map(self._loss, _switches(start, cell, self._on_way))) for cell in cells])
        return np.where(start, 1.0, -1.0) * (switched - self._loss(start))

    def best(self, margin_nats: Floats) -> Bools:
        """[cell]: a set of awake cells that no single switch improves.

        Each cell that differs from `start` is charged its margin. All switches are ranked once in a pass, and
        each promising one is then checked against the set as it has become. When none is left, one of the
        cells that are least missed may still hand its work to one of those that are most wanted.
        """
        start, on_way, charged = self._start, self._on_way, dict[bytes, float]()

        def loss(awake: Bools) -> float:
            if (key := awake.tobytes()) not in charged:
                charged[key] = self._loss(awake) + float(margin_nats @ (awake != start))
            return charged[key]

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

    def bridged(self, best: Bools, is_awake: Bools) -> Bools:
        """`best`, and the awake cells that are needed until those that take over from them have woken."""
        meanwhile = best & is_awake
        for cell in np.flatnonzero(is_awake & ~best) if (best & ~is_awake).any() else ():
            meanwhile = min(meanwhile, meanwhile | self._on_way[cell] & is_awake, key=self._loss)
        return best | meanwhile

    def _loss(self, awake: Bools) -> float:
        if (key := awake.tobytes()) not in self._losses:
            self._losses[key] = self._forecast.expected(awake, self._activity).loss
        return self._losses[key]


def _switches(awake: Bools, cell: int, on_way: Bools) -> Iterator[Bools]:
    """A cell sleeps with all that it feeds. It wakes with its donors, and with or without what it feeds."""
    if awake[cell]:
        yield awake & ~on_way[:, cell]
        return
    yield awake | on_way[cell]
    if on_way[:, cell].sum() > 1:
        yield awake | on_way[cell] | on_way[:, cell]
