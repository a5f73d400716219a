"""A perceptron that Stable-Baselines3 trained on the `bias` control, as a policy.

Its actions are continuous, so it runs in torch: NumPy would round them differently from the trained model.
"""

import itertools
from typing import Any

import numpy as np

from fdsc_agents.layers import LayerSizes, Weights
from fdsc_baselines.policy import Policy
from fdsc_gym.common.errors import InputError, require_extra
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import Scenario


def layer_sizes(sizes: list[int]) -> LayerSizes:
    """The layers between these numbers of units."""
    return {f"layers.{index}": pair for index, pair in enumerate(itertools.pairwise(sizes))}


class BiasAgent:
    """From the `cells` observation to an action within ±1. It fits the cells and InPs it was trained on."""

    control, observation, schedule = "bias", "cells", False
    env_options = Policy.env_options

    def __init__(self, scenario: Scenario, weights: Weights) -> None:
        require_extra("agents", "torch")
        env, sizes = FdscEnv(scenario), weights.shape["sizes"]
        self._weights, self._shapes = weights, (env.observation_space.shape, env.action_space.shape)
        if self._shapes != ((sizes[0],), (sizes[-1],)):
            raise InputError(
                f"This agent maps {sizes[0]} observations to {sizes[-1]} actions, but the scenario has "
                f"{self._shapes[0]} and {self._shapes[1]}. Use as many cells and InPs as it was trained on, "
                "and finite traffic, energy, a day or interference = 'load' only if it was trained with them."
            )

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """The action for one observation, or the actions for a batch, and `state` unchanged."""
        import torch

        if np.shape(observation)[-1:] != self._shapes[0]:
            raise InputError(
                "This agent needs control='bias' and its scenario's 'cells' observation. "
                "Use gym.make(id, **agent.env_options)."
            )
        (shape, tensors), values = self._weights, torch.tensor(observation, dtype=torch.float32)
        for index, name in enumerate(layer_sizes(shape["sizes"])):
            values = getattr(torch, shape["activation"])(values) if index else values
            weight, bias = (torch.tensor(tensors[f"{name}.{part}"]) for part in ("weight", "bias"))
            values = torch.nn.functional.linear(values, weight, bias)
        return (values.tanh() if shape["squashed"] else values.clamp(-1.0, 1.0)).numpy(), state
