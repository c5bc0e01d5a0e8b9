"""One worker process: aiohttp on its socket, and a thread that follows the files."""

import asyncio
import logging
import os
import signal
import socket
import sys
import threading
import time

import uvloop
from aiohttp import web
from aiohttp.http import HttpProcessingError

from tdroute.interrupts import STOP_SIGNALS
from tdroute.jobs.server.processes import reloader as reloading
from tdroute.jobs.server.processes.listeners import BACKLOG
from tdroute.jobs.server.settings import Settings
from tdroute.jobs.server.web.app import Application

log = logging.getLogger(__name__)

_SWITCH_SECONDS = 0.0005
"""How long a thread with a large request may keep the GIL from the event loop."""
_IDLE_SECONDS = 75
"""Longer than the minute for which proxies keep a connection."""
_FINISHING_SECONDS = 3600
"""How long a worker that is told to stop goes on with the requests that it has."""
_SPARE_URL_BYTES = 1 << 17
"""A URL this far over the limit is still read, so that its client is told of the limit in JSON."""


def run_worker(
    app: Application, reloader: reloading.Reloader, listener: socket.socket, settings: Settings, parent: int
) -> None:
    # Ctrl-C reaches the whole process group, and the parent stops its workers itself.
    for number in STOP_SIGNALS:
        signal.signal(number, lambda number, frame: None)
    sys.setswitchinterval(_SWITCH_SECONDS)
    reloading.log.setLevel(logging.CRITICAL)  # The parent follows the same files, and tells of them once.
    log.addFilter(_is_worth_logging)
    threading.Thread(target=_follow, args=(reloader, parent), daemon=True).start()
    uvloop.run(_serve(app, listener, settings))


async def _serve(app: Application, listener: socket.socket, settings: Settings) -> None:
    stopped = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopped.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    server = web.Server(
        app.handle,
        logger=log,
        access_log=log if settings.log_requests else None,
        access_log_format='%a "%r" %s',
        keepalive_timeout=_IDLE_SECONDS,
        max_line_size=3 * settings.limits.url_bytes + _SPARE_URL_BYTES,  # An escaped byte takes three.
        auto_decompress=False,
    )
    runner = web.ServerRunner(server, shutdown_timeout=_FINISHING_SECONDS)
    await runner.setup()
    await web.SockSite(runner, listener, backlog=BACKLOG).start()
    await stopped.wait()
    await runner.cleanup()


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """aiohttp would log a traceback for each request that is not HTTP. Its client is told why."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


def _follow(reloader: reloading.Reloader, parent: int) -> None:
    reloader.shelf.open()
    reloader.snapshot.engine.prepare()
    while os.getppid() == parent:
        reloader.poll()
        time.sleep(reloading.POLL_SECONDS)
    reloader.shelf.remove()
    os.kill(os.getpid(), signal.SIGTERM)
