"""Running tasks side by side: on joblib's processes, on a Dask cluster, or here if the job is small."""

import functools
import multiprocessing.util
import os
import sys
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, Self, TypeVar

import joblib
from joblib.externals.loky import get_reusable_executor

from tdroute.errors import InputError, ResourceError
from tdroute.jobs.running.memory import give_back, usable_memory
from tdroute.jobs.running.worker_start import prepare_worker
from tdroute.processors import usable_processors

T = TypeVar("T")

MEMORY_PER_WORKER = 300_000_000


class LostWorkerError(ResourceError):
    """Running the same job again may well succeed."""


class Workers:
    """Leaving its `with` block stops the tasks that still run.

    A process takes a second to start. So unless `jobs` asks for some, tasks run on threads until `start`.
    """

    def __init__(self, jobs: int | None, memory: int | str | None = None, scheduler: Any = None) -> None:
        if jobs is not None and (isinstance(jobs, bool) or not hasattr(jobs, "__index__") or jobs == 0):
            raise InputError(f"The number of jobs must be a whole number other than 0, not {jobs!r}.")
        self.memory = usable_memory(memory)
        self.count = self.wanted = (
            int(jobs) if jobs and jobs > 0 else max(usable_processors() + 1 + (jobs or -1), 1)
        )
        self.threads = min(self.count, usable_processors())
        """For the stages that run in this process."""
        self._in_processes, self._started = jobs is not None, False
        self._calls: list[Generator[Any, None, None]] = []
        self._closing = ExitStack()
        self._client = self._connect(_configured_client() if scheduler is None else scheduler)
        self.fit_into_memory(MEMORY_PER_WORKER)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with self._closing:
            self._stop()

    @property
    def is_cluster(self) -> bool:
        return self._client is not None

    def fit_into_memory(self, alone: int, each: int = MEMORY_PER_WORKER) -> int:
        """Run no more workers than fit, if the job takes `alone` bytes with one, and `each` more with another.

        Return what it then takes.
        """
        if self._client:
            return alone
        self.count = max(min(self.wanted, 1 + (self.memory - alone) // each), 1)
        return alone + (self.count - 1) * each

    def get_ready(self) -> None:
        """Tasks are coming: if they will run in processes, start those now."""
        if self._in_processes:
            self.start()

    def start(self) -> None:
        """Use processes from now on. They get ready while the caller goes on."""
        self._in_processes = True
        if self.count > 1 and not (self._client or self._started):
            self._started = True
            self._calls.append(self._parallel("generator")([joblib.delayed(int)()]))

    def map(self, task: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        return list(self._run(task, items, "generator"))

    def as_done(self, task: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        return self._run(task, items, "generator_unordered")

    def _run(self, task: Callable[[Any], T], items: Sequence[Any], return_as: str) -> Iterator[T]:
        if len(items) <= 1 or (self.count == 1 and not self._client):
            yield from map(task, items)
        elif self._in_processes or self._client:
            yield from self._run_elsewhere(task, items, return_as)
        else:
            pool = ThreadPoolExecutor(self.count)
            try:
                yield from pool.map(task, items)
            finally:
                pool.shutdown(cancel_futures=True)

    def _run_elsewhere(self, task: Callable[[Any], T], items: Sequence[Any], return_as: str) -> Iterator[T]:
        losses: tuple[type[BaseException], ...] = (BrokenExecutor,)
        if self._client:
            from tdroute.jobs.running.cluster import LOSSES as losses
        try:
            while self._calls:
                list(self._calls.pop())
            self._calls.append(
                self._parallel(return_as)(joblib.delayed(_tidily)(task, item) for item in items)
            )
            # Not `yield from`, which would close the call when this generator is dropped, with a warning.
            for result in self._calls[-1]:  # noqa: UP028
                yield result
        except losses as error:
            raise LostWorkerError(
                "A worker died, most likely for lack of memory. Lower --jobs, or set --memory."
                if not self._client
                else "A task's Dask workers died, most likely for lack of memory, or the scheduler is gone."
            ) from error

    def _parallel(self, return_as: str) -> joblib.Parallel:
        options = {"batch_size": 1, "return_as": return_as}
        if self._client:
            from tdroute.jobs.running.cluster import Backend

            return joblib.Parallel(-1, Backend(client=self._client), pre_dispatch="all", **options)
        _stop_workers_at_exit(os.getpid())
        # The same options in every call, or joblib would start new processes.
        return joblib.Parallel(
            self.count,
            "loky",
            max_nbytes=None,
            initializer=prepare_worker,
            initargs=(os.getpid(),),
            **options,
        )

    def _connect(self, scheduler: Any) -> Any:
        if scheduler is None:
            return None
        try:
            from tdroute.jobs.running.cluster import connect, count_threads
        except ImportError:
            raise InputError("A scheduler needs Dask: install tdroute[dask].") from None
        with ExitStack() as closing:
            client = connect(scheduler, closing)
            self.count = self.wanted = count_threads(client)
            self._closing = closing.pop_all()
        return client

    def _stop(self) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib warns of the tasks that this cancels.
            while self._calls:
                self._calls.pop().close()


def _tidily(task: Callable[[Any], T], item: Any) -> T:
    """joblib takes memory that a worker keeps between tasks for a leak, and restarts the worker with a warning."""
    try:
        return task(item)
    finally:
        give_back()


@functools.cache
def _stop_workers_at_exit(process: int) -> None:
    """Once for each process. A child of `multiprocessing` would else wait for its idle workers to time out."""
    if multiprocessing.parent_process():
        multiprocessing.util.Finalize(
            None, lambda: get_reusable_executor(reuse=True).shutdown(), exitpriority=30
        )


def _configured_client() -> Any:
    """The client of an enclosing `joblib.parallel_config(backend="dask")`."""
    if "distributed" not in sys.modules:
        return None
    return getattr(joblib.parallel.get_active_backend()[0], "client", None)
