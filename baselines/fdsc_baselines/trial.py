"""Scoring many policies on the same few episodes, as tuning and validation do."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fdsc_baselines.heuristics import MaxRsrp
from fdsc_gym.common.arrays import Floats
from fdsc_gym.envs import FdscVectorEnv
from fdsc_gym.network import Scenario


class Trial:
    """The episodes with these seeds. Their bounds depend on no policy, so they are computed once."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        self._scenario, self._seeds = scenario, list(seeds)
        bounds, payments = [], []
        for observations, info in self._play(MaxRsrp(scenario), "bound"):
            bounds.append(info["bound"])
            payments.append(observations["payment"].sum(axis=1))
        self._bound, self._payment = np.array(bounds), np.where(np.array(payments) > 0, payments, np.inf)

    def regrets(self, policy: Any) -> Floats:
        """Each episode's mean regret. `policy` has `env_options`, and a `predict` that takes batches."""
        utility = np.array([info["utility"] for _, info in self._play(policy)])
        return ((self._bound - utility) / self._payment).mean(axis=0)

    def _play(self, policy: Any, *extra_info: str) -> Iterator[tuple[Any, dict[str, Any]]]:
        envs = FdscVectorEnv(
            len(self._seeds), self._scenario, extra_info=extra_info, threads=1, **policy.env_options
        )
        observations, _ = envs.reset(seed=self._seeds)
        for _ in range(self._scenario.episode_slots):
            following, *_, info = envs.step(policy.predict(observations)[0])
            yield observations, info
            observations = following
