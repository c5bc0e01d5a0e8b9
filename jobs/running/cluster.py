"""Workers on a Dask cluster, through joblib's backend."""

from concurrent.futures import CancelledError, Future
from contextlib import ExitStack
from typing import Any

from distributed import Client, KilledWorker
from joblib._dask import DaskDistributedBackend

from tdroute.errors import InputError, ResourceError

_SECONDS_FOR_A_WORKER = 120

LOSSES = (KilledWorker, CancelledError)
"""How Dask tells that a task's workers died, or that the scheduler is gone."""


class Backend(DaskDistributedBackend):
    def submit(self, func: Any, callback: Any = None) -> Future[Any]:
        future: Future[Any] = super().submit(func, callback)
        # joblib leaves out the callback when the scheduler gives up on a task, and then waits for ever.
        future.add_done_callback(lambda done: done.exception() and callback(done.exception()))
        return future

    def abort_everything(self, ensure_ready: bool = True) -> None:
        waiting = list(self._results)
        super().abort_everything(ensure_ready)
        if self.client.status == "running":
            self.client.cancel(waiting)


def connect(scheduler: Any, closing: ExitStack) -> Client:
    """`scheduler` is an address, or a client, which stays open."""
    if isinstance(scheduler, Client):
        return scheduler
    try:
        client: Client = closing.enter_context(Client(scheduler, set_as_default=False))
    except (ValueError, TypeError) as error:
        raise InputError(f"'{scheduler}' is not the address of a Dask scheduler: {error}.") from None
    except OSError:
        raise ResourceError(f"No Dask scheduler answers at {scheduler}.") from None
    return client


def count_threads(client: Client) -> int:
    """The tasks that the cluster runs at once. An adaptive cluster gets time to start a worker."""
    try:
        return int(
            Backend(client=client, wait_for_workers_timeout=_SECONDS_FOR_A_WORKER).effective_n_jobs(-1)
        )
    except TimeoutError:
        raise ResourceError(f"The Dask cluster has had no worker for {_SECONDS_FOR_A_WORKER} s.") from None
