"""The suite's versions. Their scenarios and episodes are promised: any change needs a new version."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from fdsc_bench.comparing.provenance import stated_base
from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.common.ids import PRESET_OF_ID
from fdsc_gym.common.plain import whole_number
from fdsc_gym.network import Scenario, load_scenario


def folder_of(version: int) -> Path:
    """Where a version's scenario files and tuned settings are."""
    return Path(__file__).parent / f"v{version}"


@dataclass(frozen=True)
class Task:
    """A scenario of one version of the suite.

    Attributes:
        episodes: how many each policy plays.
        is_outside: whether it lies outside the ranges of the sampler of that version.
    """

    version: int
    name: str
    episodes: int
    about: str
    is_outside: bool = False

    @property
    def env(self) -> str:
        """The id whose preset it is, or is laid over."""
        base = stated_base(self._source)
        return next(env for env, preset in PRESET_OF_ID.items() if preset == base)

    @cached_property
    def scenario(self) -> Scenario:
        return load_scenario(self._source)

    @property
    def _source(self) -> str | Path:
        is_preset = self.name in PRESET_OF_ID.values()
        return self.name if is_preset else folder_of(self.version) / f"{self.name}.toml"


@dataclass(frozen=True)
class Suite:
    """One version of the suite.

    Attributes:
        figure: what is measured in each episode, and divided by the best baseline's.
        ranked_by: the score over all scenarios that ranks the policies.
        baselines: those that always play, tuned for each scenario.
        policies: those that play beside them if the user names none.
    """

    version: int
    figure: Literal["regret", "loss"]
    ranked_by: Literal["iqm", "geometric_mean"]
    tasks: dict[str, Task]
    baselines: tuple[str, ...]
    policies: tuple[str, ...]


def _by_name(*tasks: Task) -> dict[str, Task]:
    return {task.name: task for task in tasks}


TASKS = _by_name(
    Task(1, "paper", 10, "FDSC-Paper-v0"),
    Task(1, "dynamic", 10, "FDSC-Dynamic-v0"),
    Task(1, "city", 4, "FDSC-City-v0"),
    Task(1, "metro", 3, "FDSC-Metro-v0"),
    Task(1, "exact", 10, "exact reports and free handovers"),
    Task(1, "high-payment", 10, "users pay 10⁹, so prices hardly count"),
    Task(1, "mixed-classes", 10, "payments from 10⁶ to 10⁹, and three different InPs"),
    Task(1, "half-duplex", 10, "half duplex under three sectors"),
    Task(1, "wired", 10, "a cheap and an expensive wire, and hotspots"),
    Task(1, "not-virtualized", 10, "four InPs with their own users, and poor cancellation"),
    Task(1, "fast-users", 10, "60 and 120 km/h"),
    Task(1, "tiny", 20, "five users and three cells"),
    Task(1, "high-prices", 10, "a high price for the band, on small cells too", is_outside=True),
    Task(1, "late-reports", 10, "reports 10 slots late, with 6 dB of error", is_outside=True),
    Task(1, "costly-handovers", 10, "a handover takes 75% or 90% of a slot", is_outside=True),
    Task(1, "crowded", 4, "600 users on 12 cells", is_outside=True),
    Task(1, "street-map", 10, "a synthetic radio map of a street grid", is_outside=True),
)
LIVE_TASKS = _by_name(
    Task(2, "traffic", 20, "FDSC-Traffic-v0"),
    Task(2, "energy", 5, "FDSC-Energy-v0"),
    Task(2, "light-files", 10, "a light load of files"),
    Task(2, "overload", 10, "more traffic than the network can carry"),
    Task(2, "tight-deadlines", 10, "deadlines of one or two slots, and fast users"),
    Task(2, "three-slices", 10, "three MVNOs with different traffic and fines"),
    Task(2, "relay-trees", 10, "backhaul trees of up to three hops"),
    Task(2, "night", 10, "a low load and expensive energy"),
    Task(2, "sleeping-relays", 10, "backhaul trees whose cells may sleep, over a day"),
    Task(2, "slow-waking", 10, "cells take 30 slots to wake", is_outside=True),
    Task(2, "huge-files", 10, "very large files, and late, noisy reports", is_outside=True),
    Task(2, "hungry-small-cells", 10, "dense small cells that draw much power", is_outside=True),
)
# `centralized` and `exhaustive` are checks, and far too slow for any suite.
SUITES = {
    1: Suite(
        version=1,
        figure="regret",
        ranked_by="iqm",
        tasks=TASKS,
        baselines=("admm-aware", "lookahead", "a3", "range-expansion"),
        policies=("agent", "admm", "optimum", "max-rsrp", "random"),
    ),
    2: Suite(
        version=2,
        figure="loss",
        ranked_by="geometric_mean",
        tasks=LIVE_TASKS,
        baselines=("lookahead", "max-weight", "greedy-sleep", "threshold-sleep"),
        policies=("agent", "admm", "max-rsrp"),
    ),
}


def suite_of(version: object) -> Suite:
    """The suite with this version, or an `InputError`."""
    if (number := whole_number(version, "version", 1)) not in SUITES:
        known = " or ".join(map(str, SUITES))
        raise InputError(f"This release has no suite of version {number}. Give {known}, or upgrade fdsc-gym.")
    return SUITES[number]


def chosen_tasks(suite: Suite, names: Iterable[str] | None) -> list[Task]:
    """In the suite's order, however they were named. With no names, all of them."""
    known = suite.tasks
    names = list(known) if names is None else [names] if isinstance(names, str) else list(names)
    for name in (name for name in names if not isinstance(name, str) or name not in known):
        given = repr(name) if isinstance(name, str) else f"A {type(name).__name__}"
        for other in (other for other in SUITES.values() if isinstance(name, str) and name in other.tasks):
            raise InputError(
                f"{given} is a scenario of version {other.version} of the suite, not of {suite.version}. "
                f"Give --version {other.version}, or version={other.version} in Python."
            )
        raise InputError(f"{given} is no scenario of the suite. {suggest(name, known)}")
    if not names:
        raise InputError(f"There is no scenario to play. Name some of: {', '.join(known)}.")
    return [task for task in known.values() if task.name in names]
