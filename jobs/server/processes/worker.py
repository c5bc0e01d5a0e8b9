"""One worker process: uvicorn on its socket, and a thread that follows the files."""

import logging
import os
import signal
import socket
import sys
import threading
import time
from types import FrameType

import uvicorn
from starlette.types import ASGIApp

from tdroute.interrupts import STOP_SIGNALS
from tdroute.jobs.server.processes.reloader import POLL_SECONDS, Reloader, log
from tdroute.jobs.server.settings import Settings

_SWITCH_SECONDS = 0.0005
"""How long a thread with a large request may keep the GIL from the event loop."""
_MOST_HEAD_BYTES = 16 << 20
_IDLE_SECONDS = 75
"""Longer than the minute for which proxies keep a connection."""


def run_worker(
    app: ASGIApp, reloader: Reloader, listener: socket.socket, settings: Settings, parent: int
) -> None:
    config = uvicorn.Config(
        app,
        http="h11",  # httptools counts a URL's bytes in 16 bits.
        h11_max_incomplete_event_size=settings.limits.url_bytes + _MOST_HEAD_BYTES,
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=settings.log_requests,
        proxy_headers=False,
        server_header=False,
        headers=[("access-control-allow-origin", "*")],
        timeout_keep_alive=_IDLE_SECONDS,
    )
    server = _Server(config)
    for number in STOP_SIGNALS:
        signal.signal(number, server.handle_exit)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    sys.setswitchinterval(_SWITCH_SECONDS)
    log.setLevel(logging.CRITICAL)  # The parent follows the same files, and tells of them once.
    threading.Thread(target=_follow, args=(reloader, server, parent), daemon=True).start()
    server.run([listener])


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Ctrl-C reaches the whole process group, and the parent stops its workers itself."""
        if sig == signal.SIGTERM:
            self.should_exit = True


def _follow(reloader: Reloader, server: uvicorn.Server, parent: int) -> None:
    while os.getppid() == parent:
        reloader.poll()
        time.sleep(POLL_SECONDS)
    server.should_exit = True
