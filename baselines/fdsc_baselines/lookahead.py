"""The optimum on filtered reports, with a weighted handover loss."""

import numpy as np

from fdsc_baselines.filtering import GainFilter
from fdsc_baselines.optimum import Optimum
from fdsc_baselines.policy import Links, Memory
from fdsc_gym._arrays import Floats
from fdsc_gym.envs import reported_slot
from fdsc_gym.network import Scenario
from fdsc_gym.network.handover import handover_loss
from fdsc_gym.slot import Problem


def after_handovers(problem: Problem, loss: Floats, weight: float = 1.0) -> Problem:
    """The problem with each rate times (1 − loss) ^ weight. `loss` is [user, cell]."""
    return problem._replace(rate_bps=problem.rate_bps * (1.0 - loss) ** weight)


class Lookahead(Optimum):
    """`Optimum` on the gains of a `GainFilter`, whose two drifts it takes.

    A handover is paid once and pays back over several slots, so `handover_weight` is below 1.
    The defaults are tuned for `FDSC-Dynamic-v0`, by `python -m fdsc_bench.tuning`.
    """

    def __init__(
        self,
        scenario: Scenario,
        handover_weight: float = 0.5,
        small_drift_db2_per_m: float = 8.0,
        macro_drift_db2_per_m: float = 8.0,
    ) -> None:
        super().__init__(scenario)
        self._weight, self._loss = handover_weight, handover_loss(scenario)
        self._drifts = small_drift_db2_per_m, macro_drift_db2_per_m

    def act(self, observation: Links, memory: Memory) -> dict[str, Floats]:
        if "filter" not in memory:
            memory["filter"] = GainFilter(self.scenario, *self._drifts)
        reported_db = observation["gain_db"].reshape(self.scenario.seats, -1)
        gain_db = memory["filter"].update(reported_db, observation["speed_mps"], observation["present"])
        return super().act({**observation, "gain_db": gain_db}, memory)

    def believed_problem(self, observation: Links, memory: Memory) -> Problem:
        last_cell = observation["last_cell"][observation["present"] > 0].astype(np.int64)
        problem = reported_slot(self.scenario, observation).problem
        return after_handovers(problem, self._loss[last_cell], self._weight)
