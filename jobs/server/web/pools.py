"""Threads for the requests that would hold up the event loop. Each effort has its own, and its own queue."""

import asyncio
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

from aiohttp import web

from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.web.outbox import Outbox, OutboxResponse


class Pool:
    def __init__(self, threads: int, most_waiting: int) -> None:
        self._executor, self._turns = ThreadPoolExecutor(threads), asyncio.Semaphore(threads)
        self._most_waiting, self._room = most_waiting, threads + most_waiting
        self._outbox = Outbox()

    async def respond(
        self, http: web.BaseRequest, work: Callable[[], bytes], headers: Mapping[str, str]
    ) -> web.StreamResponse:
        """Refuses at once if the queue is full, and skips the work of a client that left while it waited."""
        if not self._room:
            message = f"Too many requests like this are waiting: the limit is {self._most_waiting:,} (--max-waiting)."
            raise RequestError("TooManyRequests", message, 429)
        self._room -= 1
        try:
            async with self._turns:
                await self._outbox.make_room()
                if http.transport is None:
                    raise RequestError("TooManyRequests", "The client left before its turn came.", 429)
                body = await asyncio.get_running_loop().run_in_executor(self._executor, work)
        finally:
            self._room += 1
        return OutboxResponse(self._outbox, body, headers)
