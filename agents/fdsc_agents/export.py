"""Taking the acting network out of a Stable-Baselines3 model, so that it can be saved without a pickle."""

from typing import Any

from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.sac.policies import SACPolicy
from torch import nn

from fdsc_agents.agent import ACTIVATIONS, BiasNetwork
from fdsc_agents.link_policy import LinkPolicy
from fdsc_agents.network import LinkNetwork
from fdsc_gym._errors import InputError


def network_of(model: Any) -> LinkNetwork | BiasNetwork:
    """A network that acts as the model does with `deterministic=True`."""
    policy = getattr(model, "policy", model)
    if isinstance(policy, LinkPolicy):
        return policy.network
    if hasattr(model, "get_vec_normalize_env") and getattr(model.get_vec_normalize_env(), "norm_obs", False):
        raise InputError(
            "This model reads normalized observations, which no saved agent has. Use model.save."
        )
    used = getattr(policy, "activation_fn", None)
    activation = next((name for name, kind in ACTIVATIONS.items() if kind is used), None)
    if (
        type(policy) not in (ActorCriticPolicy, SACPolicy)
        or policy.features_extractor_class is not FlattenExtractor
        or not isinstance(policy.action_space, spaces.Box)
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
    network = BiasNetwork(sizes, activation, squashed)
    network.layers.load_state_dict(nn.ModuleList(layers).state_dict())
    return network
