"""What Gymnasium has put around an environment. It does not say, so we look among the callers."""

import inspect
from collections.abc import Iterator
from types import FrameType
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import TimeLimit

_BATCH_MODULES = ("gymnasium.vector.sync_vector_env", "gymnasium.vector.async_vector_env")


def limit_around(env: gym.Env[Any, Any]) -> int | None:
    """The tightest `TimeLimit` through which `env` is being reset, if any."""
    wrappers = [frame.f_locals["self"] for frame in _callers() if frame.f_code is TimeLimit.reset.__code__]
    return min((one._max_episode_steps for one in wrappers if one.unwrapped is env), default=None)


def is_in_gymnasiums_batch() -> bool:
    """Whether the caller works for a `SyncVectorEnv` or an `AsyncVectorEnv`."""
    return any(frame.f_globals.get("__name__") in _BATCH_MODULES for frame in _callers())


def _callers() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        yield frame
