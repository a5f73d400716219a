"""A figure's content, apart from how it is drawn or stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fdsc_bench.statistics import interval
from fdsc_gym.common.arrays import Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """The mean over drops at each point, and its 95% interval."""

    mean: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, samples: ArrayLike) -> Self:
        """From [drop, point]."""
        points = np.asarray(samples, np.float64).T
        return cls(points.mean(axis=1), *np.array([interval(point) for point in points]).T)


@dataclass(frozen=True)
class Quantity:
    """What an axis shows. It is drawn in multiples of `unit`, which `label` names, and stored as it is."""

    name: str
    label: str
    unit: float = 1.0
    logarithmic: bool = False


SELF_INTERFERENCE = Quantity("self_interference_db", "residual self-interference ϑ (dB)")


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes. All its curves have a point at each `x`."""

    title: str
    across: Quantity
    x: Sequence[float]
    up: Quantity
    curves: dict[str, Curve]


@dataclass(frozen=True, eq=False)
class Figure:
    """Panels side by side. `name` is that of its files, and any `heading` stands above them."""

    name: str
    panels: list[Panel]
    heading: str = ""


def as_printed(number: float) -> str:
    """5e7 as 5·10⁷, for a number with one digit."""
    digit, exponent = f"{number:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return digit if not int(exponent) else f"{digit}·{power}".removeprefix("1·")
