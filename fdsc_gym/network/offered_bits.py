"""The bits that arrive for each seat. They depend on the seed alone."""

from collections.abc import Callable

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.common.errors import InputError
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.traffic import Traffic, TrafficSettings

_MOST_BITS = 1e20  # for one seat in one slot
_MOST_FILES = 1e18  # likewise; NumPy draws no more


class OfferedBits:
    """An episode's traffic. Each table has a random stream of its own, so changing one leaves the others.

    Args:
        stream: gives the random generator for a table's number.
    """

    def __init__(self, scenario: Scenario, stream: Callable[[int], np.random.Generator]) -> None:
        table_of_seat = scenario.seat_mvno % len(scenario.traffic)
        self._sources = [
            (table_of_seat == number, _source(scenario, table, stream(number)))
            for number, table in enumerate(scenario.traffic)
            if table.is_finite
        ]
        self._was_present = np.zeros(scenario.seats, bool)

    def fill(self, present: Bools, load: Floats, out: Floats) -> None:
        """The next slots' arrivals, [slot, seat], at the day's `load`, [slot, 1]. A vacant seat has none."""
        fresh = present & ~np.vstack([self._was_present, present[:-1]])
        self._was_present, out[:] = present[-1].copy(), 0.0
        for seats, source in self._sources:
            np.copyto(out, source.arrive(fresh, load), where=present & seats)


class _Files:
    """3GPP's FTP model 3 (TR 36.872): each user gets files of one size, at the times of a Poisson process.

    The day's load changes how often they come, and not their size.
    """

    def __init__(self, table: TrafficSettings, slot_s: float, rng: np.random.Generator) -> None:
        self._files_per_slot = table.rate_bps * slot_s / table.file_bits
        self._file_bits, self._rng = table.file_bits, rng

    def arrive(self, fresh: Bools, load: Floats) -> Floats:
        files = self._rng.poisson(np.minimum(self._files_per_slot * load, _MOST_FILES), fresh.shape)
        return files.astype(np.float64) * self._file_bits


class _Stream:
    """The same number of bits in every slot, times the day's load."""

    def __init__(self, table: TrafficSettings, slot_s: float) -> None:
        self._bits = table.rate_bps * slot_s

    def arrive(self, fresh: Bools, load: Floats) -> Floats:
        return np.broadcast_to(self._bits * load, fresh.shape)


class _Own:
    """The bits of a user's own model, times the day's load."""

    def __init__(self, model: Traffic) -> None:
        if not callable(getattr(model, "arrive", None)):
            raise InputError("Your traffic model has no method arrive(fresh). Add one that returns the bits.")
        self._model = model

    def arrive(self, fresh: Bools, load: Floats) -> Floats:
        return _checked(self._model.arrive(fresh.copy()), fresh.shape) * load


def _source(scenario: Scenario, table: TrafficSettings, rng: np.random.Generator) -> _Files | _Stream | _Own:
    if callable(table.model):
        return _Own(table.model(scenario, rng))
    return _Files(table, scenario.slot_s, rng) if table.model == "files" else _Stream(table, scenario.slot_s)


def _checked(given: Floats, shape: tuple[int, ...]) -> Floats:
    bits = np.asarray(given, np.float64)
    if bits.shape != shape:
        raise InputError(f"The traffic model's arrive gave shape {bits.shape}. Return one of shape {shape}.")
    if not (bits.min() >= 0 and bits.max() <= _MOST_BITS):
        raise InputError(
            f"The traffic model's arrive gave NaN, or bits outside 0 to {_MOST_BITS:g}. Mend it."
        )
    return bits
