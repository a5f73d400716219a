"""From episodes' regrets or losses to scores over the suite, with intervals for episodes and training.

A method's values in one scenario are [run, episode], and the best baseline's are [episode]. A run is one
outcome of training, and plays every scenario, so runs are not resampled scenario by scenario.
docs/suite.md gives the coverage.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fdsc_bench.statistics import Interval, spread_between_runs, t_quantile
from fdsc_gym.common.arrays import Floats

_LEAST_NATS = 1e-4  # A lower regret or loss counts as this, so that every ratio is finite.
_MOST_DRAWS_AT_ONCE = 10**6  # This bounds the memory, and does not change the draws.

Score = Callable[[Floats], Floats]  # from ratios, [..., scenario]


class Stratum(NamedTuple):
    """One scenario's values of a figure, on the same episodes."""

    own: Floats
    baseline: Floats

    @property
    def ratio(self) -> float:
        return float(_ratio(self.own.mean(), self.baseline.mean()))

    @property
    def excess(self) -> Floats:
        """[run, episode]: how far the method is above the baseline."""
        return self.own - self.baseline


def interquartile_mean(ratios: Floats) -> Floats:
    """Without the lowest and the highest quarter, rounded down, as SciPy's `trim_mean` has it."""
    count = ratios.shape[-1]
    return np.sort(ratios)[..., count // 4 : count - count // 4].mean(axis=-1)


def geometric_mean(ratios: Floats) -> Floats:
    return np.exp(np.log(ratios).mean(axis=-1))


def scores_of_runs(score: Score, strata: Sequence[Stratum]) -> Floats:
    """[run]: each one's score, taken alone."""
    return score(np.column_stack([_ratio(own.mean(axis=1), baseline.mean()) for own, baseline in strata]))


def scored(score: Score, strata: Sequence[Stratum], resamples: int = 2000) -> tuple[float, Interval]:
    """The score of the runs' mean values, and its 95% interval. A single episode gives none."""
    value = float(score(np.array([stratum.ratio for stratum in strata])))
    episodes = np.array([len(stratum.baseline) for stratum in strata])
    if episodes.min() < 2:
        return value, (None, None)
    rng = np.random.default_rng(0)
    resampled = np.column_stack([_resampled_ratios(stratum, resamples, rng) for stratum in strata])
    # Scenarios with few episodes may hold most of the variance: Satterthwaite's degrees of freedom.
    variances = np.log(resampled).var(axis=0)
    freedom = variances.sum() ** 2 / (variances**2 / (episodes - 1)).sum() if variances.any() else 1
    from_episodes = t_quantile(freedom) * np.log(score(resampled)).std()
    reach = math.hypot(from_episodes, spread_between_runs(np.log(scores_of_runs(score, strata))))
    return value, (value * math.exp(-reach), value * math.exp(reach))


def _ratio(own: Floats, baseline: Floats) -> Floats:
    return np.maximum(own, _LEAST_NATS) / np.maximum(baseline, _LEAST_NATS)


def _resampled_ratios(stratum: Stratum, resamples: int, rng: np.random.Generator) -> Floats:
    """n − 1 of n episodes, drawn with replacement, have a mean with the unbiased variance."""
    episodes = len(stratum.baseline)
    own, at_once, ratios = stratum.own.mean(axis=0), max(_MOST_DRAWS_AT_ONCE // episodes, 1), []
    for done in range(0, resamples, at_once):
        drawn = rng.integers(episodes, size=(min(at_once, resamples - done), episodes - 1))
        ratios.append(_ratio(own[drawn].mean(axis=1), stratum.baseline[drawn].mean(axis=1)))
    return np.concatenate(ratios)
