"""The driver for trips. It asks them batch by batch, and a single trip is a batch of one."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, raw
from tdroute.precision import SAME_MOMENT
from tdroute.query.ends.records import End, Ends
from tdroute.query.routing.batch import (
    FOUND,
    MOST_TRIPS,
    NO_ROOM,
    Batch,
    hold_vertices,
    list_searches,
    new_batch,
    take_best,
)
from tdroute.query.routing.fallback import finish_searches
from tdroute.query.routing.paths import Bunch, Path, Paths
from tdroute.query.routing.router import Router
from tdroute.query.threads import in_parts, run_parts, task_size

_FIRST_ROOM = 2 * MOST_TRIPS
_SORTED_FROM = 256
"""From this size on, sorting the trips pays."""
_TRIPS_PER_TASK = 2048, 16384
"""The least and the most. Each task costs a few trips' time, and an interrupt waits for its end."""


class Trips(NamedTuple):
    """Flat arrays. A trip leaves at its time or, if `backward`, arrives by it."""

    sources: Ends
    targets: Ends
    times: Array
    backward: bool = False


def own_batch(router: Router) -> Batch:
    """This thread's. A caller may fill in its first trip, and ask for that with `first_duration` or `first_path`."""
    try:
        batch: Batch = router.local.batch
    except AttributeError:
        batch = router.local.batch = new_batch(router.roads, _FIRST_ROOM)
    return batch


def answer(router: Router, batch: Batch, trips: int, backward: bool, for_routes: bool) -> Batch:
    """Fill in `found` for the first so many trips. Return the batch, which is a new one if this lacked room."""
    for_routes = for_routes or (router.needs_routes and not backward)
    while True:
        outcome = count = list_searches(batch, trips, backward, for_routes)
        if count != NO_ROOM:
            router.search(batch, count, backward, for_routes)
            if (outcome := take_best(batch)) > 0:
                finish_searches(router, batch, count, backward, for_routes)
                outcome = take_best(batch)
        if outcome != NO_ROOM:
            return batch
        batch = router.local.batch = new_batch(router.roads, 2 * len(batch.searches), batch)


def first_duration(router: Router, batch: Batch, backward: bool) -> float:
    seconds: float = answer(router, batch, 1, backward, False).found.item(0)[0]
    return seconds


def first_path(router: Router, batch: Batch) -> Path:
    batch = answer(router, batch, 1, False, True)
    return Path.found_by(router.timing, batch.found.item(0), batch.steps, batch.times.item(0))


def duration(router: Router, source: End, target: End, time: float, backward: bool = False) -> float:
    """Infinite if there is no route."""
    return first_duration(router, holding(router, source, target, time), backward)


def find_path(router: Router, source: End, target: End, depart: float) -> Path:
    """Its seconds are infinite if there is no route."""
    return first_path(router, holding(router, source, target, depart))


def durations(router: Router, trips: Trips, threads: int | None = 1) -> Array:
    seconds = np.empty(len(trips.times))

    def work(task: Array) -> int:
        for rows in in_parts(task, MOST_TRIPS):
            seconds[rows] = _ask(router, trips, rows, False).found["seconds"][: len(rows)]
        return len(task)

    run_parts(work, _tasks(router, trips, threads), threads)
    return seconds


def find_paths(router: Router, trips: Trips, threads: int | None = 1) -> Paths:
    """The trips go forward. One whose departure is infinite or NaN has no route."""
    found, bunches = np.empty(len(trips.times), FOUND), list[Bunch]()

    def work(task: Array) -> int:
        for rows in in_parts(task, MOST_TRIPS):
            batch = _ask(router, trips, rows, True)
            own = raw(found)[rows] = raw(batch.found)[: len(rows)]
            own = own.view(FOUND)
            bunches.append(Bunch(rows, batch.steps[: (own["first_step"] + own["steps"]).max()].copy()))
        return len(task)

    run_parts(work, _tasks(router, trips, threads), threads)
    return Paths.found_by(router.timing, found, bunches, trips.times)


def rehearse_fallback(router: Router) -> None:
    """Load its kernels, which no usual trip does."""
    count = list_searches(batch := between_vertices(router, 0, 0, 0.0), 1, False, True)
    finish_searches(router, batch, count, False, True)
    router.fallbacks.add(-count)


def between_vertices(router: Router, start: int, goal: int, time: float) -> Batch:
    """This thread's batch, with a trip between two vertices for its first."""
    batch = own_batch(router)
    hold_vertices(batch, start, goal, time)
    return batch


def departure_for(deadline: Any, seconds: Any) -> Any:
    """When to leave on a trip that takes so long. The latest departure often lies at the foot of a near-vertical
    rise, such as a closure's, so it is moved early by more than its rounding."""
    return deadline - seconds - SAME_MOMENT * (seconds > 0)


def holding(router: Router, source: End, target: End, time: float) -> Batch:
    batch = own_batch(router)
    batch.sources[0], batch.targets[0], batch.times[0] = source, target, time
    return batch


def _ask(router: Router, trips: Trips, rows: Array, for_routes: bool) -> Batch:
    batch, count = own_batch(router), len(rows)
    raw(trips.sources).take(rows, out=raw(batch.sources)[:count], mode="clip")
    raw(trips.targets).take(rows, out=raw(batch.targets)[:count], mode="clip")
    batch.times[:count] = trips.times[rows]
    return answer(router, batch, count, trips.backward, for_routes)


def _tasks(router: Router, trips: Trips, threads: int | None) -> list[Array]:
    """The positions of each task's trips."""
    count = len(trips.times)
    if count < _SORTED_FROM:
        return [np.arange(count)]
    with np.errstate(invalid="ignore"):
        order = np.argsort(router.sort_keys(trips.sources, trips.times))
    return in_parts(order, task_size(count, threads, _TRIPS_PER_TASK))
