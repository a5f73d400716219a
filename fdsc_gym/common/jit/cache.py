"""Compiled code on disk. It builds on Numba's private classes, so importing it may fail."""

import contextlib
import hashlib
import pickle
import re
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import replacing
from fdsc_gym.common.jit.fingerprint import fingerprint
from fdsc_gym.common.jit.notices import say_numba_changed, say_once


def attach_cache(dispatcher: Any) -> None:
    """Keep a kernel's code on disk. Any error means that Numba has changed."""
    if not isinstance(dispatcher._cache, NullCache):
        raise TypeError("a new kernel has an unknown cache")
    try:
        dispatcher._cache = _DiskCache(dispatcher.py_func)
    except RuntimeError as error:
        if "no locator" not in str(error):
            raise
        dispatcher._cache = _NoFolder()


class _DiskCache(FunctionCache):
    """Numba's cache with sealed files. Whatever goes wrong in it, the kernel is compiled and runs."""

    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        if not (hasattr(self, "_cache_file") and hasattr(FunctionCache, "load_overload")):
            raise TypeError("Numba would not call what this class replaces")
        # Numba's name for the files has the kernel's line number, which an added comment would change.
        name = re.sub(r"-\d+(?=\.py)", "", self._impl.filename_base)
        self._cache_file = _SealedFiles(Path(self.cache_path), name, function)

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        # The base class first loads all of Numba's compiler and SciPy, which doubles start-up time.
        # Code without reference counting needs neither.
        try:
            loaded = self._load_overload(*arguments, **options)
        except Exception:
            say_numba_changed(numba.__version__)
            return None
        if loaded is None:
            say_once("compiling for this machine. This takes some seconds, on first use only.")
        return loaded

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        try:
            super().save_overload(*arguments, **options)
        except (OSError, InputError) as error:
            cause = getattr(error.__context__ or error, "strerror", None) or error
            say_once(
                f"warning: cannot write the compile cache: {cause}. The next start will compile again. "
                "Make room, or set NUMBA_CACHE_DIR to another folder."
            )
        except Exception:
            say_numba_changed(numba.__version__)


class _NoFolder(NullCache):
    """For when neither the package's folder nor the user's cache can be written."""

    def load_overload(self, *arguments: Any, **options: Any) -> None:
        say_once("warning: compiling. Set NUMBA_CACHE_DIR to a writable folder to keep the result.")


class _SealedFiles:
    """For each key, the code in an `.nbc` file, and in an `.nbi` file a hash of it and its fingerprint.

    Nothing is unpickled unless the hash fits. So code that is damaged, half replaced, or from before an
    edit is simply a miss.
    """

    def __init__(self, folder: Path, kernel_name: str, kernel: FunctionType) -> None:
        self._folder, self._kernel_name, self._kernel = folder, kernel_name, kernel

    def load(self, key: Any) -> Any:
        with contextlib.suppress(OSError):
            code = self._path(key, "nbc").read_bytes()
            if self._path(key, "nbi").read_bytes() == self._seal(key, code):
                return pickle.loads(code)
        return None

    def save(self, key: Any, compiled: Any) -> None:
        code = dumps(compiled)
        for suffix, content in ("nbc", code), ("nbi", self._seal(key, code)):
            with replacing(self._path(key, suffix)) as scratch:
                scratch.write_bytes(content)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._kernel_name}.*.nb[ic]"):
            path.unlink()

    def _path(self, key: Any, suffix: str) -> Path:
        entry = hashlib.sha256(repr(key).encode()).hexdigest()[:12]
        return self._folder / f"{self._kernel_name}.{entry}.{suffix}"

    def _seal(self, key: Any, code: bytes) -> bytes:
        origin = fingerprint(self._kernel, key[0])  # Numba's key begins with the arguments' types.
        return hashlib.sha256(origin + f"{self._kernel_name}{key!r}".encode() + code).digest()
