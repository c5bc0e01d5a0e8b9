"""The driver for trips. It asks them batch by batch, and a single trip is a batch of one."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, raw
from tdroute.precision import SAME_MOMENT
from tdroute.query.ends.records import End, Ends
from tdroute.query.routing.batch import (
    FOUND,
    HELD,
    MOST_TRIPS,
    NO_ROOM,
    POSITIONS,
    UNDECIDED,
    VERTICES,
    Batch,
    holder_of,
    new_batch,
    take_best_again,
)
from tdroute.query.routing.fallback import finish_searches
from tdroute.query.routing.paths import Bunch, FoundPath, Path, Paths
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

    def only(self, rows: Array) -> "Trips":
        return Trips(self.sources.take(rows), self.targets.take(rows), self.times[rows], self.backward)

    def leaving(self, seconds: Array) -> "Trips":
        """Those that arrive by their times and take so long, by their departures."""
        return Trips(self.sources, self.targets, departure_for(self.times, seconds))


def own_place(router: Router) -> Any:
    """This thread's things, among them its `batch` and that one's `hold`.

    A trip that was given to `hold` is asked by `held_duration` or `held_path`.
    """
    place = router.local
    if not hasattr(place, "hold"):
        place.batch = new_batch(router.roads, _FIRST_ROOM)
        place.hold = holder_of(place.batch)
    return place


def answer(router: Router, trips: int, backward: bool, for_routes: bool) -> Batch:
    """Fill in `found` for the first so many trips of this thread's batch. Return that, which may have grown."""
    batch: Batch = router.local.batch
    while outcome := router.search(batch, trips, backward, for_routes):
        if outcome != NO_ROOM:
            finish_searches(router, batch, backward, for_routes)
            if take_best_again(batch) != NO_ROOM:
                break
        batch = router.local.batch = new_batch(router.roads, 2 * len(batch.searches), batch)
    return batch


def held_duration(router: Router, backward: bool) -> float:
    seconds: float = answer(router, HELD, backward, False).seconds.item(0)
    return seconds


def held_path(router: Router, depart: float) -> Path:
    batch = answer(router, HELD, False, True)
    return FoundPath(router.timing, batch.found.item(0), batch.steps, depart)


def duration(router: Router, source: End, target: End, time: float, backward: bool = False) -> float:
    """Infinite if there is no route."""
    holding(router, source, target, time)
    return held_duration(router, backward)


def find_path(router: Router, source: End, target: End, depart: float) -> Path:
    """Its seconds are infinite if there is no route."""
    holding(router, source, target, depart)
    return held_path(router, depart)


def duration_between(router: Router, start: int, goal: int, time: float, backward: bool = False) -> float:
    """`duration` between two vertices."""
    own_place(router).hold(VERTICES, start, goal, time)
    return held_duration(router, backward)


def path_between(router: Router, start: int, goal: int, depart: float) -> Path:
    """`find_path` between two vertices."""
    own_place(router).hold(VERTICES, start, goal, depart)
    return held_path(router, depart)


def durations(router: Router, trips: Trips, threads: int | None = 1) -> Array:
    seconds = np.empty(len(trips.times))

    def work(task: Array) -> None:
        for rows in in_parts(task, MOST_TRIPS):
            seconds[rows] = _ask(router, trips, rows, False).found["seconds"][: len(rows)]

    run_parts(work, _tasks(router, trips, threads), threads)
    return seconds


def find_paths(router: Router, trips: Trips, threads: int | None = 1) -> Paths:
    """The trips go forward. One whose departure is infinite or NaN has no route."""
    found, bunches = np.empty(len(trips.times), FOUND), list[Bunch]()

    def work(task: Array) -> None:
        for rows in in_parts(task, MOST_TRIPS):
            batch = _ask(router, trips, rows, True)
            own = raw(found)[rows] = raw(batch.found)[: len(rows)]
            own = own.view(FOUND)
            bunches.append(Bunch(rows, batch.steps[: (own["first_step"] + own["steps"]).max()].copy()))

    run_parts(work, _tasks(router, trips, threads), threads)
    return Paths.found_by(router.timing, found, bunches, trips.times)


def rehearse_fallback(router: Router) -> None:
    """Load its kernels, which no usual trip does."""
    path_between(router, 0, 0, 0.0)
    batch = router.local.batch
    batch.searches["seconds"][0] = UNDECIDED
    finish_searches(router, batch, False, True)
    take_best_again(batch)
    router.count_undecided(-1)


def departure_for(deadline: Any, seconds: Any) -> Any:
    """When to leave on a trip that takes so long. The latest departure often lies at the foot of a near-vertical
    rise, such as a closure's, so it is moved early by more than its rounding."""
    return deadline - seconds - SAME_MOMENT * (seconds > 0)


def holding(router: Router, source: End, target: End, time: float) -> Batch:
    place = own_place(router)
    batch: Batch = place.batch
    batch.sources[0], batch.targets[0] = source, target
    place.hold(POSITIONS, -1, -1, time)
    return batch


def _ask(router: Router, trips: Trips, rows: Array, for_routes: bool) -> Batch:
    batch, count = own_place(router).batch, len(rows)
    raw(trips.sources).take(rows, out=raw(batch.sources)[:count], mode="clip")
    raw(trips.targets).take(rows, out=raw(batch.targets)[:count], mode="clip")
    batch.times[:count] = trips.times[rows]
    return answer(router, count, trips.backward, for_routes)


def _tasks(router: Router, trips: Trips, threads: int | None) -> list[Array]:
    """The positions of each task's trips."""
    count = len(trips.times)
    if count < _SORTED_FROM:
        return [np.arange(count)]
    with np.errstate(invalid="ignore"):
        order = np.argsort(router.sort_keys(trips.sources, trips.times))
    return in_parts(order, task_size(count, threads, _TRIPS_PER_TASK))
