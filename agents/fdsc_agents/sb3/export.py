"""Taking the acting network out of a Stable-Baselines3 model, so that it can be saved without a pickle."""

import warnings
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.sac.policies import SACPolicy
from torch import nn

from fdsc_agents.bias_agent import layer_sizes
from fdsc_agents.layers import Weights
from fdsc_agents.saved import checked_folder, write_agent
from fdsc_agents.sb3.link_policy import LinkPolicy
from fdsc_agents.sb3.model import Model
from fdsc_agents.sb3.normalization import seems_normalized
from fdsc_baselines.registry import scenario_of
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import PathLike
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import Scenario

_ACTIVATIONS = {"relu": nn.ReLU, "tanh": nn.Tanh}


def save_agent(model: Any, folder: PathLike, scenario: Any) -> None:
    """Save a Stable-Baselines3 model without a pickle, so that `load_agent` and `fdsc compare` take it.

    Args:
        model: a model with `LinkPolicy`, or the `MlpPolicy` of PPO, A2C or SAC on the `bias` control.
        folder: where to write `agent.json` and the weights.
        scenario: the environment or scenario that the model was trained on.

    Raises:
        InputError: if the model is of another kind, or was trained behind a wrapper that changes what it sees
            or does. Save such a model with its own `save`.
    """
    weights, place, scenario = weights_of(model), checked_folder(folder), scenario_of(scenario)
    _check_unwrapped(model, scenario)
    write_agent(weights, place, scenario, None)


def _check_unwrapped(live: Any, scenario: Scenario) -> None:
    """A saved agent has no wrappers, so a model that learned behind one would not be the same policy."""
    model, is_links = Model.of(live), isinstance(getattr(live, "policy", live), LinkPolicy)
    fix = "Use model.save, and name its wrappers in fdsc compare."
    on_cells_of = None if is_links else scenario
    if model.normalized or (model.normalized is None and seems_normalized(live, on_cells_of)):
        raise InputError(f"This model reads normalized observations, which no saved agent has. {fix}")
    if not is_links:
        env = FdscEnv(scenario)
        for kind in "observation", "action":
            own, ours = (getattr(one, f"{kind}_space") for one in (live, env))
            if own.shape != ours.shape or not np.allclose([own.low, own.high], [ours.low, ours.high]):
                raise InputError(
                    f"This model's {kind} space is {own}, but the scenario's is {ours}. Give the scenario "
                    f"that it was trained on, with as many cells and InPs. If it had wrappers: {fix}"
                )
    if model.wrappers:
        raise InputError(f"This model reads stacked frames, which no saved agent has. {fix}")
    if model.other_wrappers:
        warnings.warn(
            f"This model was trained with {', '.join(model.other_wrappers)}, and the agent plays without. "
            f"If a wrapper changes observations or actions, it is not the trained policy. {fix}",
            stacklevel=3,
        )


def weights_of(model: Any) -> Weights:
    """A network that acts as the model does with `deterministic=True`."""
    policy = getattr(model, "policy", model)
    if isinstance(policy, LinkPolicy):
        return policy.network.weights()
    used = getattr(policy, "activation_fn", None)
    activation = next((name for name, kind in _ACTIVATIONS.items() if kind is used), None)
    if (
        type(policy) not in (ActorCriticPolicy, SACPolicy)
        or policy.features_extractor_class is not FlattenExtractor
        or not all(isinstance(space, spaces.Box) for space in (policy.action_space, policy.observation_space))
        or getattr(model, "use_sde", False)
        or activation is None
    ):
        raise InputError(
            f"This {type(policy).__name__} cannot be saved as an agent. Use LinkPolicy, or the MlpPolicy of "
            "PPO, A2C or SAC on the bias control, with tanh or ReLU and no gSDE. For others, use model.save."
        )
    squashed = isinstance(policy, SACPolicy)
    if squashed:
        parts = [*policy.actor.latent_pi, policy.actor.mu]
    else:
        parts = [*policy.mlp_extractor.policy_net, policy.action_net]
    layers = [part for part in parts if isinstance(part, nn.Linear)]
    sizes = [layers[0].in_features, *(layer.out_features for layer in layers)]
    tensors = {
        f"{name}.{part}": values.float().numpy(force=True).copy()
        for name, layer in zip(layer_sizes(sizes), layers, strict=True)
        for part, values in layer.named_parameters()
    }
    return Weights({"kind": "bias", "sizes": sizes, "activation": activation, "squashed": squashed}, tensors)
