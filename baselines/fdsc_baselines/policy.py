"""What every policy here is: Stable-Baselines3's `predict`, and the interface that it needs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from fdsc_gym._arrays import Floats, Ints
from fdsc_gym._errors import InputError
from fdsc_gym.envs.game import row_of
from fdsc_gym.network import Scenario
from fdsc_gym.slot.utility import UNSERVED

Links: TypeAlias = Mapping[str, Floats]
Memory: TypeAlias = dict[str, Any]


class Policy(ABC):
    """A policy on `links` observations. A subclass sets `control` and writes `act`.

    It keeps one memory per environment itself, so callers need not pass `state` along.

    Args:
        scenario: the network's constants, `env.unwrapped.scenario`.
    """

    control = "association"
    observation = "links"
    schedule = False

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._memories: dict[int, Memory] = {}

    @property
    def env_options(self) -> dict[str, Any]:
        """The arguments of `gym.make` that this policy needs."""
        return {"control": self.control, "observation": self.observation, "schedule": self.schedule}

    @abstractmethod
    def act(self, observation: Links, memory: Memory) -> Any:
        """The action for one observation. `memory` starts empty in each episode."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """The action for one observation, or the actions for a batch, and `state` unchanged."""
        self._check(observation)
        batched = np.ndim(observation["step"]) > 1
        rows = (
            [row_of(observation, row) for row in range(len(observation["step"]))]
            if batched
            else [observation]
        )
        actions = []
        for row, one in enumerate(rows):
            restarted = episode_start is not None and np.ravel(episode_start)[row]
            if restarted or one["step"][0] == 0 or row not in self._memories:
                self._memories[row] = {}
            actions.append(self.act(one, self._memories[row]))
        return np.array(actions) if batched else actions[0], state

    def _check(self, observation: Any) -> None:
        name = type(self).__name__
        if not isinstance(observation, Mapping) or "gain_db" not in observation:
            raise InputError(
                f"{name} needs control={self.control!r} and the 'links' observation, but got a "
                f"{type(observation).__name__}. Use gym.make(id, **policy.env_options)."
            )
        links = self.scenario.seats * len(self.scenario.market.cells)
        if np.shape(observation["gain_db"])[-1] != links:
            raise InputError(
                f"{name} was made for {links} links, but sees {np.shape(observation['gain_db'])[-1]}. "
                "Make it from this environment's scenario, env.unwrapped.scenario."
            )


class PlanningPolicy(Policy):
    """A policy that picks cells and α, and leaves the shares to the scheduler."""

    control = "full"
    schedule = True

    @abstractmethod
    def plan(self, observation: Links, held_alpha: Floats | None, memory: Memory) -> tuple[Ints, Floats]:
        """The cells of the users who are present, and α. `held_alpha` is None when α may change."""

    def act(self, observation: Links, memory: Memory) -> dict[str, Any]:
        present, alpha = observation["present"] > 0, np.array(observation["alpha"], np.float64)
        cell = np.full(len(present), UNSERVED)
        if present.any():
            held_alpha = alpha if observation["slots_until_alpha"][0] > 0 else None
            cell[present], alpha = self.plan(observation, held_alpha, memory)
        return {"cell": cell, "alpha": alpha}
