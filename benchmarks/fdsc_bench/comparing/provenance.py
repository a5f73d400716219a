"""What a comparison was made from: all that is needed to run it again."""

import os
import platform
import sys
import warnings
from importlib import metadata

from fdsc_bench.comparing.results import Settings
from fdsc_gym import __version__
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.ids import PRESET_OF_ID, preset_of
from fdsc_gym.network import Scenario, load_scenario
from fdsc_gym.network.description import described
from fdsc_gym.network.scenario_file import Source


def scenario_for(env: str, scenario: Source | None) -> Scenario:
    """`scenario`, laid over the preset of `env`."""
    if not isinstance(env, str) or env.lower().endswith(".toml"):
        given = repr(env) if isinstance(env, str) else f"a {type(env).__name__}"
        raise InputError(
            f"env is {given}, but must be an id such as 'FDSC-Dynamic-v0'. "
            "Give a scenario as scenario=..., or after --scenario."
        )
    preset = preset_of(env)
    # A Scenario is whole, so nothing of the id's preset shows through it. Paper is only the default id.
    if (
        isinstance(scenario, Scenario)
        and preset != "paper"
        and scenario.name in {*PRESET_OF_ID.values()} - {preset}
    ):
        warnings.warn(
            f"The scenario was made from the preset {scenario.name!r}, and holds nothing of {env}. "
            f"Make it with load_scenario(..., base={preset!r}), or give only its changes, as a dict.",
            stacklevel=3,
        )
    return load_scenario(scenario, base=preset)


def settings_of(env: str, scenario: Scenario) -> Settings:
    """What a rerun must match."""
    return Settings(version=__version__, env=env.removeprefix("fdsc_gym:"), scenario=described(scenario))


def software() -> dict[str, str]:
    """This process's versions of the packages that a result can depend on, and its platform."""
    learning = [name for name in ("torch", "stable_baselines3") if name in sys.modules]
    return {
        "fdsc-gym": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("numpy", "numba", "scipy", "gymnasium", *learning)},
        "platform": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
    }
