"""Random draws that are the same in every release, and on every machine."""

import random
from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")
Ranges = dict[str, tuple[float, float]]  # the least and the most of each quantity


class Dice:
    """Draws that rest on `random.random` alone, the one stream that Python promises to keep.

    They have three digits, so that no processor's last bit shows.
    """

    def __init__(self, seed: int) -> None:
        self._next = random.Random(seed).random

    def chance(self, probability: float) -> bool:
        return self._next() < probability

    def one_of(self, choices: Sequence[T]) -> T:
        return choices[int(self._next() * len(choices))]

    def uniform(self, least: float, most: float) -> float:
        return rounded(least + self._next() * (most - least))

    def log_uniform(self, least: float, most: float) -> float:
        return rounded(least * (most / least) ** self._next())


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


def within(value: float, least: float, most: float) -> float:
    return min(max(rounded(value), least), most)
