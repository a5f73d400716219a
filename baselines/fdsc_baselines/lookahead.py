"""The optimum and the paper's algorithm, on filtered gains, with a handover cost and with priorities."""

from operator import attrgetter
from typing import Any, ClassVar

import numpy as np

from fdsc_baselines.admm.manager import AdmmSettings
from fdsc_baselines.admm.policy import Admm
from fdsc_baselines.filters.rate_aided import RateAidedFilter
from fdsc_baselines.filters.reports import GainFilter
from fdsc_baselines.knobs import Knob, Switch, Tunable
from fdsc_baselines.optimum.certified import Optimum, roughly_best
from fdsc_baselines.outlook import Outlook, Settings, TrafficTerms, with_odds_times, with_prices_added
from fdsc_baselines.policy import Links, Memory, PlanningPolicy
from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError, suggest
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


def _pays_for_sending(scenario: Scenario) -> bool:
    return scenario.has_buffers and bool(scenario.energy and scenario.energy.price)


def _looks_ahead(scenario: Scenario) -> bool:
    return bool(scenario.reports.delay_slots) or _has_handover_cost(scenario)


def kept_by_handover(loss: Floats, weight: Floats | float) -> Floats:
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
        **for_traffic: any of the `TrafficTerms`, which have an effect only with finite traffic.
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
        "demand_headroom": Knob(1.5, least=0.1, scales=True, matters=_has_buffers),
        "rate_exponent": Knob(0.2, least=-2.0, matters=_has_buffers),
        "plan_weight": Knob(1.5, least=0.01, scales=True, matters=_has_buffers),
        "small_cell_factor": Knob(1.25, least=0.01, scales=True, matters=_has_buffers),
        "stay_factor": Knob(1.05, least=0.01, scales=True, matters=_has_buffers),
        "energy_weight": Knob(0.5, matters=_pays_for_sending),
        "band_charge": Knob(0.5, matters=_has_buffers),
        "split_odds": Knob(1.25, least=0.01, scales=True, matters=_has_buffers),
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
        **for_traffic: float | None,
    ) -> None:
        super().__init__(scenario)
        self._uses_rates = bool(self.knobs["use_rates"].checked("use_rates", use_rates))
        for key in for_traffic.keys() - TrafficTerms._fields:
            raise InputError(f"{type(self).__name__} has no setting {key!r}. {suggest(key, self.knobs)}")
        for_gains = handover_weight, small_drift_db2_per_m, macro_drift_db2_per_m, mean_reversion_per_m
        given = *for_gains, use_rates, *map(for_traffic.get, TrafficTerms._fields)
        usual = _DEFAULTS_WITH_RATES if self._uses_rates else _DEFAULTS_WITHOUT_RATES
        defaults = *usual, True, *self.traffic_defaults
        values = [default if value is None else value for value, default in zip(given, defaults, strict=True)]
        own = zip(Aware.knobs.items(), values, strict=True)  # A subclass may have more.
        self.tuned_settings = {key: knob.checked(key, value) for (key, knob), value in own}
        weight, *self._drifts, reversion_per_m = list(self.tuned_settings.values())[: len(for_gains)]
        for key in () if scenario.has_buffers else TrafficTerms._fields:
            del self.tuned_settings[key]
        if reversion_per_m and not self._uses_rates:
            raise InputError(
                "mean_reversion_per_m has no effect with use_rates=False. Leave out one of them."
            )
        self._outlook, self._loss = Outlook(scenario), handover_loss(scenario)
        self._kept = kept_by_handover(self._loss, weight)
        # The reports are late, and where a handover costs something, the next slot's gain matters too.
        self._ahead_s = (scenario.reports.delay_slots + self._loss.any()) * scenario.slot_s

    def act(self, observation: Links, memory: Memory) -> dict[str, Floats]:
        filtered = self._from_reports_and_rates if self._uses_rates else self._from_reports
        gain_db = filtered(observation, memory)
        memory["settings"] = settings = self.settings_for({**observation, "gain_db": gain_db}, memory)
        if self._uses_rates:  # Shadowing fades as a user moves on, so each gain is drawn towards its mean.
            reversion_per_mps = settings["mean_reversion_per_m"] * self._ahead_s
            expected_db = memory["filter"].past["far_db"] - gain_db
            # in place, since the tables of a large network take megabytes
            expected_db *= -np.expm1(-reversion_per_mps * observation["speed_mps"])[:, None]
            gain_db = np.add(expected_db, gain_db, out=expected_db)
        return self.act_on_belief({**observation, "gain_db": gain_db}, memory)

    def settings_for(self, filtered: Links, memory: Memory) -> Settings:
        """The settings in this slot. A baseline's never change, but an agent can choose them anew."""
        return self.tuned_settings

    def act_on_belief(self, believed: Links, memory: Memory) -> dict[str, Any]:
        """The action for an observation that holds the expected gains in place of the reported ones."""
        outlook, settings = self._outlook, memory["settings"]
        planned = outlook(believed, memory, settings)
        if not self.scenario.has_buffers:
            return super().act(planned, memory)
        loss = self._loss[planned["last_cell"].astype(np.int64)]
        kept = kept_by_handover(loss, np.reshape(settings["handover_weight"], (-1, 1)))
        factors, prices = kept * outlook.link_factors(believed, settings), outlook.added_prices(settings)
        action = super().act({**planned, "link_factor": factors, "added_price": prices}, memory)
        if believed["slots_until_alpha"][0] == 0:
            action["alpha"] = with_odds_times(action["alpha"], settings["split_odds"])
        return action | {"priority": memory["priority"].copy()}

    def _from_reports(self, observation: Links, memory: Memory) -> Floats:
        if "filter" not in memory:
            memory["filter"] = GainFilter(self.scenario, *self._drifts)
        reported_db = observation["gain_db"].reshape(self.scenario.seats, -1)
        return memory["filter"].update(reported_db, observation["speed_mps"], observation["present"])

    def _from_reports_and_rates(self, observation: Links, memory: Memory) -> Floats:
        if "filter" not in memory:
            memory["filter"] = RateAidedFilter(self.scenario, observation, self._drifts)
        return memory["filter"].update(observation, memory.get("priority", 1.0)).gain_db

    def believed_problem(self, observation: Links) -> Problem:
        problem, present = super().believed_problem(observation), observation["present"] > 0
        if "link_factor" not in observation:
            problem.rate_bps[:] *= self._kept[observation["last_cell"][present].astype(np.int64)]
            return problem
        problem.rate_bps[:] *= observation["link_factor"][present]
        return with_prices_added(problem, observation["added_price"])


class Lookahead(Aware, Optimum):
    """`Optimum`, made `Aware`.

    Args:
        local_search: with finite traffic, whether to improve on the rounded relaxation. That takes more than
            half of a decision's time, and gains little, since the problem is only a guess at the future.
    """

    knobs: ClassVar = Aware.knobs | {"local_search": Switch(matters=_has_buffers)}

    def __init__(self, scenario: Scenario, local_search: bool = True, **knobs: Any) -> None:
        super().__init__(scenario, **knobs)
        searches = self.knobs["local_search"].checked("local_search", local_search)
        if scenario.has_buffers:
            self.tuned_settings["local_search"] = searches

    def plan(self, observation: Links, held_alpha: Floats | None, memory: Memory) -> tuple[Ints, Floats]:
        if self.tuned_settings.get("local_search", True):
            return super().plan(observation, held_alpha, memory)
        return roughly_best(self.believed_problem(observation), held_alpha)


class AdmmAware(Aware, Admm):
    """The paper's algorithm, made `Aware`."""

    def __init__(self, scenario: Scenario, settings: AdmmSettings | None = None, **knobs: Any) -> None:
        super().__init__(scenario, **knobs)
        self.settings = settings or self.settings
