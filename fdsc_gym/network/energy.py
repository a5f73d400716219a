"""What cells draw from the mains, and whether they may save it: the keys of a scenario's `[energy]` table."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, StrictBool, ValidationInfo, field_validator

from fdsc_gym.common.models import Frozen

POWER_FACTOR_RANGE = (0.01, 1.0)

Watts = Annotated[float, Field(ge=0, le=1e6)]


class PowerModel(Frozen):
    """One tier's draw: `idle_w` plus `slope` times the power that it radiates, or `asleep_w`."""

    idle_w: Watts
    slope: float = Field(ge=0, le=1e3)
    asleep_w: Watts


class EnergySettings(Frozen):
    """The power model, its price, and what a policy may switch. docs/energy.md names the defaults' sources.

    Attributes:
        price: per watt and slot, in the unit of G'_VRM.
        sleep: whether a policy may put cells to sleep.
        wake_s: how long a sleeping cell takes to wake.
        power_control: whether a policy may lower each cell's transmit power.
    """

    price: float = Field(default=0.0, ge=0, le=1e18)
    sleep: StrictBool = False
    wake_s: float = Field(default=10.0, ge=0, le=1e9)
    power_control: StrictBool = False
    macro: PowerModel = Field(default_factory=lambda: PowerModel(idle_w=260, slope=4.7, asleep_w=47))
    small: PowerModel = Field(default_factory=lambda: PowerModel(idle_w=13.6, slope=4.0, asleep_w=2.5))

    @field_validator("macro", "small", mode="before")
    @classmethod
    def _over_its_default(cls, given: Any, info: ValidationInfo) -> Any:
        usual = cls.model_fields[str(info.field_name)].get_default(call_default_factory=True)
        return {**dict(usual), **given} if isinstance(given, Mapping) else given

    def wake_slots(self, slot_s: float) -> int:
        """A cell that is told to wake in slot t is awake from slot t plus this many."""
        return math.ceil(round(self.wake_s / slot_s, 9))
