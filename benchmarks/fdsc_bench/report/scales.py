"""Axes on which one poor policy does not squeeze the good ones together. Call these after plotting."""

import math

from matplotlib.axis import Axis
from matplotlib.scale import SymmetricalLogScale
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

_NEAR_ZERO_NATS = 0.01
_LEAST_LOG_RANGE = 8


def percentage(axis: Axis) -> None:
    """A linear scale that includes 0, and ends near 100 at the latest."""
    high = min(axis.get_data_interval()[1], 100.0) or 1.0
    _set(axis, lim=(-0.03 * high, min(1.06 * high, 101.0)))


def logarithmic(axis: Axis, most_range: float = math.inf) -> None:
    """A log scale if the data are positive and span enough, cut off `most_range` times below the top."""
    low, high = axis.get_data_interval()
    if not 0 < _LEAST_LOG_RANGE * low < high:
        return
    low = max(low, high / most_range)
    margin = (high / low) ** 0.05
    _set(axis, scale="log")
    _set(axis, lim=(low / margin, high * margin))
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,), numticks=8))
    _plain_numbers(axis)


def nats(axis: Axis) -> None:
    """For regrets and their differences: logarithmic on both sides, but linear near 0."""
    low, high = axis.get_data_interval()
    if low > _NEAR_ZERO_NATS / 10:
        logarithmic(axis)
    elif max(-low, high) > 50 * _NEAR_ZERO_NATS:
        _set(axis, scale=SymmetricalLogScale(axis, linthresh=_NEAR_ZERO_NATS, linscale=1.2))
        is_crowded = axis is axis.axes.xaxis and min(-low, high) > 1
        _plain_numbers(axis, unlabelled=_NEAR_ZERO_NATS if is_crowded else None)
        axis.set_tick_params(labelsize=6.5)  # At full size, −0.1 and −0.01 touch.
        axis.axes.autoscale_view()


def _set(axis: Axis, **properties: object) -> None:
    name = "x" if axis is axis.axes.xaxis else "y"
    axis.axes.set(**{name + key: value for key, value in properties.items()})


def _plain_numbers(axis: Axis, unlabelled: float | None = None) -> None:
    def label(value: float, _: int) -> str:
        return "" if unlabelled and math.isclose(abs(value), unlabelled) else f"{value:g}".replace("-", "−")

    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_formatter(NullFormatter())
