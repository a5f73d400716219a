"""Trained networks as policies."""

import itertools
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor, nn

from fdsc_agents.array_ops import NUMPY
from fdsc_agents.features import LinkFeatures
from fdsc_agents.foresight.agent import ForesightAgent
from fdsc_agents.foresight.network import ForesightNetwork
from fdsc_agents.network import LinkNetwork, score_links
from fdsc_baselines.policy import Links, Memory, Policy
from fdsc_gym.common.arrays import Ints
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import Scenario

ACTIVATIONS: dict[str, type[nn.Module]] = {"relu": nn.ReLU, "tanh": nn.Tanh}


class LinkAgent(Policy):
    """Each user takes the cell that a `LinkNetwork` scores highest. It fits any scenario."""

    def __init__(self, scenario: Scenario, network: LinkNetwork) -> None:
        super().__init__(scenario)
        self._layers, self._rounds = network.numpy_layers(), network.shape["rounds"]

    def act(self, observation: Links, memory: Memory) -> Ints:
        batch = {key: values[None] for key, values in observation.items()}
        if not memory:
            memory["features"] = LinkFeatures(self.scenario, batch)
        seen = memory["features"](batch)
        logits, _ = score_links(NUMPY, self._layers, self._rounds, seen)
        choice = logits[0].argmax(axis=1)
        return seen["cell"][0, np.arange(len(choice)), choice].astype(np.int64)


class BiasNetwork(nn.Module):
    """A plain perceptron from the `cells` observation to a `bias` action, squashed or clipped to ±1."""

    def __init__(self, sizes: Sequence[int], activation: str, squashed: bool) -> None:
        super().__init__()
        self.shape: dict[str, Any] = {"sizes": list(sizes), "activation": activation, "squashed": squashed}
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in itertools.pairwise(sizes))
        self._between, self._last = ACTIVATIONS[activation](), nn.Tanh() if squashed else nn.Hardtanh()

    def forward(self, values: Tensor) -> Tensor:
        for index, layer in enumerate(self.layers, 1):
            values = (self._last if index == len(self.layers) else self._between)(layer(values))
        return values


class BiasAgent:
    """A `BiasNetwork` as a policy. It fits scenarios with the cells and InPs that it was trained on."""

    control, observation, schedule = "bias", "cells", False
    env_options = Policy.env_options

    def __init__(self, scenario: Scenario, network: BiasNetwork) -> None:
        env, sizes = FdscEnv(scenario), network.shape["sizes"]
        self.network, self._shapes = network, (env.observation_space.shape, env.action_space.shape)
        if self._shapes != ((sizes[0],), (sizes[-1],)):
            raise InputError(
                f"This agent maps {sizes[0]} observations to {sizes[-1]} actions, but the scenario has "
                f"{self._shapes[0]} and {self._shapes[1]}. Use as many cells and InPs as it was trained on."
            )

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """The action for one observation, or the actions for a batch, and `state` unchanged."""
        if np.shape(observation)[-1:] != self._shapes[0]:
            raise InputError(
                "This agent needs control='bias' and its scenario's 'cells' observation. "
                "Use gym.make(id, **agent.env_options)."
            )
        with torch.inference_mode():
            return self.network(torch.tensor(observation, dtype=torch.float32)).numpy(), state


Network: TypeAlias = ForesightNetwork | LinkNetwork | BiasNetwork
Agent: TypeAlias = ForesightAgent | LinkAgent | BiasAgent


def agent_of(network: Network, scenario: Scenario) -> Agent:
    """The policy that plays a network in a scenario."""
    if isinstance(network, ForesightNetwork):
        return ForesightAgent(scenario, network)
    return LinkAgent(scenario, network) if isinstance(network, LinkNetwork) else BiasAgent(scenario, network)
