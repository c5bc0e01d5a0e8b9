"""One worker process: uvicorn on its socket, and a thread that follows the files."""

import logging
import os
import signal
import socket
import sys
import threading
import time
from functools import partial
from types import FrameType
from typing import Any, cast

import uvicorn
from starlette.types import ASGIApp

from tdroute.interrupts import STOP_SIGNALS
from tdroute.jobs.server import keeper as keeping
from tdroute.jobs.server.protocol import Protocol
from tdroute.jobs.server.settings import Settings

_SWITCH_SECONDS = 0.0005
"""How long a thread with a large question may keep the GIL from the event loop."""
_IDLE_SECONDS = 75
"""Longer than the minute for which proxies keep a connection."""


def run_worker(
    app: ASGIApp, keeper: keeping.Keeper, listener: socket.socket, settings: Settings, parent: int
) -> None:
    config = uvicorn.Config(
        app,
        http=cast(Any, partial(Protocol, keeper, settings)),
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
    keeping.log.setLevel(logging.CRITICAL)  # The parent follows the same files, and tells of them once.
    threading.Thread(target=_follow, args=(keeper, server, parent), daemon=True).start()
    server.run([listener])


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Ctrl-C reaches the whole process group, and the parent stops its workers itself."""
        if sig == signal.SIGTERM:
            self.should_exit = True


def _follow(keeper: keeping.Keeper, server: uvicorn.Server, parent: int) -> None:
    while os.getppid() == parent:
        keeper.look()
        time.sleep(keeping.SECONDS_BETWEEN_LOOKS)
    server.should_exit = True
