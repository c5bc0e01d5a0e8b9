"""A trip through several stops, on which turn rules hold across each stop. Tours and via points both come here.

The edge on which a vehicle comes to a stop decides how it may go on, so the earliest arrival on each such edge is kept.
By FIFO, the trip that ends first is among those.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import NoRouteError
from tdroute.marks import MARKS, Mark, originals_of
from tdroute.query.answers.route import no_route
from tdroute.query.ends.legs import legs_of
from tdroute.query.ends.records import End, Ends, are_same, with_headings
from tdroute.query.engine import Engine
from tdroute.query.routing.paths import Path
from tdroute.query.routing.trips import Trips, departure_for, durations, find_path
from tdroute.query.timing.parts import NO_EDGE

_ONLY = np.zeros(1, np.int64)


class Stage(NamedTuple):
    """The trip from one stop to the next, between ends that have the headings which it takes there."""

    source: End
    target: End
    seconds: float


class NoStageError(NoRouteError):
    stage: int
    """The number of the first stop from which no road leads on."""


class _Ways(NamedTuple):
    """How a vehicle may pass a stop."""

    coming: Ends
    onward: Ends
    came_by: Array
    """For each way on, the way of coming that it continues."""


def stages_through(
    engine: Engine,
    stops: Ends,
    depart: float,
    leaving: Callable[[int, Array], Array] = lambda _, times: times,
) -> list[Stage]:
    """`leaving` tells when a stop ends, given its number and the times of coming to it."""
    arrivals, ways = np.array([depart]), _ways_at_each(engine, stops)
    steps: list[tuple[Array, Array] | None] = []
    for i, (here, there) in enumerate(pairwise(ways)):
        departs = leaving(i, arrivals)
        if here is there:
            steps.append(None)
            arrivals = departs
            continue
        rows = np.flatnonzero(departs[here.came_by] < np.inf)
        rows = rows[
            np.argsort(departs[here.came_by[rows]], kind="stable")
        ]  # A tie goes to whoever is there first.
        starts = departs[here.came_by[rows]]
        seconds = _each_to_each(engine, here.onward[rows], there.coming, starts[:, None], False)
        if not (seconds < np.inf).any():
            raise _no_stage(engine, stops, i)
        best = (starts[:, None] + seconds).argmin(axis=0)
        seconds = seconds[best, np.arange(len(best))]
        steps.append((rows[best], seconds))
        arrivals = starts[best] + seconds
    stages, way = [], int(arrivals.argmin())
    for i, step in reversed(list(enumerate(steps))):
        if step is None:
            stages.append(Stage(stops[i], stops[i + 1], 0.0))
        else:
            onward = step[0][way]
            stages.append(Stage(ways[i].onward[onward], ways[i + 1].coming[way], step[1].item(way)))
            way = ways[i].came_by[onward]
    return stages[::-1]


def paths_through(engine: Engine, stops: Ends, depart: float) -> list[Path]:
    """The route from each stop to the next, which leaves when the one before ends."""
    stages = stages_through(engine, stops, depart) if len(stops) > 2 else [(stops[0], stops[1], 0.0)]
    paths = list[Path]()
    for source, target, _ in stages:
        if (path := find_path(engine.router, source, target, depart)).seconds == np.inf:
            raise _no_stage(engine, stops, len(paths))
        paths.append(path)
        depart += path.seconds
    return paths


def latest_departure_through(engine: Engine, stops: Ends, deadline: float) -> float:
    """The last moment at which to leave the first stop, and come to the last by the deadline."""
    ways = _ways_at_each(engine, stops)
    deadlines = np.full(len(ways[-1].coming), deadline)
    for i, (here, there) in reversed(list(enumerate(pairwise(ways)))):
        if here is not there:
            seconds = _each_to_each(engine, here.onward, there.coming, deadlines, True)
            departs = departure_for(deadlines, seconds).max(axis=1, initial=-np.inf)
            np.maximum.at(deadlines := np.full(len(here.coming), -np.inf), here.came_by, departs)
            if not (deadlines > -np.inf).any():
                raise _no_stage(engine, stops, i)
    return float(deadlines.max())


def _no_stage(engine: Engine, stops: Ends, number: int) -> NoStageError:
    error = NoStageError(*no_route(engine, stops[number], stops[number + 1]).args)
    error.stage = number
    return error


def _each_to_each(engine: Engine, onward: Ends, coming: Ends, times: Array, backward: bool) -> Array:
    shape = len(onward), len(coming)
    trips = Trips(
        onward.repeat(shape[1]), np.tile(coming, shape[0]), np.broadcast_to(times, shape).ravel(), backward
    )
    return durations(engine.router, trips).reshape(shape)


def _ways_at_each(engine: Engine, stops: Ends) -> list[_Ways]:
    """A stop that is repeated at once has the very same ways. The first and the last may be passed in any."""
    firsts = [i for i in range(len(stops)) if i == 0 or not are_same(stops[i - 1], stops[i])]
    ways = list[_Ways]()
    for first, beyond in pairwise([*firsts, len(stops)]):
        stop = stops[first : first + 1]
        is_free = first == 0 or beyond == len(stops) or len(engine.network.turns) == 0
        ways += [_Ways(stop, stop, _ONLY) if is_free else _ways_at(engine, stop[0])] * (beyond - first)
    return ways


def _ways_at(engine: Engine, stop: End) -> _Ways:
    """Between two nodes, a vehicle may turn round if it could do so freely at the node ahead."""
    graph, extras, roads = engine.graph, engine.network.extras, engine.router.roads
    legs = legs_of(roads, stop, True)
    edges, along = legs["edge"], legs["share"]
    if edges.tolist() == [NO_EDGE]:
        edges = _edges_into(engine, legs["vertex"].item())
        along = np.ones(len(edges))
    originals = originals_of(engine.network, edges)
    # A stop on a local road ends one trip and starts another, which may leave the zone again.
    is_local = extras[MARKS][edges] & Mark.LOCAL > 0 if MARKS in extras else False
    ahead = graph.head[np.where(is_local, originals, edges)]
    fresh = legs_of(roads, stop, False)
    fresh = fresh[fresh["edge"] != NO_EDGE]
    turning, turns = np.nonzero(ahead[:, None] == graph.tail[fresh["edge"]])
    onward = (
        with_headings(stop, np.where(along < 1, originals, NO_EDGE), along, ahead),
        with_headings(stop, fresh["edge"][turns], 1 - fresh["share"][turns], fresh["vertex"][turns]),
    )
    coming = with_headings(stop, edges, along, graph.tail[edges])
    return _Ways(coming, np.concatenate(onward), np.append(np.arange(len(edges)), turning))


def _edges_into(engine: Engine, vertex: int) -> Array:
    """Those that lead to the vertex at which trips to a node end, by way of links or not."""
    graph, count = engine.graph, len(engine.network.tail)
    vertices, edges = [vertex], list[int]()
    for vertex in vertices:
        steps = graph.incoming[graph.first_in[vertex] : graph.first_in[vertex + 1]]
        edges += steps[steps < count].tolist()
        vertices += set(graph.tail[steps[steps >= count]].tolist()).difference(vertices)
    return np.array(edges, np.int32)
