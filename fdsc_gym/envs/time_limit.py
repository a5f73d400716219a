"""Gymnasium's `max_episode_steps`, which can end an episode early, but cannot lengthen it."""

import inspect
import warnings
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import TimeLimit


def warn_if_longer(limit: int, episode_slots: int) -> None:
    """Say so if a time limit will never be reached."""
    if limit > episode_slots:
        warnings.warn(
            f"max_episode_steps is {limit}, but an episode ends after episode_slots = {episode_slots} steps. "
            f"For longer episodes, pass episode_slots={limit}.",
            stacklevel=3,
        )


def limit_around(env: gym.Env[Any, Any]) -> int | None:
    """The tightest `TimeLimit` through which `env` is being reset, if any.

    `gym.make` tells an environment nothing of that wrapper, so it is looked for among the callers.
    """
    limits, frame = [], inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code is TimeLimit.reset.__code__ and (wrapper := frame.f_locals["self"]).unwrapped is env:
            limits.append(wrapper._max_episode_steps)
    return min(limits, default=None)
