"""The answers that clients have yet to read, and the bound on their memory."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress

from aiohttp import web

_MOST_BYTES = 64_000_000
_CHUNK_BYTES = 1 << 17
_STALL_SECONDS = 5.0
_POLL_SECONDS = 0.02


class Outbox:
    def __init__(self) -> None:
        self._bytes = 0
        self._last_write: dict[asyncio.Transport, float] = {}

    async def make_room(self) -> None:
        """Wait while the outbox is full. Only then does a client that has stopped reading lose its connection."""
        while self._bytes > _MOST_BYTES:
            transport = min(self._last_write, key=self._last_write.__getitem__)
            if time.monotonic() - self._last_write[transport] > _STALL_SECONDS:
                transport.abort()
            await asyncio.sleep(_POLL_SECONDS)

    async def send(
        self, http: web.BaseRequest, body: bytes, headers: Mapping[str, str]
    ) -> web.StreamResponse:
        """Return once the system has all of the body, or the client has gone."""
        response, transport = web.StreamResponse(headers=headers), http.transport
        response.content_length = len(body)
        if transport is None or http.method == "HEAD":
            return response
        transport.set_write_buffer_limits(0)  # Else a worker that stops could leave the last chunk unsent.
        self._bytes += len(body)
        self._last_write[transport] = time.monotonic()
        try:
            with suppress(ConnectionError):
                await response.prepare(http)
                for start in range(0, len(body), _CHUNK_BYTES):
                    await response.write(body[start : start + _CHUNK_BYTES])
                    self._last_write[transport] = time.monotonic()
                await response.write_eof()
        finally:
            self._bytes -= len(body)
            del self._last_write[transport]
        return response
