"""The points of a profile under a layer, slice by slice of the departures.

A cutout gives those of its hours, and while no row holds they are the typical ones. Otherwise a slice's trips keep
to the vertices that its first departure reaches in time for its last arrival. That corridor becomes a small network
with plain points.
"""

import numpy as np

from tdroute.arrays import Array, spans
from tdroute.graph import graph_of
from tdroute.network import Network
from tdroute.precision import EXACT_SECONDS, SAME_MOMENT
from tdroute.query.dijkstra.profiles import search_profile
from tdroute.query.ends.legs import LEG, direct_legs, legs_of
from tdroute.query.ends.records import End, are_same
from tdroute.query.live.corners import STRETCH, traced
from tdroute.query.live.corridors import corridor_of
from tdroute.query.live.cutout import DoubtError
from tdroute.query.live.hours import free_for
from tdroute.query.live.layered import Layered
from tdroute.query.routing.points import corners_only, cut_to
from tdroute.query.routing.router import Points, Router, Window
from tdroute.query.routing.trips import duration
from tdroute.query.timing.overlay import JUMP
from tdroute.query.timing.parts import NO_EDGE
from tdroute.traffic import Traffic

_SHORTEST_SLICE, _LONGEST_SLICE = 900.0, 6 * 3600.0
_VERTEX_SECONDS = 2e7
"""A slice lasts this over the number of vertices: in a small network, a wide corridor costs little."""
_WORK_PER_VERTEX, _WORK_PER_SLICE = 50, 10_000
"""Of a corridor, in vertices of a search for one time."""


def live_points(router: Layered, source: End, target: End, window: Window | None) -> Points:
    """They cover the window, or else the whole span. From where no route is left, they are infinite."""
    time, last = window or (0.0, router.span)
    if are_same(source, target) and source["road"] < 0:
        return np.array([time, last]), np.zeros(2)
    trip, parts, gap = _Trip(router, source, target), list[Points](), 2 * JUMP
    while not parts or parts[-1][0][-1] < last:
        if (arrival := trip.arrival(time)) == np.inf:
            break
        end, points = (
            trip.cut_out_slice(time, arrival, last)
            or trip.quiet_slice(time, arrival, last)
            or trip.busy_slice(time, arrival, last)
        )
        parts.append(points)
        # A slice may end at the foot of a jump, which the next one has to start beyond.
        gap = 2 * JUMP if end > time else 2 * gap
        time = min(end + gap, last)
    if not parts:
        return np.empty(0), np.empty(0)
    times, costs = corners_only(*map(np.concatenate, zip(*parts, strict=True)))
    too_late = np.unique([time, last] if arrival == np.inf else [])
    return np.append(times, too_late), np.append(costs, np.full(len(too_late), np.inf))


class _Trip:
    def __init__(self, router: Layered, source: End, target: End) -> None:
        self._router, self._source, self._target = router, source, target
        roads = router.roads
        self._first, self._last = legs_of(roads, source, False), legs_of(roads, target, True)
        self._direct = direct_legs(roads, source, target)
        self._step = min(max(_VERTEX_SECONDS / len(router.graph.first_out), _SHORTEST_SLICE), _LONGEST_SLICE)

    def arrival(self, depart: float) -> float:
        return depart + self._seconds(self._router, depart, False)

    def cut_out_slice(self, first: float, arrival: float, last: float) -> tuple[float, Points] | None:
        """Up to the last departure that a cutout is for, and that arrives within its hours."""
        _, until, cutout, start = self._router.stretch_at(first, False)
        edges = np.concatenate([self._first["edge"], self._last["edge"], self._direct["edge"]])
        if cutout is None or cutout.is_traced[edges[edges != NO_EDGE]].any():
            return None
        last, end = min(last, until), start + cutout.seconds
        if self.arrival(last) > end:
            last = end - self._seconds(self._router, end, True) - EXACT_SECONDS
        if arrival > end or last <= first:
            return None
        try:
            points = cutout.router.profile(self._source, self._target, (first - start, last - start))
        except DoubtError:
            is_long = last - first > _SHORTEST_SLICE
            return self.cut_out_slice(first, arrival, (first + last) / 2) if is_long else None
        times, costs = cut_to(first - start, last - start, *points, 0.0)
        return last, (np.append(times[:-1] + start, last), costs)

    def quiet_slice(self, first: float, arrival: float, last: float) -> tuple[float, Points] | None:
        """Up to the last departure that arrives before the next row starts."""
        typical = self._router.typical
        quiet = free_for(self._router.layer.busy, self._router.origin + first, False)
        if quiet < np.inf:
            last = min(last, first + quiet - self._seconds(typical, first + quiet, True) - EXACT_SECONDS)
        if first + quiet <= arrival or last <= first:
            return None
        points = typical.profile(self._source, self._target, (first, last))
        return last, cut_to(first, last, *points, typical.period)

    def busy_slice(self, first: float, arrival: float, last: float) -> tuple[float, Points]:
        last, horizon = min(last, first + self._step), arrival + 2 * self._step
        if (deadline := self.arrival(last)) > horizon:
            last = max(min(horizon - self._seconds(self._router, horizon, True) - JUMP, last), first)
            deadline = self.arrival(last)
        if deadline - arrival <= SAME_MOMENT:
            departs = np.unique([first, last])
            return last, (departs, np.maximum(arrival - departs, 0.0))
        times, costs = self._through_corridor(first, deadline + 10 * EXACT_SECONDS)
        departs = np.concatenate([[0.0], times[(times > 0) & (times < last - first)], [last - first]])
        return last, (np.append(first + departs[:-1], last), np.interp(departs, times, costs))

    def _seconds(self, router: Router, time: float, backward: bool) -> float:
        return duration(router, self._source, self._target, time, backward)

    def _through_corridor(self, depart: float, deadline: float) -> Points:
        """Departures in seconds after the first. The trip's two ends are numbered after the corridor's vertices."""
        graph, first, last = self._router.graph, self._first, self._last
        inside = corridor_of(self._router, first, last, depart, deadline)
        self._router.cutouts.charge(
            self._router.origin + depart, _WORK_PER_VERTEX * len(inside.vertices) + _WORK_PER_SLICE
        )
        latest, start = np.append(inside.latest, [deadline, deadline]), len(inside.vertices)
        counts = graph.first_out[inside.vertices + 1] - graph.first_out[inside.vertices]
        whole = np.ones(counts.sum(), LEG)
        whole["edge"] = edges = graph.outgoing[spans(graph.first_out[inside.vertices], counts)]
        parts: list[tuple[Array, Array | int, Array | int]] = [
            (whole, inside.find(graph.tail[edges]), inside.find(graph.head[edges])),
            (first, start, inside.find(first["vertex"])),
            (last, inside.find(last["vertex"]), start + 1),
            (self._direct, start, start + 1),
        ]
        rows = (np.broadcast_arrays(legs["edge"], legs["share"], *ends) for legs, *ends in parts)
        edge, share, tail, head = map(np.concatenate, zip(*rows, strict=True))
        kept = (tail >= 0) & (head >= 0)
        tail, head, stretches = tail[kept], head[kept], np.empty(np.count_nonzero(kept), STRETCH)
        stretches["edge"], stretches["share"] = edge[kept], share[kept]
        stretches["first"], stretches["last"] = np.append(inside.earliest, depart)[tail], latest[head]
        traffic = Traffic.of(traced(self._router.timing, stretches, depart, deadline))
        corridor = graph_of(Network(np.arange(start + 2), tail, head, traffic))
        return search_profile(corridor, start, start + 1, np.zeros(start + 2), (0.0, deadline - depart + 1))
