"""The built-in policies, by name."""

import inspect
from typing import Any

from fdsc_baselines.admm.centralized import Centralized
from fdsc_baselines.admm.policy import Admm
from fdsc_baselines.knobs import Tunable
from fdsc_baselines.lookahead import AdmmAware, Lookahead
from fdsc_baselines.optimum.certified import Optimum
from fdsc_baselines.optimum.exhaustive import Exhaustive
from fdsc_baselines.policy import Policy
from fdsc_baselines.rules.heuristics import A3, MaxRsrp, RandomCell, RangeExpansion
from fdsc_baselines.rules.max_weight import MaxWeight
from fdsc_baselines.sleep.greedy import GreedySleep
from fdsc_baselines.sleep.threshold import ThresholdSleep
from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.network import Scenario, load_scenario

_POLICIES: dict[str, type[Policy]] = {
    "admm": Admm,
    "admm-aware": AdmmAware,
    "centralized": Centralized,
    "optimum": Optimum,
    "lookahead": Lookahead,
    "exhaustive": Exhaustive,
    "max-weight": MaxWeight,
    "threshold-sleep": ThresholdSleep,
    "greedy-sleep": GreedySleep,
    "a3": A3,
    "max-rsrp": MaxRsrp,
    "range-expansion": RangeExpansion,
    "random": RandomCell,
}
POLICY_NAMES = tuple(_POLICIES)
"""The names of the built-in baselines, which `make_policy` and `compare` take."""
TUNABLE = {name: kind for name, kind in _POLICIES.items() if issubclass(kind, Tunable)}


def make_policy(name: str, scenario: Any, **settings: Any) -> Policy:
    """Make a built-in baseline for a network.

    Args:
        name: one of `POLICY_NAMES`.
        scenario: an environment, a `Scenario`, or anything else that `load_scenario` takes.
        **settings: the policy's own settings, such as `offset_db` for `range-expansion`. docs/baselines.md
            lists them.

    Returns:
        A `Policy`. Its `env_options` are the arguments that its environment needs.

    Raises:
        InputError: if the name or a setting is unknown, or a setting is out of range.

    Examples:
        >>> import gymnasium as gym
        >>> from fdsc_baselines import make_policy
        >>> policy = make_policy("a3", "dynamic", hysteresis_db=2)
        >>> env = gym.make("fdsc_gym:FDSC-Dynamic-v0", **policy.env_options)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, *_ = env.step(policy.predict(observation)[0])
    """
    if name not in _POLICIES:
        raise InputError(f"{name!r} is no built-in policy. {suggest(name, _POLICIES)}")
    known = _setting_names(_POLICIES[name])
    for key in settings:
        if key not in known:
            fix = suggest(key, known) if known else "It takes none."
            raise InputError(f"{name} has no setting {key!r}. {fix}")
    return _POLICIES[name](scenario_of(scenario), **settings)


def _setting_names(kind: type[Policy]) -> list[str]:
    _scenario, *others = inspect.signature(kind).parameters.values()
    named = [one.name for one in others if one.kind is not one.VAR_KEYWORD]
    return list(dict.fromkeys([*named, *getattr(kind, "knobs", ())]))


def scenario_of(source: Any) -> Scenario:
    """The scenario of an environment, or the one that `source` describes."""
    return source.unwrapped.scenario if hasattr(source, "unwrapped") else load_scenario(source)
