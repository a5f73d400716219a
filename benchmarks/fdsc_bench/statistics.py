"""Bootstrap intervals over episodes. Slots within an episode are correlated, so episodes are the unit."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fdsc_gym._arrays import Floats

_RESAMPLES = 10_000


def resampled_means(samples: ArrayLike) -> Floats:
    """The means of bootstrap resamples. Equally long inputs get the same draws, so they stay paired."""
    values = np.asarray(samples, np.float64)
    rng = np.random.default_rng(0)
    return np.array(
        [
            values[rng.integers(len(values), size=(100, len(values)))].mean(axis=1)
            for _ in range(_RESAMPLES // 100)
        ]
    ).ravel()


def interval(samples: ArrayLike) -> tuple[float, float] | tuple[None, None]:
    """A 95% interval for the mean; there is none for one sample.

    The plain percentile interval is too narrow for few samples, so its tails are widened to match
    Student's t (Hesterberg's expanded percentile interval).
    """
    count = np.size(samples)
    if count < 2:
        return None, None
    tail = special.ndtr(math.sqrt(count / (count - 1)) * special.stdtrit(count - 1, 0.025))
    low, high = np.quantile(resampled_means(samples), [tail, 1 - tail])
    return float(low), float(high)


def chance_below_zero(samples: ArrayLike) -> float:
    """The share of bootstrap means below 0, with ties counted half."""
    means = resampled_means(samples)
    return float(np.mean(means < 0) + 0.5 * np.mean(means == 0))
