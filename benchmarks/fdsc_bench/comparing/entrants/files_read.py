"""Which of the user's files a policy reads, such as its weights, so that a change in one is noticed."""

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

OUR_PACKAGES = ("fdsc_gym", "fdsc_baselines", "fdsc_agents", "fdsc_bench")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages", *OUR_PACKAGES}
_SYSTEM_FOLDERS = (str(Path(os.__file__).parent), "/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share")
_CODE_SUFFIXES = (".py", ".pyc", ".nbi", ".nbc")  # A traceback reads these too; the importer notes its own.

_noted: ContextVar[dict[Path, str | None] | None] = ContextVar("files read", default=None)


@contextlib.contextmanager
def noting_files() -> Iterator[dict[Path, str | None]]:
    """Yield each file that this thread opens for reading, with its digest at the first time."""
    _listen()
    files: dict[Path, str | None] = {}
    token = _noted.set(files)
    try:
        yield files
    finally:
        _noted.reset(token)


def note_file(path: Path) -> None:
    if (files := _noted.get()) is not None and path not in files:
        files[path] = None  # Taking the digest opens the file again.
        files[path] = digest_of(path)


def digest_of(path: Path) -> str | None:
    """A file's SHA-256, or None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python, the system or a library, and not to the user."""
    return not _LIBRARY_FOLDERS.isdisjoint(path.parts) or any(map(path.is_relative_to, _SYSTEM_FOLDERS))


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or _noted.get() is None:
        return
    name, _, flags = arguments
    if isinstance(name, int) or flags & (os.O_WRONLY | os.O_RDWR):
        return
    with contextlib.suppress(OSError, ValueError):  # The opening itself reports a bad path.
        path = Path(os.fsdecode(name)).absolute()
        if path.suffix not in _CODE_SUFFIXES and not is_installed(path) and path.is_file():
            note_file(path)
