"""What every policy here is: Stable-Baselines3's `predict`, and the interface that it needs."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs import reported_slot
from fdsc_gym.envs.controls.association import association_action
from fdsc_gym.envs.controls.full import full_action
from fdsc_gym.envs.interface import row_of
from fdsc_gym.network import Scenario
from fdsc_gym.slot import Problem
from fdsc_gym.slot.utility import UNSERVED

Links: TypeAlias = Mapping[str, Floats]
Memory: TypeAlias = dict[str, Any]


class Actions(np.ndarray[Any, Any]):
    """A batch of dict actions. Stable-Baselines3 asks it for a row, and Gymnasium's batches for a key."""

    def __getitem__(self, index: Any) -> Any:
        return (
            np.array([one[index] for one in self]) if isinstance(index, str) else super().__getitem__(index)
        )


class Policy(ABC):
    """The base class of a policy that reads `links` observations. A subclass sets `control` and writes `act`.

    What a policy remembers travels in the `state` of `predict`, as in Stable-Baselines3, so one object can
    play several environments. With only one environment or batch, you may leave `state` out.

    Args:
        scenario: the network's constants, `env.unwrapped.scenario`.

    Attributes:
        control: the control that the policy's actions are for. The default is `"association"`.
        observation: the observation that it reads, which is `"links"`.
        schedule: with the control `"full"`, whether it leaves the time shares to the scheduler.

    Examples:
        >>> import gymnasium as gym
        >>> from fdsc_baselines import Policy
        >>> class HighestGain(Policy):
        ...     def act(self, observation, memory):
        ...         return observation["gain_db"].reshape(self.scenario.seats, -1).argmax(axis=1)
        >>> env = gym.make("fdsc_gym:FDSC-Paper-v0", control="association")
        >>> action, state = HighestGain(env.unwrapped.scenario).predict(env.reset(seed=0)[0])
        >>> action.shape
        (40,)
    """

    control = "association"
    observation = "links"
    schedule = False

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._memories: dict[int, Memory] = {}
        self._last_seen: dict[int, tuple[float, float]] = {}

    @property
    def env_options(self) -> dict[str, Any]:
        """The arguments of `gym.make` that this policy needs."""
        return {"control": self.control, "observation": self.observation, "schedule": self.schedule}

    @abstractmethod
    def act(self, observation: Links, memory: Memory) -> Any:
        """Decide one slot. A subclass writes this method.

        Args:
            observation: one `links` observation.
            memory: a dict in which to keep anything between slots. It starts empty in each episode.

        Returns:
            The action, for the policy's `control`.
        """

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """Decide one slot in one environment, or in each of a batch, as a Stable-Baselines3 model does.

        Args:
            observation: one `links` observation, or a batch of them.
            state: what the last call returned for the same environments, or None.
            episode_start: true for each environment whose episode begins. An episode's first observation
                clears the memory in any case.
            deterministic: has no effect. It is there for callers that pass it.

        Returns:
            The action or the batch of actions, and the `state` for the next call.

        Raises:
            InputError: if the observation is not `links`, or is from a network of another size.
        """
        self._check(observation)
        batched = np.ndim(observation["step"]) > 1
        rows = (
            [row_of(observation, row) for row in range(len(observation["step"]))]
            if batched
            else [observation]
        )
        starts = np.broadcast_to(np.ravel(False if episode_start is None else episode_start), len(rows))
        is_ours = isinstance(state, tuple | list) and {type(memory) for memory in state} == {dict}
        if is_ours and len(state) != len(rows):
            raise InputError(
                f"state is for {len(state)} environments, but the observation is for {len(rows)}. "
                "Pass the state that predict returned for the same environments, or None."
            )
        actions = []
        for row, one in enumerate(rows):
            seen = one["step"][0], one["gain_db"].sum()
            if starts[row] or seen[0] == 0:
                self._memories[row] = {}
            elif is_ours:
                self._memories[row] = _forked(state[row])
            elif self._memories.setdefault(row, {}):
                self._warn_of_other_episode(seen, self._last_seen[row])
            self._last_seen[row] = seen
            action = self.act(one, self._memories[row])
            actions.append(
                association_action(self.scenario, action) if self.control == "association" else action
            )
        if state is None or is_ours:  # Any other state is a subclass's own.
            state = tuple(self._memories[row] for row in range(len(rows)))
        if not batched:
            return actions[0], state
        return np.array(actions).view(Actions if isinstance(actions[0], dict) else np.ndarray), state

    def _warn_of_other_episode(self, seen: tuple[float, float], last: tuple[float, float]) -> None:
        if seen[0] <= last[0] and seen != last:
            warnings.warn(
                f"{type(self).__name__} remembers another episode than the one that it is shown. To play "
                "several environments, pass each the state that predict returned for it.",
                stacklevel=3,
            )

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

    def believed_problem(self, observation: Links) -> Problem:
        """The problem to solve."""
        return reported_slot(self.scenario, observation).problem

    @abstractmethod
    def plan(self, observation: Links, held_alpha: Floats | None, memory: Memory) -> tuple[Ints, Floats]:
        """The cells of the users who are present, and α. `held_alpha` is None when α may change."""

    def act(self, observation: Links, memory: Memory) -> dict[str, Any]:
        present, alpha = observation["present"] > 0, np.array(observation["alpha"], np.float64)
        cell = np.full(len(present), UNSERVED)
        if present.any():
            held_alpha = alpha if observation["slots_until_alpha"][0] > 0 else None
            cell[present], alpha = self.plan(observation, held_alpha, memory)
        return full_action(self.scenario, cell=cell, alpha=alpha)


def _forked(memory: Memory) -> Memory:
    """A copy of each entry, so that the caller's `state` stays what it was and can be used again."""

    def fork(value: Any) -> Any:
        if isinstance(value, np.random.Generator):
            return copy.deepcopy(value)
        try:
            return copy.copy(value)
        except TypeError:  # such as an open file
            return value

    return {key: fork(value) for key, value in memory.items()}
