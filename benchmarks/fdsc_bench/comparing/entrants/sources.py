"""Where a policy or a wrapper comes from. A source can travel to another process, and load there."""

import contextlib
import functools
import hashlib
import pickle
import sys
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from fdsc_baselines import make_policy
from fdsc_baselines.tuned import load_tuned
from fdsc_bench.comparing.entrants.files_read import digest_of, is_installed
from fdsc_bench.comparing.entrants.own_modules import OwnModules
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import read_bytes
from fdsc_gym.network import Scenario

_MOST_MODEL_BYTES = 2**31


class Source(ABC):
    """One named thing.

    Attributes:
        fingerprint: a text that changes when the source does. A live object has none.
        folders: where its own modules may be.
    """

    fingerprint: str | None = None
    folders: tuple[Path, ...] = ()

    @abstractmethod
    def load(self, scenario: Scenario, modules: OwnModules) -> Any:
        """A policy, a wrapper, or something that makes one."""


class BuiltIn(Source):
    def __init__(self, name: str) -> None:
        self.fingerprint = self.name = name

    def load(self, scenario: Scenario, modules: OwnModules) -> Any:
        if self.name != "agent":
            return make_policy(self.name, scenario)
        from fdsc_agents import load_agent

        return load_agent(scenario)


class Live(Source):
    """An object of the caller's. Another process gets a copy of it."""

    def __init__(self, given: Any) -> None:
        if hasattr(given, "action_space") and not hasattr(given, "control") and not isinstance(given, type):
            from fdsc_agents.sb3.model import Model

            given = Model.of(given)
        self._given, self._packed = given, b""

    def __getstate__(self) -> dict[str, Any]:
        self._packed = self._packed or _packed_with_its_code(self._given)
        return {"_given": None, "_packed": self._packed}

    def load(self, scenario: Scenario, modules: OwnModules) -> Any:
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

    def load(self, scenario: Scenario, modules: OwnModules) -> Any:
        # A cluster's machine may have the file only under the name as it was given.
        self.path = self.path if self.path.exists() else self.given.absolute()
        self._check(digest_of(self.path))
        loaded = self._read(scenario, modules)
        self._check(digest_of(self.path))
        return loaded

    @abstractmethod
    def _read(self, scenario: Scenario, modules: OwnModules) -> Any: ...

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
    def _read(self, scenario: Scenario, modules: OwnModules) -> Any:
        return load_tuned(self.path, scenario)


class SavedAgent(File):
    """Its `agent.json`, which names the weights by their hash."""

    def _read(self, scenario: Scenario, modules: OwnModules) -> Any:
        from fdsc_agents import load_agent

        return load_agent(scenario, self.path)


class ModelZip(File):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.folders = self.path.parent, Path.cwd()

    def _read(self, scenario: Scenario, modules: OwnModules) -> Any:
        from fdsc_agents.sb3.model import Model
        from fdsc_agents.sb3.zips import load_zip

        return Model(load_zip(self._content(), str(self.given)), path=self.path)


class StatisticsFile(File):
    def _read(self, scenario: Scenario, modules: OwnModules) -> Any:
        from fdsc_agents.sb3.normalization import load_statistics

        return load_statistics(self._content(), str(self.given))


class Code(File):
    """`name`, which ends in `:attribute`, in the file at `path`.

    Args:
        module: the name to import it by, if it was given by one.
        root: the folder that holds it or its package; None for an installed module.
    """

    def __init__(self, name: str, path: Path, module: str | None, root: Path | None) -> None:
        super().__init__(path)
        self._name, self._module, self.folders = name, module, (root,) if root else ()
        self.fingerprint = f"{name} {self._digest}"

    def load(self, scenario: Scenario, modules: OwnModules) -> Any:
        if self.folders or self._module is None:
            return super().load(scenario, modules)
        loaded = self._read(scenario, modules)
        self._check(_digest_when_imported(self._module))
        return loaded

    def _read(self, scenario: Scenario, modules: OwnModules) -> Any:
        try:
            module = modules.import_module(self._module) if self._module else modules.import_file(self.path)
            return functools.reduce(getattr, self._name.rpartition(":")[2].split("."), module)
        except (Exception, SystemExit) as error:  # The user's module may raise anything.
            raise InputError(
                f"Cannot load {self._name!r}: {type(error).__name__}: {error}. Correct the name or the file."
            ) from error


@functools.cache
def _digest_when_imported(module: str) -> str | None:
    """An installed module is imported only once, and a cluster's worker outlives a run."""
    return digest_of(Path(str(sys.modules[module].__file__)))


def _packed_with_its_code(given: Any) -> bytes:
    """By name, the other process would import the user's class anew, from a file that may have changed."""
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
