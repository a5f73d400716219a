"""A fractional association as a list of its positive entries. Most users take a part of one or two cells."""

from typing import NamedTuple

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.common.compiled import kernel


class Fractions(NamedTuple):
    """x on each listed link, and 0 elsewhere. A link's number is user · cells + cell."""

    link: Ints
    x: Floats

    @classmethod
    def of(cls, association: Floats) -> "Fractions":
        """From [user, cell]."""
        link = np.flatnonzero(association)
        return cls(link, association.ravel()[link])

    def as_table(self, shape: tuple[int, ...]) -> Floats:
        """As [user, cell]."""
        association = np.zeros(shape)
        association.ravel()[self.link] = self.x
        return association


NO_FRACTIONS = Fractions(np.zeros(0, np.int64), np.zeros(0))


class Averager:
    """Takes the mean of the InPs' copies, in time that grows with their entries alone."""

    def __init__(self, links: int) -> None:
        self._place = np.zeros(links, np.int32)  # 1 + a link's place in the mean, and 0 between calls

    def __call__(self, copies: list[Fractions], old: Fractions) -> tuple[Fractions, float, float]:
        """X, Σ_m ‖X_m − X‖², and ‖X − `old`‖²."""
        link, x = np.concatenate([copy.link for copy in copies]), np.concatenate([copy.x for copy in copies])
        mean_link, sums = np.empty(len(link), np.int64), np.zeros((3, len(link)))
        count, apart, moved = _average(link, x, len(copies), *old, self._place, mean_link, sums)
        return Fractions(mean_link[:count], sums[0, :count]), apart, moved


@kernel
def _average(
    link: Ints,
    x: Floats,
    copies: int,
    old_link: Ints,
    old_x: Floats,
    place: Ints,
    mean_link: Ints,
    sums: Floats,
) -> tuple[int, float, float]:
    mean, holders, before, count = sums[0], sums[1], sums[2], 0
    for entry in range(len(link)):
        if place[link[entry]] == 0:
            mean_link[count], place[link[entry]] = link[entry], count + 1
            count += 1
        mean[place[link[entry]] - 1] += x[entry] / copies
        holders[place[link[entry]] - 1] += 1.0
    apart = moved = 0.0
    for entry in range(len(link)):
        apart += (x[entry] - mean[place[link[entry]] - 1]) ** 2
    for entry in range(len(old_link)):
        if place[old_link[entry]] == 0:
            moved += old_x[entry] ** 2
        else:
            before[place[old_link[entry]] - 1] = old_x[entry]
    for entry in range(count):
        apart += (copies - holders[entry]) * mean[entry] ** 2
        moved += (mean[entry] - before[entry]) ** 2
        place[mean_link[entry]] = 0
    return count, apart, moved
