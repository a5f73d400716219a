"""Gaussian noise by Box and Muller's method, on vector instructions. NumPy's takes twice as long."""

import math

import numpy as np

from fdsc_gym.common.arrays import Floats
from fdsc_gym.common.compiled import kernel
from fdsc_gym.common.vector_math import log_in_place, polynomial

_SINE_SERIES = tuple((-1) ** power / math.factorial(2 * power + 1) for power in range(7, -1, -1))
_COSINE_SERIES = tuple((-1) ** power / math.factorial(2 * power) for power in range(7, -1, -1))


def fill_gaussian(rng: np.random.Generator, out: Floats) -> Floats:
    """Fill a contiguous array with independent standard normal numbers, and return it."""
    flat = rng.random(out=out).reshape(-1)
    half = len(flat) // 2
    _box_muller(flat[:half], flat[half : 2 * half])
    if len(flat) % 2:
        flat[-1] = rng.standard_normal()
    return out


@kernel
def _box_muller(first: Floats, second: Floats) -> None:
    """Uniform (u, v) become √(−2 ln(1 − u)) (cos θ, sin θ), with θ = 2π (v − ½)."""
    for index in range(len(first)):
        first[index] = 1.0 - first[index]
    log_in_place(first)
    for index in range(len(first)):
        radius, half_angle = math.sqrt(abs(2.0 * first[index])), math.pi * (second[index] - 0.5)
        sine = half_angle * polynomial(_SINE_SERIES, half_angle * half_angle)
        cosine = polynomial(_COSINE_SERIES, half_angle * half_angle)
        first[index], second[index] = radius * (1.0 - 2.0 * sine * sine), radius * 2.0 * sine * cosine
