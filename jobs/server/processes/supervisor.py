"""The parent process: it opens the index, forks the workers, replaces any that dies, and stops them all.

Forked workers share the loaded kernels as well as the index, and start at once.
"""

import gc
import logging
import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from typing import Any

from tdroute.escapes import printable
from tdroute.interrupts import STOP_SIGNALS, signals_handled_by
from tdroute.jobs.server.processes.listeners import listen, reserve, url_of
from tdroute.jobs.server.processes.reloader import POLL_SECONDS, Reloader
from tdroute.jobs.server.processes.shelf import new_shelf
from tdroute.jobs.server.processes.worker import run_worker
from tdroute.jobs.server.settings import Settings
from tdroute.jobs.server.web.app import Application
from tdroute.processors import usable_processors

log = logging.getLogger(__name__)


def serve(settings: Settings, on_ready: Callable[[str], object]) -> None:
    """Return once a signal has come and the requests under way are answered."""
    _log_to_stderr()
    with reserve(settings.host, settings.port) as reserved, new_shelf() as shelf:
        reloader = Reloader(settings, shelf)
        calendar = reloader.snapshot.typical.calendar
        if calendar.goes_by_the_clock and not calendar.timezone:
            log.warning("The index has no time zone, so each request needs a time. Build it with --timezone.")
        app = Application(reloader, settings.limits, settings.depart)
        url, parent = url_of(reserved), os.getpid()
        listeners = listen(reserved, settings.jobs or usable_processors())

        def work(number: int) -> None:
            for other in {reserved, *listeners} - {listeners[number]}:
                other.close()
            run_worker(app, reloader, listeners[number], settings, parent)

        workers = _Workers(work)
        with signals_handled_by(workers.stop, defaults_too=True):
            try:
                gc.collect()
                for number in range(len(listeners)):
                    workers.start(number)
                log.info("Serving %s at %s", printable(settings.path), url)
                on_ready(url)
                while not workers.is_stopping:
                    time.sleep(POLL_SECONDS)
                    reloader.poll()  # A worker that is forked later starts from this.
                    workers.replace_the_dead()
            finally:
                for listener in listeners:
                    listener.close()
                workers.finish()
    log.info("Stopped.")


class _Workers:
    def __init__(self, work: Callable[[int], None]) -> None:
        self._work, self._processes, self.is_stopping = work, dict[int, BaseProcess](), False

    def start(self, number: int) -> None:
        # Until a worker has its own handlers, a signal would run the parent's in it.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            process = multiprocessing.get_context("fork").Process(target=self._work, args=(number,))
            process.start()
            self._processes[number] = process
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def replace_the_dead(self) -> None:
        for number, process in self._processes.items():
            if not (process.is_alive() or self.is_stopping):
                log.error("Worker %s ended with code %s. Starting another.", process.pid, process.exitcode)
                self.start(number)

    def stop(self, number: int, frame: Any) -> None:
        """The first signal lets requests finish, and a second does not."""
        for process in self._processes.values():
            process.kill() if self.is_stopping else process.terminate()
        self.is_stopping = True

    def finish(self) -> None:
        for process in self._processes.values():
            process.terminate()
        for process in self._processes.values():
            process.join()


def _log_to_stderr() -> None:
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.captureWarnings(True)
    logging.getLogger("tdroute.jobs.server").setLevel(logging.INFO)
