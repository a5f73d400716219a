"""A policy in one episode: its environment, inside its wrappers, and its decisions."""

import contextlib
import inspect
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from fdsc_baselines import Policy
from fdsc_gym import ENV_IDS
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import Scenario

Wrapper = Callable[[Any], Any]
OnInfo = Callable[[Any], None]
Guard = Callable[[int], contextlib.AbstractContextManager[Any]]


def bare_env(scenario: Scenario, **options: Any) -> FdscEnv:
    """An environment as `gym.make` gives it. Some wrappers read the episode's length from its spec."""
    env = FdscEnv(scenario, **options)
    env.spec = gym.spec(ENV_IDS[0])
    return env


def wrapped(env: gym.Env[Any, Any], wrappers: Sequence[Wrapper]) -> gym.Env[Any, Any]:
    """An environment inside wrappers, which may be Gymnasium's or those of Stable-Baselines3's `VecEnv`."""
    for wrapper in wrappers:
        try:
            env = _wrapped_once(env, wrapper)
        except InputError:
            raise
        except Exception as error:  # The user's wrapper may raise anything.
            name = getattr(wrapper, "__name__", type(wrapper).__name__)
            raise InputError(
                f"The wrapper {name} failed: {type(error).__name__}: {error}. "
                "It must take an environment, and return it wrapped."
            ) from error
    layer: Any = env
    while isinstance(layer, gym.Wrapper):
        if isinstance(layer, gym.wrappers.NormalizeObservation) and layer.update_running_mean:
            warnings.warn(
                "its NormalizeObservation learns new statistics in each episode. Give it the obs_rms of "
                "training, and set update_running_mean to False.",
                stacklevel=1,
            )
        layer = layer.env
    return env


def _wrapped_once(env: gym.Env[Any, Any], wrapper: Wrapper) -> gym.Env[Any, Any]:
    try:
        result = wrapper(env)
    except AttributeError as error:
        if error.name != "num_envs" or "stable_baselines3" not in sys.modules:
            raise
        from fdsc_agents.sb3.vec_wrappers import batch_of_one

        result = wrapper(batch_of_one(env))
    if hasattr(result, "step_wait"):
        from fdsc_agents.sb3.vec_wrappers import Unbatched

        return Unbatched(result)
    if not isinstance(result, gym.Env):
        raise TypeError(f"it returned a {type(result).__name__}")
    return result


def describe_error(error: BaseException) -> str:
    """An error in one sentence, with the place where it was raised unless it names its own fix."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = "" if isinstance(error, InputError) else f" ({Path(frame.filename).name}, line {frame.lineno})"
    return f"{type(error).__name__}: {error}{place}".encode(errors="backslashreplace").decode()


class _Watched(gym.Wrapper[Any, Any, Any, Any]):
    """The innermost wrapper. It keeps the user's wrappers from changing the episode's seed or length."""

    def __init__(self, env: FdscEnv, seed: int, step: Callable[[Any], Any]) -> None:
        super().__init__(env)
        self.steps, self._seed, self._step, self._slots = 0, seed, step, env.scenario.episode_slots

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if 0 < self.steps < self._slots:
            raise InputError("A wrapper began a new episode before this one's end. Leave that wrapper out.")
        return self.env.reset(seed=self._seed)

    def step(self, action: Any) -> Any:
        if self.steps == self._slots:
            raise InputError("A wrapper went on past the episode's end. Make it stop at truncation.")
        result = self._step(action)
        self.steps += 1
        return result


class Player:
    """A policy in one episode. It carries `state`, and passes `predict` only the arguments that it takes.

    Args:
        step: plays an action in `env`, in the place of its own `step`, so that the caller sees every slot.
        guard: surrounds each decision, given the slot's number.
    """

    def __init__(
        self,
        policy: Any,
        env: FdscEnv,
        wrappers: Sequence[Wrapper],
        seed: int,
        step: Callable[[Any], Any],
        guard: Guard,
    ) -> None:
        self._watched = _Watched(env, seed, step)
        self._env, self._guard, self._decision_s = wrapped(self._watched, wrappers), guard, 0.0
        self._predict = policy.predict
        taken = inspect.signature(policy.predict).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values())
        offered: dict[str, Any] = {"state": None, "episode_start": np.array([True]), "deterministic": True}
        self._arguments = {key: value for key, value in offered.items() if takes_any or key in taken}
        if "simulate" in taken:
            self._arguments["simulate"] = lambda action: env.simulate(action)  # A bound method exposes env.
        if getattr(policy.predict, "__func__", None) is Policy.predict:
            del self._arguments["state"]  # It keeps one itself, which saves a copy in each slot.
        self._needs_masks = "action_masks" in taken
        self._gets_masks = self._needs_masks or (takes_any and policy.control == "association")
        self._observation, _ = self._env.reset(seed=seed)

    def play(self, slots: int, on_info: OnInfo | None = None) -> float:
        """Play so many slots, and return the seconds that were spent in `predict`.

        `on_info` gets each step's `info` as it leaves the outermost wrapper.
        """
        while (before := self._watched.steps) < slots:
            with self._guard(before):
                action = self._decide()
            self._observation, *_, info = self._env.step(action)
            if self._watched.steps == before:
                raise InputError("A wrapper plays another environment. Wrap the one that it is given.")
            if on_info:
                on_info(info)
        return self._decision_s

    def _decide(self) -> Any:
        masks = {"action_masks": self._env.get_wrapper_attr("action_masks")()} if self._gets_masks else {}
        started = time.perf_counter()
        try:
            answer = self._predict(self._observation, **self._arguments, **masks)
        except TypeError as error:  # Its **kwargs may go on to a predict that takes no masks.
            if self._needs_masks or not masks or "action_masks" not in str(error):
                raise
            self._gets_masks = False
            return self._decide()
        self._decision_s += time.perf_counter() - started
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError("predict must return the pair (action, state). Return (action, None).")
        for key, value in ("state", answer[1]), ("episode_start", np.array([False])):
            if key in self._arguments:
                self._arguments[key] = value
        return answer[0]
