"""The best way through a list of stops, in their order or in any order that is near it.

This is dynamic programming over the stops that have been visited and the way of coming to the last of them. By FIFO, a
vehicle that has been no more late than another, and leaves no later, does at least as well from there on. So a few
*labels* for each such state hold the best journey, and every leg is timed at the very moment at which it leaves.

An order is *near* the given one if no stop comes before one that was listed `slack` places or more ahead of it (Balas
and Simonetti, 2001). A slack of 1 leaves only the given order, and one as large as the list allows all.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.precision import EXACT_SECONDS
from tdroute.query.ends.records import End
from tdroute.query.engine import Engine
from tdroute.query.routing.trips import Trips, durations
from tdroute.query.stopping.ways import Ways, may_take

_STAYS = -1
"""In place of the way on, to a stop that is the same as the one before."""


class Hours(NamedTuple):
    """Seconds for each stop."""

    opens: Array
    closes: Array
    dwells: Array

    @classmethod
    def none(cls, count: int) -> "Hours":
        return cls(np.full(count, -np.inf), np.full(count, np.inf), np.zeros(count))

    def visit(self, stops: Array, arrivals: Array) -> tuple[Array, Array]:
        """By how much each visit starts after its stop has closed, and when it ends."""
        starts, closes = np.maximum(arrivals, self.opens[stops]), self.closes[stops]
        return np.where(starts > closes + EXACT_SECONDS, starts - closes, 0.0), starts + self.dwells[stops]


class Freedom(NamedTuple):
    """Which orders count."""

    slack: int = 1
    keeps_first: bool = True
    keeps_last: bool = True


class Stage(NamedTuple):
    """The trip from one stop to the next, between ends that have the directions which it takes there."""

    source: End
    target: End
    seconds: float


class Drive(NamedTuple):
    """If no road leads on from some stop, the order ends there, and the numbers are infinite."""

    late: float
    """The seconds by which stops are late, in all. This counts first."""
    end: float
    order: Array
    stages: list[Stage]


class _Labels(NamedTuple):
    """The vehicles that have visited equally many stops."""

    visited: Array
    """How many of the listed stops are visited without a gap, and below that a bit for each of the next `slack`."""
    stop: Array
    coming: Array
    late: Array
    leave: Array
    parent: Array
    """Among the labels before."""
    onward: Array
    seconds: Array
    """The way on from there, and the time of that leg."""


def best_drive(
    engine: Engine,
    ways: Ways,
    hours: Hours,
    listed: Array,
    depart: float,
    freedom: Freedom,
    most_late: float = np.inf,
) -> Drive:
    """The least late of the orders near `listed`, and of those the one that ends first. None is over `most_late`."""
    _, visited, stops = _next_stops(listed, np.zeros(1, np.int64), freedom, 0)
    late, leave = hours.visit(stops, np.full(len(stops), depart))
    none = np.zeros(len(stops), np.int64)
    layers = [_Labels(visited, stops, ways.free[stops], late, leave, parent=none, onward=none, seconds=none)]
    while len(layers) < len(listed):
        labels = drive_on(engine, ways, hours, layers[-1], listed, freedom, len(layers), most_late)
        if len(labels.stop) == 0:
            break
        layers.append(labels)
    return _traced_back(ways, layers, len(layers) == len(listed))


def _traced_back(ways: Ways, layers: list[_Labels], is_whole: bool) -> Drive:
    """From the best of the last labels."""
    label = np.lexsort((layers[-1].leave, layers[-1].late))[0]
    least_late, end = (layers[-1].late[label], layers[-1].leave[label]) if is_whole else (np.inf, np.inf)
    order, stages = list[int](), list[Stage]()
    for labels in layers[:0:-1]:
        here = ways.coming[ways.free[labels.stop[label]]]
        ends = (here, here)
        if labels.onward[label] != _STAYS:
            ends = ways.onward[labels.onward[label]], ways.coming[labels.coming[label]]
        order.append(labels.stop[label])
        stages.append(Stage(*ends, labels.seconds.item(label)))
        label = labels.parent[label]
    return Drive(least_late, end, np.array([layers[0].stop[label], *order[::-1]]), stages[::-1])


def drive_on(
    engine: Engine,
    ways: Ways,
    hours: Hours,
    labels: _Labels,
    listed: Array,
    freedom: Freedom,
    done: int,
    most_late: float,
) -> _Labels:
    """To one more stop, after so many are `done`."""
    parents, onward = _ways_on(engine, ways, labels)
    rows, visited, stops = _next_stops(listed, labels.visited[parents], freedom, done)
    parents, onward = parents[rows], onward[rows]
    stays = onward == _STAYS
    is_same = ways.free[stops] == ways.site[labels.coming[parents]]
    moving, staying = np.flatnonzero(~stays & ~is_same), np.flatnonzero(stays & is_same)
    rows, coming = ways.coming_to(stops[moving], done == len(listed) - 1)
    rows = moving[rows]
    trips = Trips(ways.onward[onward[rows]], ways.coming[coming], labels.leave[parents[rows]])
    seconds = np.append(durations(engine.router, trips, engine.threads), np.zeros(len(staying)))
    rows, coming = np.append(rows, staying), np.append(coming, labels.coming[parents[staying]])

    has_route = seconds < np.inf
    rows, coming, seconds = rows[has_route], coming[has_route], seconds[has_route]
    departs = labels.leave[parents[rows]]
    late, leave = hours.visit(stops[rows], departs + seconds)
    late += labels.late[parents[rows]]
    # A tie goes to whoever is there first, and then to whoever left first.
    kept = _unbeaten(visited[rows] * len(ways.coming) + coming, late, leave, departs + seconds, departs)
    kept = kept[late[kept] <= most_late]
    rows = rows[kept]
    return _Labels(
        visited[rows],
        stops[rows],
        coming[kept],
        late[kept],
        leave[kept],
        parents[rows],
        onward[rows],
        seconds[kept],
    )


def _ways_on(engine: Engine, ways: Ways, labels: _Labels) -> tuple[Array, Array]:
    """The labels that are worth driving on from, each with a way on. Any label may also stay."""
    parents, passes = ways.passes_after(labels.coming)
    allowed = may_take(engine, ways, parents, passes, labels.leave[parents])
    parents, onward = parents[allowed], passes["onward"][allowed]
    kept = _unbeaten(
        labels.visited[parents] * len(ways.onward) + onward, labels.late[parents], labels.leave[parents]
    )
    every = np.arange(len(labels.stop))
    return np.append(parents[kept], every), np.append(onward[kept], np.full(len(every), _STAYS))


def _next_stops(listed: Array, visited: Array, freedom: Freedom, done: int) -> tuple[Array, Array, Array]:
    """Each stop that may come next: the position of its state among these, the state after it, and the stop."""
    width = freedom.slack
    if width == 1 or (done == 0 and freedom.keeps_first):
        return np.arange(len(visited)), visited + (1 << width), np.full(len(visited), listed[done])
    gapless, bits, ahead = visited >> width, visited & ((1 << width) - 1), np.arange(width)
    beyond = len(listed) - (freedom.keeps_last and done < len(listed) - 1)
    is_unvisited = ((bits[:, None] >> ahead) & 1) == 0
    rows, ahead = np.nonzero(is_unvisited & (gapless[:, None] + ahead < beyond))
    gapless, bits = gapless[rows], bits[rows] | (1 << ahead)
    # The run of ones at the low end joins the stops without a gap.
    closed_up = np.bitwise_count(bits ^ (bits + 1)).astype(np.int64) - 1
    return rows, ((gapless + closed_up) << width) | (bits >> closed_up), listed[gapless + ahead]


def _unbeaten(states: Array, late: Array, *times: Array) -> Array:
    """The positions of the labels that are less late than every earlier one of their state."""
    order = np.lexsort((*times[:0:-1], late, times[0], states))
    is_first = np.ones(len(order), np.bool_)
    is_first[1:] = states[order[1:]] != states[order[:-1]]
    if late.any():
        # Each state's ranks lie below those of the one before, so one running minimum serves them all.
        ranks = np.unique(late[order], return_inverse=True)[1] - len(order) * np.cumsum(is_first)
        is_first[1:] = ranks[1:] < np.minimum.accumulate(ranks)[:-1]
    return order[is_first]
