"""What a stage of the step is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from fdsc_gym.common.arrays import Ints
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World


@dataclass(frozen=True)
class Stage:
    """One job in playing a slot.

    Attributes:
        run: does the job for some envs of a batch. It reads the world, and changes only those envs' state.
        shows: what it adds to `info`. Each key names a field of `State`, or a column as in "seats.lost".
        terms: those of its keys that are terms of the reward, each with its sign.
    """

    run: Callable[[Ints, World, State], object]
    shows: Mapping[str, str] = field(default_factory=dict)
    terms: Mapping[str, int] = field(default_factory=dict)
