"""Scoring many policies on the same episodes, as tuning and validation do."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fdsc_baselines.rules.heuristics import MaxRsrp
from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs import FdscVectorEnv, OwnReward
from fdsc_gym.envs.wrappers.own_reward import Reward
from fdsc_gym.network import Scenario

# These keep the memory within some hundred MB, however many and however long the episodes are.
_MOST_BATCH_EPISODES = 64
_MOST_BATCH_LINKS = 3_000_000
_MOST_KEPT_BOUNDS = 10_000_000
_SLOTS_PER_SUM = 10_000


class Losses(NamedTuple):
    """Each episode's loss, which is its mean reward with the sign turned, and its late and offered bits."""

    loss: Floats
    late_bits: Floats
    arrived_bits: Floats

    @property
    def late_share(self) -> float:
        """The part of all the bits that arrived which missed their deadline."""
        return float(self.late_bits.sum() / max(self.arrived_bits.sum(), 1.0))


class Trial:
    """The episodes with these seeds, played in batches.

    A slot's bound depends on no policy, so it is computed once and kept. Those that exceed the room for
    that are computed again for each policy. A live network has no such bound, so there the loss is the score.

    With a `reward` as `OwnReward` takes it, the score is the loss under that reward, in any network.
    `extra_info` is what that reward needs.
    """

    def __init__(
        self,
        scenario: Scenario,
        seeds: Sequence[int],
        reward: Reward | None = None,
        extra_info: Sequence[str] = (),
    ) -> None:
        self._scenario, self._reward, self._extra_info = scenario, reward, extra_info
        self._by_loss = scenario.is_live or reward is not None
        links = scenario.seats * len(scenario.market.cells)
        size = min(_MOST_BATCH_EPISODES, math.ceil(_MOST_BATCH_LINKS / links))
        self._batches = [seeds[start : start + size] for start in range(0, len(seeds), size)]
        kept_batches = 0 if self._by_loss else _MOST_KEPT_BOUNDS // (size * scenario.episode_slots)
        self._kept: list[Any] = [
            np.fromiter(self._bounds_and_payments(batch), np.dtype((float, (2, len(batch)))))
            for batch in self._batches[:kept_batches]
        ]

    def scores(self, policy: Any) -> Floats:
        """What ranks policies, for each episode: the loss or else the regret.

        `policy` has `env_options`, and a `predict` that takes batches.
        """
        return self.losses(policy).loss if self._by_loss else self.regrets(policy)

    def losses(self, policy: Any) -> Losses:
        """Each episode's loss, and the bits that its late share is made of."""
        return Losses(*np.hstack([self._batch_losses(policy, seeds) for seeds in self._batches]))

    def regrets(self, policy: Any) -> Floats:
        """Each episode's mean regret."""
        if self._scenario.is_live:
            raise InputError(
                "With finite traffic, energy or interference = 'load', a slot's bound ranks no policy, so "
                "there is no regret. Use the losses."
            )
        batches = itertools.zip_longest(self._batches, self._kept)
        return np.concatenate([self._batch_regrets(policy, seeds, kept) for seeds, kept in batches])

    def _batch_losses(self, policy: Any, seeds: Sequence[int]) -> Floats:
        totals = np.zeros((len(Losses._fields), len(seeds)))
        for _, reward, info in self._play(policy, seeds, *self._extra_info, reward=self._reward):
            totals[0] -= reward / self._scenario.episode_slots
            if self._scenario.has_buffers:
                totals[1:] += info["late_bits"].sum(axis=1), info["arrived_bits"].sum(axis=1)
        return totals

    def _batch_regrets(self, policy: Any, seeds: Sequence[int], kept: Floats | None) -> Floats:
        known = self._bounds_and_payments(seeds) if kept is None else kept
        slots = zip(known, self._play(policy, seeds), strict=True)
        regrets = ((bound - info["utility"]) / payment for (bound, payment), (*_, info) in slots)
        total = np.zeros(len(seeds))
        while some := list(itertools.islice(regrets, _SLOTS_PER_SUM)):
            total += np.sum(some, axis=0)
        return total / self._scenario.episode_slots

    def _bounds_and_payments(self, seeds: Sequence[int]) -> Iterator[tuple[Floats, Floats]]:
        for observations, _, info in self._play(MaxRsrp(self._scenario), seeds, "bound"):
            payment = observations["payment"].sum(axis=1)
            yield info["bound"], np.where(payment > 0, payment, np.inf)

    def _play(
        self, policy: Any, seeds: Sequence[int], *extra_info: str, reward: Reward | None = None
    ) -> Iterator[tuple[Any, Any, Any]]:
        envs: Any = FdscVectorEnv(
            len(seeds), self._scenario, extra_info=extra_info, threads=1, **policy.env_options
        )
        envs = OwnReward(envs, reward) if reward else envs
        observations, _ = envs.reset(seed=list(seeds))
        for _ in range(self._scenario.episode_slots):
            following, earned, *_, info = envs.step(policy.predict(observations)[0])
            yield observations, earned, info
            observations = following
