"""How to run a comparison again."""

import re
import shlex
from typing import Any

import tomli_w

from fdsc_bench.comparing.results import Comparison
from fdsc_gym.network.scenario import CHANNEL_MODELS
from fdsc_gym.network.traffic import TRAFFIC_MODELS

SCENARIO_FILE = "rerun.toml"
_ENDS_IN_INTERFACE = re.compile(r"\+[a-z]{1,20}$")  # as in "+bias", where a file would have its digest


def scenario_toml(comparison: Comparison) -> str:
    """Every key of the scenario. A plugged-in model is only named, so such a file is refused, not misread."""
    return tomli_w.dumps(_without_none(comparison.settings.scenario))


def rerun_command(comparison: Comparison) -> str | None:
    """The command that plays the same episodes, given `SCENARIO_FILE`, with each policy that it can name."""
    unnamed = left_out(comparison)
    sources = [
        comparison.entrants[name]
        for name in comparison.entrants
        if name not in (*unnamed, *comparison.only_in_pools)
    ]
    pools = [
        f"{name}={','.join(comparison.entrants[run] for run in runs)}"
        for name, runs in comparison.pools.items()
        if name not in unnamed
    ]
    if not (sources or pools) or own_models(comparison) or has_live_objective(comparison):
        return None
    options = {
        "--env": comparison.settings.env,
        "--scenario": SCENARIO_FILE,
        "--policies": ",".join(dict.fromkeys(sources)),
        "--episodes": len(comparison.seeds),
        "--seed": comparison.seeds[0],
        **({"--time-limit": comparison.time_limit_s} if comparison.time_limit_s else {}),
        **({"--objective": comparison.objective.name} if comparison.objective else {}),
        **({"--tune-episodes": comparison.tune_episodes} if comparison.objective or comparison.tuned else {}),
        "--out": "again",
    }
    words = [str(word) for option in options.items() for word in option]
    words += [word for pool in pools for word in ("--pool", pool)]
    return shlex.join(["fdsc", "compare", *words, *(["--hindsight"] if comparison.hindsight else [])])


def left_out(comparison: Comparison) -> dict[str, str]:
    """The policies that a command would not play as they were played, each with the reason."""
    reasons = {}
    for name, source in comparison.entrants.items():
        if (fingerprint := comparison.fingerprints.get(name)) is None:
            reasons[name] = "it or one of its wrappers was passed as a Python object"
        elif _ENDS_IN_INTERFACE.search(fingerprint):
            reasons[name] = "it was given a control or an observation with Wrapped"
        elif "," in source or source != source.strip():
            reasons[name] = "its path has a comma, or a blank at one end"
    for name, runs in comparison.pools.items():
        if reasons.keys() & runs:
            reasons[name] = "it pools a run that no command can give"
        elif "=" in name or not name or name != name.strip():
            reasons[name] = "a command cannot spell this pool's name"
    return reasons


def has_live_objective(comparison: Comparison) -> bool:
    """Whether its objective was passed as a Python function, which no command can give."""
    return comparison.objective is not None and not comparison.objective.is_named


def own_models(comparison: Comparison) -> list[str]:
    """The user's own mobility, channel and traffic models, which no file can hold."""
    scenario = comparison.settings.scenario
    parts = scenario["mobility"], scenario["channel"], *scenario.get("traffic", ())
    models = dict.fromkeys(part["model"] for part in parts)
    return [model for model in models if model not in (None, *CHANNEL_MODELS, *TRAFFIC_MODELS)]


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value
