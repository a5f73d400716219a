"""What a comparison was made from: all that is needed to run it again."""

import json
import os
import platform
import sys
from importlib import metadata
from typing import Any

from fdsc_bench.comparison import Settings
from fdsc_gym import __version__
from fdsc_gym.network import Scenario


def settings_of(env: str, scenario: Scenario) -> Settings:
    """The scenario as JSON values, with the name of a plugged-in model in its place."""
    values = json.loads(json.dumps(scenario.model_dump(), default=source_of))
    return Settings(version=__version__, env=env.removeprefix("fdsc_gym:"), scenario=values)


def source_of(spec: Any) -> str:
    """A policy's or model's name as the user gave it, or else `module:Class`."""
    if isinstance(spec, str):
        return spec
    named = spec if hasattr(spec, "__qualname__") else type(spec)
    return f"{named.__module__}:{named.__qualname__}"


def has_own_code(scenario: Scenario) -> bool:
    """Whether the user's own mobility or channel model is plugged in."""
    return callable(scenario.mobility.model) or callable(scenario.channel.model)


def software() -> dict[str, str]:
    """This process's versions of the packages that a result can depend on, and its platform."""
    learning = [name for name in ("torch", "stable_baselines3") if name in sys.modules]
    return {
        "fdsc-gym": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("numpy", "numba", "scipy", "gymnasium", *learning)},
        "platform": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
    }
