"""A core with its control and observation: what the single, vector and multi-agent environments share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from fdsc_gym.common.arrays import Bools, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs.controls import CONTROLS
from fdsc_gym.envs.controls.association import action_masks
from fdsc_gym.envs.extra_info import ExtraInfo
from fdsc_gym.envs.interface import Interface
from fdsc_gym.envs.observations import OBSERVERS
from fdsc_gym.envs.rendering.scene import Recorder
from fdsc_gym.network.episode import Episode
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.core import Core
from fdsc_gym.slot.slot import Slot


class Game:
    """An action becomes a decision, the core plays it and moves on, and the observer reports."""

    def __init__(
        self, scenario: Scenario, interface: Interface, size: int, replay: Slot | None = None
    ) -> None:
        self.interface, self.utility_per_reward = interface, scenario.utility_per_reward
        self.control = CONTROLS[interface.control](scenario, interface.schedule)
        self.core = core = Core(
            scenario,
            size,
            replay,
            scheduled=self.control.scheduled,
            with_reference=interface.reward_reference,
            all_true_rates=interface.rendered and not scenario.is_live,  # for the bound in a frame's chart
        )
        self.observer = OBSERVERS[str(interface.observation)](core)
        self.recorder = Recorder(core) if interface.rendered else None
        self.extra_info = ExtraInfo(core, interface.extra_info)
        self.extras: list[dict[str, Any]] = [{} for _ in range(size)]

    def started(self) -> "Game":
        """This game, if every env has a slot to play."""
        if len(self.core.episodes) < self.core.size:
            raise ResetNeeded("The episode has not begun. Call env.reset() first.")
        return self

    def check(self, action: Any, batch: tuple[int, ...]) -> Any:
        """The action, cleaned. A bad one is refused before anything changes."""
        try:
            return self.control.check(action, batch)
        except InputError as error:
            raise InputError(
                f"{error} This environment has control={self.interface.control!r}; "
                "for a policy that needs another, pass that to gym.make."
            ) from None

    def restart(self, env: int, rng: np.random.Generator) -> None:
        """Begin a new episode in one env."""
        self.begin({env: self.core.draw_episode(env, rng)})

    def begin(self, episodes: Mapping[int, Episode]) -> None:
        """Begin episodes that the core has drawn, each in its env."""
        self.core.begin(episodes)
        for env in episodes if self.interface.extra_info else ():
            self.extras[env] = self.extra_info.at_reset(env)

    def step(self, checked: Any, envs: Ints) -> None:
        """Play one slot in these envs."""
        core = self.core
        self.control.decide(checked, envs, core.seen, core.state)
        core.step.play(envs)
        if self.interface.extra_info:
            for env in envs.tolist():
                self.extras[env] = self.extra_info.after_play(env)
        if self.recorder:
            self.recorder.before_advance(envs)
        core.advance(envs)

    def simulate(self, checked: Any, envs: int | slice) -> tuple[Any, dict[str, Any]]:
        """The reward and info of a step if the reports were true."""
        trial, every = self.core.trial(), np.arange(self.core.size)
        self.control.decide(checked, every, trial.world, trial.state)
        trial.play(every)
        info = trial.info(envs)
        return trial.earnings(info) / self.utility_per_reward, info

    def info(self, envs: int | slice) -> dict[str, Any]:
        """The last slot's scores and applied decision, for one env or as arrays over several."""
        return self.core.step.info(envs)

    def reward(self, info: Mapping[str, Any]) -> Any:
        """The reward that goes with such an `info`."""
        return self.core.step.earnings(info) / self.utility_per_reward

    def action_masks(self) -> Bools:
        """[env, seat · cell]: the cells that each seat may take, and any further choices of `association`."""
        core = self.started().core
        has_sleepers = self.interface.control == "association" and core.scenario.can_sleep
        return action_masks(core.seen, core.state, core.cell_count * has_sleepers)
