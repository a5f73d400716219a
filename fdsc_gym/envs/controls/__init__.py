"""The ways to act. A control owns its action space, and turns an action into a decision."""

from collections.abc import Callable
from typing import Any, Protocol

from gymnasium import spaces

from fdsc_gym.common.arrays import Ints
from fdsc_gym.envs.controls.association import AssociationControl
from fdsc_gym.envs.controls.bias import BiasControl
from fdsc_gym.envs.controls.full import FullControl
from fdsc_gym.envs.controls.sleep import SleepControl
from fdsc_gym.envs.controls.slices import SlicesControl
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World


class Control(Protocol):
    """`check` changes nothing, so a refused action leaves the environment as it was."""

    space: spaces.Space[Any]
    scheduled: bool  # whether the scheduler sets the time shares

    def check(self, action: Any, batch: tuple[int, ...]) -> Any:
        """A clean copy of the action, as [env, ...]. `batch` is () for a single environment."""

    def decide(self, checked: Any, envs: Ints, seen: World, state: State) -> None:
        """Write the decision of these envs: into `grants`, `alpha_limits` and `switches` of the state."""


# Each is made from the scenario, and from whether the user asked for the scheduler.
CONTROLS: dict[str, Callable[[Scenario, bool], Control]] = {
    "bias": lambda scenario, _: BiasControl(scenario),
    "association": lambda scenario, _: AssociationControl(scenario),
    "full": FullControl,
    "slices": lambda scenario, _: SlicesControl(scenario),
    "sleep": lambda scenario, _: SleepControl(scenario),
}
