"""Training on a reward of your own."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.plain import plain
from fdsc_gym.envs.specs import StorableWrapper

Reward: TypeAlias = Callable[[dict[str, Any]], float]


class OwnReward(StorableWrapper):
    """A wrapper that replaces the reward by your own function of `info`.

    `info["utility"]` stays G'_VRM. Give `compare` the same function as its `objective`, to rank policies by
    it.

    Args:
        env: an environment from `gym.make`, or a batch from `gym.make_vec`. Around a batch, the result is a
            vector environment.
        reward: a function from the `info` of the slot that was just played to a number. In a batch it is
            called with each copy's own `info`.

    Raises:
        InputError: if `env` is no environment, or `reward` is no function.

    Examples:
        >>> import gymnasium as gym
        >>> from fdsc_gym.envs import OwnReward
        >>> env = OwnReward(gym.make("fdsc_gym:FDSC-Paper-v0"), lambda info: info["present"].sum())
        >>> _ = env.reset(seed=0)
        >>> env.step(env.action_space.sample())[1]
        40.0
    """

    def __new__(cls, env: Any = None, *arguments: Any, **named: Any) -> Any:
        # Gymnasium has unrelated base classes for the wrappers of one env and of a batch.
        is_batch = isinstance(env, VectorEnv) and cls is OwnReward
        return _OwnBatchReward(env, *arguments, **named) if is_batch else super().__new__(cls)

    def __init__(self, env: gym.Env[Any, Any] | VectorEnv[Any, Any, Any], reward: Reward) -> None:
        if not isinstance(env, gym.Env):
            raise InputError(
                f"{type(self).__name__} cannot wrap a {type(env).__name__}. Give it an environment from "
                "gym.make. OwnReward itself also takes a batch from gym.make_vec. For Stable-Baselines3, "
                "wrap each single environment, and make the VecEnv of those with DummyVecEnv."
            )
        super().__init__(env, reward=reward)
        self._reward = _checked(reward)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, _reward_for(self._reward, info), terminated, truncated, info

    def simulate(self, action: Any) -> tuple[float, dict[str, Any]]:
        """Try an action on the reported gains, as if they were true. Nothing changes.

        Args:
            action: as for `step`.

        Returns:
            Your reward, and the `info`, that `step` would give.
        """
        _, info = self.env.get_wrapper_attr("simulate")(action)
        return _simulated_reward_for(self._reward, info), info


class _OwnBatchReward(VectorWrapper):
    """`OwnReward` for a batch. A step that only resets an env gives it 0, as Gymnasium's batches do."""

    def __init__(self, env: VectorEnv[Any, Any, Any], reward: Reward) -> None:
        super().__init__(env)
        self._reward, self._is_over = _checked(reward), np.zeros(env.num_envs, bool)
        self._mode = AutoresetMode(env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))

    def __getattr__(self, name: str) -> Any:
        """The batch's own methods, such as `action_masks` and `call`, which a `VectorWrapper` would hide."""
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        chosen = (
            options.get("reset_mask", True) if isinstance(options, Mapping) else True
        )  # A reset may pop it.
        result = self.env.reset(seed=seed, options=options)
        self._is_over &= ~np.asarray(chosen)
        return result

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        observations, _, terminated, truncated, infos = self.env.step(actions)
        was_over, self._is_over = self._is_over, terminated | truncated
        rewards = np.zeros(self.num_envs)
        for env in range(self.num_envs):
            if self._mode is AutoresetMode.SAME_STEP and self._is_over[env]:
                rewards[env] = _reward_for(self._reward, info_of_one(infos["final_info"], env))
            elif not (self._mode is AutoresetMode.NEXT_STEP and was_over[env]):
                rewards[env] = _reward_for(self._reward, info_of_one(infos, env))
        return observations, rewards, terminated, truncated, infos

    def simulate(self, actions: Any) -> tuple[Floats, dict[str, Any]]:
        """Your rewards, and the infos, that `step` would give if the reported gains were true."""
        _, infos = self.__getattr__("simulate")(actions)
        each = (info_of_one(infos, env) for env in range(self.num_envs))
        return np.array([_simulated_reward_for(self._reward, info) for info in each]), infos


def info_of_one(infos: Mapping[str, Any], env: int) -> dict[str, Any]:
    """One env's `info` out of a batch's, with the types that a single environment gives."""
    info = {}
    for key, values in infos.items():
        is_mask, shown = key.startswith("_") and key[1:] in infos, infos.get(f"_{key}")
        if not is_mask and (shown is None or shown[env]):
            value = info_of_one(values, env) if isinstance(values, dict) else values[env]
            info[key] = value.item() if isinstance(value, np.generic) else value
    return info


def _checked(reward: Reward) -> Reward:
    if not callable(reward):
        raise InputError(f"reward is {reward!r}. Give a function from a step's info to a number.")
    return reward


def _reward_for(reward: Reward, info: dict[str, Any]) -> float:
    value = plain(reward(info))
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(
            f"Your reward is {value!r}. Return one finite number, also when nobody is present or served."
        )
    return float(value)


def _simulated_reward_for(reward: Reward, info: dict[str, Any]) -> float:
    try:
        return _reward_for(reward, info)
    except KeyError as error:
        raise InputError(
            f"Your reward reads the key {error}, which the info of a simulation lacks. It has no "
            f"extra_info, and nothing that a wrapper adds. Use only these: {', '.join(info)}."
        ) from error
