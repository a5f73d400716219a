"""What a comparison was made from: all that is needed to run it again."""

import os
import platform
import warnings
from collections.abc import Iterable, Mapping
from importlib import metadata
from typing import Any

from fdsc_bench.comparing.entrants import Entrant
from fdsc_bench.comparing.results import Settings
from fdsc_gym import __version__
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.ids import PRESET_OF_ID, preset_of
from fdsc_gym.network import Scenario, load_scenario
from fdsc_gym.network.description import described
from fdsc_gym.network.scenario_file import PRESETS, Source
from fdsc_gym.network.toml_text import read_toml


def scenario_for(env: str, scenario: Source | None) -> Scenario:
    """`scenario`, laid over the preset of `env`."""
    return scenario_and_base(env, scenario)[0]


def scenario_and_base(env: str, scenario: Source | None) -> tuple[Scenario, str | None]:
    """`scenario_for`, and the preset whose constants it has, if that is not the one of `env`."""
    if not isinstance(env, str) or env.lower().endswith(".toml"):
        given = repr(env) if isinstance(env, str) else f"a {type(env).__name__}"
        raise InputError(
            f"env is {given}, but must be an id such as 'FDSC-Dynamic-v0'. "
            "Give a scenario as scenario=..., or after --scenario."
        )
    preset = preset_of(env)
    network = load_scenario(scenario, base=preset)
    base = stated_base(scenario) or _likely_base(network, preset)
    # A Scenario is whole, as is a file with a base of its own, so nothing of the id's preset shows through.
    if base == preset or (network is not scenario and network != load_scenario(scenario, base=base)):
        return network, None
    if preset != "paper":  # That is only the default id.
        warnings.warn(
            f"The scenario has the constants of the preset {base!r}, and takes none from {env}. Make it with "
            f"load_scenario(..., base={preset!r}), or give only its changes, in a dict or a file.",
            stacklevel=3,
        )
    return network, base


def stated_base(source: Source | None) -> str | None:
    """The preset that a source names, if it does."""
    if source is None or isinstance(source, Scenario):
        return None
    if isinstance(source, str) and source in PRESETS:
        return source
    return (source if isinstance(source, Mapping) else read_toml(source)).get("base")


def _likely_base(scenario: Scenario, expected: str) -> str:
    """Guess the preset that a `Scenario` was built on, from its name or else from its values."""
    if scenario.name in PRESET_OF_ID.values():
        return scenario.name
    own = _values(described(scenario))
    presets = {preset: _values(described(load_scenario(preset))) for preset in PRESET_OF_ID.values()}
    nearest = min(presets, key=lambda preset: len(own ^ presets[preset]))
    # A user's change, such as exact reports, may match another preset by chance. So ask for a clear lead.
    theirs, ours = presets[nearest] - presets[expected], presets[expected] - presets[nearest]
    return nearest if len(own & theirs) > 1.5 * len(own & ours) else expected


def _values(value: Any, path: str = "") -> set[tuple[str, str]]:
    """Each key with its value. Only the first InP counts, so that many InPs cannot sway the guess."""
    if isinstance(value, dict):
        return {pair for key, part in value.items() for pair in _values(part, f"{path}.{key}")}
    return _values(value[0], path) if path == ".inps" else {(path, repr(value))}


def settings_of(env: str, scenario: Scenario) -> Settings:
    """What a rerun must match."""
    return Settings(version=__version__, env=env.removeprefix("fdsc_gym:"), scenario=described(scenario))


def software(entrants: Iterable[Entrant]) -> dict[str, str]:
    """The versions of the packages that these policies' results can depend on, and the platform."""
    modules = {name for entrant in entrants for name in entrant.checked.packages}
    learning = [name for name in ("torch", "stable_baselines3") if name in modules]
    return {
        "fdsc-gym": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("numpy", "numba", "scipy", "gymnasium", *learning)},
        "platform": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
    }
