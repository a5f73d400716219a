"""The optimum and the paper's algorithm, on filtered reports and with a weighted handover loss."""

from typing import Any, ClassVar

import numpy as np

from fdsc_baselines.admm.manager import AdmmSettings
from fdsc_baselines.admm.policy import Admm
from fdsc_baselines.filtering import GainFilter
from fdsc_baselines.knobs import Knob, Tunable
from fdsc_baselines.optimum import Optimum
from fdsc_baselines.policy import Links, Memory, PlanningPolicy
from fdsc_gym.common.arrays import Floats
from fdsc_gym.envs import reported_slot
from fdsc_gym.network import Scenario
from fdsc_gym.network.handover import handover_loss
from fdsc_gym.slot import Problem


def kept_by_handover(loss: Floats, weight: float) -> Floats:
    """(1 − loss) ^ weight."""
    return (1.0 - loss) ** weight


def after_handovers(problem: Problem, loss: Floats, weight: float = 1.0) -> Problem:
    """The problem with each rate times `kept_by_handover`. `loss` is [user, cell]."""
    return problem._replace(rate_bps=problem.rate_bps * kept_by_handover(loss, weight))


class Aware(Tunable, PlanningPolicy):
    """Gives a solver the gains of a `GainFilter`, whose two drifts it takes, and the cost of handovers.

    A handover is paid once and pays back over several slots, so `handover_weight` is below 1.
    """

    knobs: ClassVar = {
        "handover_weight": Knob(0.1),
        "small_drift_db2_per_m": Knob(2.0, scales=True),
        "macro_drift_db2_per_m": Knob(2.0, scales=True),
    }

    def __init__(
        self,
        scenario: Scenario,
        handover_weight: float = 0.5,
        small_drift_db2_per_m: float = 8.0,
        macro_drift_db2_per_m: float = 8.0,
    ) -> None:
        super().__init__(scenario)
        self._adopt(
            handover_weight=handover_weight,
            small_drift_db2_per_m=small_drift_db2_per_m,
            macro_drift_db2_per_m=macro_drift_db2_per_m,
        )
        self._weight, *self._drifts = self.tuned_settings.values()
        self._kept = kept_by_handover(handover_loss(scenario), self._weight)

    def act(self, observation: Links, memory: Memory) -> dict[str, Floats]:
        if "filter" not in memory:
            memory["filter"] = GainFilter(self.scenario, *self._drifts)
        reported_db = observation["gain_db"].reshape(self.scenario.seats, -1)
        gain_db = memory["filter"].update(reported_db, observation["speed_mps"], observation["present"])
        return super().act({**observation, "gain_db": gain_db}, memory)

    def believed_problem(self, observation: Links, memory: Memory) -> Problem:
        last_cell = observation["last_cell"][observation["present"] > 0].astype(np.int64)
        problem = reported_slot(self.scenario, observation).problem
        problem.rate_bps[:] *= self._kept[last_cell]
        return problem


class Lookahead(Aware, Optimum):
    """`Optimum`, made `Aware`."""


class AdmmAware(Aware, Admm):
    """The paper's algorithm, made `Aware`. Its InPs could each filter their own gains."""

    def __init__(self, scenario: Scenario, settings: AdmmSettings | None = None, **knobs: Any) -> None:
        super().__init__(scenario, **knobs)
        self.settings = settings or self.settings
