"""What users want to download: the keys of a scenario's `[[traffic]]` tables."""

import math
from typing import Any, Protocol

from pydantic import Field, field_validator

from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.common.errors import suggest
from fdsc_gym.common.models import Frozen

TRAFFIC_MODELS = ("full", "files", "stream")


class Traffic(Protocol):
    """The protocol of a traffic model, which brings the users' data. Pass your class as `traffic=`.

    One object is made for each episode, as `Model(scenario, rng)`. Draw random numbers from `rng` alone, so
    that a seed fixes the episode. There is an example in docs/traffic.md.
    """

    def arrive(self, fresh: Bools) -> Floats:
        """Give the data that arrives in the next block of slots.

        Args:
            fresh: true where a new user takes the seat, [slot, seat].

        Returns:
            The number of bits, [slot, seat]. Only the seats that are taken, and whose MVNO has this model,
                are read.
        """


class TrafficSettings(Frozen):
    """The data that the users of one MVNO ask for. See docs/traffic.md."""

    model: Any = "full"
    """With `"full"`, a user always has data. With `"files"`, files arrive at the times of a Poisson process,
    as in 3GPP's FTP model 3. With `"stream"`, the same number of bits arrives in every slot. It may also be
    your own class.
    """
    rate_bps: float = Field(default=4e6, ge=1, le=1e13)
    """The mean rate at which data arrives for one user, in bit/s."""
    file_bits: float = Field(default=4e6, ge=1, le=1e15)
    """The size of a file, in bits."""
    deadline_s: float | None = Field(default=None, gt=0, le=1e12)
    """Bits that have waited this many seconds are dropped as late. It is at least one slot. By default bits
    wait for ever.
    """
    late_nats: float = Field(default=5.0, ge=0, le=1e6)
    """The penalty for late bits. A user who loses all its data costs this many nats, times its payment, in
    each slot.
    """

    @field_validator("model")
    @classmethod
    def _known(cls, model: Any) -> Any:
        if not callable(model) and model not in TRAFFIC_MODELS:
            raise ValueError(f"{model!r} is no traffic model. {suggest(model, TRAFFIC_MODELS)}")
        return model

    @property
    def is_finite(self) -> bool:
        """Whether a user's buffer can run empty."""
        return bool(self.model != "full")

    def deadline_slots(self, slot_s: float) -> float:
        """How many slots a bit may have before it is late: a whole number, or infinity."""
        return math.ceil(round(self.deadline_s / slot_s, 9)) if self.deadline_s else math.inf
