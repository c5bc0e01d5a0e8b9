"""The parent process: it opens the index, forks the workers, replaces any that dies, and stops them all.

Forked workers share the loaded kernels as well as the index, and start at once.
"""

import errno
import gc
import logging
import multiprocessing
import os
import signal
import socket
import time
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from typing import Any

from tdroute.errors import InputError
from tdroute.escapes import printable
from tdroute.interrupts import STOP_SIGNALS, signals_handled_by
from tdroute.jobs.server.app import application
from tdroute.jobs.server.keeper import SECONDS_BETWEEN_LOOKS, Keeper
from tdroute.jobs.server.settings import Settings
from tdroute.jobs.server.worker import run_worker
from tdroute.processors import usable_processors

_BACKLOG = 2048

log = logging.getLogger(__name__)


def serve(settings: Settings, on_ready: Callable[[str], object]) -> None:
    """Return once a signal has come and the requests under way are answered."""
    _log_to_stderr()
    with _bound(settings.host, settings.port) as listener:
        keeper = Keeper(settings)
        if not keeper.edition.typical.calendar.timezone:
            log.info(
                "The index has no time zone, so now is by this machine's clock, in %s.", time.strftime("%Z")
            )
        arguments = application(keeper, settings.limits), keeper, listener, settings, os.getpid()
        workers = _Workers(lambda: run_worker(*arguments))
        listener.listen(_BACKLOG)
        with signals_handled_by(workers.stop, defaults_too=True):
            try:
                workers.start(settings.jobs or usable_processors())
                log.info("Serving %s at %s", printable(settings.path), url := _url_of(listener))
                on_ready(url)
                while not workers.is_stopping:
                    time.sleep(SECONDS_BETWEEN_LOOKS)
                    keeper.look()  # A worker that is forked later starts from this.
                    workers.replace_the_dead()
            finally:
                listener.close()
                workers.finish()
    log.info("Stopped.")


class _Workers:
    def __init__(self, work: Callable[[], None]) -> None:
        self._work, self._processes, self.is_stopping = work, list[BaseProcess](), False

    def start(self, count: int) -> None:
        # Until a worker has its own handlers, a signal would run the parent's in it.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        gc.collect()
        try:
            for _ in range(count):
                process = multiprocessing.get_context("fork").Process(target=self._work)
                process.start()
                self._processes.append(process)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def replace_the_dead(self) -> None:
        for process in [each for each in self._processes if not each.is_alive()]:
            if not self.is_stopping:
                log.error("Worker %s ended with code %s. Starting another.", process.pid, process.exitcode)
                self._processes.remove(process)
                self.start(1)

    def stop(self, number: int, frame: Any) -> None:
        """The first signal lets requests finish, and a second does not."""
        for process in self._processes:
            process.kill() if self.is_stopping else process.terminate()
        self.is_stopping = True

    def finish(self) -> None:
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            process.join()


def _bound(host: str, port: int) -> socket.socket:
    """It does not listen yet, so that clients are refused, and not kept waiting, while the index is opened."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        flag = "--port" if getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES) else "--host"
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot listen on {host}:{port}: {cause}. Choose another with {flag}.") from None
    return listener


def _url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _log_to_stderr() -> None:
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.captureWarnings(True)
    for name in (__package__, "uvicorn.access"):
        logging.getLogger(name).setLevel(logging.INFO)
