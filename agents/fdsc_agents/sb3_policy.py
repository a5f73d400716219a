"""A Stable-Baselines3 model as a policy that says which control and observation it needs."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm

from fdsc_agents.agent import LinkAgent
from fdsc_agents.link_policy import LinkPolicy
from fdsc_gym._errors import InputError
from fdsc_gym.envs import FdscEnv
from fdsc_gym.envs.controls import masks_of
from fdsc_gym.network import Scenario

# By a word in the module of the model's policy or buffer. A2C's policy is PPO's, and DDPG's is TD3's.
_ALGORITHMS: dict[str, type[BaseAlgorithm]] = {
    "maskable": MaskablePPO,
    "recurrent": RecurrentPPO,
    "sac": SAC,
    "td3": TD3,
    "dqn": DQN,
}


def load_zip(path: Path) -> BaseAlgorithm:
    """A model from Stable-Baselines3's `save`. The file holds pickles, which run code: it must be trusted."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        modules = [data["policy_class"]["__module__"], data.get("rollout_buffer_class", {}).get("__module__")]
    except (OSError, zipfile.BadZipFile, KeyError, ValueError):
        raise InputError(f"{path} is no Stable-Baselines3 model. Give a file from model.save().") from None
    words = ".".join(filter(None, modules)).split(".")
    algorithm = next((kind for word, kind in _ALGORITHMS.items() if word in words), PPO)
    return algorithm.load(path, device="cpu")


def policy_of(model: Any, scenario: Scenario) -> "LinkAgent | Sb3Policy":
    """A model, or its policy network, as a policy for this scenario."""
    policy = getattr(model, "policy", model)
    return (
        LinkAgent(scenario, policy.network) if isinstance(policy, LinkPolicy) else Sb3Policy(model, scenario)
    )


class Sb3Policy:
    """Wraps a model or its policy network, after checking that it fits the scenario."""

    schedule = False

    def __init__(self, model: Any, scenario: Scenario) -> None:
        self._model, self._scenario = model, scenario
        self.control = "bias" if isinstance(model.action_space, spaces.Box) else "association"
        self.observation = "links" if isinstance(model.observation_space, spaces.Dict) else "cells"
        self._masked = "Maskable" in type(model).__name__
        if self._masked and self.observation != "links":
            raise InputError("A masked model needs the 'links' observation here. Train it with that.")
        env = FdscEnv(scenario, control=self.control, observation=self.observation)
        for kind, own, needed in (
            ("actions", model.action_space, env.action_space),
            ("observations", model.observation_space, env.observation_space),
        ):
            if spaces.flatdim(own) != spaces.flatdim(needed):
                raise InputError(
                    f"The model's {kind} have {spaces.flatdim(own)} entries, but this scenario's have "
                    f"{spaces.flatdim(needed)}. Use the scenario that it was trained on."
                )

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        masks = {}
        if self._masked:
            mvno = np.asarray(observation["mvno"], np.int64)
            usable = self._scenario.market.allowed(mvno) & (observation["present"] > 0)[..., None]
            masks["action_masks"] = masks_of(usable)
        action, state = self._model.predict(observation, state, episode_start, deterministic, **masks)
        return action, state
