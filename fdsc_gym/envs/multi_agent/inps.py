"""The PettingZoo parallel environment with one agent per InP."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs.controls.bias import BiasControl, usual_margin
from fdsc_gym.envs.game import Game
from fdsc_gym.envs.interface import Interface
from fdsc_gym.envs.multi_agent.base import ByAgent, Parallel, is_own, scenario_for
from fdsc_gym.envs.observations.cells import CellsObservation
from fdsc_gym.envs.rendering.viewer import Viewer
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.scenario_file import Source
from fdsc_gym.play.core import FIRST_ENV
from fdsc_gym.slot.referee import checked_numbers

_OF_OWN_CELLS = "power_w", "awake", "waking"


class FdscParallelEnv(Parallel):
    """The `bias` control, split between one agent for each infrastructure provider: `inp_0`, `inp_1`, ...

    An agent's action is a Box in [−1, 1]: a bias for each of the InP's cells, then its band split α on a
    logit scale. With sleep, an entry for each of its cells follows, and the cell is awake if that is 0 or
    more. With power control, so does an entry a for each cell, which gives a power factor of min(1, 100^a).

    An agent sees the `cells` observation of its own links. As in `FdscEnv`, the same seed gives the same
    episode. All agents are truncated together.

    Args:
        env_id: the id whose preset is used.
        scenario: a preset's name, a TOML file, a dict or a `Scenario`, which is laid over that preset.
        reward: with `"shared"`, all agents get the reward of `FdscEnv`. With `"own"`, each gets what the
            virtual operators pay it, less the cost of its cells' energy, divided by `reward_unit`.
        handover_margin: that entry of the `bias` action, which belongs to no InP. By default a user stays
            until another cell is better by what the longest handover costs.
        extra_info: as for `FdscEnv`.
        reward_reference: as for `FdscEnv`. It needs `reward="shared"`.
        render_mode: as for `FdscEnv`.
        **options: any key of the scenario.

    Raises:
        InputError: if an argument or key is unknown, or a value is out of range.
    """

    def __init__(
        self,
        env_id: str = "FDSC-Paper-v0",
        scenario: Source | None = None,
        *,
        reward: str = "shared",
        handover_margin: float | None = None,
        extra_info: Sequence[str] = (),
        reward_reference: bool = False,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        if is_own(reward) and reward_reference:
            raise InputError("reward_reference is a reference for G'_VRM. Use it with reward='shared'.")
        viewer = Viewer(render_mode)
        self._own_reward, self._asked = reward == "own", Interface(extra_info=extra_info).extra_info
        interface = Interface(
            extra_info=(*self._asked, "settlement") if self._own_reward else self._asked,
            reward_reference=reward_reference,
            rendered=render_mode is not None,
        )
        game = Game(scenario_for(env_id, scenario, options, "set biases and see 'cells'"), interface, 1)
        super().__init__(game, viewer, render_mode)
        self._margin = _margin_action(handover_margin, self.scenario)

        self.possible_agents = agents = [f"inp_{inp}" for inp in range(len(self.scenario.inps))]
        self._observers = {agent: CellsObservation(game.core, inp) for inp, agent in enumerate(agents)}
        self.state_space = game.observer.space
        self.observation_spaces = {agent: observer.space for agent, observer in self._observers.items()}
        self._width = BiasControl(self.scenario).width
        self._places = [_places_in_bias_action(self.scenario, inp) for inp in range(len(agents))]
        self.action_spaces = {
            agent: spaces.Box(-1.0, 1.0, places.shape, np.float32)
            for agent, places in zip(agents, self._places, strict=True)
        }

    def reset(self, seed: int | None = None, options: ByAgent | None = None) -> tuple[ByAgent, ByAgent]:
        self._restart(seed, options)
        self.agents = list(self.possible_agents)
        return self._observe(), self._infos()

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        game, agents = self._game.started(), self.agents
        if not agents:
            raise ResetNeeded("The episode is over. Call env.reset() before env.step().")
        game.step(self._joined(actions), FIRST_ENV)
        rewards = self._own_rewards() if self._own_reward else [game.reward(game.info(0))] * len(agents)
        over = self._is_over()
        self.agents = [] if over else agents
        return (
            self._observe(),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, over),
            self._infos(),
        )

    def state(self) -> Any:
        """Describe the whole network, for a central critic.

        Returns:
            The `cells` observation of all InPs together.
        """
        return self._game.started().observer.observe_first()

    def _own_rewards(self) -> list[float]:
        """Each InP's utility, less what its own cells' energy costs."""
        game, energy = self._game, self.scenario.energy
        earned = game.extras[0]["settlement"].inp_utility
        if energy:
            inp_w = np.bincount(self.scenario.market.cells["inp"], game.core.state.switches["power_w"][0])
            earned = earned - energy.price * inp_w
        rewards: list[float] = (earned / game.utility_per_reward).tolist()
        return rewards

    def _infos(self) -> ByAgent:
        """Arrays over all users would tell an agent of the other InPs' channels, so they are left out."""
        info, extras = self._game.info(0), dict(self._game.extras[0])
        if "settlement" not in self._asked:
            extras.pop("settlement", None)
        spans = self.scenario.market.spans
        totals = {key: value for key, value in info.items() if np.isscalar(value)}
        return {
            agent: totals
            | {"alpha": alpha}
            | {key: info[key][cells] for key in _OF_OWN_CELLS if key in info}
            | (extras and copy.deepcopy(extras))
            for agent, alpha, cells in zip(self.possible_agents, info["alpha"].tolist(), spans, strict=True)
        }

    def _observe(self) -> ByAgent:
        if self._viewer.is_live:
            self.render()
        return {agent: observer.observe_first() for agent, observer in self._observers.items()}

    def _joined(self, actions: Any) -> Floats:
        """The agents' actions as one `bias` action, [1, entry]."""
        if not isinstance(actions, Mapping) or actions.keys() != self.action_spaces.keys():
            got = list(actions) if isinstance(actions, Mapping) else f"a {type(actions).__name__}"
            raise InputError(f"Give a dict with an action for each of {self.agents}; got {got}.")
        joined = np.zeros((1, self._width))  # Priorities belong to no InP, and stay equal.
        joined[0, self._game.core.cell_count] = self._margin
        for agent, places in zip(self.possible_agents, self._places, strict=True):
            joined[0, places] = checked_numbers(actions[agent], places.shape, f"The action of {agent}")
        return joined


def _places_in_bias_action(scenario: Scenario, inp: int) -> Ints:
    """Where each entry of an InP's action stands in the whole network's."""
    control, cells = BiasControl(scenario), len(scenario.market.cells)
    own = np.arange(cells)[scenario.market.spans[inp]]
    switches = [first + own for first in range(control.switches_from, control.width, cells)]
    return np.concatenate([own, [cells + 1 + inp], *switches])


def _margin_action(given: float | None, scenario: Scenario) -> float:
    if given is None:
        return usual_margin(scenario)
    margin = float(checked_numbers(given, (), "handover_margin"))
    if abs(margin) > 1:
        raise InputError(f"handover_margin is {margin:g}. Give a number from -1 to 1.")
    return margin
