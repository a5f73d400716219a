"""The policy: multiply each believed rate by e^θ, and play that slot's optimum."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fdsc_agents.foresight.features import USABLE, ForesightFeatures, SlotView
from fdsc_agents.foresight.network import correct_links
from fdsc_agents.layers import NUMPY, Weights
from fdsc_baselines.lookahead import after_handovers
from fdsc_baselines.optimum.certified import optimize
from fdsc_baselines.policy import Links, Memory, Policy
from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.envs.controls.full import full_action
from fdsc_gym.network import Scenario
from fdsc_gym.slot import Bound, Problem
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE
from fdsc_gym.slot.utility import UNSERVED

_MOST_THETA = 5.0


class Plan(NamedTuple):
    """θ on the shortlist, the problem that was solved, its relaxation, each user's cell, and α."""

    theta: Floats
    problem: Problem
    relaxed: Bound
    cell: Ints
    alpha: Floats


def plan_for(view: SlotView, layers: Mapping[str, Any], handover_loss: Floats) -> Plan:
    """The decision for a slot with some users. A link off the shortlist is charged its whole handover."""
    theta = np.clip(correct_links(NUMPY, layers, view.features)[0], -_MOST_THETA, _MOST_THETA)
    problem = after_handovers(view.problem, handover_loss[view.last_cell])
    user, choice = np.nonzero(view.features[..., USABLE])
    listed = user, view.shortlist[user, choice]
    problem.rate_bps[listed] = view.problem.rate_bps[listed] * np.exp(theta[user, choice])
    answer = optimize(problem, view.held_alpha, HELD_ALPHA_RANGE)
    cell = np.where(answer.outcome.cell == UNSERVED, view.shortlist[:, 0], answer.outcome.cell)
    return Plan(theta, problem, answer.bound, cell, answer.outcome.alpha)


def control_for(scenario: Scenario) -> tuple[str, bool]:
    """The agent's `control` and `schedule`. With buffers it needs the one that takes priorities."""
    return ("full", True) if scenario.has_buffers else ("association", False)


def action_of(scenario: Scenario, observation: Links, view: SlotView, plan: Plan | None) -> Any:
    """The plan as an action of `control_for`. A slot without users has no plan."""
    cell, alpha = np.zeros(len(observation["present"]), np.int64), observation["alpha"]
    if plan:
        cell[view.seat], alpha = plan.cell, plan.alpha
    if view.priority is None:
        return cell
    return full_action(scenario, cell=cell, alpha=alpha, priority=view.priority.copy())


class ForesightAgent(Policy):
    """The network and the solver as a policy. It fits any scenario.

    The network corrects rates only. With buffers, the priorities are the defaults of `lookahead`.
    """

    def __init__(self, scenario: Scenario, weights: Weights) -> None:
        super().__init__(scenario)
        self._layers = weights.layers()
        self.control, self.schedule = control_for(scenario)

    def act(self, observation: Links, memory: Memory) -> Any:
        if not memory:
            memory["features"] = ForesightFeatures(self.scenario, observation)
        view = memory["features"](observation)
        plan = plan_for(view, self._layers, memory["features"].loss) if len(view.seat) else None
        return action_of(self.scenario, observation, view, plan)
