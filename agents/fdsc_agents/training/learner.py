"""What a training run needs of an algorithm, and Stable-Baselines3's algorithms in that form."""

import copy
from typing import Any, Protocol

from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger
from torch import Tensor
from torch.optim import Optimizer

from fdsc_agents.layers import Weights
from fdsc_agents.saved import Training
from fdsc_agents.sb3.export import weights_of
from fdsc_agents.sb3.link_policy import LinkPolicy, WithLinkFeatures
from fdsc_agents.sb3.vec_env import make_vec_env
from fdsc_agents.training.foresight import Foresight, ForesightSettings
from fdsc_agents.training.live import Live, LiveSettings
from fdsc_agents.training.recipe import Recipe, RecipeSettings
from fdsc_gym.network import Scenario

STEPS_AT_A_TIME = 1_000  # of a stock algorithm, between two chances to validate or checkpoint


class Learner(Protocol):
    """`tensors` and `optimizers` hold all that it has learned."""

    steps: int
    tensors: dict[str, Tensor]
    optimizers: list[Optimizer]

    @property
    def stage(self) -> str:
        """The stage that the next `learn` belongs to."""

    def weights(self) -> Weights:
        """The network that acts."""

    def learn(self) -> dict[str, float]:
        """Train for a few seconds. Returns figures to log."""


def make_learner(training: Training, scenario: Scenario, first_seed: int) -> Learner:
    """An untrained learner that counts from `training.steps`, on episodes from `first_seed` up."""
    settings, total_steps = training.settings, training.total_steps
    learner: Learner
    if training.preset == "foresight":
        learner = Foresight(scenario, ForesightSettings(**settings), total_steps, first_seed)
    elif training.preset == "live":
        learner = Live(scenario, LiveSettings(**settings), total_steps, first_seed)
    elif training.preset.startswith("recipe"):
        learner = Recipe(scenario, RecipeSettings(**settings), total_steps, first_seed)
    else:
        learner = _Sb3Learner(training, scenario, first_seed)
    learner.steps = training.steps
    return learner


class _Sb3Learner:
    """PPO or SAC on `bias`, or MaskablePPO on `association`. The learning rate falls linearly."""

    stage = "reinforcement"

    def __init__(self, training: Training, scenario: Scenario, first_seed: int) -> None:
        self.steps, settings = training.steps, copy.deepcopy(training.settings)
        rate = settings["learning_rate"]
        settings["learning_rate"] = lambda _: rate * max(1.0 - self.steps / training.total_steps, 0.0)
        masked = training.preset == "maskable-ppo"
        control, size = "association" if masked else "bias", settings.pop("envs")
        envs = make_vec_env(
            training.env, size, scenario=scenario, control=control, reward_reference=True, threads=1
        )
        settings.update(seed=first_seed, device="cpu")
        model: Any
        if masked:
            model = MaskablePPO(LinkPolicy, WithLinkFeatures(envs), **settings)
        else:
            model = (SAC if training.preset == "sac" else PPO)("MlpPolicy", envs, **settings)
        model.set_logger(Logger(None, []))
        self._model, self.tensors = model, model.policy.state_dict()
        if training.preset == "sac":
            self.tensors["log_ent_coef"] = model.log_ent_coef.detach()
            self.optimizers = [model.actor.optimizer, model.critic.optimizer, model.ent_coef_optimizer]
        else:
            self.optimizers = [model.policy.optimizer]

    def weights(self) -> Weights:
        return weights_of(self._model)

    def learn(self) -> dict[str, float]:
        before = self._model.num_timesteps
        self._model.learn(STEPS_AT_A_TIME, log_interval=None, reset_num_timesteps=False)
        self.steps += self._model.num_timesteps - before
        logged = self._model.logger.name_to_value
        return {key.removeprefix("train/"): float(value) for key, value in logged.items()}
