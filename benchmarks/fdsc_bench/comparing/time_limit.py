"""Episodes in a child process, which ends itself when a decision takes too long.

A thread cannot be stopped, and a signal does not reach into compiled code. Python's `faulthandler` can
end a process whatever it is doing, on any system, and says where it was.
"""

import contextlib
import faulthandler
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import cloudpickle  # type: ignore[import-untyped]

from fdsc_bench.comparing.entrants import Entrant
from fdsc_bench.comparing.entrants.files_read import is_installed
from fdsc_bench.comparing.play import Ending, Failed, play_episode
from fdsc_gym.common.errors import InputError
from fdsc_gym.network import Scenario

_POLL_S = 0.005
_CHILD = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import _serve; _serve(sys.argv[1])"
_FRAME = re.compile(r'^  File "(.*)", line (\d+) in ', re.MULTILINE)

_idle: list["_Child"] = []


def play_within(
    limit_s: float, scenario: Scenario, name: str, entrant: Entrant, seed: int, *more: Any
) -> Ending:
    """`play_episode`, failed if any one decision takes longer than `limit_s`."""
    try:
        request = cloudpickle.dumps((limit_s, (scenario, name, entrant, seed, *more)))
    except Exception as error:  # A user's object may raise anything.
        raise InputError(
            f"With a time limit, {name} plays in a process of its own, but cannot be sent there: {error}. "
            "Give its class or file instead of the object."
        ) from None
    child = _idle.pop() if _idle else _Child()
    try:
        answer = child.ask(request)
    except BaseException:
        child.stop()
        raise
    if answer is None:
        step, cause = child.last_words(limit_s)
        child.stop()
        return Ending(Failed(policy=name, seed=seed, step=step, error=cause))
    _idle.append(child)
    if isinstance(answer, InputError):
        raise answer
    return answer


def stop_children() -> None:
    while _idle:
        _idle.pop().stop()


class _Child:
    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="fdsc-"))
        command = [sys.executable, "-c", _CHILD, str(self._folder), *map(os.path.abspath, sys.path)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE)
        self.stop = weakref.finalize(self, _stop, self._process, self._folder)

    def ask(self, request: bytes) -> Any:
        """The answer, or None if the process ends first."""
        assert self._process.stdin
        answer = self._folder / "answer"
        with contextlib.suppress(OSError):
            pickle.dump((str(Path.cwd()), request), self._process.stdin)
            self._process.stdin.flush()
        while not answer.exists():
            if self._process.poll() is not None:
                return None
            time.sleep(_POLL_S)
        content = answer.read_bytes()
        answer.unlink()
        return pickle.loads(content)

    def last_words(self, limit_s: float) -> tuple[int, str]:
        """The step at which the process ended, and why."""
        log = self._folder / "log"
        text = log.read_text(encoding="utf-8", errors="replace") if log.exists() else ""
        steps, timed_out, threads = text.partition("Timeout (")
        step = int(steps.split()[-1]) if steps.split() else 0
        if not timed_out:
            return step, f"its process ended with exit code {self._process.returncode}"
        own = [
            frame for frame in _FRAME.findall(threads.split("\n\n")[-1]) if not is_installed(Path(frame[0]))
        ]
        place = "".join(f" ({Path(file).name}, line {line})" for file, line in own[:1] if file != "<string>")
        return step, f"TimeoutError: no decision within the time limit of {limit_s:g} s{place}"


def _stop(process: subprocess.Popen[bytes], folder: Path) -> None:
    process.kill()
    process.wait()
    with contextlib.suppress(OSError):
        process.stdin.close()  # type: ignore[union-attr]
    shutil.rmtree(folder, ignore_errors=True)


def _serve(place: str) -> None:
    """The child's side. It ends when its parent does, which closes the pipe."""
    folder, requests = Path(place), os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # The parent's standard output may be for JSON alone.
    with contextlib.suppress(EOFError, KeyboardInterrupt):
        while True:
            callers_folder, request = pickle.load(requests)
            with contextlib.chdir(callers_folder), (folder / "log").open("w", encoding="utf-8") as log:
                (folder / "draft").write_bytes(pickle.dumps(_answer(request, log)))
            sys.stdout.flush()
            (folder / "draft").replace(folder / "answer")
    shutil.rmtree(folder, ignore_errors=True)


def _answer(request: bytes, log: TextIO) -> Ending | InputError:
    limit_s, arguments = pickle.loads(request)

    @contextlib.contextmanager
    def guard(step: int) -> Iterator[None]:
        print(step, file=log, flush=True)
        faulthandler.dump_traceback_later(limit_s, exit=True, file=log)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()

    try:
        return play_episode(*arguments, guard=guard)  # type: ignore[misc]
    except InputError as error:
        return error
