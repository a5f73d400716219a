"""Where independent tasks run: in this process, on a local Dask cluster, or on the user's own."""

import contextlib
import functools
import itertools
import logging
import pickle
import queue
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, TypeVar

from fdsc_bench.cluster import checks
from fdsc_bench.ctrl_c import held_back
from fdsc_gym import __version__
from fdsc_gym.common.errors import InputError, require_extra
from fdsc_gym.common.plain import whole_number

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

POLL_S = 0.5
CONNECT_S = 10
_WORKER_WAIT_S = 60
# Each task that is sent holds a copy of its arguments, such as a model, so only some are sent ahead.
_LEAST_PENDING, _PENDING_PER_WORKER = 32, 4
# Dask's monitoring takes the GIL from the work, and trimming the heap slows NumPy.
_LEAN_WORKERS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}
# The command stops its workers itself. If they received Ctrl-C too, each would print a traceback.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
# The call is sent as text. A worker that lacks our package can then report that, and does not crash.
_CALL = f"__import__('importlib').import_module({__name__!r})._call(packed, shared, folder, version)"
# The current folder, standard output and the warning filters each belong to a whole process.
_ONE_TASK_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Workers:
    """`jobs` processes on this machine, or the Dask scheduler at `cluster`. By default, neither."""

    jobs: int | None = None
    cluster: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.cluster is not None:
            raise InputError("jobs and cluster are both set. Give only one.")
        if self.jobs is not None:
            object.__setattr__(self, "jobs", whole_number(self.jobs, "jobs", 1))
        if self.cluster is not None and not (isinstance(self.cluster, str) and self.cluster.strip()):
            given = "empty" if isinstance(self.cluster, str) else repr(self.cluster)
            raise InputError(f"cluster is {given}. Give the scheduler's address, as tcp://HOST:PORT.")

    @property
    def uses_dask(self) -> bool:
        return self.cluster is not None or self.jobs not in (None, 1)

    def run(
        self,
        work: Callable[..., Result],
        tasks: Mapping[Key, tuple[Any, ...]],
        tidy_up: Callable[[], None] | None = None,
    ) -> Generator[tuple[Key, Result], None, None]:
        """Yield each task's key and `work(*arguments)`, once, as they finish.

        The workers of the user's own cluster outlive the run, so each calls `tidy_up` at its end.
        """
        if not tasks or not self.uses_dask:
            yield from ((key, work(*arguments)) for key, arguments in tasks.items())
            return
        with self.client(most_jobs=len(tasks)) as client:
            # Dask runs a lost worker's tasks again elsewhere.
            caller = {"folder": str(Path.cwd()), "version": __version__}
            send_once, unsent = functools.cache(functools.partial(_sent, client)), iter(tasks.items())
            pending: dict[Any, Key] = {}
            finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
            try:
                for done in range(len(tasks)):
                    if done % _LEAST_PENDING == 0:  # Workers may have joined.
                        most_pending = _LEAST_PENDING + _PENDING_PER_WORKER * len(live_workers(client))
                    for key, arguments in itertools.islice(unsent, max(most_pending - len(pending), 0)):
                        packed, shared = _packed(work, arguments)
                        parts = {"packed": packed, "shared": list(map(send_once, shared))}
                        pending[future := client.submit(eval, _CALL, caller | parts, pure=False)] = key
                        future.add_done_callback(finished.put)
                    future = _wait_for(client, finished.get)
                    yield pending.pop(future), _wait_for(client, future.result)
                    future.release()
            finally:
                if tidy_up and self.cluster:
                    with contextlib.suppress(Exception):  # The cluster may be what has failed.
                        client.run(tidy_up, on_error="ignore", callback_timeout=CONNECT_S)

    @contextlib.contextmanager
    def kept_running(self) -> Iterator["Workers"]:
        """Workers for several runs in a row: a local cluster is started only once."""
        if self.jobs in (None, 1):
            yield self
            return
        with self.client() as client:
            yield Workers(cluster=client.scheduler.address)

    @contextlib.contextmanager
    def client(self, most_jobs: int = sys.maxsize) -> Iterator[Any]:
        """A Dask client. A local cluster listens on loopback only, and has no dashboard."""
        require_extra("cluster", "distributed")
        from distributed import Client
        from distributed.utils import silence_logging_cmgr

        with contextlib.ExitStack() as stack:
            # A lost connection is reported in one message, and not in Dask's tracebacks.
            stack.enter_context(silence_logging_cmgr(logging.CRITICAL + 1))
            address = self.cluster or stack.enter_context(_local_cluster(min(self.jobs or 1, most_jobs)))
            try:
                client = Client(
                    address, timeout=CONNECT_S, set_as_default=False, direct_to_workers=not self.cluster
                )
            except (OSError, ValueError, TypeError) as error:
                raise checks.unreachable(str(address), error) from None
            stack.enter_context(client)
            if self.cluster:
                checks.check_scheduler(client)
                checks.check_workers(client)
            yield client


def live_workers(client: Any) -> list[str]:
    """The addresses of the cluster's workers. None are left if the scheduler does not answer."""
    try:
        return sorted(client.nthreads(callback_timeout=CONNECT_S))
    except (OSError, RuntimeError, AttributeError, CancelledError):  # The last three: a closing client.
        return []


def await_workers(client: Any) -> list[str]:
    """`live_workers`, once there is at least one."""
    _wait_for(client, functools.partial(client.wait_for_workers, 1))
    return live_workers(client) or await_workers(client)


def _wait_for(client: Any, attempt: Callable[..., Result]) -> Result:
    """Repeat `attempt(timeout=...)` until it answers, but not for ever on a cluster that has gone."""
    from distributed import KilledWorker

    last_seen = time.monotonic()
    while client.status != "closed":
        try:
            return attempt(timeout=POLL_S)
        except (TimeoutError, queue.Empty):
            last_seen = time.monotonic() if live_workers(client) else last_seen
        except CancelledError:
            break
        except ImportError:
            checks.check_workers(client)
            raise
        except KilledWorker:
            raise InputError(
                "A task killed several workers in turn. Run it without Dask to see why."
            ) from None
        if time.monotonic() - last_seen > _WORKER_WAIT_S:
            raise InputError(
                f"The cluster has had no worker for {_WORKER_WAIT_S} s. Start one, and run this again."
            )
    raise InputError("The Dask scheduler stopped or was restarted. Start it, and run this again.")


@contextlib.contextmanager
def _local_cluster(processes: int) -> Iterator[Any]:
    import dask.config
    from distributed import LocalCluster

    with dask.config.set(_LEAN_WORKERS), contextlib.ExitStack() as stack:
        try:
            with held_back(), _ctrl_c_masked():
                cluster = LocalCluster(
                    n_workers=processes,
                    threads_per_worker=1,
                    memory_limit=0,  # Nothing is kept on a worker, so pausing one could free nothing.
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                    preload=[_IGNORE_CTRL_C],
                )
                stack.enter_context(cluster)
        except RuntimeError as error:
            raise InputError(
                f"The workers did not start: {error} Each imports your script, "
                'so put its work under `if __name__ == "__main__":`.'
            ) from None
        yield cluster


@contextlib.contextmanager
def _ctrl_c_masked() -> Iterator[None]:
    """A process that the block starts inherits the signal mask, and so never receives Ctrl-C."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # Its first start would clear the mask.
            usual = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, usual)
        yield


def _packed(work: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[bytes, list[bytes]]:
    """As bytes, Dask cannot mistake an argument for a task's key, and the scheduler need not load it.

    A radio map's content is returned apart, so that all tasks can share one copy.
    """
    import cloudpickle

    shared: list[bytes] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if is_content := isinstance(content := memoryview(buffer).obj, bytes):
            shared.append(content)
        return not is_content

    try:
        return cloudpickle.dumps((work, arguments), protocol=5, buffer_callback=stays_inside), shared
    except Exception as error:  # A user's object may raise anything.
        raise InputError(
            f"Cannot send the work to another process: {error}. "
            "Give a policy's class or file instead of the object, or run without Dask."
        ) from None


def _sent(client: Any, content: bytes) -> Any:
    """A future of `content`. Unlike scattered data, it outlives the worker that holds it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, content, pure=False)


def _call(packed: bytes, shared: list[bytes], folder: str, version: str) -> Any:
    """Run a task on a worker, in the caller's folder if this machine has it."""
    checks.check_versions(__version__, version)
    with (
        _ONE_TASK_AT_A_TIME,
        contextlib.chdir(folder if Path(folder).is_dir() else "."),
        contextlib.redirect_stdout(sys.stderr),  # A local worker shares the command's standard output.
    ):
        try:
            work, arguments = pickle.loads(packed, buffers=shared)
            return work(*arguments)
        except ImportError as error:
            raise checks.missing_on_worker(error) from None
