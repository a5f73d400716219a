"""Where the policy starts each run of Algorithm 1. The paper leaves that open, and the optimum is the same.

At the optimum, λ_m is an InP's marginal benefits less the mean of all InPs'. Built up from 0, or mended from
the last slot's, it gets there one link after another, in more iterations the more cells there are. Set from
the benefits at the InPs' last prices, it is nearly right at once.
"""

from collections.abc import Sequence

import numpy as np

from fdsc_baselines.admm.manager import AdmmSettings, Manager
from fdsc_baselines.admm.provider import Provider
from fdsc_gym.common.arrays import Floats

# Prices that are nominal, or for quite another α, first settle in runs of these lengths.
_SETTLING_ITERATIONS = 4, 8


class WarmManager(Manager):
    """A `Manager` that has its InPs set λ_m before each run. `is_settled`: their prices suit the first."""

    def __init__(
        self,
        inps: Sequence[Provider],
        start: Floats,
        payment: Floats,
        settings: AdmmSettings,
        is_settled: bool,
    ) -> None:
        super().__init__(inps, start, payment, settings)
        self._providers, self._is_settled = inps, is_settled

    def reach_consensus(self, alpha: Floats) -> bool:
        for length in () if self._is_settled else _SETTLING_ITERATIONS:
            self._set_multipliers(alpha)
            for _ in range(min(length, self._settings.most_iterations)):
                self.iterate()
        self._is_settled = True
        self._set_multipliers(alpha)
        return super().reach_consensus(alpha)

    def _set_multipliers(self, alpha: Floats) -> None:
        for inp, split in zip(self._providers, alpha, strict=True):
            inp.set_alpha(split)
        benefit = np.hstack([inp.benefits() for inp in self._providers])
        for inp in self._providers:
            inp.start_from(benefit, len(self._providers), self._rho)
