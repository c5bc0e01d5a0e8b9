"""Trips from or to spots: the best of those between the vertices of their legs, and of the direct ones."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.query.engine import Engine
from tdroute.query.places.legs import Legs, direct_legs, legs_of
from tdroute.query.places.spots import End, as_spots, has_spots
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
        stretches = np.tile([0.0, 1.0], (len(self.edges), 1))
        stretches[:1, 0], stretches[-1:, 1] = self.start, self.end
        return stretches

    def metres(self, lengths: Array) -> float:
        each = lengths.take(self.edges)
        return float(
            each.sum() if (self.start, self.end) == (0, 1) else each @ np.diff(self.stretches())[:, 0]
        )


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
    sources, targets = as_spots(source).reshape(1), as_spots(target).reshape(1)
    first, last = leg_pairs(engine, sources, targets)
    seconds = through_legs(engine, first, last, np.full(len(first.spot), depart), False)
    best, direct = seconds.argmin(), direct_legs(engine, sources, targets)
    along = direct.seconds(engine, np.full(len(direct.spot), depart), False)
    if len(along) and along.min() <= seconds[best]:
        edge, share, least = direct.edge[along.argmin()], direct.share[along.argmin()], float(along.min())
        start = 1 - first.share[np.argmax(first.edge == edge)]
        return Path(
            least, np.array([edge], np.int32), np.array([depart, depart + least]), start, start + share
        )
    if seconds[best] == np.inf:
        return Path(np.inf, np.empty(0, np.int32), np.array([depart]))
    return _path_over(engine, first.at(np.array([best])), last.at(np.array([best])), depart)


def leg_pairs(engine: Engine, sources: Array, targets: Array) -> tuple[Legs, Legs]:
    """Each leg of a trip's source with each of its target."""
    first, last = legs_of(engine, sources, False), legs_of(engine, targets, True)
    counts = targets["count"][first.spot]
    return (
        first.at(np.repeat(np.arange(len(counts)), counts)),
        last.at(spans(offsets(targets["count"])[first.spot], counts)),
    )


def through_legs(engine: Engine, first: Legs, last: Legs, times: Array, backward: bool) -> Array:
    """Seconds over each first leg, the fastest route from there, and the last leg."""
    near, far, sign = (last, first, -1) if backward else (first, last, 1)
    seconds = near.seconds(engine, times, backward)
    rows = np.flatnonzero(seconds < np.inf)
    moments = times[rows] + sign * seconds[rows]
    seconds[rows] += engine.between_vertices.durations(
        first.vertex[rows], last.vertex[rows], moments, backward
    )
    return seconds + far.seconds(engine, times + sign * seconds, backward)


def _of_spots(engine: Engine, sources: Array, targets: Array, times: Array, backward: bool) -> Array:
    seconds, (first, last) = np.full(len(times), np.inf), leg_pairs(engine, sources, targets)
    np.minimum.at(seconds, first.spot, through_legs(engine, first, last, times[first.spot], backward))
    if len((direct := direct_legs(engine, sources, targets)).spot):
        np.minimum.at(seconds, direct.spot, direct.seconds(engine, times[direct.spot], backward))
    return seconds


def _path_over(engine: Engine, first: Legs, last: Legs, depart: float) -> Path:
    seconds = first.seconds(engine, np.array([depart]), False).item()
    between, edges, times = engine.between_vertices.route(
        first.vertex.item(), last.vertex.item(), depart + seconds
    )
    seconds += between
    seconds += last.seconds(engine, np.array([depart + seconds]), False).item()
    before, after = first.edge[first.edge >= 0], last.edge[last.edge >= 0]
    return Path(
        seconds,
        np.concatenate([before, edges, after]).astype(np.int32),
        np.concatenate([[depart] * len(before), times, [depart + seconds] * len(after)]),
        1 - first.share.item() if len(before) else 0.0,
        last.share.item() if len(after) else 1.0,
    )
