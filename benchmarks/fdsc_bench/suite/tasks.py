"""The suite's scenarios. They and their episodes are promised: any change needs a new version."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from fdsc_gym.common.ids import PRESET_OF_ID
from fdsc_gym.network import Scenario, load_scenario

VERSION = 1
FOLDER = Path(__file__).parent / f"v{VERSION}"


@dataclass(frozen=True)
class Task:
    """A scenario of the suite.

    Attributes:
        episodes: how many each policy plays.
        is_outside: whether it lies outside the sampler's ranges.
    """

    name: str
    episodes: int
    about: str
    is_outside: bool = False

    @property
    def env(self) -> str:
        """The id whose preset it is, or is laid over."""
        return next((env for env, preset in PRESET_OF_ID.items() if preset == self.name), "FDSC-Dynamic-v0")

    @cached_property
    def scenario(self) -> Scenario:
        return load_scenario(
            self.name if self.name in PRESET_OF_ID.values() else FOLDER / f"{self.name}.toml"
        )


TASKS = {
    task.name: task
    for task in (
        Task("paper", 10, "FDSC-Paper-v0"),
        Task("dynamic", 10, "FDSC-Dynamic-v0"),
        Task("city", 4, "FDSC-City-v0"),
        Task("metro", 3, "FDSC-Metro-v0"),
        Task("exact", 10, "exact reports and free handovers"),
        Task("high-payment", 10, "users pay 10⁹, so prices hardly count"),
        Task("mixed-classes", 10, "payments from 10⁶ to 10⁹, and three different InPs"),
        Task("half-duplex", 10, "half duplex under three sectors"),
        Task("wired", 10, "a cheap and an expensive wire, and hotspots"),
        Task("not-virtualized", 10, "four InPs with their own users, and poor cancellation"),
        Task("fast-users", 10, "60 and 120 km/h"),
        Task("tiny", 20, "five users and three cells"),
        Task("high-prices", 10, "a high price for the band, on small cells too", is_outside=True),
        Task("late-reports", 10, "reports 10 slots late, with 6 dB of error", is_outside=True),
        Task("costly-handovers", 10, "a handover takes 75% or 90% of a slot", is_outside=True),
        Task("crowded", 4, "600 users on 12 cells", is_outside=True),
        Task("street-map", 10, "a synthetic radio map of a street grid", is_outside=True),
    )
}
