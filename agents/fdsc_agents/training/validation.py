"""The episodes on which a run is scored."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdsc_agents.saved import Training
from fdsc_baselines.tuning.trial import Trial
from fdsc_gym.network import Scenario, load_scenario, sample_scenario

_SAMPLED_SLOTS = {1: 50, 2: 80}  # by the sampler's version
_LEAST_REGRET_NATS = 0.01  # Below it, the logarithm of one short episode's regret is mostly noise.


class Validator:
    """The validation seeds in the run's scenario or, if it trains on the sampler, each in one of its own."""

    def __init__(self, training: Training, scenario: Scenario) -> None:
        first, last = training.validation_seeds
        episodes = range(first, last + 1)
        if not training.is_sampled:
            self._trials = [(scenario, Trial(scenario, episodes))]
            return
        self._trials = []
        version, most_users = 2 if training.preset == "live" else 1, training.settings["most_users"]
        for seed in episodes:
            drawn = sample_scenario(seed, most_users=most_users, version=version)
            drawn = load_scenario(drawn, episode_slots=_SAMPLED_SLOTS[version])
            if version == 2:  # Full buffers make a loss negative, and it needs a logarithm.
                drawn = _with_finite_traffic(drawn)
            self._trials.append((drawn, Trial(drawn, [seed])))

    def by_scenario(self, policy_for: Callable[[Scenario], Any]) -> list[float]:
        """The mean regret or loss in each."""
        return [float(trial.scores(policy_for(scenario)).mean()) for scenario, trial in self._trials]

    def regret(self, policy_for: Callable[[Scenario], Any]) -> float:
        """The mean regret, or in a live network the loss.

        Over several scenarios it is a geometric mean, so that each counts alike.
        """
        means = self.by_scenario(policy_for)
        if len(means) == 1:
            return means[0]
        return float(np.exp(np.log(np.maximum(means, _LEAST_REGRET_NATS)).mean()))


def _with_finite_traffic(scenario: Scenario) -> Scenario:
    """An MVNO whose users always have data gets another's traffic."""
    finite = next(table for table in scenario.mvno_traffic if table.is_finite)
    return load_scenario(
        scenario, traffic=[dict(own if own.is_finite else finite) for own in scenario.mvno_traffic]
    )
