"""A measured figure with its target, and how things are timed."""

import statistics
import time
import tracemalloc
from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """`value` is None if it could not be measured; `detail` then says why."""

    what: str
    value: float | None
    unit: str = "×"
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""
    ms_by_cells: dict[int, float] | None = None  # for the plot, where it goes by `name`
    name: str = ""

    @property
    def met(self) -> bool | None:
        """Whether the target is met, or None if there is no target or no value."""
        if self.value is None or (self.at_least is None and self.at_most is None):
            return None
        return bool(
            self.value >= self.at_least if self.at_least is not None else self.value <= (self.at_most or 0)
        )


def seconds_for(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    """The time of one call: wall time, unless another `clock` is given."""
    started = clock()
    work()
    return clock() - started


def peak_mb(work: Callable[[], object]) -> float:
    """The most that one call allocates. Compiled code allocates nothing, so Python's tracer sees it all."""
    tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        work()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def side_by_side(
    works: Mapping[str, Callable[[], object]], rounds: int, clock: Callable[[], float] = time.perf_counter
) -> dict[str, float]:
    """Each work's median time. After a warm-up they take turns, so that any load slows all alike."""
    for work in works.values():
        work()
    times = [[seconds_for(work, clock) for work in works.values()] for _ in range(rounds)]
    return dict(zip(works, map(statistics.median, zip(*times, strict=True)), strict=True))
