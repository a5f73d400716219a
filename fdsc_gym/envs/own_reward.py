"""Training on a reward of your own."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.plain import plain


class OwnReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """The reward becomes `reward(info)`, from the info of the slot that was just played.

    `info["utility"]` stays G'_VRM.
    """

    def __init__(self, env: gym.Env[Any, Any], reward: Callable[[dict[str, Any]], float]) -> None:
        if not isinstance(env, gym.Env):
            raise InputError(
                f"OwnReward wraps a single environment, not a {type(env).__name__}. For a batch, give it to "
                "gym.make_vec(..., vectorization_mode='sync', wrappers=[...])."
            )
        if not callable(reward):
            raise InputError(f"reward is {reward!r}. Give a function from a step's info to a number.")
        gym.utils.RecordConstructorArgs.__init__(self, reward=reward, _disable_deepcopy=True)
        super().__init__(env)
        self._reward = reward

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = self.env.step(action)
        reward = plain(self._reward(info))
        if not isinstance(reward, numbers.Real) or not math.isfinite(reward):
            raise InputError(
                f"Your reward is {reward!r}. Return one finite number, also when nobody is present or served."
            )
        return observation, float(reward), terminated, truncated, info
