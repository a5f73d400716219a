"""The optimum and the paper's algorithm, on filtered gains, with a handover cost and with priorities."""

from operator import attrgetter
from typing import Any, ClassVar

import numpy as np

from fdsc_baselines.admm.manager import AdmmSettings
from fdsc_baselines.admm.policy import Admm
from fdsc_baselines.filters.rate_aided import RateAidedFilter
from fdsc_baselines.filters.reports import GainFilter
from fdsc_baselines.knobs import Knob, Switch, Tunable
from fdsc_baselines.optimum.certified import Optimum
from fdsc_baselines.outlook import Outlook, TrafficTerms
from fdsc_baselines.policy import Links, Memory, PlanningPolicy
from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.errors import InputError
from fdsc_gym.network import Scenario
from fdsc_gym.network.handover import handover_loss
from fdsc_gym.slot import Problem
from fdsc_gym.slot.scheduler import PRIORITY_RANGE

# In the order of the knobs of `Aware`. They were chosen on training seeds.
_DEFAULTS_WITH_RATES = 0.35, 5.0, 1.5, 0.02
_DEFAULTS_WITHOUT_RATES = 0.5, 8.0, 8.0, 0.0
_has_buffers = attrgetter("has_buffers")


def _has_handover_cost(scenario: Scenario) -> bool:
    return bool(handover_loss(scenario).any())


def _has_doubtful_gains(scenario: Scenario) -> bool:
    return bool(scenario.reports.error_db or scenario.reports.delay_slots)


def _looks_ahead(scenario: Scenario) -> bool:
    return bool(scenario.reports.delay_slots) or _has_handover_cost(scenario)


def kept_by_handover(loss: Floats, weight: float) -> Floats:
    """(1 − loss) ^ weight."""
    return (1.0 - loss) ** weight


def after_handovers(problem: Problem, loss: Floats, weight: float = 1.0) -> Problem:
    """The problem with each rate times `kept_by_handover`. `loss` is [user, cell]."""
    return problem._replace(rate_bps=problem.rate_bps * kept_by_handover(loss, weight))


class Aware(Tunable, PlanningPolicy):
    """Gives a solver the gains that a filter expects, the cost of handovers, and the users' priorities.

    Args:
        handover_weight: the exponent in `kept_by_handover`. It is below 1, because a handover is paid once
            and pays back over several slots.
        small_drift_db2_per_m, macro_drift_db2_per_m: the variance that a metre adds to a link's gain.
        mean_reversion_per_m: how fast a gain is expected to return to the mean of its reports.
        use_rates: whether the filter is the `RateAidedFilter`, or the `GainFilter` on the reports alone.
            Each has its own defaults for the other settings.
        priority, backlog_exponent, age_weight, demand_headroom: the `TrafficTerms`, which have an effect
            only with finite traffic.
    """

    knobs: ClassVar = {
        "handover_weight": Knob(0.1, matters=_has_handover_cost),
        "small_drift_db2_per_m": Knob(2.0, scales=True, matters=_has_doubtful_gains),
        "macro_drift_db2_per_m": Knob(2.0, scales=True, matters=_has_doubtful_gains),
        "mean_reversion_per_m": Knob(1.5, scales=True, matters=_looks_ahead),
        "use_rates": Switch(),
        "priority": Knob(1.5, least=PRIORITY_RANGE[0], scales=True, matters=_has_buffers),
        "backlog_exponent": Knob(0.1, least=-0.5, matters=_has_buffers),
        "age_weight": Knob(0.5, matters=_has_buffers),
        "demand_headroom": Knob(1.5, least=1.0, scales=True, matters=_has_buffers),
    }
    traffic_defaults: ClassVar = TrafficTerms()

    def __init__(
        self,
        scenario: Scenario,
        handover_weight: float | None = None,
        small_drift_db2_per_m: float | None = None,
        macro_drift_db2_per_m: float | None = None,
        mean_reversion_per_m: float | None = None,
        use_rates: bool = True,
        priority: float | None = None,
        backlog_exponent: float | None = None,
        age_weight: float | None = None,
        demand_headroom: float | None = None,
    ) -> None:
        super().__init__(scenario)
        self._uses_rates = bool(self.knobs["use_rates"].checked("use_rates", use_rates))
        for_gains = handover_weight, small_drift_db2_per_m, macro_drift_db2_per_m, mean_reversion_per_m
        given = *for_gains, use_rates, priority, backlog_exponent, age_weight, demand_headroom
        usual = _DEFAULTS_WITH_RATES if self._uses_rates else _DEFAULTS_WITHOUT_RATES
        defaults = *usual, True, *self.traffic_defaults
        values = [default if value is None else value for value, default in zip(given, defaults, strict=True)]
        own = zip(Aware.knobs.items(), values, strict=True)  # A subclass may have more.
        self.tuned_settings = {key: knob.checked(key, value) for (key, knob), value in own}
        for_traffic = {key: self.tuned_settings.pop(key) for key in TrafficTerms._fields}
        self._outlook = Outlook(scenario, TrafficTerms(**for_traffic))
        weight, *self._drifts, reversion_per_m, _ = self.tuned_settings.values()
        if scenario.has_buffers:
            self.tuned_settings |= for_traffic
        if reversion_per_m and not self._uses_rates:
            raise InputError(
                "mean_reversion_per_m has no effect with use_rates=False. Leave out one of them."
            )
        loss = handover_loss(scenario)
        self._kept = kept_by_handover(loss, weight)
        # The reports are late, and where a handover costs something, the next slot's gain matters too.
        ahead_s = (scenario.reports.delay_slots + loss.any()) * scenario.slot_s
        self._reversion_per_mps = reversion_per_m * ahead_s

    def act(self, observation: Links, memory: Memory) -> dict[str, Floats]:
        expected = self._from_reports_and_rates if self._uses_rates else self._from_reports
        return self.act_on_belief({**observation, "gain_db": expected(observation, memory)}, memory)

    def act_on_belief(self, believed: Links, memory: Memory) -> dict[str, Any]:
        """The action for an observation that holds the expected gains in place of the reported ones."""
        action = super().act(self._outlook(believed, memory), memory)
        return action | {"priority": memory["priority"].copy()} if self.scenario.has_buffers else action

    def _from_reports(self, observation: Links, memory: Memory) -> Floats:
        if "filter" not in memory:
            memory["filter"] = GainFilter(self.scenario, *self._drifts)
        reported_db = observation["gain_db"].reshape(self.scenario.seats, -1)
        return memory["filter"].update(reported_db, observation["speed_mps"], observation["present"])

    def _from_reports_and_rates(self, observation: Links, memory: Memory) -> Floats:
        """Shadowing fades as a user moves on, so each gain is drawn towards the mean of its reports."""
        if "filter" not in memory:
            memory["filter"] = RateAidedFilter(self.scenario, observation, self._drifts)
        gain_db = memory["filter"].update(observation, memory.get("priority", 1.0)).gain_db
        faded = -np.expm1(-self._reversion_per_mps * observation["speed_mps"][:, None])
        expected_db = memory["filter"].past["far_db"] - gain_db
        expected_db *= faded  # in place, since the tables of a large network take megabytes
        expected_db += gain_db
        return expected_db

    def believed_problem(self, observation: Links) -> Problem:
        last_cell = observation["last_cell"][observation["present"] > 0].astype(np.int64)
        problem = super().believed_problem(observation)
        problem.rate_bps[:] *= self._kept[last_cell]
        return problem


class Lookahead(Aware, Optimum):
    """`Optimum`, made `Aware`."""


class AdmmAware(Aware, Admm):
    """The paper's algorithm, made `Aware`."""

    def __init__(self, scenario: Scenario, settings: AdmmSettings | None = None, **knobs: Any) -> None:
        super().__init__(scenario, **knobs)
        self.settings = settings or self.settings
