"""Threads for the questions that would hold up the event loop. Each effort has its own, and its own queue."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from tdroute.jobs.server.errors import RequestError

T = TypeVar("T")


class Pool:
    def __init__(self, threads: int, most_waiting: int) -> None:
        self._pool, self._turns = ThreadPoolExecutor(threads), asyncio.Semaphore(threads)
        self._most_waiting, self._room = most_waiting, threads + most_waiting

    async def run(self, work: Callable[[], T], has_left: Callable[[], Awaitable[bool]]) -> T:
        """Refuses at once if the queue is full, and skips the work of a client that left while it waited."""
        if not self._room:
            message = f"Too many requests like this are waiting: the limit is {self._most_waiting:,} (--max-waiting)."
            raise RequestError("TooManyRequests", message, 429)
        self._room -= 1
        try:
            waits = self._turns.locked()
            async with self._turns:
                if waits and await has_left():
                    raise RequestError("TooManyRequests", "The client left before its turn came.", 429)
                return await asyncio.get_running_loop().run_in_executor(self._pool, work)
        finally:
            self._room += 1
