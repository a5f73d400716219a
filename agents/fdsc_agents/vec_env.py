"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

import time
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvObs, VecEnvStepReturn

from fdsc_gym._errors import InputError
from fdsc_gym.envs import FdscVectorEnv


def make_vec_env(env_id: str, num_envs: int, seed: int | None = None, **options: Any) -> "Sb3VecEnv":
    """`gym.make_vec` for Stable-Baselines3. `options` are the environment's."""
    adapter = Sb3VecEnv(gym.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options))
    adapter.seed(seed)
    return adapter


class Sb3VecEnv(VecEnv):
    """Gives terminal observations, time-limit flags, episode returns and action masks.

    Each `info` holds the environment's single numbers, such as `utility`. The arrays stay batched,
    in `batch_info`: splitting them would cost more than the step.
    """

    def __init__(self, envs: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        if (
            not isinstance(envs, FdscVectorEnv)
            or envs.metadata["autoreset_mode"] is not AutoresetMode.SAME_STEP
        ):
            raise InputError("Stable-Baselines3 needs same-step autoreset. Use fdsc_agents.make_vec_env.")
        self.envs = envs
        self.batch_info: dict[str, Any] = {}
        self._returns = np.zeros(envs.num_envs)
        self._started_s = time.time()
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> VecEnvObs:
        observations, _ = self.envs.reset(seed=self._seeds, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, info = self.envs.step(self._actions)
        self._returns += rewards
        # All episodes start together and are equally long, so they end together.
        self.batch_info = batch = info.get("final_info", info)
        columns = {
            key: values.tolist() for key, values in batch.items() if key[0] != "_" and values.ndim == 1
        }
        columns["TimeLimit.truncated"] = truncated.tolist()
        infos = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for env in np.flatnonzero(truncated):
            length, elapsed_s = self.envs.scenario.episode_slots, time.time() - self._started_s
            infos[env]["episode"] = {"r": float(self._returns[env]), "l": length, "t": elapsed_s}
            infos[env]["terminal_observation"] = info["final_obs"][env]
            self._returns[env] = 0
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Any:
        return self.envs.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"{attr_name!r} cannot be set on a running batch. Pass options to make_vec_env.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            return list(self.envs.action_masks()[list(self._get_indices(indices))])
        if method_name == "slot_data":
            return [self.envs.slot_data(env) for env in self._get_indices(indices)]
        if method_name == "render":  # Stable-Baselines3 asks for this in the human mode.
            return [self.envs.render()]
        raise InputError(f"The batch has no method {method_name!r}. It has action_masks and slot_data.")

    def env_is_wrapped(self, wrapper_class: type[Any], indices: VecEnvIndices = None) -> list[bool]:
        # It reports episodes as a Monitor does, which is what evaluate_policy asks about.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
