"""The second stage of the shipped agent's training: a search on the regret, over a few parameters.

The per-user credit assumes that all other users stay put, and ignores that trying a link reveals its gain.
So it undervalues handovers. Whole episodes miss nothing, but give one noisy number each. That is enough for
a dozen parameters, by an evolution strategy with mirrored pairs on the same episode.
"""

import copy

import numpy as np
import torch
from torch import Tensor, nn

from fdsc_agents.foresight.agent import ForesightAgent
from fdsc_agents.foresight.features import FEATURE_NAMES, FEATURES, HANDOVER, TERMS, USABLE
from fdsc_agents.torch_networks import ForesightNetwork
from fdsc_agents.training.episodes import Episodes
from fdsc_gym.envs import FdscEnv
from fdsc_gym.envs.backstage import truth_of
from fdsc_gym.network import Scenario
from fdsc_gym.slot import bound

_HANDOVER_CONTEXT = "doubt", "drift", "roughness", "newness", "dearest_handover", "crowd", "is_macro"
# Each of these parameters makes the weight of one term depend on one feature. An entry names the term, the
# feature, and how much a parameter of 1 adds to the weight for each standard deviation of the feature.
_COUPLINGS = (
    *((HANDOVER, FEATURE_NAMES.index(name), 0.06) for name in _HANDOVER_CONTEXT),
    (USABLE, FEATURE_NAMES.index("is_macro"), 0.025),
)
# Three more shift the handover's weight, and scale what the first stage learned of it and of the terms.
_SHIFT, _SCALE = 0.1, 0.3
_FIRST_SHIFT = -0.2  # where the search starts: the best shift alone, on validation seeds
_BOUND_EVERY_SLOTS = 8
_LEAST_REGRET_NATS = 0.03
_MOST_GAIN = 0.25


class EvolutionStrategy(nn.Module):
    """The searched parameters, `dials` in a checkpoint, and the features' means and standard deviations."""

    dials: Tensor
    moments: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("dials", torch.zeros(3 + len(_COUPLINGS)))
        self.register_buffer("moments", torch.stack([torch.zeros(FEATURES), torch.ones(FEATURES)]))

    @property
    def has_begun(self) -> bool:
        return bool(self.dials.any())

    def measure(self, features: Tensor) -> None:
        """Note what the features are usually like."""
        usable = features[features[..., USABLE] > 0]
        self.moments.copy_(torch.stack([usable.mean(0), usable.std(0, correction=0).clamp(min=0.1)]))

    @torch.no_grad()
    def turned(self, network: ForesightNetwork, noise: Tensor | float = 0.0) -> ForesightNetwork:
        """A copy of the network with the parameters built in."""
        network = copy.deepcopy(network)
        shift, handover_scale, terms_scale, *couplings = self.dials + noise
        layers = network.torch_layers()
        direct, direct_bias = layers["direct"]
        for learned in layers["weigh"]:
            learned[:TERMS] *= 1.0 + _SCALE * terms_scale
            learned[HANDOVER] *= 1.0 + _SCALE * handover_scale
        direct_bias[HANDOVER] += _FIRST_SHIFT + _SHIFT * shift
        for (weight, feature, size), coupling in zip(_COUPLINGS, couplings, strict=True):
            mean, deviation = self.moments[:, feature]
            direct[weight, feature] += coupling * size / deviation
            direct_bias[weight] -= coupling * size / deviation * mean
        return network

    def step(self, network: ForesightNetwork, episodes: Episodes, pairs: int, step_size: float) -> float:
        """Try a random change of the parameters both ways in some episodes. Returns their mean regret.

        Each episode has the most users of three that were drawn, since a few users give mostly noise.
        """
        gradient, regrets = torch.zeros_like(self.dials), []
        for noise in torch.randn(pairs, len(self.dials)):
            scenario, seed = max((episodes.draw() for _ in range(3)), key=lambda drawn: drawn[0].users)
            plus, regret = _play(self.turned(network, noise), scenario, seed, _BOUND_EVERY_SLOTS)
            minus, _ = _play(self.turned(network, -noise), scenario, seed, None)
            regrets.append(max(regret + 0.5 * (plus - minus), _LEAST_REGRET_NATS))
            # As a part of the scenario's own regret, so that each counts alike.
            gradient += 0.5 * min(max((plus - minus) / regrets[-1], -_MOST_GAIN), _MOST_GAIN) * noise
        self.dials += step_size * gradient / pairs
        return float(np.mean(regrets))


def _play(network: ForesightNetwork, scenario: Scenario, seed: int, every: int | None) -> tuple[float, float]:
    """An episode's mean reward per payment, and its mean regret over one slot in `every`."""
    agent = ForesightAgent(scenario, network.weights())
    env = FdscEnv(scenario, **agent.env_options)
    observation, memory, earned, regrets = env.reset(seed=seed)[0], dict[str, object](), [], []
    for slot in range(scenario.episode_slots):
        limit = bound(truth_of(env).slot.problem).value if every and slot % every == 1 else None
        payment = observation["payment"].sum() or np.inf
        observation, reward, _, _, info = env.step(agent.act(observation, memory))
        earned.append(reward * scenario.utility_per_reward / payment)
        regrets += [] if limit is None else [limit / payment - info["utility"] / payment]
    return float(np.mean(earned)), float(np.mean(regrets or 0.0))
