"""Sharing a large question out among threads."""

import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, TypeVar

from tdroute.arrays import Array
from tdroute.processors import usable_processors

Part = TypeVar("Part")
Progress = Callable[[int], None] | None

_TASKS_PER_THREAD = 4


@lru_cache(1)
def _processors(second: int) -> int:
    """Counting them reads several files, so the count holds for the rest of this second."""
    return usable_processors()


def in_parts(items: Array, size: int) -> list[Array]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def run_parts(
    work: Callable[[Part], Any], parts: Sequence[Part], threads: int | None, progress: Progress = None
) -> None:
    """Do each part. `progress` hears what `work` returns, and always on the caller's thread."""
    tell = progress or (lambda done: None)
    threads = min(threads or _processors(int(time.monotonic())), len(parts)) if len(parts) > 1 else 1
    if threads == 1:
        for part in parts:
            tell(work(part))
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    try:
        for done in pool.map(work, parts):
            tell(done)
    finally:
        pool.shutdown(cancel_futures=True)


def task_size(count: int, threads: int | None, limits: tuple[int, int]) -> int:
    if count <= limits[0]:
        return limits[0]
    threads = threads or _processors(int(time.monotonic()))
    return min(max(count if threads == 1 else count // (threads * _TASKS_PER_THREAD), limits[0]), limits[1])
