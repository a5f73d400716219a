"""What cells draw from the mains, and whether they may save it: the keys of a scenario's `[energy]` table."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, StrictBool, ValidationInfo, field_validator

from fdsc_gym.common.models import Frozen

POWER_FACTOR_RANGE = (0.01, 1.0)

Watts = Annotated[float, Field(ge=0, le=1e6)]


class PowerModel(Frozen):
    """The power that a cell draws: `idle_w` plus `slope` times what it radiates, or else `asleep_w`."""

    idle_w: Watts
    """The power that an awake cell draws while it sends nothing, in W."""
    slope: float = Field(ge=0, le=1e3)
    """The further watts that it draws for each watt that it radiates."""
    asleep_w: Watts
    """The power that a sleeping cell draws, in W."""


class EnergySettings(Frozen):
    """The power that cells draw, its price, and what a policy may switch.

    Even an empty table switches the power model on. The sources of the defaults are in docs/energy.md.
    """

    price: float = Field(default=0.0, ge=0, le=1e18)
    """What one watt costs in one slot, in the unit of the utility G'_VRM."""
    sleep: StrictBool = False
    """Whether a policy may put cells to sleep."""
    wake_s: float = Field(default=10.0, ge=0, le=1e9)
    """How long a sleeping cell takes to wake, in seconds."""
    power_control: StrictBool = False
    """Whether a policy may lower each cell's transmit power."""
    macro: PowerModel = Field(default_factory=lambda: PowerModel(idle_w=260, slope=4.7, asleep_w=47))
    """The power model of each macro cell. Each sector counts as one."""
    small: PowerModel = Field(default_factory=lambda: PowerModel(idle_w=13.6, slope=4.0, asleep_w=2.5))
    """The power model of each small cell."""

    @field_validator("macro", "small", mode="before")
    @classmethod
    def _over_its_default(cls, given: Any, info: ValidationInfo) -> Any:
        usual = cls.model_fields[str(info.field_name)].get_default(call_default_factory=True)
        return {**dict(usual), **given} if isinstance(given, Mapping) else given
