"""Searches on the edges under a layer: choosing what steers each, and trying again with more room."""

import numpy as np

from tdroute.arrays import Array
from tdroute.precision import EXACT_SECONDS
from tdroute.query.dijkstra.search import EVERYWHERE, Labels, start_search
from tdroute.query.live.astar import NO_PAUSES, settle
from tdroute.query.live.bounds import Bounds, Guide
from tdroute.query.live.deadlines import expect
from tdroute.query.live.layer import Layer
from tdroute.query.live.potentials import Potentials, aim
from tdroute.query.live.rejoining import settle_and_rejoin
from tdroute.query.routing.fallback import own_labels
from tdroute.query.routing.router import Router

NO_STEPS = np.empty(0, np.int32)
_FIRST_GUESS, _NEXT_GUESS = 1.03, 1.3
"""How much longer a trip is expected to take than the typical one, and than what a search has ruled out."""


class Layered(Router):
    """What searches need of a `LiveRouter`."""

    typical: Router
    layer: Layer
    bounds: Bounds
    origin: float


def search_trip(
    router: Layered, start: int, goal: int, time: float, backward: bool, typical: float, steps: Array
) -> float:
    """The seconds between two vertices, of a trip that typically takes so many. Its typical `steps` may be none."""
    start, goal, own_time = (goal, start, -time) if backward else (start, goal, time)
    starts, goals, times = np.array([start]), np.array([goal]), np.array([own_time], np.float64)
    guess, labels = typical * _FIRST_GUESS, own_labels(router)
    while True:
        guide, taken, beyond = _settle(
            router, starts, times, goals, goals, time, guess, backward, typical, steps
        )
        seconds = labels.time.item(goal) - own_time
        if router.bounds.would_gain(guide, seconds, typical):
            router.bounds.charge(router.origin + time, guess, backward, taken)
        if seconds < np.inf or guide.room == np.inf:
            return seconds
        guess = _NEXT_GUESS * max(guide.room, beyond - own_time if beyond < np.inf else 0.0, 1.0)


def label_corridor(
    router: Layered, starts: Array, times: Array, ends: Array, time: float, until: float, backward: bool
) -> Labels:
    """Label all vertices on the ways from `starts`, at their times, that may be at one of `ends` by `until`.

    No start is before `time`. The labels are this thread's until its next search, and negated if `backward`.
    """
    sign, starts, ends = -1 if backward else 1, starts.astype(np.int64), ends.astype(np.int64)
    seconds = sign * (until - time)
    guide, taken, _ = _settle(router, starts, sign * times, ends, EVERYWHERE, time, seconds, backward)
    if router.bounds.would_gain(guide, 0.0, 0.0):
        router.bounds.charge(router.origin + time, seconds, backward, taken)
    return own_labels(router)


def _settle(
    router: Layered,
    starts: Array,
    times: Array,
    ends: Array,
    goals: Array,
    time: float,
    seconds: float,
    backward: bool,
    typical: float = 0.0,
    steps: Array = NO_STEPS,
) -> tuple[Guide, int, float]:
    """Search with the best guide for so many seconds: no further without goals, and else as far as it holds."""
    scratch = router.layer.ground.scratch
    labels, (potentials, later, deadlines, _) = own_labels(router), scratch
    own_time, seconds = -time if backward else time, seconds + EXACT_SECONDS

    def bound_by(guide: Guide, potentials: Potentials = potentials) -> float:
        table, window, room, into_window = guide
        return aim(potentials, table, window, ends, starts, own_time, into_window, room, backward)

    guides = router.bounds.guides(router.origin + time, seconds, backward)
    bounds = list(map(bound_by, guides))
    if (guide := guides[bounds.index(max(bounds))]) is not guides[-1]:
        bound_by(guide)
    wait, last = (not backward and router.bounds.after_faster(router.origin + time, seconds)) or (
        np.inf,
        guide,
    )
    if wait < np.inf:
        bound_by(last, later)
        guide = guide._replace(room=min(guide.room, wait + last.room))
    has_deadlines = len(steps) > 0 and wait == np.inf and router.bounds.has_functions(guide)
    steering = potentials, guide.table, later, last.table, own_time + wait, deadlines, has_deadlines
    until = own_time + (guide.room if len(goals) else seconds)

    def go_on(pauses: Array) -> tuple[int, float, int]:
        return settle(labels, router.timing, *steering, pauses, goals, until, backward)

    start_search(labels, starts, times, until)
    if not has_deadlines:
        return guide, *go_on(NO_PAUSES)[:2]
    expect(deadlines, goals.item(0), own_time, typical, seconds)
    trip = steps, own_time, own_time + typical, until
    return guide, *settle_and_rejoin(go_on, router.typical, labels, router.timing, scratch, *trip)
