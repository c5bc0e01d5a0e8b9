"""Sharing a large question out among threads."""

import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np

from tdroute.arrays import Array
from tdroute.processors import usable_processors
from tdroute.query.engine import Engine
from tdroute.query.places.spots import nodes_of

Part = TypeVar("Part")
Progress = Callable[[int], None] | None

_SORTED_FROM = 256
"""From this size on, sorting the trips pays."""
_TRIPS_PER_TASK = 2048, 16384
"""The least and the most. Each task costs a few trips' time, and an interrupt waits for its end."""
_TASKS_PER_THREAD = 4


@lru_cache(1)
def _processors(second: int) -> int:
    """Counting them reads several files, so the count holds for the rest of this second."""
    return usable_processors()


def in_parts(items: Array, size: int) -> list[Array]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def run_parts(
    work: Callable[[Part], int], parts: Sequence[Part], threads: int | None, progress: Progress = None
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


def in_tasks(engine: Engine, sources: Array, times: Array, threads: int | None) -> list[Array]:
    """The positions of these trips, in an order in which each reads much of what the one before did."""
    if len(engine.hierarchy.levels) == 1 and not engine.lean:
        # The bounds are the same all day, and neighbours share their climbs.
        keys = engine.graph.leave.take(nodes_of(sources))
    else:
        keys = times - np.floor(times / engine.period) * engine.period if engine.period else times
    size = _TRIPS_PER_TASK[0] if engine.live else task_size(len(keys), threads, _TRIPS_PER_TASK)
    return in_parts(np.argsort(keys), size)


def task_size(count: int, threads: int | None, limits: tuple[int, int]) -> int:
    if count <= limits[0]:
        return limits[0]
    threads = threads or _processors(int(time.monotonic()))
    return min(max(count if threads == 1 else count // (threads * _TASKS_PER_THREAD), limits[0]), limits[1])


def trip_durations(
    engine: Engine,
    sources: Array,
    targets: Array,
    times: Array,
    backward: bool,
    threads: int | None,
    durations: Callable[[Engine, Array, Array, Array, bool], Array] | None = None,
) -> Array:
    """`durations` for any number of trips. By default, it is the engine's own."""
    durations = durations or type(engine).durations
    if len(times) < _SORTED_FROM:
        return durations(engine, sources, targets, times, backward)
    seconds = np.empty(len(times))

    def answer(part: Array) -> int:
        seconds[part] = durations(engine, sources.take(part), targets.take(part), times.take(part), backward)
        return len(part)

    run_parts(answer, in_tasks(engine, sources, times, threads), threads)
    return seconds
