"""Refusing, before it begins, a comparison whose results would not fit in memory."""

import contextlib
import os
import sys
from pathlib import Path

from fdsc_bench.comparing.engineering import CELL_FIGURES, DAY_SERIES
from fdsc_bench.comparing.waiting import TRAFFIC_FIGURES
from fdsc_gym.common.errors import InputError
from fdsc_gym.network import Scenario

# What one policy's episode takes at the peak, which is while the report is written.
_BYTES_PER_EPISODE = 20_000
_BYTES_PER_FIGURE = 200  # a slot's regret, a cell's load, or an InP's bill to an MVNO
_ASSUMED_MEMORY_BYTES = 8e9  # where the system does not say
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def check_room(episodes: int, policies: int, scenario: Scenario) -> None:
    """The results may take half of the memory."""
    figures, memory_bytes = scenario.episode_slots + len(scenario.inps) * scenario.mvnos, _memory_bytes()
    figures += len(CELL_FIGURES) * len(scenario.market.cells)
    if scenario.energy or scenario.day:
        figures += len(DAY_SERIES) * scenario.episode_slots
    if scenario.has_buffers:
        figures += scenario.episode_slots + len(TRAFFIC_FIGURES) * scenario.mvnos
    most = max(int(memory_bytes / 2 // (policies * (_BYTES_PER_EPISODE + figures * _BYTES_PER_FIGURE))), 1)
    if episodes > most:
        raise InputError(
            f"episodes is {episodes:,}. Each episode's results are kept, and this process's "
            f"{memory_bytes / 1e9:.1f} GB of memory have room for {most:,} with these policies. Give at most "
            "that many, and play the rest in another run, from a later seed."
        )


def _memory_bytes() -> float:
    """The least of the machine's memory, a container's limit, and what `ulimit -v` leaves."""
    if sys.platform == "win32":
        return _ASSUMED_MEMORY_BYTES
    import resource

    page_bytes = os.sysconf("SC_PAGE_SIZE")
    limits = [page_bytes * os.sysconf("SC_PHYS_PAGES")]
    for file in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text(encoding="ascii")))
    if (allowed := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        with contextlib.suppress(OSError):
            allowed -= page_bytes * int(Path("/proc/self/statm").read_text(encoding="ascii").split()[0])
        limits.append(allowed)
    return min(limits)
