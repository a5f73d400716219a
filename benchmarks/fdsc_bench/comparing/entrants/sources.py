"""Where a policy or a wrapper comes from. A source can travel to another process, and load there."""

import base64
import contextlib
import functools
import glob
import hashlib
import importlib
import json
import pickle
import pickletools
import sys
import warnings
import zipfile
from abc import ABC, abstractmethod
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import cloudpickle

from fdsc_baselines import make_policy
from fdsc_baselines.tuning.tuned import load_tuned
from fdsc_bench.comparing.entrants.files_read import Digests, digest_of, is_installed, is_library
from fdsc_bench.comparing.entrants.making import is_model
from fdsc_bench.comparing.entrants.own_modules import import_file
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import read_bytes
from fdsc_gym.network import Scenario

_MOST_MODEL_BYTES = 2**31


class Source(ABC):
    """One policy or wrapper, as the user named it.

    Attributes:
        fingerprint: a text that changes when the source does. A live object has none.
        needs_child: whether loading it imports the user's code.
        folders: where its own modules may be.
    """

    fingerprint: str | None = None
    needs_child = False
    folders: tuple[Path, ...] = ()

    @abstractmethod
    def load(self, scenario: Scenario) -> Any:
        """A policy, a wrapper, or something that makes one."""

    def files(self, found_wrappers: bool = False) -> Digests:
        """The user's files that loading it reads. In a child process, all reading is noted anyway."""
        return {}


class BuiltIn(Source):
    """A built-in policy. It carries any tuned settings, so that a cluster's workers need no file."""

    def __init__(self, name: str, settings: dict[str, float] | None = None) -> None:
        self.name, self._settings = name, settings or {}
        self.fingerprint = name if settings is None else tuned_fingerprint(name, settings)

    def load(self, scenario: Scenario) -> Any:
        if self.name != "agent":
            return make_policy(self.name, scenario, **self._settings)
        from fdsc_agents import load_agent

        return load_agent(scenario)


def tuned_fingerprint(policy: str, settings: dict[str, float]) -> str:
    return f"{policy} {json.dumps(settings, sort_keys=True)}"


class Live(Source):
    """An object of the caller's. Another process gets a copy of it."""

    def __init__(self, given: Any) -> None:
        if is_model(given):
            from fdsc_agents.sb3.model import Model

            given = Model.of(given)
        self._given, self._packed = given, b""

    def __getstate__(self) -> dict[str, Any]:
        self._packed = self._packed or packed_with_its_code(self._given)
        return {"_given": None, "_packed": self._packed}

    def load(self, scenario: Scenario) -> Any:
        if not self._packed or self._given is not None:
            return self._given
        try:
            return pickle.loads(self._packed)
        except Exception as error:  # The user's object may raise anything.
            raise InputError(
                f"Another process cannot load this object: {type(error).__name__}: {error}. "
                "Install what it needs there, or name its file in place of the object."
            ) from None


class File(Source):
    """A file as it was when it was named. No other version of it is ever loaded."""

    def __init__(self, path: Path) -> None:
        self.given, self.path = path, path.absolute()
        self.fingerprint = self._digest = digest_of(self.path)
        if self._digest is None:
            read_bytes(path)  # This names the cause.

    def load(self, scenario: Scenario) -> Any:
        # A cluster's machine may have the file only under the name as it was given.
        self.path = self.path if self.path.exists() else self.given.absolute()
        self._check(digest_of(self.path))
        loaded = self._read(scenario)
        self._check(digest_of(self.path))
        return loaded

    def files(self, found_wrappers: bool = False) -> Digests:
        return {self.path: self._digest}

    @abstractmethod
    def _read(self, scenario: Scenario) -> Any: ...

    def _content(self) -> bytes:
        content = read_bytes(self.path, _MOST_MODEL_BYTES)
        self._check(hashlib.sha256(content).hexdigest())
        return content

    def _check(self, digest: str | None) -> None:
        if digest != self._digest:
            raise InputError(
                f"{self.given} changed during the comparison, or a worker lacks it or has another version "
                "of it. Compare a copy that stays as it is, at the same path on every machine."
            )


class TunedFile(File):
    def _read(self, scenario: Scenario) -> Any:
        return load_tuned(self.path, scenario)


class SavedAgent(File):
    """A trained agent. Its `agent.json` holds the hash of the weights, so one digest covers both."""

    def _read(self, scenario: Scenario) -> Any:
        from fdsc_agents import load_agent

        return load_agent(scenario, self.path)


class ModelZip(File):
    """A Stable-Baselines3 model. It needs a child process only if it refers to the user's own modules."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.folders = self.path.parent, Path.cwd()
        importlib.invalidate_caches()
        places = [*map(str, self.folders), *(entry for entry in sys.path if not is_installed(Path(entry)))]
        self.needs_child = any(
            PathFinder.find_spec(name, places) and not is_library(name) for name in _names_in_zip(self.path)
        )

    def files(self, found_wrappers: bool = False) -> Digests:
        """The wrapper that can be found for a zip is a `VecNormalize`, from one of the pickles beside it."""
        patterns = "*[nN][oO][rR][mM]*.pkl", "*/vecnormalize.pkl", f"{glob.escape(self.path.stem)}.pkl"
        beside = [file for pattern in patterns for file in self.path.parent.glob(pattern) if found_wrappers]
        return super().files() | {file: digest_of(file) for file in beside}

    def _read(self, scenario: Scenario) -> Any:
        from fdsc_agents.sb3.model import Model
        from fdsc_agents.sb3.zips import load_zip

        return Model(load_zip(self._content(), str(self.given)), path=self.path)


class StatisticsFile(File):
    def _read(self, scenario: Scenario) -> Any:
        from fdsc_agents.sb3.normalization import load_statistics

        return load_statistics(self._content(), str(self.given))


class Code(File):
    """`name`, which ends in `:attribute`, in the file at `path`.

    Args:
        module: the name to import it by, if it was given by one.
        root: the folder that holds it or its package; None for an installed module.
    """

    needs_child = True

    def __init__(self, name: str, path: Path, module: str | None, root: Path | None) -> None:
        super().__init__(path)
        self._name, self._module, self.folders = name, module, (root,) if root else ()
        self.fingerprint = f"{name} {self._digest}"
        imported = sys.modules.get(module or path.stem)
        is_this_file = getattr(imported, "__file__", None) == str(self.path)
        self._callers_constants = _constants(imported) if is_this_file else {}

    def load(self, scenario: Scenario) -> Any:
        if self.folders or self._module is None:
            return super().load(scenario)
        loaded = self._read(scenario)  # An installed module may lie elsewhere on a cluster's machine.
        self._check(digest_of(Path(str(sys.modules[self._module].__file__))))
        return loaded

    def _read(self, scenario: Scenario) -> Any:
        try:
            module = importlib.import_module(self._module) if self._module else import_file(self.path)
            found = functools.reduce(getattr, self._name.rpartition(":")[2].split("."), module)
        except (Exception, SystemExit) as error:  # The user's module may raise anything.
            raise InputError(
                f"Cannot load {self._name!r}: {type(error).__name__}: {error}. Correct the name or the file."
            ) from error
        on_disk = _constants(module)
        if keys := [key for key, text in self._callers_constants.items() if on_disk.get(key, text) != text]:
            warnings.warn(
                f"{self.path.name} plays as it is on disk, where {keys[0]} differs from the module that "
                "you imported. To play that one, pass its class in place of its name.",
                stacklevel=1,
            )
        return found


def _constants(module: Any) -> dict[str, str]:
    own = {key: value for key, value in vars(module).items() if not key.startswith("__")}
    return {key: repr(value) for key, value in own.items() if isinstance(value, int | float | str)}


def _names_in_zip(path: Path) -> set[str]:
    """Each word in a model's pickles that could be a module's name. Nothing is run."""
    words: set[str] = set()
    with contextlib.suppress(Exception), zipfile.ZipFile(path) as archive:  # Loading it names any damage.
        for part in json.loads(archive.read("data")).values():
            if isinstance(part, dict) and ":serialized:" in part:
                steps = pickletools.genops(base64.b64decode(part[":serialized:"]))
                words |= {text.partition(".")[0] for _, text, _ in steps if isinstance(text, str)}
    return set(filter(str.isidentifier, words))


def packed_with_its_code(given: Any) -> bytes:
    """Pickle an object with its class's code. Otherwise the class is imported from a file that may change."""
    code = getattr(given, "func", given)
    owners = [code, *(code if isinstance(code, type) else type(code)).__mro__]
    modules = {sys.modules.get(getattr(owner, "__module__", "")) for owner in owners}
    own = [one for one in modules if one and not is_installed(Path(getattr(one, "__file__", None) or "/dev"))]
    own = [one for one in own if one.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    with contextlib.suppress(Exception), contextlib.ExitStack() as stack:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(given)
    return cloudpickle.dumps(given)
