"""A step: the stages in their order, and the reward and `info` that they add up to."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fdsc_gym.common.arrays import Ints, read_only_view
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.stage import Stage
from fdsc_gym.play.stages.attach import ATTACH
from fdsc_gym.play.stages.buffers import DRAIN_BUFFERS, FILL_BUFFERS
from fdsc_gym.play.stages.energy import energy_stage
from fdsc_gym.play.stages.load import follow_load
from fdsc_gym.play.stages.rates import COMPUTE_RATES, LOOK_UP_RATES, REPORT_RATES
from fdsc_gym.play.stages.schedule import SCHEDULE
from fdsc_gym.play.stages.score import SCORE
from fdsc_gym.play.stages.shortfall import SHORTFALL
from fdsc_gym.play.stages.split import HOLD_SPLIT
from fdsc_gym.play.stages.switch import Switchboard
from fdsc_gym.play.stages.time_of_day import NOTE_TIME
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World


def opening_stages(scenario: Scenario) -> list[Stage]:
    """What happens when a slot opens, before a policy sees it. These stages get the world as it is seen."""
    stages = [FILL_BUFFERS] if scenario.has_buffers else []
    if scenario.has_switches:
        stages.append(Stage(Switchboard(scenario).open_slot))
    if scenario.rates_follow_decisions:
        stages.append(REPORT_RATES)
    return stages


def stages_for(scenario: Scenario, world: World, scheduled: bool) -> list[Stage]:
    """What happens to a decision. Unless `scheduled`, the policy has set the time shares itself."""
    stages = [Stage(Switchboard(scenario).switch)] if scenario.has_switches else []
    stages += [ATTACH, HOLD_SPLIT, *_serving_stages(scenario, world, scheduled)]
    if scenario.is_live:
        stages.append(DRAIN_BUFFERS)
    if scenario.energy:
        stages.append(energy_stage(scenario.energy, scenario.market.cells))
    if scenario.day:
        stages.append(NOTE_TIME)
    return [*stages, SHORTFALL]


def _serving_stages(scenario: Scenario, world: World, scheduled: bool) -> list[Stage]:
    """From the users' cells to the slot's score."""
    if scenario.interference == "full":
        rates = COMPUTE_RATES if scenario.has_switches or not world.rate_bps.size else LOOK_UP_RATES
        return [rates, SCHEDULE, SCORE] if scheduled else [rates, SCORE]
    if scheduled:
        return [follow_load([COMPUTE_RATES, SCHEDULE]), SCORE]
    return [follow_load([COMPUTE_RATES, SCORE])]  # The referee's repairs change the activities.


class Step:
    """Stages, bound to the world and the state that they work on."""

    def __init__(self, stages: Sequence[Stage], world: World, state: State) -> None:
        self.world, self.state = world._replace(cells=read_only_view(state.cells)), state
        self._runs = [stage.run for stage in stages]
        self._terms = [term for stage in stages for term in stage.terms.items()]
        self._shown = shown = {
            key: _view(state, place) for stage in stages for key, place in stage.shows.items()
        }
        self._numbers = [(key, view) for key, view in shown.items() if view.ndim == 1]
        self._arrays = [(key, view) for key, view in shown.items() if view.ndim > 1]

    def play(self, envs: Ints) -> None:
        """Run the stages for these envs."""
        for run in self._runs:
            run(envs, self.world, self.state)

    def info(self, envs: int | slice) -> dict[str, Any]:
        """A copy of what the stages show of the last slot: for one env, or as arrays over several."""
        if isinstance(envs, slice):
            return {key: view[envs].copy() for key, view in self._shown.items()}
        info = {key: view.item(envs) for key, view in self._numbers}
        for key, view in self._arrays:
            info[key] = view[envs].copy()
        return info

    def empty_info(self) -> dict[str, Any]:
        """Arrays for the `info` of all envs, which several threads can then fill with `copy_info`."""
        return {key: np.empty(view.shape, view.dtype) for key, view in self._shown.items()}

    def copy_info(self, envs: slice, info: Mapping[str, Any]) -> None:
        for key, view in self._shown.items():
            info[key][envs] = view[envs]

    def earnings(self, info: Mapping[str, Any]) -> Any:
        """The sum of the reward's terms in an `info`, in the unit of G'_VRM."""
        total = 0.0
        for key, sign in self._terms:
            total = total + sign * info[key]
        return total


def _view(state: State, place: str) -> Any:
    name, _, column = place.partition(".")
    return getattr(state, name)[column] if column else getattr(state, name)
