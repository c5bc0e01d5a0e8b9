"""A tour's arrivals where turns have rules, so that the edge on which it comes to a stop decides how it goes on.

The earliest arrival on each such edge is kept. By FIFO, the tour that ends first is among those.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.marks import COPY_OF, MARKS, Mark, original_count
from tdroute.query.answers.route import no_route
from tdroute.query.engine import Engine
from tdroute.query.places.legs import Legs, legs_of
from tdroute.query.places.parts import part_times
from tdroute.query.places.spots import as_spots
from tdroute.query.places.trips import through_legs


class _Stage(NamedTuple):
    """The ways to have come to a stop."""

    seconds: Array
    """Since the stop before."""
    before: Array
    """Which of that stop's ways each continues."""


def leg_times(engine: Engine, stops: Array, depart: float, leaving: Callable[[int, Array], Array]) -> Array:
    """The seconds to each stop from the one before. `leaving` tells when a stop ends, given its arrivals."""
    spots, stages = as_spots(stops), list[_Stage]()
    arrivals = np.array([depart])
    onward = _from_anywhere(engine, spots[:1])
    for i in range(1, len(spots)):
        departs = leaving(i - 1, arrivals)
        if _is_same(spots[i - 1], spots[i]):
            stages.append(_Stage(np.zeros(len(departs)), np.arange(len(departs))))
            arrivals = departs
            continue
        coming = _legs_to(engine, spots[i : i + 1])
        onward = onward.at(np.argsort(departs[onward.spot], kind="stable"))
        seconds = _each_to_each(engine, onward, coming, departs[onward.spot])
        if not (seconds < np.inf).any():
            raise no_route(engine, stops[i - 1], stops[i])
        ways = np.flatnonzero(seconds.min(axis=0) < np.inf)
        best = (departs[onward.spot, None] + seconds)[:, ways].argmin(axis=0)
        stages.append(_Stage(seconds[best, ways], onward.spot[best]))
        arrivals = departs[stages[-1].before] + stages[-1].seconds
        onward = _legs_on(engine, coming.at(ways), spots[i : i + 1])
    times, way = np.zeros(len(spots)), arrivals.argmin()
    for i, stage in reversed(list(enumerate(stages, 1))):
        times[i], way = stage.seconds[way], stage.before[way]
    return times


def _from_anywhere(engine: Engine, spot: Array) -> Legs:
    if spot["road"].item() >= 0:
        return legs_of(engine, spot, False)
    return Legs(np.zeros(1, np.int64), np.full(1, -1), np.zeros(1), engine.graph.leave[spot["node"]])


def _is_same(one: np.void, other: np.void) -> bool:
    role = "node" if one["road"] < 0 else "share"
    return bool(one["road"] == other["road"] and one[role] == other[role])


def _legs_to(engine: Engine, spot: Array) -> Legs:
    """To a node, they are the whole edges that end there."""
    if spot["road"].item() >= 0:
        return legs_of(engine, spot, True)
    graph, count = engine.graph, len(engine.network.tail)
    vertices, edges = [graph.arrive.item(spot["node"].item())], list[int]()
    for vertex in vertices:
        steps = graph.incoming[graph.first_in[vertex] : graph.first_in[vertex + 1]]
        edges += steps[steps < count].tolist()
        vertices += set(graph.tail[steps[steps >= count]].tolist()).difference(vertices)
    return Legs(
        np.zeros(len(edges), np.int64), np.array(edges, np.int64), np.ones(len(edges)), graph.tail[edges]
    )


def _each_to_each(engine: Engine, onward: Legs, coming: Legs, departs: Array) -> Array:
    rows, columns = np.indices((len(onward.edge), len(coming.edge))).reshape(2, -1)
    first, last, times = onward.at(rows), coming.at(columns), departs[rows]
    seconds = through_legs(engine, first, last, times, False)
    ahead = first.share + last.share - 1
    stays = (first.edge == _originals(engine, last.edge)) & (ahead >= 0)
    # On one edge, the vehicle remains under the rules that it came by.
    stays &= first.vertex == engine.graph.head[last.edge]
    along = part_times(engine, first.edge[stays], ahead[stays], times[stays], False)
    seconds[stays] = np.minimum(seconds[stays], along)
    return seconds.reshape(len(onward.edge), len(coming.edge))


def _legs_on(engine: Engine, came: Legs, spot: Array) -> Legs:
    """The legs from a stop. Each one's `spot` is the way of coming that it continues.

    Between two nodes, a vehicle may turn round if it could do so freely at the node ahead.
    """
    graph, extras, original = engine.graph, engine.network.extras, _originals(engine, came.edge)
    # A stop on a local road ends one trip and starts another, which may leave the zone again.
    is_local = extras[MARKS][came.edge] & Mark.LOCAL > 0 if MARKS in extras else False
    ahead = graph.head[np.where(is_local, original, came.edge)]
    legs = Legs(np.arange(len(ahead)), original, 1 - came.share, ahead)
    if spot["road"].item() < 0:
        return legs
    fresh = legs_of(engine, spot, False)
    ways, turns = np.nonzero(ahead[:, None] == graph.tail[fresh.edge])
    return Legs(*map(np.append, legs, fresh.at(turns)._replace(spot=ways)))


def _originals(engine: Engine, edges: Array) -> Array:
    count, found = original_count(engine.network), edges.copy()
    if (is_copy := edges >= count).any():
        found[is_copy] = engine.network.extras[COPY_OF][edges[is_copy] - count]
    return found
