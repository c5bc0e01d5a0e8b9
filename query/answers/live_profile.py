"""The points of a profile under a layer, slice by slice of the departures.

While no row holds, they are the typical ones. Otherwise a slice's trips keep to the vertices that its first
departure reaches in time for its last arrival. That corridor becomes a small network with plain points.
"""

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.clock import DAY
from tdroute.curves import POINT, Curves
from tdroute.errors import InputError
from tdroute.graph import graph_of
from tdroute.network import Network
from tdroute.precision import EXACT_SECONDS, SAME_MOMENT
from tdroute.query.answers.profile import Profile
from tdroute.query.answers.profile_points import Points, Window, profile_points
from tdroute.query.answers.spot_profile import spot_points
from tdroute.query.dijkstra.profiles import search_profile
from tdroute.query.engine import Engine
from tdroute.query.live.corners import STRETCH, trace_stretches
from tdroute.query.live.ends import Ends, Tree, ends_of
from tdroute.query.live.engine import LiveEngine
from tdroute.query.live.overlay import JUMP
from tdroute.query.places.legs import Legs, direct_legs
from tdroute.query.places.spots import End, has_spots, one_spot
from tdroute.query.places.trips import durations
from tdroute.traffic import Traffic

_SHORTEST_SLICE, _LONGEST_SLICE = 900.0, 6 * 3600.0
_VERTEX_SECONDS = 2e7
"""A slice lasts this over the number of vertices: in a small network, a wide corridor costs little."""
_MOST_DAYS = 8
_STRAIGHT = 1e-6


def days_of(engine: LiveEngine) -> tuple[LiveEngine, Window]:
    """The window of a profile that names none: the days on which rows start or end."""
    first, last = engine.layer.moments.min() // DAY * DAY, engine.layer.moments.max()
    last = max(-(-last // DAY) * DAY, first + DAY)
    if last - first > _MOST_DAYS * DAY:
        raise InputError(
            f"The live traffic spans {(last - first) / DAY:,.0f} days. Give the profile a window of two dated times."
        )
    engine = engine.counted_from(first - engine.origin)
    return engine, (float(first - engine.origin), float(last - engine.origin))


def live_points(engine: LiveEngine, source: End, target: End, window: Window | None) -> Points:
    """They cover the window, or else the whole span. From where no route is left, they are infinite."""
    time, last = window or (0.0, engine.layer.ground.span)
    if not has_spots(source, target) and source == target:
        return np.array([time, last]), np.zeros(2)
    trip, parts, gap = _Trip(engine, source, target), list[Points](), 2 * JUMP
    while not parts or parts[-1][0][-1] < last:
        if (arrival := trip.arrival(time)) == np.inf:
            if not parts:
                return np.empty(0), np.empty(0)
            parts.append((np.unique([time, last]), np.full(1 + (time < last), np.inf)))
            break
        end, points = trip.quiet_slice(time, arrival, last) or trip.busy_slice(time, arrival, last)
        parts.append(points)
        # A slice may end at the foot of a jump, which the next one has to start beyond.
        gap = 2 * JUMP if end > time else 2 * gap
        time = min(end + gap, last)
    return _corners_only(*map(np.concatenate, zip(*parts, strict=True)))


class _Trip:
    def __init__(self, engine: LiveEngine, source: End, target: End) -> None:
        self._engine, self._source, self._target = engine, source, target
        self._ends: Ends = ends_of(engine, source, target)
        self._direct = self._ends.first.at(np.empty(0, np.int64))
        if has_spots(source, target):
            self._direct = direct_legs(engine, one_spot(source), one_spot(target))
        self._step = min(max(_VERTEX_SECONDS / len(engine.graph.first_out), _SHORTEST_SLICE), _LONGEST_SLICE)

    def arrival(self, depart: float) -> float:
        return depart + self._seconds(self._engine, depart, False)

    def quiet_slice(self, first: float, arrival: float, last: float) -> tuple[float, Points] | None:
        """Up to the last departure that arrives before the next row starts."""
        typical, quiet = (
            self._engine.typical,
            self._engine.layer.busy.free_for(self._engine.origin + first, False),
        )
        if quiet < np.inf:
            last = min(last, first + quiet - self._seconds(typical, first + quiet, True) - EXACT_SECONDS)
        if first + quiet <= arrival or last <= first:
            return None
        find = spot_points if has_spots(self._source, self._target) else profile_points
        cut = Profile(
            *find(typical, self._source, self._target, (first, last)), typical.period, window=(first, last)
        )
        return last, (cut.times, cut.travel_times)

    def busy_slice(self, first: float, arrival: float, last: float) -> tuple[float, Points]:
        last, horizon = min(last, first + self._step), arrival + 2 * self._step
        if (deadline := self.arrival(last)) > horizon:
            last = max(min(horizon - self._seconds(self._engine, horizon, True) - JUMP, last), first)
            deadline = self.arrival(last)
        if deadline - arrival <= SAME_MOMENT:
            departs = np.unique([first, last])
            return last, (departs, np.maximum(arrival - departs, 0.0))
        times, costs = self._through_corridor(first, deadline + 10 * EXACT_SECONDS)
        departs = np.concatenate([[0.0], times[(times > 0) & (times < last - first)], [last - first]])
        return last, (np.append(first + departs[:-1], last), np.interp(departs, times, costs))

    def _seconds(self, engine: Engine, time: float, backward: bool) -> float:
        trip = np.array([self._source]), np.array([self._target]), np.array([time])
        return float(durations(engine, *trip, backward)[0])

    def _through_corridor(self, depart: float, deadline: float) -> Points:
        """Departures in seconds after the first."""
        graph, first, last = self._engine.graph, self._ends.first, self._ends.last
        onward, backward = self._ends.onward(depart, deadline), self._ends.backward(depart, deadline)
        rows = backward.find(onward.vertex)
        latest = np.where(rows < 0, -np.inf, np.append(backward.time, 0.0)[rows])
        inside = Tree(*(each[onward.time <= latest] for each in onward))
        latest, start = np.append(latest[onward.time <= latest], [deadline, deadline]), len(inside.vertex)
        counts = graph.first_out[inside.vertex + 1] - graph.first_out[inside.vertex]
        edges = graph.outgoing[spans(graph.first_out[inside.vertex], counts)]
        parts: list[tuple[Legs, Array | int, Array | int]] = [
            (
                Legs(edges, edges, np.ones(len(edges)), edges),
                inside.find(graph.tail[edges]),
                inside.find(graph.head[edges]),
            ),
            (first, start, inside.find(first.vertex)),
            (last, inside.find(last.vertex), start + 1),
            (self._direct, start, start + 1),
        ]
        edge, share, tail, head = (
            np.concatenate(column)
            for column in zip(
                *(np.broadcast_arrays(legs.edge, legs.share, *ends) for legs, *ends in parts), strict=True
            )
        )
        kept = (tail >= 0) & (head >= 0)
        tail, head, stretches = tail[kept], head[kept], np.empty(np.count_nonzero(kept), STRETCH)
        stretches["edge"], stretches["share"] = edge[kept], share[kept]
        stretches["first"], stretches["last"] = np.append(inside.time, depart)[tail], latest[head]
        traffic = Traffic.of(self._traced(stretches, depart, deadline))
        corridor = graph_of(Network(np.arange(start + 2), tail, head, traffic))
        return search_profile(corridor, start, start + 1, np.zeros(start + 2), (0.0, deadline - depart + 1))

    def _traced(self, stretches: Array, depart: float, deadline: float) -> Curves:
        counts, points = np.empty(len(stretches), np.int64), np.empty(16 * len(stretches), POINT)
        while not trace_stretches(self._engine.overlay, stretches, counts, points):
            points = np.empty(4 * len(points), POINT)
        points = points[: counts.sum()]
        points["time"] -= depart
        # Where an edge closes for good, any wait that outlasts the slice will do.
        for_good = np.isinf(points["cost"])
        points["cost"][for_good] = points["cost"].max(initial=0, where=~for_good) + deadline - depart + 1
        return Curves(offsets(counts), points, 0.0)


def _corners_only(times: Array, costs: Array) -> Points:
    """Without the points on straight lines, such as the slices' ends. Of two neighbours, a pass drops just one."""
    # Jumps in a row put several points on one float64. Each keeps its cost, and moves on by a hair.
    hairs = np.arange(len(times)) * 2 * np.spacing(np.abs(times).max() + 1)
    earliest = np.maximum.accumulate(times - hairs)
    times, costs = np.where(earliest > times - hairs, earliest + hairs, times), np.maximum(costs, 0.0)
    for parity in (0, 1, 0, 1, 0, 1):
        with np.errstate(invalid="ignore"):
            line = costs[:-2] + (costs[2:] - costs[:-2]) * (times[1:-1] - times[:-2]) / (
                times[2:] - times[:-2]
            )
            straight = 1 + np.flatnonzero(np.abs(line - costs[1:-1]) <= _STRAIGHT)
        times, costs = (np.delete(each, straight[straight % 2 == parity]) for each in (times, costs))
    return times, costs
