"""How hot loops are compiled and cached. The only file that touches Numba.

Compiled code never allocates: callers pass the work space. That lets Numba's reference counting be
switched off, whose atomic counters would make two threads on one batch slower than one.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_PROJECT_IMPORT = re.compile(rb"^from (fdsc_[\w.]+) import", re.MULTILINE)


def formula(function: F) -> F:
    """Make a function callable from kernels. From Python it stays the plain function."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inlined_formula(function: F) -> F:
    """A `formula` for inner loops, where passing its tables would cost more than its work."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def unordered_formula(function: F) -> F:
    """A `formula` whose sums may be reordered, so that they run on vector instructions."""
    return cast(F, register_jitable(fastmath={"reassoc", "contract"}, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a function on its first call and keep the result on disk. It runs without the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        dispatcher._cache = _DiskCache(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        dispatcher._cache = _NoCache()
    return cast(F, dispatcher)


class _DiskCache(FunctionCache):
    """Numba's cache, made to notice a change in a formula that another file holds."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._digest = _source_digest(function.__module__)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), self._digest

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The base class first loads all of Numba's compiler and SciPy, which doubles start-up time.
        # Code without reference counting needs neither.
        loaded = None
        with self._guard_against_spurious_io_errors():
            loaded = self._load_overload(sig, target_context)
        if loaded is None:
            _say_once("fdsc-gym: compiling for this machine. This takes some seconds, on first use only.")
        return loaded


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _say_once("fdsc-gym: compiling. Set NUMBA_CACHE_DIR to a writable folder to keep the result.")


@functools.cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr)


@functools.cache
def _source_digest(module: str) -> str:
    """A hash of a module's source and of the project modules that it imports."""
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    imported = [_source_digest(name.decode()) for name in _PROJECT_IMPORT.findall(source)]
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()
