"""Making the live features *white*: of mean 0 and variance 1, and uncorrelated. Each then learns as fast."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fdsc_agents.live.agent import LiveAgent
from fdsc_agents.live.features import Features
from fdsc_agents.live.network import table_of
from fdsc_agents.training.twins import slots_played
from fdsc_baselines.outlook import Settings
from fdsc_baselines.policy import Links, Memory
from fdsc_gym.common.arrays import Floats
from fdsc_gym.network import Scenario, load_scenario

MEASURED_SLOTS = 30  # of each episode
_ROWS_PER_SLOT = 4
_LEAST_DEVIATION, _RIDGE = 0.2, 0.25  # They keep rare and redundant features from being blown up.


def measured_whitening(
    episodes: Iterable[tuple[Scenario, int]], layers: Mapping[str, Any], rng: np.random.Generator
) -> dict[str, Floats]:
    """For each group that these episodes use, the matrix from a 1 and its features to the white ones."""
    seen: dict[str, list[Floats]] = {}
    for scenario, seed in episodes:
        recorder = _Recorder(load_scenario(scenario, episode_slots=MEASURED_SLOTS), layers)
        recorder.seen, recorder.rng = seen, rng
        for _ in slots_played(recorder, seed):
            pass
    return {group: whitening_of(np.hstack(tables)) for group, tables in seen.items()}


def whitening_of(table: Floats) -> Floats:
    """[feature, 1 + feature], from samples that are [feature, sample]."""
    mean, deviation = table.mean(axis=1), np.maximum(table.std(axis=1), _LEAST_DEVIATION)
    scaled = (table - mean[:, None]) / deviation[:, None]
    variances, axes = np.linalg.eigh(scaled @ scaled.T / scaled.shape[1])
    whitening = axes / np.sqrt(variances + _RIDGE) @ axes.T / deviation
    return np.column_stack([-whitening @ mean, whitening])


class _Recorder(LiveAgent):
    """Keeps some rows of the features that it reads."""

    seen: dict[str, list[Floats]]
    rng: np.random.Generator

    def settings_for(self, filtered: Links, memory: Memory) -> Settings:
        self._present = filtered["present"] > 0
        return super().settings_for(filtered, memory)

    def outputs(self, group: str, features: Features) -> Floats:
        table = table_of(features)[:, self._present if group == "users" else slice(None)]
        if table.size:
            self.seen.setdefault(group, []).append(self.rng.choice(table, _ROWS_PER_SLOT, axis=1))
        return super().outputs(group, features)
