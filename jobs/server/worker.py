"""One worker process: uvicorn on the shared socket, and a thread that follows the files."""

import logging
import os
import signal
import socket
import sys
import threading
import time
from types import FrameType
from typing import Any
from urllib.parse import unquote

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from tdroute.interrupts import STOP_SIGNALS
from tdroute.jobs.server import keeper as keeping
from tdroute.jobs.server.settings import Settings

_LONGEST_PARSED = 65_000
"""httptools counts a URL's bytes in 16 bits."""
_MOST_HEAD_BYTES = 16 << 20
_SWITCH_SECONDS = 0.0005
"""How long a thread with a large question may keep the GIL from the event loop."""
_IDLE_SECONDS = 75
"""Longer than the minute for which proxies keep a connection."""


def run_worker(
    app: ASGIApp, keeper: keeping.Keeper, listener: socket.socket, settings: Settings, parent: int
) -> None:
    config = uvicorn.Config(
        app,
        http=_protocol(settings.limits.url_bytes),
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


def _protocol(most_url_bytes: int) -> Any:
    class Protocol(HttpToolsProtocol):
        """uvicorn's own would hold any amount of URL and headers, and then fail on a URL over 64 kB."""

        unanswered = 0

        def data_received(self, data: bytes) -> None:
            self.unanswered += len(data)
            if self.unanswered > most_url_bytes + _MOST_HEAD_BYTES:
                self.send_400_response("The request is too large.")
            else:
                super().data_received(data)

        def on_headers_complete(self) -> None:
            url, self.unanswered = self.url, 0
            if len(url) <= _LONGEST_PARSED:
                return super().on_headers_complete()
            self.url = b"/"
            super().on_headers_complete()  # The application starts only once this call is over.
            path, _, query = url.partition(b"?")
            is_over = len(url) > 3 * most_url_bytes  # Then unescaping cannot bring it within the limit.
            self.scope["path"] = path.decode("latin-1") if is_over else unquote(path.decode("latin-1"))
            self.scope["raw_path"], self.scope["query_string"] = path, query

    return Protocol
