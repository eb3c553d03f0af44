"""Running jobs on other processes or machines, with results in the order of the jobs."""

import collections
import contextlib
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any, Protocol, TypeVar

import loky

from dsp.errors import InputError, V2VBeamError
from hwconfig.limits import check_workers

Job = TypeVar("Job")
Result = TypeVar("Result")

_JOBS_PER_WORKER = 4
_MOST_RESTARTS = 5
_CONNECT_TIMEOUT_S = 10
_WORKER_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1"}
_COMPILE_LOG = logging.getLogger("v2vbeam.compile")
_HAS_ANNOUNCED = threading.Lock()
"""Held once this process, or a worker of its own, has said that it is compiling."""
_COMPILE_LOG.addFilter(lambda _: _HAS_ANNOUNCED.acquire(blocking=False))


class _Pool(Protocol):
    def submit(self, function: Callable[[Any], Any], job: Any) -> Any:
        """Start a job and return its future."""

    def size(self) -> int: ...

    def close(self) -> None: ...


def map_jobs(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    warm_up: Callable[[], None] | None = None,
) -> Iterator[Result]:
    """``function`` of each job, on ``workers`` processes (one per core) or on a Dask cluster.

    Jobs are drawn only a little ahead of their results, so memory does not grow with their
    number. The job of a worker that dies is run again. One of several local workers calls
    ``warm_up`` before its first job.
    """
    check_workers(workers)
    count = workers or loky.cpu_count()
    if scheduler is not None:
        return _map_on(lambda: _Cluster(scheduler), function, jobs)
    if count == 1:
        return map(function, jobs)
    return _map_on(lambda: _Processes(count, warm_up), function, jobs)


def _map_on(
    open_pool: Callable[[], _Pool], function: Callable[[Job], Result], jobs: Iterable[Job]
) -> Iterator[Result]:
    remaining = iter(jobs)
    waiting: collections.deque[Job] = collections.deque()
    restarts = 0
    while True:
        with contextlib.closing(open_pool()) as pool, contextlib.suppress(BrokenExecutor):
            futures = collections.deque(pool.submit(function, job) for job in waiting)
            while True:
                room = _JOBS_PER_WORKER * pool.size() - len(waiting)
                for _, job in zip(range(room), remaining, strict=False):
                    waiting.append(job)
                    futures.append(pool.submit(function, job))
                if not waiting:
                    return
                result = futures.popleft().result()
                waiting.popleft()
                restarts = 0
                yield result
        restarts += 1
        if restarts > _MOST_RESTARTS:
            raise V2VBeamError("the workers keep dying: is memory short? Try fewer workers")


class _Processes:
    def __init__(self, count: int, warm_up: Callable[[], None] | None) -> None:
        self._count, context = count, loky.backend.get_context()
        self._right_to_speak = context.Semaphore(0 if _HAS_ANNOUNCED.locked() else 1)
        self._executor = loky.ProcessPoolExecutor(
            count,
            initializer=_prepare_worker,
            initargs=(os.getpid(), self._right_to_speak, context.Semaphore(1), warm_up),
            env=_WORKER_ENVIRONMENT,
        )

    def submit(self, function: Callable[[Any], Any], job: Any) -> Any:
        return self._executor.submit(function, job)

    def size(self) -> int:
        return self._count

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)
        if not self._right_to_speak.acquire(False):
            _HAS_ANNOUNCED.acquire(blocking=False)


def _prepare_worker(
    parent_id: int, right_to_speak: Any, turn_to_warm_up: Any, warm_up: Callable[[], None] | None
) -> None:
    # Ctrl-C is the parent's business, and one notice of compilation is enough.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _COMPILE_LOG.addFilter(lambda _: right_to_speak.acquire(False))
    if os.name == "posix":
        threading.Thread(target=_end_with_parent, args=(parent_id,), daemon=True).start()
    if warm_up and turn_to_warm_up.acquire(False):
        warm_up()


def _end_with_parent(parent_id: int) -> None:
    """A parent that is killed outright cannot stop its workers."""
    while os.getppid() == parent_id:
        time.sleep(0.5)
    os._exit(1)


class _Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise V2VBeamError(
                "a scheduler needs Dask: install v2vbeam with its extra, as '.[cluster]'"
            ) from None
        if not address.strip():
            raise InputError("the scheduler's address is empty: give it as tcp://HOST:PORT")
        try:
            self._client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except ValueError as error:
            raise InputError(f"bad scheduler address ({error}): use tcp://HOST:PORT") from None
        except OSError as error:
            raise V2VBeamError(
                f"no Dask scheduler answers at {address}: start one, or check the address"
            ) from error
        if not self._client.nthreads():
            logging.getLogger("v2vbeam").warning("Waiting for a worker to join %s.", address)

    def submit(self, function: Callable[[Any], Any], job: Any) -> Any:
        # Dask would take a job apart if it were an argument; inside a function it stays whole.
        return _ClusterFuture(self._client.submit(lambda: function(job), pure=False))

    def size(self) -> int:
        return max(int(sum(self._client.nthreads().values())), 1)

    def close(self) -> None:
        self._client.close()


class _ClusterFuture:
    """Reports a lost scheduler, or a job that outlived its retries, as a broken pool."""

    def __init__(self, future: Any) -> None:
        self._future = future

    def result(self) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            return self._future.result()
        except (CancelledError, KilledWorker) as error:
            raise BrokenExecutor from error
