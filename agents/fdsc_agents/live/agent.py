"""The policy: `greedy-sleep`, with each setting multiplied by a learned factor for each user, cell or InP."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fdsc_agents.live.features import Constants, Features, View, switching_unit
from fdsc_agents.live.network import GROUPS, outputs_of
from fdsc_baselines.outlook import Settings, TrafficTerms
from fdsc_baselines.policy import Links, Memory
from fdsc_baselines.sleep.greedy import GreedySleep, Prospects
from fdsc_gym.common.arrays import Floats
from fdsc_gym.network import Scenario

_CELLS_PER_SLOT = 3  # A decision on sleep tries every cell, so larger networks decide less often.
# What the factors multiply. Saved weights depend on these, so they are stated here, and do not follow the
# baseline's defaults. None that is learned is 0, since a factor could not move it.
_BASE_SETTINGS = {
    "handover_weight": 0.4,
    "small_drift_db2_per_m": 5.0,
    "macro_drift_db2_per_m": 1.5,
    "mean_reversion_per_m": 0.02,
    "local_search": False,
    **TrafficTerms(
        priority=11.0,
        backlog_exponent=0.2,
        age_weight=0.25,
        demand_headroom=1.3,
        rate_exponent=0.0,
        plan_weight=0.4,
        small_cell_factor=1.0,
        stay_factor=1.0,
        energy_weight=0.8,
        band_charge=0.7,
        split_odds=1.0,
    )._asdict(),
    "load_headroom": 1.2,
    "shortfall_nats": 0.7,
    "sleep_margin": 0.3,
    "wake_margin": 0.3,
    "small_margin_factor": 1.0,
    "memory_weight": 0.0,
}
_LEAST_PERIOD_SLOTS = 5


def has_live_choices(scenario: Scenario) -> bool:
    """Whether there are priorities to set, or cells to put to sleep."""
    return scenario.has_buffers or scenario.can_sleep


class LiveAgent(GreedySleep):
    """With all `layers` at 0, it plays as the baseline does with the base settings."""

    def __init__(self, scenario: Scenario, layers: Mapping[str, Any]) -> None:
        period = max(_LEAST_PERIOD_SLOTS, len(scenario.market.cells) // _CELLS_PER_SLOT)
        super().__init__(scenario, period_slots=period, **_BASE_SETTINGS)
        self.layers, self._constants = layers, Constants(scenario, self._outlook)

    def settings_for(self, filtered: Links, memory: Memory) -> Settings:
        memory["view"] = view = View(self._constants, filtered, memory)
        settings: dict[str, Any] = dict(self.tuned_settings)
        for group, features in self._groups_due(view, filtered):
            factors = np.exp(self.outputs(group, features))
            for name, factor in zip(GROUPS[group].outputs, factors, strict=True):
                settings[name] = settings[name] * (factor.item() if group == "forecast" else factor)
        return settings

    def margins(self, prospects: Prospects, believed: Links, memory: Memory) -> Floats:
        margin, lead = self.outputs("switches", memory["view"].of_switches(prospects))
        lead = np.where(prospects.is_wanted_awake, lead, -lead) * switching_unit(prospects)
        return super().margins(prospects, believed, memory) * np.exp(margin) + lead

    def outputs(self, group: str, features: Features) -> Floats:
        """[output, row]."""
        return outputs_of(self.layers, group, features)

    def _groups_due(self, view: View, observation: Links) -> Iterator[tuple[str, Features]]:
        """Those whose settings are used in this slot, each with its features."""
        if self.scenario.has_buffers:
            yield from (("users", view.of_users()), ("cells", view.of_cells()))
            if observation["slots_until_alpha"][0] == 0:
                yield "inps", view.of_inps()
        if self.scenario.can_sleep and observation["step"][0] % self.tuned_settings["period_slots"] == 0:
            yield "forecast", view.of_network()
