"""How to run a comparison again."""

import shlex
from typing import Any

import tomli_w

from fdsc_bench.comparing.results import Comparison
from fdsc_gym.network.scenario import CHANNEL_MODELS

SCENARIO_FILE = "rerun.toml"


def scenario_toml(comparison: Comparison) -> str:
    """Every key of the scenario. A plugged-in model is only named, so such a file is refused, not misread."""
    return tomli_w.dumps(_without_none(comparison.settings.scenario))


def rerun_command(comparison: Comparison) -> str:
    """The command that plays the same episodes, given `SCENARIO_FILE`."""
    options = {
        "--env": comparison.settings.env,
        "--scenario": SCENARIO_FILE,
        "--policies": ",".join(dict.fromkeys(comparison.entrants.values())),
        "--episodes": len(comparison.seeds),
        "--seed": comparison.seeds[0],
        "--out": "again",
    }
    words = [str(word) for option in options.items() for word in option]
    return shlex.join(["fdsc", "compare", *words, *(["--hindsight"] if comparison.hindsight else [])])


def python_objects(comparison: Comparison) -> list[str]:
    """The policies and models that were passed as objects, which no command can make again."""
    scenario = comparison.settings.scenario
    models = [scenario[part]["model"] for part in ("mobility", "channel")]
    policies = [name for name, fingerprint in comparison.fingerprints.items() if fingerprint is None]
    return policies + [model for model in models if model not in (None, *CHANNEL_MODELS)]


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value
