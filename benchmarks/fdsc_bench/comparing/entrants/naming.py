"""What a policy's name means. Where it could mean two, the user is told which one plays."""

import functools
import importlib
import importlib.util
import os
import sys
import warnings
import zipfile
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from fdsc_baselines import POLICY_NAMES
from fdsc_baselines.tuning.tuned import is_tuned_file
from fdsc_bench.comparing.entrants import sources
from fdsc_bench.comparing.entrants.caught_warnings import CaughtWarnings
from fdsc_bench.comparing.entrants.entrant import Entrant
from fdsc_bench.comparing.entrants.files_read import is_installed, is_library
from fdsc_bench.comparing.entrants.process_state import process_to_ourselves
from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import code_name
from fdsc_gym.network.handover import handover_loss

_NAMES = ("agent", *POLICY_NAMES)
_AGENT_FILE = "agent.json"


class Wrapped:
    """A policy together with the wrappers that it was trained behind, so that `compare` can play it.

    Args:
        policy: anything that `compare` takes as a policy.
        *wrappers: the wrappers, the innermost first. Each is a function or class that wraps an environment, a
            `VecNormalize`, the file that one saved, or `file.py:function`.
        control: the control of the innermost environment. Give it if the model's spaces do not tell.
        observation: the observation of the innermost environment, likewise.
    """

    def __init__(
        self, policy: Any, *wrappers: Any, control: str | None = None, observation: str | None = None
    ) -> None:
        self.policy, self.wrappers, self.control, self.observation = policy, wrappers, control, observation


def default_policies(scenario: Scenario) -> list[str]:
    """The built-in policies that are quick enough, and make sense, in this scenario."""
    forgetful = scenario.reports.exact and not handover_loss(scenario).any()
    rules = ["optimum", "range-expansion"] if forgetful else ["admm-aware", "lookahead", "optimum", "a3"]
    if scenario.is_live:
        rules = ["admm-aware", "lookahead", "max-weight", "optimum", "a3"]
    if scenario.can_sleep:
        rules = ["greedy-sleep", "threshold-sleep", *rules]
    return ["agent", "admm", *rules, "max-rsrp", "random"]


def name_of(given: str | os.PathLike[str]) -> str:
    """A path as text. One that spells a built-in policy's name gets ./ in front, to keep the two apart."""
    name = os.fspath(given)
    return f"./{name}" if name in _NAMES and not isinstance(given, str) else name


def entrant_of(given: Any) -> Entrant:
    """From a name, a path, a class, a model, a ready policy, or any of these `Wrapped`."""
    if isinstance(given, Entrant):
        return given
    wrapped = given if isinstance(given, Wrapped) else Wrapped(given)
    caught = CaughtWarnings()
    with process_to_ourselves(), caught.listening():
        policy, *wrappers = (
            part
            for one in (wrapped.policy, *wrapped.wrappers)
            for part in (_split(name_of(one)) if isinstance(one, str | os.PathLike) else [one])
        )
        found = [_policy(policy), *map(_wrapper, wrappers)]
    made_from = "+".join(part if isinstance(part, str) else code_name(part) for part in (policy, *wrappers))
    return Entrant(made_from, found, wrapped.control, wrapped.observation, caught.texts)


def _split(name: str) -> list[str]:
    """`model.zip+wrappers.py:wrap+vecnormalize.pkl` in its parts. A + may also be in a file's name."""
    pieces = name.split("+")
    for count in range(len(pieces), 0, -1):
        if _exists(first := "+".join(pieces[:count])):
            return [first, *(_split("+".join(pieces[count:])) if count < len(pieces) else [])]
    return [name]


def _exists(name: str) -> bool:
    where = name.rpartition(":")[0]
    has_code = _is_code(name) and (_is_file(where) or _is_dotted_name(where))
    return name in _NAMES or bool(_saved_as(name)) or has_code


def _is_dotted_name(text: str) -> bool:
    return all(map(str.isidentifier, text.split(".")))


def _is_file(name: str) -> bool:
    return os.path.isfile(name)  # noqa: PTH113 (this one also answers for a name that no file can have)


def _saved_as(name: str) -> list[Path]:
    """The files that a name could mean. Stable-Baselines3 adds .zip when it saves."""
    files = name, f"{name}/{_AGENT_FILE}", f"{name}.zip"
    return [Path(file) for file in files if name and _is_file(file)]


def _policy(name: Any) -> sources.Source:
    if not isinstance(name, str):
        return sources.Live(name)
    files = _saved_as(name)
    kinds = {file: kind for file in files if (kind := _kind_of(file))}
    if name in _NAMES:
        for file in kinds:
            warnings.warn(
                f"this is the built-in {name!r}. For your own {file}, write ./{file}.", stacklevel=1
            )
        return sources.BuiltIn(name)
    if kinds:
        file, *others = kinds
        for other in others:
            warnings.warn(f"this is {file}, not {other}. For that one, give its whole name.", stacklevel=1)
        return kinds[file](file)
    if name.lower().endswith(".zip"):
        raise InputError(f"{name} is no Stable-Baselines3 model: there is no such file. Check the path.")
    if os.path.isdir(name):  # noqa: PTH112
        zips = sorted(map(str, Path(name).glob("*.zip")))
        fix = (
            f"Name one model, such as {zips[0]}." if zips else "Give a folder from fdsc train or save_agent."
        )
        raise InputError(f"{name} holds no {_AGENT_FILE}. {fix}")
    if _is_code(name):
        return _code(name)
    if files:
        raise InputError(
            f"{name} is no model, agent or file from fdsc tune, or it is damaged. "
            "Name a class in a Python file as file.py:Class."
        )
    raise InputError(
        f"{name!r} is no policy. {suggest(name, _NAMES)} "
        "Name your own as module:Class, an agent's folder or model.zip."
    )


def _kind_of(file: Path) -> type[sources.File] | None:
    if file.name == _AGENT_FILE:
        return sources.SavedAgent
    if file.suffix.lower() == ".zip" or zipfile.is_zipfile(file):
        return sources.ModelZip
    return sources.TunedFile if is_tuned_file(file) else None


def _wrapper(name: Any) -> sources.Source:
    if hasattr(name, "normalize_obs") and not isinstance(name, type):
        from fdsc_agents.sb3.normalization import Statistics

        return sources.Live(Statistics(name))
    if callable(name):
        return sources.Live(name)
    if isinstance(name, str) and _is_file(name):
        return sources.StatisticsFile(Path(name))
    if isinstance(name, str) and _is_code(name):
        return _code(name)
    raise InputError(
        f"{name!r} is no wrapper. Give a function that wraps an environment, file.py:function, "
        "or an existing file from VecNormalize.save()."
    )


def function_source(name: str) -> sources.Source:
    """Where the function `file.py:name` or `module:name` comes from."""
    if not _is_code(name):
        raise InputError(f"{name!r} names no function. Write it as file.py:name or module:name.")
    return _code(name)


def _is_code(name: str) -> bool:
    """Whether it reads `where:attribute`. An earlier colon may belong to a drive, as in C:\\."""
    where, _, attribute = name.rpartition(":")
    return bool(where) and _is_dotted_name(attribute)


def _code(name: str) -> sources.Source:
    where, _, attribute = name.rpartition(":")
    if where.lower().endswith(".py"):
        if not _is_file(where):
            raise InputError(f"Cannot load {name!r}: there is no file {where}. Check the path.")
        return sources.Code(name, Path(where), None, Path(where).absolute().parent)
    importlib.invalidate_caches()
    package = where.partition(".")[0]
    here, elsewhere = _find(where, [str(Path.cwd())]), _find(where, None)
    if here and elsewhere and here != elsewhere:
        if not is_library(package) or _holds(where, attribute):
            raise InputError(
                f"{name!r} could be in {here} or in {elsewhere}. Name its file: FILE.py:{attribute}."
            )
        return sources.Code(name, here, None, Path.cwd())
    if where == "__main__" or (where in sys.modules and not (here or elsewhere)):
        if _holds(where, attribute):
            return sources.Live(functools.reduce(getattr, attribute.split("."), sys.modules[where]))
    elif file := here or elsewhere:
        depth = where.count(".") + (file.name == "__init__.py")
        is_own = file.suffix == ".py" and not is_installed(file)
        return sources.Code(name, file, where, file.parents[depth] if is_own else None)
    raise InputError(f"Cannot load {name!r}: it was not found. Run from the module's folder, or install it.")


def _find(module: str, folders: list[str] | None) -> Path | None:
    """A module's file in these folders, or wherever Python would look. Nothing is imported."""
    package, *inner = module.split(".")
    spec: ModuleSpec | None = PathFinder.find_spec(package, folders)
    if folders is None:
        finders = (finder.find_spec(package, None) for finder in sys.meta_path)
        spec = next(filter(None, finders), getattr(sys.modules.get(package), "__spec__", None))
    for part in inner:
        places = spec.submodule_search_locations if spec else None
        spec = PathFinder.find_spec(part, list(places)) if places else None
    return Path(spec.origin).absolute() if spec and spec.origin else None


def _holds(module: str, attribute: str) -> bool:
    try:
        functools.reduce(getattr, attribute.split("."), importlib.import_module(module))
    except (ImportError, AttributeError):
        return False
    return True
