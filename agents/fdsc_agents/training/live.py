"""How the shipped agent learns for live networks: an evolution strategy on twin episodes.

Two copies of the agent play the same episode, one with some noise added to its weights and one with that
noise subtracted. The weights then move towards the copy with the lower loss. That needs no critic, and no
gradient through the solver.

A choice of cells or priorities has had most of its effect after a few slots. So that noise is drawn anew for
each *trial* of a few slots, and a trial is judged by its own slots and the next ones. A cell that is put to
sleep may stay so for the whole episode, so the noise for sleep is drawn only once.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from fdsc_agents.layers import Weights
from fdsc_agents.live.network import GROUPS
from fdsc_agents.saved import SHIPPED, read_weights, with_live_layers
from fdsc_agents.training.episodes import Episodes
from fdsc_agents.training.twins import harm_of_first, per_trial, play_trials
from fdsc_agents.training.whitening import MEASURED_SLOTS, measured_whitening
from fdsc_gym.common.arrays import Floats
from fdsc_gym.network import Scenario, load_scenario

Parameters = dict[str, Floats]  # for each group, [output, 1 + feature]: a bias, and weights on white features

_SERVING, _SLEEPING = ("users", "cells", "inps"), ("forecast", "switches")
_PAIRS_AT_A_TIME = 8
_MEASURED_EPISODES = 60
_MEAN_OF_LAST_ONE_IN = 8  # The mean of the weights is over about the last eighth of the steps so far.
_MOST_CREDIT = 3.0  # in units of the usual credit
_REMEMBERED_CREDITS = 200
# The shares of a sampled run's episodes that are played in the presets of the two live environment ids.
_PRESET_SHARES = {"traffic": 0.1, "energy": 0.03}


@dataclass(frozen=True)
class LiveSettings:
    """The settings of the evolution strategy.

    Attributes:
        sampled: whether each episode has a scenario of its own from version 2 of the sampler.
        envs: the number of twins. Every recipe states how many environments it plays.
        sleep_share: of the episodes in which cells can sleep, those that try out the weights for sleep.
        noise: the standard deviation of the noise on a bias, in an output's own unit.
        weight_noise: that on the other weights, as a part of it.
        trial_slots: how long one draw of the noise lasts, other than for sleep.
        discount: how much less each slot after that counts for it.
        step_size, sleep_step_size: what a trial with the usual credit adds of its noise to the weights.
        late_weight: a point of late share counts as this many percent of the loss, on top of its fine.
    """

    sampled: bool = True
    most_users: int = 60
    envs: int = 2
    episode_slots: int = 80
    sleep_share: float = 0.8
    noise: float = 0.3
    weight_noise: float = 0.25
    trial_slots: int = 5
    discount: float = 0.8
    step_size: float = 0.016
    sleep_step_size: float = 0.05
    late_weight: float = 0.5


class Live:
    """Trains the live layers for `total_steps` slots in all. The others are the pretrained agent's."""

    stage = "twins"

    def __init__(self, scenario: Scenario, settings: LiveSettings, total_steps: int, first_seed: int) -> None:
        self._settings, self._total_steps, self.steps = settings, total_steps, 0
        only = None if settings.sampled else scenario
        self._episodes = Episodes(only, settings.most_users, settings.episode_slots, first_seed, version=2)
        self._static = read_weights(SHIPPED)
        sizes = {name: (len(group.outputs), group.features) for name, group in GROUPS.items()}
        self._present, self._mean = (
            {name: np.zeros((outputs, 1 + features)) for name, (outputs, features) in sizes.items()}
            for _ in range(2)
        )
        # [1 + feature, 1 + feature]: from a 1 and the features, to a 1 and features that are white
        self._whitening = {name: np.eye(1 + features) for name, (_, features) in sizes.items()}
        # For serving and for sleep: the mean size of a credit, and the number of episodes in that mean.
        self._usual_credits = np.array([[0.05, 1.0], [0.05, 1.0]])
        parts = {"present": self._present, "mean": self._mean, "whitening": self._whitening}
        arrays = {f"{part}.{name}": own[name] for part, own in parts.items() for name in own}
        arrays["usual_credits"] = self._usual_credits
        self.tensors = {key: torch.from_numpy(values) for key, values in arrays.items()}
        self.optimizers: list[torch.optim.Optimizer] = []

    def weights(self) -> Weights:
        """The mean of the recent weights, which is less noisy than the last ones."""
        return with_live_layers(self._static, self._layers(self._mean))

    def learn(self) -> dict[str, float]:
        """Train for a few seconds. Returns figures to log."""
        if not self.steps:
            count = min(_MEASURED_EPISODES, math.ceil(self._total_steps / (10 * MEASURED_SLOTS)))
            episodes, layers = (self._draw() for _ in range(count)), self._layers(self._present)
            for name, whitening in measured_whitening(episodes, layers, self._episodes.rng).items():
                self._whitening[name][1:] = whitening
        losses: list[float] = []
        while len(losses) < _PAIRS_AT_A_TIME and self.steps < self._total_steps:
            losses.append(self._learn_from_twins(*self._draw()))
        return {"twins_loss": float(np.median(losses))}

    def _draw(self) -> tuple[Scenario, int]:
        (scenario, seed), chance = self._episodes.draw(), self._episodes.rng.random()
        for preset, share in _PRESET_SHARES.items() if self._settings.sampled else ():
            if (chance := chance - share) < 0.0:
                return load_scenario(preset, episode_slots=scenario.episode_slots), seed
        return scenario, seed

    def _learn_from_twins(self, scenario: Scenario, seed: int) -> float:
        settings, rng, slots = self._settings, self._episodes.rng, scenario.episode_slots
        for_sleep = scenario.can_sleep and (not scenario.has_buffers or rng.random() < settings.sleep_share)
        trial_slots = slots if for_sleep else settings.trial_slots
        trials = math.ceil(slots / trial_slots)
        noise = {name: self._noise(name, trials) for name in (_SLEEPING if for_sleep else _SERVING)}
        more, less = (
            play_trials(scenario, seed, self._noisy_layers(noise, sign), trial_slots) for sign in (1.0, -1.0)
        )
        credits = -per_trial(harm_of_first(more, less, settings.late_weight), trial_slots, settings.discount)
        credits = self._normalized(credits, for_sleep)

        step_size = settings.sleep_step_size if for_sleep else settings.step_size
        step_size *= 1.05 - self.steps / self._total_steps  # Ever shorter steps average the noise out.
        for name, draws in noise.items():
            self._present[name] += step_size * np.tensordot(credits, draws, 1)
        self.steps += 2 * slots
        for name, mean in self._mean.items():
            mean += (self._present[name] - mean) * min(_MEAN_OF_LAST_ONE_IN * 2 * slots / self.steps, 1.0)
        return float(np.mean([more["loss"], less["loss"]]))

    def _noise(self, group: str, trials: int) -> Floats:
        noise = self._settings.noise * self._episodes.rng.standard_normal(
            (trials, *self._present[group].shape)
        )
        noise[..., 1:] *= self._settings.weight_noise
        return noise

    def _noisy_layers(self, noise: Parameters, sign: float) -> Iterator[dict[str, Any]]:
        for draws in zip(*noise.values(), strict=True):
            moved = {name: self._present[name] + sign * draw for name, draw in zip(noise, draws, strict=True)}
            yield self._layers(self._present | moved)

    def _normalized(self, credits: Floats, for_sleep: bool) -> Floats:
        """In units of the usual one, and limited, since a few networks swing far more than all others."""
        usual = self._usual_credits[int(for_sleep)]
        credits = credits / usual[0]
        size = min(float(np.abs(credits).mean()), _MOST_CREDIT)
        if len(credits) > 1:  # An episode's own trials tell how much its network swings.
            credits /= math.sqrt(np.abs(credits).mean() + 0.1)
        usual[1] = min(usual[1] + 1.0, _REMEMBERED_CREDITS)
        usual[0] = max(usual[0] * (1.0 + (size - 1.0) / usual[1]), 1e-4)
        return credits.clip(-_MOST_CREDIT, _MOST_CREDIT)

    def _layers(self, parameters: Parameters) -> dict[str, Any]:
        layers = {}
        for name, own in parameters.items():
            units = np.array(list(GROUPS[name].outputs.values()))
            on_features = units[:, None] * own @ self._whitening[name]
            layers[name] = on_features[:, 1:], on_features[:, 0]
        return layers
