"""Where independent tasks run: in this process, on a local Dask cluster, or on the user's own."""

import contextlib
import logging
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from fdsc_gym._errors import InputError, require_extra

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

_CONNECT_S = 10
_WORKER_WAIT_S = 60
_POLL_S = 0.5


@dataclass(frozen=True)
class Workers:
    """`jobs` processes on this machine, or the Dask scheduler at `cluster`. By default, neither."""

    jobs: int | None = None
    cluster: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.cluster is not None:
            raise InputError("jobs and cluster are both set. Give only one.")
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs is {self.jobs}. Give at least 1.")

    def run(
        self, work: Callable[..., Result], tasks: Mapping[Key, tuple[Any, ...]]
    ) -> Iterator[tuple[Key, Result]]:
        """Yield each task's key and `work(*arguments)`, once, as they finish."""
        if not tasks or (self.cluster is None and self.jobs in (None, 1)):
            yield from ((key, work(*arguments)) for key, arguments in tasks.items())
            return
        with self.client() as client:
            from distributed import KilledWorker, as_completed

            # Dask runs a lost worker's tasks again elsewhere.
            pending = {
                client.submit(_call, work, _Sealed(arguments), pure=False): key
                for key, arguments in tasks.items()
            }
            finished = as_completed(pending)
            while pending:
                if not finished.has_ready():
                    _await_result(client, finished)
                future = next(finished)
                try:
                    yield pending.pop(future), future.result()
                except KilledWorker:
                    raise InputError(
                        "A task killed several workers in turn. Run it without Dask to see why."
                    ) from None
                future.release()

    @contextlib.contextmanager
    def client(self) -> Iterator[Any]:
        """A Dask client. A local cluster listens on loopback only, and has no dashboard."""
        require_extra("cluster", "distributed")
        from distributed import Client, LocalCluster

        with contextlib.ExitStack() as stack:
            address: Any = self.cluster
            if address is None:
                address = stack.enter_context(
                    LocalCluster(
                        n_workers=self.jobs,
                        threads_per_worker=1,
                        host="127.0.0.1",
                        dashboard_address=None,
                        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                        silence_logs=logging.CRITICAL,
                    )
                )
            try:
                client = Client(address, timeout=_CONNECT_S, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {address}: {error}. Check the address."
                ) from None
            yield stack.enter_context(client)


@dataclass(frozen=True)
class _Sealed:
    """Arguments that Dask must not search for task keys."""

    arguments: tuple[Any, ...]


def _call(work: Callable[..., Result], sealed: _Sealed) -> Result:
    return work(*sealed.arguments)


def _await_result(client: Any, finished: Any) -> None:
    """Wait for the next result, but not for ever on a cluster that has no worker left."""
    last_seen = last_asked = time.monotonic()
    while not finished.has_ready():
        time.sleep(0.02)
        if time.monotonic() - last_asked > _POLL_S:
            last_asked = time.monotonic()
            with contextlib.suppress(OSError, RuntimeError):
                last_seen = last_asked if client.nthreads() else last_seen
            if last_asked - last_seen > _WORKER_WAIT_S:
                raise InputError(
                    f"The cluster has had no worker for {_WORKER_WAIT_S} s. Start one, and run this again."
                )
