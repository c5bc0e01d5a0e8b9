"""Searches on the edges under a layer: choosing what steers each, and trying again with more room."""

from typing import Protocol

import numpy as np

from tdroute.arrays import Array
from tdroute.graph import Graph
from tdroute.network import Network
from tdroute.precision import EXACT_SECONDS
from tdroute.query.dijkstra.times import Dijkstra, Labels
from tdroute.query.engine import Engine
from tdroute.query.live.astar import NO_PAUSES, settle, start_search
from tdroute.query.live.bounds import Bounds, Guide
from tdroute.query.live.deadlines import expect
from tdroute.query.live.layer import Layer
from tdroute.query.live.overlay import Overlay
from tdroute.query.live.potentials import Potentials, aim
from tdroute.query.live.rejoining import settle_and_rejoin
from tdroute.query.live.tables import NO_TABLE

NO_STEPS = _NO_GOALS = np.empty(0, np.int64)
_FIRST_GUESS, _NEXT_GUESS = 1.03, 1.3
"""How much longer a trip is expected to take than the typical one, and than what a search has ruled out."""


class Layered(Protocol):
    """What searches need of a `LiveEngine`."""

    typical: Engine
    network: Network
    graph: Graph
    id_order: Array
    layer: Layer
    overlay: Overlay
    bounds: Bounds
    origin: float


def search_trip(
    engine: Layered, source: int, target: int, time: float, backward: bool, typical: float, steps: Array
) -> float:
    """The seconds of a trip that typically takes so many, over these `steps` if it goes forward and they are known."""
    start, goal = engine.graph.leave.item(source), engine.graph.arrive.item(target)
    start, goal, own_time = (goal, start, -time) if backward else (start, goal, time)
    starts, goals, times = np.array([start]), np.array([goal]), np.array([own_time], np.float64)
    guess, labels = typical * _FIRST_GUESS, engine.layer.ground.scratch.labels
    while True:
        guide, taken, beyond = _settle(
            engine, starts, times, goals, goals, time, guess, backward, typical, steps
        )
        seconds = labels.time.item(goal) - own_time
        if engine.bounds.would_gain(guide, seconds, typical):
            engine.bounds.charge(engine.origin + time, guess, backward, taken)
        if seconds < np.inf or guide.room == np.inf:
            return seconds
        guess = _NEXT_GUESS * max(guide.room, beyond - own_time if beyond < np.inf else 0.0, 1.0)


def label_corridor(
    engine: Layered, starts: Array, times: Array, ends: Array, time: float, until: float, backward: bool
) -> Labels:
    """Label all vertices on the ways from `starts`, at their times, that may be at one of `ends` by `until`.

    No start is before `time`. The labels are this thread's until its next search, and negated if `backward`.
    """
    sign = -1 if backward else 1
    seconds = sign * (until - time)
    guide, taken, _ = _settle(engine, starts, sign * times, ends, _NO_GOALS, time, seconds, backward)
    if engine.bounds.would_gain(guide, 0.0, 0.0):
        engine.bounds.charge(engine.origin + time, seconds, backward, taken)
    return engine.layer.ground.scratch.labels


def _settle(
    engine: Layered,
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
    scratch = engine.layer.ground.scratch
    labels, potentials, later, deadlines, *_ = scratch
    own_time, seconds = -time if backward else time, seconds + EXACT_SECONDS

    def bound_by(guide: Guide, potentials: Potentials = potentials) -> float:
        table, window, room, into_window = guide
        return aim(potentials, table, window, ends, starts, own_time, into_window, room, backward)

    guides = engine.bounds.guides(engine.origin + time, seconds, backward)
    bounds = list(map(bound_by, guides))
    if (guide := guides[bounds.index(max(bounds))]) is not guides[-1]:
        bound_by(guide)
    wait, last = (not backward and engine.bounds.after_faster(engine.origin + time, seconds)) or (
        np.inf,
        guide,
    )
    if wait < np.inf:
        bound_by(last, later)
        guide = guide._replace(room=min(guide.room, wait + last.room))
    has_deadlines = len(steps) > 0 and wait == np.inf and engine.bounds.has_functions(guide)
    steering = potentials, guide.table, later, last.table, own_time + wait, deadlines, has_deadlines
    until = own_time + (guide.room if len(goals) else seconds)

    def go_on(pauses: Array) -> tuple[int, float, int]:
        return settle(labels, engine.overlay, *steering, pauses, goals, until, backward)

    start_search(labels, starts, times, until)
    if not has_deadlines:
        return guide, *go_on(NO_PAUSES)[:2]
    expect(deadlines, goals.item(0), own_time, typical, seconds)
    trip = steps, own_time, own_time + typical, until
    return guide, *settle_and_rejoin(go_on, engine.typical, engine.overlay, scratch, *trip)


class LiveDijkstra(Dijkstra):
    """Dijkstra's times and routes under a layer, on this thread's labels."""

    def __init__(self, engine: Layered) -> None:
        self._network, self._graph, self._id_order = engine.network, engine.graph, engine.id_order
        self._overlay, self._scratch = engine.overlay, engine.layer.ground.scratch
        self._state = self._scratch.labels

    def durations_to(self, start: int, ends: Array, time: float, backward: bool) -> Array:
        """`durations` for some nodes. The search stops at the last of them."""
        graph, time = self._graph, float(-time if backward else time)
        near, far = (graph.arrive, graph.leave) if backward else (graph.leave, graph.arrive)
        goals = far[ends[ends != start]].astype(np.int64)
        self._run(near[[start]].astype(np.int64), np.array([time]), goals, np.inf, backward)
        return np.where(ends == start, 0.0, self._state.time[far[ends]] - time)

    def _search(self, starts: Array, times: Array, goal: int, until: float, backward: bool) -> None:
        self._run(starts, times, np.array([goal]) if goal >= 0 else _NO_GOALS, until, backward)

    def _run(self, starts: Array, times: Array, goals: Array, until: float, backward: bool) -> None:
        _, potentials, later, deadlines, *_ = self._scratch
        unguided = potentials, NO_TABLE, later, NO_TABLE, np.inf, deadlines, False
        start_search(self._state, starts, times, until)
        settle(self._state, self._overlay, *unguided, NO_PAUSES, goals, until, backward)
