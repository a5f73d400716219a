"""From what a user names as a policy to an object that can play."""

import functools
import hashlib
import importlib
import importlib.util
import inspect
import sys
from pathlib import Path
from typing import Any

import numpy as np

from fdsc_baselines import POLICY_NAMES, make_policy
from fdsc_gym._errors import InputError, suggest
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import Scenario
from fdsc_gym.network.handover import handover_loss

_NAMES = ("agent", *POLICY_NAMES)


def default_policies(scenario: Scenario) -> list[str]:
    """The built-in policies that are quick enough, and make sense, in this scenario."""
    learned = ["agent"] if importlib.util.find_spec("stable_baselines3") else []
    forgetful = scenario.reports.exact and not handover_loss(scenario).any()
    rules = ["optimum", "range-expansion"] if forgetful else ["lookahead", "optimum", "a3"]
    return [*learned, "admm", *rules, "max-rsrp", "random"]


def fingerprint(spec: Any) -> str | None:
    """A text that changes when a named policy's file does. A live object has none."""
    if not isinstance(spec, str):
        return None
    if spec in _NAMES:
        return spec
    for path in Path(spec), Path(spec, "agent.json"):  # The description names its weights by their hash.
        if path.is_file():
            return hashlib.sha256(path.read_bytes()).hexdigest()
    if ":" in spec:
        source = getattr(inspect.getmodule(_import(spec)), "__file__", None)
        return f"{spec} {source and fingerprint(source)}"
    return spec


def make_entrant(spec: Any, scenario: Scenario) -> Any:
    """A policy from a built-in name, `module:Class`, a saved agent or model, a class, or a ready object."""
    if isinstance(spec, str | Path):
        spec = _resolve(str(spec), scenario)
    if inspect.isclass(spec) or inspect.isfunction(spec) or isinstance(spec, functools.partial):
        spec = _build(spec, scenario)
    if not hasattr(spec, "predict"):
        raise InputError(f"{type(spec).__name__} has no predict method. Give it Stable-Baselines3's.")
    if not hasattr(spec, "control") and hasattr(spec, "action_space"):
        from fdsc_agents.sb3_policy import policy_of

        return policy_of(spec, scenario)
    if not hasattr(spec, "control"):
        raise InputError(
            f"{type(spec).__name__} does not say which control it needs. "
            "Give it control = 'bias', 'association' or 'full'."
        )
    return spec


def env_for(policy: Any, scenario: Scenario, **options: Any) -> FdscEnv:
    """The environment with the control and observation that a policy asks for."""
    observation, schedule = getattr(policy, "observation", None), getattr(policy, "schedule", False)
    return FdscEnv(scenario, control=policy.control, observation=observation, schedule=schedule, **options)


class Player:
    """A policy in one episode. It carries `state`, and passes only the arguments that `predict` takes."""

    def __init__(self, policy: Any) -> None:
        self._predict = policy.predict
        taken = inspect.signature(policy.predict).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values())
        offered = {"state": None, "episode_start": np.array([True]), "deterministic": True}
        self._arguments = {key: value for key, value in offered.items() if takes_any or key in taken}

    def act(self, observation: Any) -> Any:
        answer = self._predict(observation, **self._arguments)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError("predict must return the pair (action, state). Return (action, None).")
        for key, value in ("state", answer[1]), ("episode_start", np.array([False])):
            if key in self._arguments:
                self._arguments[key] = value
        return answer[0]


def _resolve(name: str, scenario: Scenario) -> Any:
    if name in POLICY_NAMES:
        return make_policy(name, scenario)
    if name == "agent" or Path(name).is_dir() or name.endswith("agent.json"):
        from fdsc_agents import load_agent

        return load_agent(scenario, None if name == "agent" else name)
    if name.endswith(".zip"):
        from fdsc_agents.sb3_policy import load_zip

        return load_zip(Path(name))
    if ":" in name:
        return _import(name)
    raise InputError(
        f"{name!r} is no policy. {suggest(name, _NAMES)} "
        "Name your own as module:Class, an agent's folder or model.zip."
    )


def _import(name: str) -> Any:
    module, _, attribute = name.rpartition(":")
    folder = Path.cwd()
    if module.endswith(".py"):
        folder, module = Path(module).resolve().parent, Path(module).stem
    if str(folder) not in sys.path:  # A console script does not look in the current folder by itself.
        sys.path.append(str(folder))
    try:
        return functools.reduce(getattr, attribute.split("."), importlib.import_module(module))
    except Exception as error:  # The user's module may raise anything.
        raise InputError(
            f"Cannot load {name!r}: {type(error).__name__}: {error}. "
            "Run from the module's folder, or install it."
        ) from error


def _build(factory: Any, scenario: Scenario) -> Any:
    takes_scenario = any(
        one.name == "scenario" or (one.default is one.empty and one.kind <= one.POSITIONAL_OR_KEYWORD)
        for one in inspect.signature(factory).parameters.values()
    )
    try:
        return factory(scenario) if takes_scenario else factory()
    except Exception as error:  # The user's class may raise anything.
        raise InputError(
            f"Cannot make {getattr(factory, '__name__', factory)}: {type(error).__name__}: {error}. "
            "A policy class takes the scenario, or nothing."
        ) from error
