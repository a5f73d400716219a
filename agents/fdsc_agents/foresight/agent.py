"""The policy: multiply each believed rate by e^θ, and play that slot's optimum."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fdsc_agents.array_ops import NUMPY
from fdsc_agents.foresight.network import ForesightNetwork, correct_links
from fdsc_agents.foresight.outlook import USABLE, Outlook, Sight
from fdsc_baselines.lookahead import after_handovers
from fdsc_baselines.optimum import optimize
from fdsc_baselines.policy import Links, Memory, Policy
from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.network import Scenario
from fdsc_gym.slot import Bound, Problem
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE
from fdsc_gym.slot.utility import UNSERVED

_MOST_THETA = 5.0


class Plan(NamedTuple):
    """θ on the shortlist, the problem that was solved, its relaxation, and each user's cell."""

    theta: Floats
    problem: Problem
    relaxed: Bound
    cell: Ints


def plan_for(sight: Sight, layers: Mapping[str, Any], handover_loss: Floats) -> Plan:
    """The decision for a slot with some users. A link off the shortlist is charged its whole handover."""
    theta = np.clip(correct_links(NUMPY, layers, sight.features)[0], -_MOST_THETA, _MOST_THETA)
    problem = after_handovers(sight.problem, handover_loss[sight.last_cell])
    user, choice = np.nonzero(sight.features[..., USABLE])
    listed = user, sight.shortlist[user, choice]
    problem.rate_bps[listed] = sight.problem.rate_bps[listed] * np.exp(theta[user, choice])
    answer = optimize(problem, sight.held_alpha, HELD_ALPHA_RANGE)
    cell = np.where(answer.outcome.cell == UNSERVED, sight.shortlist[:, 0], answer.outcome.cell)
    return Plan(theta, problem, answer.bound, cell)


class ForesightAgent(Policy):
    """A `ForesightNetwork` as a policy. It fits any scenario."""

    def __init__(self, scenario: Scenario, network: ForesightNetwork) -> None:
        super().__init__(scenario)
        self._layers = network.numpy_layers()

    def act(self, observation: Links, memory: Memory) -> Ints:
        if not memory:
            memory["outlook"] = Outlook(self.scenario, observation)
        sight, cell = memory["outlook"](observation), np.zeros(self.scenario.seats, np.int64)
        if len(sight.seat):
            cell[sight.seat] = plan_for(sight, self._layers, memory["outlook"].loss).cell
        return cell
