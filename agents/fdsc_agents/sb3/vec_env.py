"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

import copy
import time
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import concatenate, create_empty_array
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvObs, VecEnvStepReturn

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.ids import preset_of
from fdsc_gym.common.plain import plain
from fdsc_gym.envs import FdscVectorEnv
from fdsc_gym.envs.interface import checked_options, checked_seed

_METHODS = ("action_masks", "slot_data", "render", "get_wrapper_attr")


def make_vec_env(env_id: str, num_envs: int, seed: int | None = None, **options: Any) -> "Sb3VecEnv":
    """Make a batch of environments for Stable-Baselines3, which does not take Gymnasium's own batches.

    Args:
        env_id: the environment's id.
        num_envs: the number of copies.
        seed: the first copy's seed at the first reset. Copy i gets `seed` + i.
        **options: the arguments of `FdscVectorEnv`, and any key of the scenario.

    Returns:
        A Stable-Baselines3 `VecEnv`.

    Raises:
        InputError: if the id, an argument or a key is unknown, or a value is out of range.

    Examples:
        >>> from fdsc_agents import make_vec_env
        >>> make_vec_env("FDSC-Paper-v0", num_envs=4, seed=0).reset().shape
        (4, 85)
    """
    try:
        envs = gym.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
    except gym.error.Error:
        preset_of(env_id)  # If the id is at fault, this names the fix.
        raise
    adapter = Sb3VecEnv(envs)
    adapter.seed(seed)
    return adapter


class Sb3VecEnv(VecEnv):
    """Gives terminal observations, time-limit flags, episode returns and action masks.

    Each `info` holds the environment's single numbers, such as `utility`. The arrays stay batched,
    in `batch_info`: splitting them would cost more than the step.

    A batch has one network's size and prices, so an episode with `set_options` is played by single
    environments. The batch takes over again when it ends.
    """

    def __init__(self, envs: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, FdscVectorEnv):
            raise InputError(
                f"This adapter takes the bare native batch, but got a {type(envs).__name__}. Use "
                "fdsc_agents.make_vec_env, or DummyVecEnv around a wrapper such as OwnReward."
            )
        if envs.metadata["autoreset_mode"] is not AutoresetMode.SAME_STEP:
            raise InputError("Stable-Baselines3 needs same-step autoreset. Use fdsc_agents.make_vec_env.")
        self.envs = envs
        self.batch_info: dict[str, Any] = {}
        self._returns = np.zeros(envs.num_envs)
        self._started_s = time.time()
        self._singles: DummyVecEnv | None = None
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def seed(self, seed: int | None = None) -> Any:
        return super().seed(checked_seed(seed))

    def set_options(self, options: Any = None) -> None:
        each = plain(options)
        if not isinstance(each, list):
            each = [each] * self.num_envs
        if len(each) != self.num_envs:
            raise InputError(f"There are {len(each)} sets of options. Give one dict, or {self.num_envs}.")
        super().set_options([dict(checked_options(own)) for own in each])

    def reset(self) -> VecEnvObs:
        self._singles, replayed = self._start_singles() if any(self._options) else (None, None)
        observations, _ = self.envs.reset(seed=self._seeds)  # Its generators keep step with theirs.
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        return observations if replayed is None else replayed

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        if self._singles:
            return self._step_singles(self._singles)
        observations, rewards, _, truncated, info = self.envs.step(self._actions)
        self._returns += rewards
        # All episodes start together and are equally long, so they end together.
        self.batch_info = batch = info.get("final_info", info)
        columns = {
            key: values.tolist() for key, values in batch.items() if key[0] != "_" and values.ndim == 1
        }
        columns |= {key: list(batch[key]) for key in ("position_m", "site_m") if key in batch}
        columns["TimeLimit.truncated"] = truncated.tolist()
        infos = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for env in np.flatnonzero(truncated):
            length, elapsed_s = self.envs.episode_steps, time.time() - self._started_s
            infos[env]["episode"] = {"r": float(self._returns[env]), "l": length, "t": elapsed_s}
            infos[env]["terminal_observation"] = info["final_obs"][env]
            self._returns[env] = 0
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Any:
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if self._singles:
            return self._singles.get_attr(attr_name, self._get_indices(indices))
        return self._picked(self.envs.attributes(attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"{attr_name!r} cannot be set on a running batch. Pass options to make_vec_env.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name not in _METHODS:
            raise InputError(f"The batch has no method {method_name!r}. It has {', '.join(_METHODS)}.")
        if self._singles:
            return self._singles.env_method(method_name, *args, indices=self._get_indices(indices), **kwargs)
        return self._picked(self.envs.call(method_name, *args, **kwargs), indices)

    def env_is_wrapped(self, wrapper_class: type[Any], indices: VecEnvIndices = None) -> list[bool]:
        # It reports episodes as a Monitor does, which is what evaluate_policy asks about.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _get_indices(self, indices: VecEnvIndices) -> Any:
        return super()._get_indices(plain(indices))

    def _picked(self, values: tuple[Any, ...], indices: VecEnvIndices) -> list[Any]:
        return [values[env] for env in self._get_indices(indices)]

    def _start_singles(self) -> tuple[DummyVecEnv, VecEnvObs]:
        """Single environments at the start of the episodes that the options ask for."""
        singles = DummyVecEnv([lambda: Monitor(self.envs.single_env())] * self.num_envs)
        starts = zip(singles.envs, self.envs.get_attr("np_random"), self._seeds, self._options, strict=True)
        observations = []
        for env, rng, seed, options in starts:
            env.np_random = copy.deepcopy(rng)
            observations.append(env.reset(seed=seed, options=options)[0])
            if _sizes(env) != _sizes(self):
                raise InputError(
                    "The slot's users or cells do not fit this batch's spaces. "
                    "Make the batch with the slot's users, inps and small_cells."
                )
        self.batch_info = {}
        out: Any = create_empty_array(self.observation_space, self.num_envs)
        return singles, cast(VecEnvObs, concatenate(self.observation_space, observations, out))

    def _step_singles(self, singles: DummyVecEnv) -> VecEnvStepReturn:
        observations, rewards, dones, infos = singles.step(self._actions)
        if dones.all():
            self._singles, (observations, _) = None, self.envs.reset()
        return observations, rewards, dones, infos


def _sizes(env: Any) -> tuple[int, int]:
    return gym.spaces.flatdim(env.observation_space), gym.spaces.flatdim(env.action_space)
