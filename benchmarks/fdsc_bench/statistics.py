"""Intervals over episodes. Slots within an episode are correlated, so episodes are the unit.

Student's t is too short on the side of a long tail, which a few episodes often miss. So that side is
lengthened by the skewness term of t's Cornish-Fisher expansion (Johnson, 1978), and the other is kept.
docs/results.md gives the coverage.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fdsc_gym.common.arrays import Floats

Interval = tuple[float, float] | tuple[None, None]

# The samples that miss a long tail have a low mean, and also show too little of its skewness.
_SKEWNESS_FACTOR = 2.0


class _Estimate(NamedTuple):
    """On each side of a mean, the limit is t + lean · (2 t² + 1) standard errors away."""

    mean: float
    error: float
    lean_down: float = 0.0
    lean_up: float = 0.0


class Samples(NamedTuple):
    """One figure of one row of a table. A row has one run, unless it pools several training runs."""

    seeds: list[int]
    values: Floats  # [run, episode], with NaN where a run lacks the figure

    @classmethod
    def of(cls, runs: Sequence[Mapping[int, float | None]]) -> Self:
        """From each run's value at each seed. A seed at which no run has one is left out."""
        seeds = list(dict.fromkeys(seed for run in runs for seed in run))
        values = np.array([[run.get(seed) for seed in seeds] for run in runs], np.float64)
        return cls._where_given(seeds, values)

    @classmethod
    def _where_given(cls, seeds: list[int], values: Floats) -> Self:
        given = np.flatnonzero(~np.isnan(values).all(axis=0))
        return cls([seeds[place] for place in given], values[:, given])

    @property
    def by_episode(self) -> Floats:
        return np.nanmean(self.values, axis=0)

    @property
    def mean(self) -> float:
        return float(self.by_episode.mean())

    def interval(self, least: float = -math.inf) -> Interval:
        return mean_interval(self.values, least)

    def columns(self, least: float = -math.inf) -> dict[str, float | None]:
        """Its mean, interval and size, for a row of CSV."""
        low, high = self.interval(least)
        return {"mean": self.mean, "low": low, "high": high, "episodes": len(self.seeds)}

    def less(self, other: Self) -> Self:
        """The differences on the episodes that both have. With as many runs in both, runs are paired too."""
        seeds, own, theirs = np.intersect1d(self.seeds, other.seeds, return_indices=True)
        subtracted = other.values if len(other.values) == len(self.values) else other.by_episode
        return self._where_given(seeds.tolist(), self.values[:, own] - subtracted[..., theirs])


def interval(samples: ArrayLike, least: float = -math.inf) -> Interval:
    """A 95% interval for the mean; there is none for one sample.

    `least` is a value that the figure cannot fall below. The interval stops there, unless a sample is lower.
    """
    if (count := np.size(samples)) < 2:
        return None, None
    mean, error, *leans = _estimate(samples)
    t = t_quantile(count - 1)
    below, above = (error * (t + lean * (2 * t**2 + 1)) for lean in leans)
    low, high = mean - below, mean + above
    return max(low, least) if np.min(np.asarray(samples)) >= least else low, high


def mean_interval(values: Floats, least: float = -math.inf) -> Interval:
    """For the mean of [run, episode]. It covers the episodes and training. With one run it is `interval`."""
    low, high = limits = interval(by_episode := np.nanmean(values, axis=0), least)
    if low is None or high is None or len(values) == 1:
        return limits
    mean, luck = float(by_episode.mean()), spread_between_runs(_means_of_runs(values))
    return max(mean - math.hypot(mean - low, luck), min(least, low)), mean + math.hypot(high - mean, luck)


def spread_between_runs(by_run: Floats) -> float:
    """Half the width of Student's interval. With a handful of runs, a bootstrap's would be too narrow."""
    runs = len(by_run)
    return t_quantile(runs - 1) * float(by_run.std(ddof=1)) / math.sqrt(runs) if runs > 1 else 0.0


def t_quantile(freedom: float) -> float:
    """How many standard errors Student's 95% interval reaches to each side."""
    return float(special.stdtrit(freedom, 0.975))


def chance_below_zero(samples: ArrayLike) -> float | None:
    """The confidence that the mean is below 0: the level at which a limit of `interval` meets 0.

    It is never surer than winning every episode can make one. After n wins of n, and from a flat prior,
    the chance that wins are the rarer outcome is still 2^−(n + 1). The samples may be [run, episode],
    and the limit is then that of `mean_interval`.
    """
    values = np.atleast_2d(np.asarray(samples, np.float64))
    if (count := values.shape[1]) < 2:
        return None
    mean, error, lean_down, lean_up = _estimate(values.mean(axis=0))
    if mean == 0:
        return 0.5
    doubt, towards_zero = 0.5 ** (count + 1), lean_up if mean < 0 else lean_down
    if (runs := len(values)) > 1 and (run_error := values.mean(axis=1).std(ddof=1) / math.sqrt(runs)):
        doubts = np.geomspace(0.5, max(doubt, 1e-9), 2000)  # No formula inverts this limit.
        t, run_t = special.stdtrit(count - 1, doubts), special.stdtrit(runs - 1, doubts)
        reach = np.hypot(error * (-t + towards_zero * (2 * t**2 + 1)), run_error * run_t)
        doubt = float(np.interp(abs(mean), reach, doubts))
    elif error:
        distance = max(abs(mean) / error - towards_zero, 0)
        t = 2 * distance / (1 + math.sqrt(1 + 8 * towards_zero * distance))
        doubt = max(doubt, float(special.stdtr(count - 1, -t)))
    return 1 - doubt if mean < 0 else doubt


def _means_of_runs(values: Floats) -> Floats:
    return np.nanmean(values[~np.isnan(values).all(axis=1)], axis=1)


def _estimate(samples: ArrayLike) -> _Estimate:
    values = np.asarray(samples, np.float64)
    count, mean, spread = len(values), float(values.mean()), float(values.std(ddof=1))
    if values.std() == 0 or values.min() == values.max():
        return _Estimate(mean, 0.0)
    skewness = float(np.mean(((values - mean) / values.std()) ** 3))
    # Values that spread widely, yet keep one sign, may well be as skewed as a gamma law with that spread.
    of_gamma = 2 * spread / mean if values.min() > 0 or values.max() < 0 else 0.0
    leans = (max(0, side * skewness, side * of_gamma) / (6 * math.sqrt(count)) for side in (-1, 1))
    return _Estimate(mean, spread / math.sqrt(count), *(_SKEWNESS_FACTOR * lean for lean in leans))
