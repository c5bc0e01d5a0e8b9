"""Trips from or to spots, each by the best of its joins."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.query.engine import Engine
from tdroute.query.places.joins import joins_of
from tdroute.query.places.legs import Legs
from tdroute.query.places.spots import End, as_spots, has_spots, one_spot
from tdroute.query.threads import trip_durations


class Path(NamedTuple):
    """A route, whose first and last edge may be driven in part."""

    seconds: float
    edges: Array
    times: Array
    """The departure, and then the end of each edge."""
    start: float = 0.0
    """The share of the first edge at which it starts."""
    end: float = 1.0
    """The share of the last at which it ends."""

    def stretches(self) -> Array:
        """For each edge, the shares between which it is driven."""
        stretches = np.zeros((len(self.edges), 2))
        stretches[:1, 0], stretches[:-1, 1], stretches[-1:, 1] = self.start, 1.0, self.end
        return stretches

    def metres(self, lengths: Array) -> float:
        each = lengths.take(self.edges)
        if self.start == 0 and self.end == 1:
            return float(each.sum())
        return max(float(each.sum()) - self.start * each.item(0) - (1 - self.end) * each.item(-1), 0.0)


def durations(
    engine: Engine, sources: Array, targets: Array, times: Array, backward: bool, threads: int | None = 1
) -> Array:
    """`trip_durations` for ends of either kind."""
    if not has_spots(sources, targets):
        return trip_durations(engine, sources, targets, times, backward, threads)
    return trip_durations(engine, as_spots(sources), as_spots(targets), times, backward, threads, _of_spots)


def find_path(engine: Engine, source: End, target: End, depart: float) -> Path:
    """Its seconds are infinite if there is no route."""
    if not has_spots(source, target):
        return Path(*engine.route(source, target, depart))
    if engine.lean and not engine.live and (found := _lean_path(engine, source, target, depart)):
        return Path(*found)
    first, last = joins_of(engine, one_spot(source), one_spot(target))
    before, between, after = _stages(engine, first, last, np.full(len(first.spot), depart), False)
    best = (before + between + after).argmin()
    if before.item(best) + between.item(best) + after.item(best) == np.inf:
        return Path(np.inf, np.empty(0, np.int32), np.array([depart]))
    leaving, coming, start, end = first.edge.item(best), last.edge.item(best), 0.0, last.share.item(best)
    route = first.vertex.item(best), last.vertex.item(best), depart + before.item(best)
    driven, edges, times = engine.between_vertices.route(*route)
    # The last leg starts when this very route ends, which a search only knows within the index's tolerance.
    seconds = before.item(best) + driven
    seconds += last.seconds(engine, np.full(len(after), depart + seconds), False).item(best)
    if leaving >= 0:
        start = (end if coming < 0 else 1.0) - first.share.item(best)
        edges, times = np.concatenate(([leaving], edges), dtype=np.int32), np.concatenate(([depart], times))
    if coming >= 0:
        edges = np.concatenate((edges, [coming]), dtype=np.int32)
        times = np.concatenate((times, [depart + seconds]))
    return Path(seconds, edges, times, start, end)


def _lean_path(engine: Engine, source: End, target: End, depart: float) -> tuple[Any, ...] | None:
    if (paths := getattr(engine.local, "lean_paths", None)) is None:
        from tdroute.query.places.lean_paths import LeanPaths

        paths = engine.local.lean_paths = LeanPaths(engine)
    if not (type(source) is type(target) is np.void):
        source, target = as_spots(source), as_spots(target)
    return paths.find(source, target, float(depart))


def through_legs(engine: Engine, first: Legs, last: Legs, times: Array, backward: bool) -> Array:
    """Seconds over each first leg, the fastest route from there, and the last leg."""
    near, between, far = _stages(engine, first, last, times, backward)
    return near + between + far


def _stages(engine: Engine, first: Legs, last: Legs, times: Array, backward: bool) -> tuple[Array, ...]:
    """The seconds of those three, in the order of the search."""
    near, far, onward = (last, first, np.subtract) if backward else (first, last, np.add)
    spent = near.seconds(engine, times, backward)
    moments = onward(times, spent)
    searched = np.where(spent < np.inf, moments, times)
    between = engine.between_vertices.durations(first.vertex, last.vertex, searched, backward)
    return spent, between, far.seconds(engine, onward(moments, between), backward)


def _of_spots(engine: Engine, sources: Array, targets: Array, times: Array, backward: bool) -> Array:
    seconds, (first, last) = np.full(len(times), np.inf), joins_of(engine, sources, targets)
    np.minimum.at(seconds, first.spot, through_legs(engine, first, last, times[first.spot], backward))
    return seconds
