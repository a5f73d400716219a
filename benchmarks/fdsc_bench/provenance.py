"""What a comparison was made from: all that is needed to run it again."""

import os
import platform
import sys
from importlib import metadata
from typing import Any

from fdsc_bench.comparison import Settings
from fdsc_gym import __version__
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import code_name, described


def settings_of(env: str, scenario: Scenario) -> Settings:
    """What a rerun must match."""
    return Settings(version=__version__, env=env.removeprefix("fdsc_gym:"), scenario=described(scenario))


def source_of(spec: Any) -> str:
    """A policy's name as the user gave it, or else `module:Class`."""
    return spec if isinstance(spec, str) else code_name(spec)


def software() -> dict[str, str]:
    """This process's versions of the packages that a result can depend on, and its platform."""
    learning = [name for name in ("torch", "stable_baselines3") if name in sys.modules]
    return {
        "fdsc-gym": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("numpy", "numba", "scipy", "gymnasium", *learning)},
        "platform": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
    }
