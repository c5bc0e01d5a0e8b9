"""The answers that clients have yet to read, and the bound on their memory."""

import asyncio
import time
from collections.abc import Mapping

from aiohttp import web
from aiohttp.abc import AbstractStreamWriter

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

    async def send(self, response: web.StreamResponse, transport: asyncio.Transport, body: bytes) -> None:
        """Return once the system has all of the body. A client that leaves raises `ConnectionError`."""
        transport.set_write_buffer_limits(0)  # Else a worker that stops could leave the last chunk unsent.
        self._bytes += len(body)
        try:
            for start in range(0, len(body), _CHUNK_BYTES):
                self._last_write[transport] = time.monotonic()
                await response.write(body[start : start + _CHUNK_BYTES])
            await response.write_eof()
        finally:
            self._bytes -= len(body)
            self._last_write.pop(transport, None)


class OutboxResponse(web.StreamResponse):
    """It is sent after its handler has returned, so that a slow client keeps no old snapshot alive."""

    def __init__(self, outbox: Outbox, body: bytes, headers: Mapping[str, str]) -> None:
        super().__init__(headers=headers)
        self.content_length = len(body)
        self._outbox, self._unsent = outbox, body

    async def prepare(self, request: web.BaseRequest) -> AbstractStreamWriter | None:
        body, self._unsent = self._unsent, b""  # An idle connection keeps its last response.
        writer = await super().prepare(request)
        if request.transport and request.method != "HEAD":
            await self._outbox.send(self, request.transport, body)
        return writer
