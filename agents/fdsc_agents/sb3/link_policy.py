"""The `LinkNetwork` as a MaskablePPO policy, and the wrapper that feeds it."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import Tensor
from torch.distributions import Categorical, Independent

from fdsc_agents.link.features import LinkFeatures, feature_space
from fdsc_agents.link.network import MASKED
from fdsc_agents.torch_networks import LinkNetwork, value_head
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs.interface import row_of


class WithLinkFeatures(VecEnvWrapper):
    """A wrapper that turns the `links` observations of a `VecEnv` into the features that `LinkPolicy` reads.

    Its actions are only the seats' cells, so no cell is ever put to sleep.

    Args:
        venv: a batch from `make_vec_env`, with `control="association"`. Its episodes must end together.

    Raises:
        InputError: if `venv` is no `VecEnv`, or has another observation than `links`.
    """

    def __init__(self, venv: VecEnv) -> None:
        if not isinstance(venv, VecEnv):
            raise InputError("WithLinkFeatures wraps a VecEnv. Make one with fdsc_agents.make_vec_env.")
        if "gain_db" not in getattr(venv.observation_space, "spaces", ()):
            raise InputError("WithLinkFeatures needs the 'links' observation. Pass control='association'.")
        self._scenario = venv.get_attr("scenario", 0)[0]
        self._choices = [len(self._scenario.market.cells)] * self._scenario.seats
        only_seats = spaces.MultiDiscrete(self._choices) if self._scenario.can_sleep else None
        super().__init__(venv, feature_space(self._scenario), only_seats)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """The action masks are the seats' alone, as the actions are."""
        answers = self.venv.env_method(method_name, *args, indices=indices, **kwargs)
        return [own[: sum(self._choices)] for own in answers] if method_name == "action_masks" else answers

    def reset(self) -> Any:
        return self._begin(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations: Any
        observations, rewards, dones, infos = self.venv.step_wait()
        if not dones.any():
            return self._features(observations), rewards, dones, infos
        if not dones.all():
            raise InputError("WithLinkFeatures needs episodes that end together. Give all one episode_slots.")
        last = {key: np.array([info["terminal_observation"][key] for info in infos]) for key in observations}
        terminal = self._features(last)
        for env, info in enumerate(infos):
            info["terminal_observation"] = row_of(terminal, env)
        return self._begin(observations), rewards, dones, infos

    def _begin(self, observations: Any) -> Any:
        self._features = LinkFeatures(self._scenario, observations)
        return self._features(observations)


class LinkPolicy(MaskableActorCriticPolicy):
    """A policy for sb3-contrib's `MaskablePPO` that scores each link between a user and a cell.

    All links share the same weights, so a trained network plays networks of any size. It masks absent users
    and forbidden cells itself, so `action_masks` may be left out.

    Args:
        *arguments: those of `MaskableActorCriticPolicy`. The algorithm passes them.
        width: the number of hidden features of each link.
        rounds: how often the links exchange their features through their users and cells.
        **options: further keywords of `MaskableActorCriticPolicy`.

    Raises:
        InputError: if the environments are not wrapped in `WithLinkFeatures`.

    Examples:
        >>> from fdsc_agents import LinkPolicy, WithLinkFeatures, make_vec_env
        >>> from sb3_contrib import MaskablePPO
        >>> envs = WithLinkFeatures(make_vec_env("FDSC-Paper-v0", 2, control="association", users=5))
        >>> model = MaskablePPO(LinkPolicy, envs, policy_kwargs={"width": 16, "rounds": 1})
    """

    def __init__(self, *arguments: Any, width: int = 32, rounds: int = 3, **options: Any) -> None:
        self._shape = {"width": width, "rounds": rounds}
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        has_features = "features" in getattr(self.observation_space, "spaces", ())
        if not has_features or not isinstance(self.action_space, spaces.MultiDiscrete):
            raise InputError("LinkPolicy needs WithLinkFeatures(make_vec_env(id, n, control='association')).")
        self.network, self.critic = LinkNetwork(**self._shape), value_head(self._shape["width"])
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._shape

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        cells, value = self._judge(obs, action_masks)
        actions = cells.mode if deterministic else cells.sample()
        return actions, value, cells.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        cells, value = self._judge(obs, action_masks)
        return value, cells.log_prob(actions.long()), cells.entropy()

    def predict_values(self, obs: Any) -> Tensor:
        return self._judge(obs, None)[1]

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        """A torch distribution over all seats' cells."""
        return self._judge(obs, action_masks)[0]

    def _predict(self, observation: Any, deterministic: bool = False, action_masks: Any = None) -> Tensor:
        return self.forward(observation, deterministic, action_masks)[0]

    def _judge(self, seen: dict[str, Tensor], action_masks: Any) -> tuple[Independent, Tensor]:
        """The distribution over all seats' cells, and the state's value."""
        shortlisted, links = self.network(seen)
        usable = seen["weight"] > 0
        logits = shortlisted.new_full((*shortlisted.shape[:2], seen["inp"].shape[1]), MASKED)
        logits = logits.scatter(-1, seen["cell"].long(), shortlisted)
        # A vacant seat always names cell 0, so it adds nothing to the entropy or the gradient.
        logits[..., 0] = torch.where(usable.any(-1), logits[..., 0], 0.0)
        if action_masks is not None:
            allowed = torch.as_tensor(action_masks, device=logits.device).bool().view_as(logits)
            logits = logits.masked_fill(~allowed, 2 * MASKED)
        # No check that the chances add up to 1: in float32 they need not, with many cells.
        cells = Independent(Categorical(logits=logits, validate_args=False), 1, validate_args=False)
        weight = (shortlisted.softmax(-1).detach() * seen["weight"]).unsqueeze(-1)
        return cells, self.critic((weight * links).sum((1, 2)) / weight.sum((1, 2)).clamp(min=1e-9))
