"""The PettingZoo parallel environment, with one agent per InP. This needs the `multiagent` extra."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.errors import InputError, require_extra, suggest
from fdsc_gym.common.ids import preset_of
from fdsc_gym.envs.cells_observation import CellsObservation
from fdsc_gym.envs.controls import margin_scale_nats
from fdsc_gym.envs.core import FIRST_ENV
from fdsc_gym.envs.game import Game, Interface, checked_options, checked_seed
from fdsc_gym.envs.rendering.scene import Picture
from fdsc_gym.envs.rendering.viewer import RENDER_METADATA, Viewer
from fdsc_gym.network.handover import dearest_handover_nats
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.scenario_file import Source, load_scenario
from fdsc_gym.slot.file import slot_data
from fdsc_gym.slot.referee import checked_numbers

require_extra("multiagent", "pettingzoo")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["FdscParallelEnv", "parallel_env"]

_REWARDS = ("shared", "own")
_ByAgent = dict[str, Any]


class FdscParallelEnv(ParallelEnv):
    """The `bias` control, split between the agents `inp_0`, `inp_1`, ...

    ## Action

    A Box in [−1, 1]: a bias for each of the InP's cells, then its α on a logit scale.

    ## Observation

    The `cells` observation of the InP's own links. `state()` is that of the whole network.

    ## Reward

    With `reward="shared"` all get G'_VRM. With `"own"` each gets its utility in the settlement, which is
    what the MVNOs pay it. Both are divided by `reward_unit`.

    ## Start and end

    As in `FdscEnv`: the same seed gives the same episode, and all agents are truncated together.

    ## Arguments

    - `env_id`: the id whose preset `scenario` and the scenario's keys are laid over.
    - `handover_margin`: that entry of the `bias` action, which belongs to no InP. By default a user
      stays until another cell is better by what the dearest handover costs.
    - `extra_info`, `reward_reference` and `render_mode`: as in `FdscEnv`.
    """

    metadata: dict[str, Any] = RENDER_METADATA | {"name": "fdsc_v0"}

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
        if reward not in _REWARDS:
            raise InputError(f"reward is {reward!r}. {suggest(reward, _REWARDS)}")
        if reward == "own" and reward_reference:
            raise InputError("reward_reference is a reference for G'_VRM. Use it with reward='shared'.")
        for key in options.keys() & {"control", "observation", "schedule"}:
            raise InputError(f"Agents always set biases and see 'cells'. Leave out {key}.")
        if "base" in options:
            raise InputError("The id names the preset. Leave out base, and pass changes as scenario=...")
        self._viewer, self.render_mode = Viewer(render_mode), render_mode
        self._own_reward, self._asked = reward == "own", Interface(extra_info=extra_info).extra_info
        interface = Interface(
            extra_info=(*self._asked, "settlement") if self._own_reward else self._asked,
            reward_reference=reward_reference,
            rendered=render_mode is not None,
        )
        self._game = game = Game(load_scenario(scenario, base=preset_of(env_id), **options), interface, 1)
        self._margin = _margin_action(handover_margin, self.scenario)
        self._rng: np.random.Generator | None = None

        self.agents: list[str] = []
        self.possible_agents = agents = [f"inp_{inp}" for inp in range(len(self.scenario.inps))]
        self._observers = {agent: CellsObservation(game.core, inp) for inp, agent in enumerate(agents)}
        self.state_space = game.observer.space
        self.observation_spaces = {agent: observer.space for agent, observer in self._observers.items()}
        self.action_spaces = {
            agent: spaces.Box(-1.0, 1.0, (inp.macros + inp.small_cells + 1,), np.float32)
            for agent, inp in zip(agents, self.scenario.inps, strict=True)
        }

    @property
    def scenario(self) -> Scenario:
        """The constants of the network. A policy may read them."""
        return self._game.core.scenario

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: _ByAgent | None = None) -> tuple[_ByAgent, _ByAgent]:
        if "slot" in checked_options(options):  # PettingZoo requires that unknown options pass.
            raise InputError("A replayed slot could change the agents. Replay it in a single environment.")
        for key in checked_options(options).keys() & {"scenario", *Scenario.model_fields}:
            warnings.warn(f"reset cannot change the scenario. Pass {key} to parallel_env.", stacklevel=2)
        if seed is not None or self._rng is None:
            self._rng = seeding.np_random(checked_seed(seed))[0]
        self._game.restart(0, self._rng)
        self.agents = list(self.possible_agents)
        return self._observe(), {agent: {} for agent in self.agents}

    def step(self, actions: _ByAgent) -> tuple[_ByAgent, _ByAgent, _ByAgent, _ByAgent, _ByAgent]:
        game, agents = self._game.started(), self.agents
        if not agents:
            raise ResetNeeded("The episode is over. Call env.reset() before env.step().")
        game.step(self._joined(actions), FIRST_ENV)
        info, extras = game.info(0), dict(game.extras[0])
        rewards = [game.reward(0, info["utility"])] * len(agents)
        if self._own_reward:
            settlement = extras["settlement"] if "settlement" in self._asked else extras.pop("settlement")
            rewards = (settlement.inp_utility / game.utility_per_reward).tolist()
        # The arrays over all users would tell an agent of its rivals' channels.
        totals = {key: value for key, value in info.items() if np.isscalar(value)}
        infos = [totals | {"alpha": alpha} for alpha in info["alpha"].tolist()]
        if extras:
            infos = [own | copy.deepcopy(extras) for own in infos]
        over = bool(game.core.clock["step"][0] == self.scenario.episode_slots)
        self.agents = [] if over else agents
        return (
            self._observe(),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, over),
            dict(zip(agents, infos, strict=True)),
        )

    def state(self) -> Any:
        """The `cells` observation of the whole network, for a central critic."""
        return self._game.started().observer.observe_first()

    def slot_data(self) -> dict[str, Any]:
        """The true slot that the next step scores, as in a slot file."""
        return slot_data(self._game.started().core.true_slot(0))

    def render(self) -> Picture | None:
        pictures = self._viewer.render(self._game.started().recorder, self.metadata["render_fps"])
        return pictures[0] if pictures else None

    def close(self) -> None:
        self._viewer.close()

    def _observe(self) -> _ByAgent:
        if self._viewer.is_live:
            self.render()
        return {agent: observer.observe_first() for agent, observer in self._observers.items()}

    def _joined(self, actions: Any) -> Floats:
        """The agents' actions as one `bias` action, [1, entry]."""
        if not isinstance(actions, Mapping) or actions.keys() != self.action_spaces.keys():
            got = list(actions) if isinstance(actions, Mapping) else f"a {type(actions).__name__}"
            raise InputError(f"Give a dict with an action for each of {self.agents}; got {got}.")
        parts = [
            checked_numbers(actions[agent], space.shape, f"The action of {agent}")
            for agent, space in self.action_spaces.items()
        ]
        biases, alphas = [part[:-1] for part in parts], [part[-1] for part in parts]
        return np.concatenate([*biases, [self._margin], alphas])[None]


def _margin_action(given: float | None, scenario: Scenario) -> float:
    if given is None:
        return dearest_handover_nats(scenario) / margin_scale_nats(scenario)
    margin = float(checked_numbers(given, (), "handover_margin"))
    if abs(margin) > 1:
        raise InputError(f"handover_margin is {margin:g}. Give a number from -1 to 1.")
    return margin


parallel_env = FdscParallelEnv  # PettingZoo's customary name
