"""Importing a user's files afresh for one policy, and for it alone.

Python keeps one module per name, for good. Two policies may each have a `network.py`, and a file may be
edited between two comparisons. So a policy's modules stand in `sys.modules` only while it runs.
"""

import contextlib
import importlib
import importlib.util
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from fdsc_bench.comparing.entrants.files_read import OUR_PACKAGES, digest_of, is_installed, note_file

_IMPORT = re.compile(rb"^[ \t]*(?:from|import)[ \t]+([A-Za-z_]\w*)", re.MULTILINE)


class OwnModules:
    """The modules of one policy. They are looked for in `folders`, after Python's and the installed ones."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = [str(folder) for folder in dict.fromkeys(folders)]
        self._modules: dict[str, ModuleType] = {}
        self._packages: set[str] = set()
        self._callers_path = set(sys.path)
        self._hidden: dict[str, ModuleType] = {}
        if folders:
            importlib.invalidate_caches()

    @contextlib.contextmanager
    def in_force(self) -> Iterator[None]:
        """Put these modules in the place of any others with their names."""
        if not self._folders:
            yield
            return
        names = self._packages | {name for name in self._names_in_folders() if not is_library(name)}
        self._hidden = _take_out(names)
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._modules = _take_out(self._packages)
            sys.modules.update(self._hidden)

    def import_file(self, path: Path) -> ModuleType:
        """The module in this very file. It gets its usual name if that is free."""
        name = path.stem
        usual = self.find_spec(name, None) if name.isidentifier() else None
        if usual and usual.origin == str(path):
            return self.import_module(name)
        name = f"own_file_{len(self._packages)}"
        spec = importlib.util.spec_from_file_location(name, path, loader=_FromSource(name, str(path)))
        assert spec and spec.loader
        self._packages.add(name)
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    def import_module(self, name: str) -> ModuleType:
        module = importlib.import_module(name)
        if (callers := self._hidden.get(name)) and getattr(callers, "__file__", "") == module.__file__:
            _warn_of_other_constants(callers, module)
        return module

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        """Python's hook for finding a module."""
        if path is not None:
            spec = PathFinder.find_spec(name, path) if name.partition(".")[0] in self._packages else None
        elif spec := self._find_package(name):
            self._packages.add(name)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _FromSource(name, spec.origin)
        return spec

    def _find_package(self, name: str) -> ModuleSpec | None:
        added = [entry for entry in sys.path if entry not in self._callers_path]
        folders = [folder for folder in (*added, *self._folders) if not is_installed(Path(folder))]
        spec = PathFinder.find_spec(name, folders)
        if spec is None or is_library(name):
            return None
        if spec.origin is None:  # A bare folder gives way to a real module, as in Python's own search.
            return None if getattr(PathFinder.find_spec(name), "origin", None) else spec
        twins = {file for folder in self._folders if (file := Path(folder, f"{name}.py")).is_file()}
        if len(set(map(digest_of, twins))) > 1:
            warnings.warn(
                f"there are different modules named {name!r}, and {spec.origin} is used. "
                "If you mean the other, put it there.",
                stacklevel=2,
            )
        return spec

    def _names_in_folders(self) -> set[str]:
        tops = {name.partition(".")[0] for name in sys.modules}
        return {
            name
            for folder in self._folders
            for entry in Path(folder).glob("*")
            if (name := entry.name.removesuffix(".py")) in tops and PathFinder.find_spec(name, [folder])
        }


def is_library(name: str) -> bool:
    """Whether this is the name of one of Python's own modules, or of an installed one."""
    libraries = [entry for entry in sys.path if is_installed(Path(entry))]
    is_own = name in sys.stdlib_module_names or name in (*OUR_PACKAGES, "__main__")
    return is_own or PathFinder.find_spec(name, libraries) is not None


class _FromSource(SourceFileLoader):
    """Python's cached bytecode misses an edit of the same length within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        path = Path(self.path).absolute()
        note_file(path)
        source = path.read_bytes()
        for name in {found.decode() for found in _IMPORT.findall(source)} - {path.stem}:
            if "." not in fullname and path.with_name(f"{name}.py").is_file() and is_library(name):
                warnings.warn(
                    f"{path.name} gets the installed module {name!r}, not the {name}.py beside it. "
                    "If you mean that one, rename it.",
                    stacklevel=2,
                )
        return compile(source, self.path, "exec", dont_inherit=True)


def _take_out(packages: set[str]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in packages}


def _warn_of_other_constants(callers: ModuleType, fresh: ModuleType) -> None:
    for key, value in vars(callers).items():
        theirs = vars(fresh).get(key, value)
        plain = isinstance(value, int | float | str) and not key.startswith("__")
        if plain and repr(value) != repr(theirs):
            warnings.warn(
                f"{Path(str(fresh.__file__)).name} plays as it is on disk, where {key} differs from the "
                "module that you imported. To play that one, pass its class in place of its name.",
                stacklevel=2,
            )
            return
