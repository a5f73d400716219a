"""How each baseline is tuned for a scenario of the suite: from which settings, and with how much play."""

import math
from typing import NamedTuple

from fdsc_bench.suite.tasks import Task
from fdsc_bench.tuning import STRIDES, shortened
from fdsc_gym import seeds
from fdsc_gym.network import Scenario

_SEARCH_SHARE = 0.6  # in version 1, the training episodes for each one that the suite plays
_SLEEP_POLICIES = "greedy-sleep", "threshold-sleep"


class Effort(NamedTuple):
    """One search.

    Attributes:
        episodes: how many each candidate plays. They have the first training seeds.
        candidates: the most settings that are tried. With 0 the search keeps those that it starts from.
        strides: those of its passes over the settings.
        starts_from: a baseline whose tuned settings this one takes where they share them. Only the others
            are searched.
        searched_as: a baseline that is searched in place of this one.
    """

    episodes: int
    candidates: float = math.inf
    strides: tuple[float, ...] = STRIDES
    starts_from: str | None = None
    searched_as: str | None = None


# In version 2, the play goes to the baselines that may be the best of a scenario. Where cells can sleep,
# that is never one which leaves them all awake. A baseline that is not listed gets the full search.
_FULL = Effort(8)
_FULL_IN_ENERGY = Effort(2)
_THREE_PASSES = 2.0, 1.0, 0.5
_WITHOUT_SLEEP = {"lookahead": Effort(6, 120, _THREE_PASSES), "max-weight": Effort(6, 100, _THREE_PASSES)}
_WITH_SLEEP = {
    "greedy-sleep": Effort(5, 130, _THREE_PASSES),
    "threshold-sleep": Effort(3, 30, _THREE_PASSES, starts_from="greedy-sleep"),
    "lookahead": Effort(0, 0, starts_from="greedy-sleep"),
    "max-weight": Effort(2, 12),
}
# Its episodes are far dearer than any other's, and the defaults for sleep were chosen in it.
_IN_ENERGY = _WITH_SLEEP | {
    "greedy-sleep": Effort(2, 50, (1.0, 1.0)),
    "threshold-sleep": Effort(1, 8, (1.0,), starts_from="greedy-sleep"),
    "max-weight": Effort(1, 8),
}
# `lookahead` is searched without its local search, which makes a candidate less than half as dear.
WHILE_SEARCHING = {"local_search": 0.0}


def effort_for(task: Task, policy: str) -> Effort:
    """The search for this baseline's settings in this scenario."""
    if task.version == 1:
        # The two read the same filter and solve the same problem, and `lookahead` is far quicker.
        return Effort(
            _episodes_of_version_1(task), searched_as="lookahead" if policy == "admm-aware" else None
        )
    if task.name == "energy":
        return _IN_ENERGY.get(policy, _FULL_IN_ENERGY)
    return (_WITH_SLEEP if task.scenario.can_sleep else _WITHOUT_SLEEP).get(policy, _FULL)


def same_as(task: Task, policy: str) -> str:
    """The baseline whose settings it plays. Where no cell can sleep, a sleep policy is `lookahead`."""
    return "lookahead" if policy in _SLEEP_POLICIES and not task.scenario.can_sleep else policy


def tuning_scenario(task: Task) -> Scenario:
    """Buffers start empty and all cells start awake, so a short episode would mislead in a live network."""
    return task.scenario if task.scenario.is_live else shortened(task.scenario)


def checking_seeds(task: Task) -> list[int]:
    """The training episodes on which a search's result must beat the defaults. No search plays them."""
    if task.version == 1:
        first = count = _episodes_of_version_1(task)
    else:
        first, count = _FULL.episodes, 2 if task.name == "energy" else 6
    return list(seeds.TRAINING[first : first + count])


def _episodes_of_version_1(task: Task) -> int:
    return round(_SEARCH_SHARE * task.episodes)
