"""Routes as the searches leave them. Their times are worked out only when asked for."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.compiled.jit import inline, kernel
from tdroute.graph import is_link
from tdroute.query.routing.batch import FOUND
from tdroute.query.timing.crossing import Timing, graph_in, time_on_edge, time_on_part

_FIRST = np.zeros(1, np.int64)
Times = Array | Callable[[], Array]


class _Timed:
    """Routes whose times are given, or else worked out when they are first read."""

    _times: Times

    @property
    def times(self) -> Array:
        """For each route: the departure, and then the end of each edge."""
        if callable(times := self._times):
            times = self._times = times()
        return times


class Path(_Timed):
    """A route, which starts at the share `start` of its first edge, and ends at `end` of its last."""

    def __init__(
        self, seconds: float, node: int, edges: Array, times: Times, start: float, end: float
    ) -> None:
        """Its first edge leaves `node`."""
        self.seconds, self.node, self.start, self.end = seconds, node, start, end
        self.edges = self.steps = edges
        """The steps also hold the links that it takes across junctions, if it comes straight from a search."""
        self._times = times

    def followed_by(self, other: "Path") -> "Path":
        """This route, and then one that leaves from the vertex and at the time at which it ends."""
        edges = np.concatenate([self.edges, other.edges])

        def times() -> Array:
            return np.append(self.times, other.times[1:])

        return Path(self.seconds + other.seconds, self.node, edges, times, self.start, other.end)

    def stretches(self) -> Array:
        """For each edge, the shares between which it is driven."""
        stretches = np.zeros((len(self.edges), 2))
        stretches[:1, 0], stretches[:-1, 1], stretches[-1:, 1] = self.start, 1.0, self.end
        return stretches

    def metres(self, lengths: Array) -> float:
        return _metres(self.edges, self.start, self.end, _read_only(lengths))


class FoundPath(Path):
    """One that comes straight from a search, and works out its edges and times when they are first read."""

    def __init__(self, timing: Timing, facts: tuple[Any, ...], steps: Array, depart: float) -> None:
        """From the fields of a FOUND record, and the steps of its batch."""
        self.seconds, self.start, self.end, first, count, edges, self.node = self._facts = facts
        self.steps, self._timing, self._depart = steps[first : first + count].copy(), timing, depart
        if edges == count:
            self.edges = self.steps

    def __getattr__(self, name: str) -> Array:
        if name == "edges":
            _copy_edges(self._timing, self.steps, edges := np.empty(self._facts[-2], np.int32))
            self.edges = edges
            return edges
        if name != "_times":
            raise AttributeError(name)
        self._times = times = _times_of_one(self._timing, self._facts, self.steps, self._depart)
        return times


class Bunch(NamedTuple):
    """The steps of one batch, and the rows of its trips."""

    rows: Array
    steps: Array


class Paths(_Timed):
    """Many routes, end to end. One that was not found has no edge, no node and no time."""

    def __init__(self, found: Array, edges: Array, times: Times) -> None:
        """`found` has a FOUND record for each."""
        self.found, self.edges, self._times = found, edges, times

    @classmethod
    def found_by(cls, timing: Timing, found: Array, bunches: list[Bunch], departs: Array) -> Self:
        first = offsets(found["edges"])
        edges = np.empty(first[-1], np.int32)
        for rows, steps in bunches:
            _place_edges(timing, found, rows, steps, first, edges)
        return cls(
            found, edges, partial(_times_of_many, timing, found, bunches, np.array(departs, np.float64))
        )

    @cached_property
    def first_edge(self) -> Array:
        return offsets(self.found["edges"])

    @cached_property
    def first_node(self) -> Array:
        return _node_offsets(self.found)

    def path(self, i: int) -> Path:
        seconds, start, end, *_, node = self.found.item(i)
        edges, nodes = (slice(*first[i : i + 2]) for first in (self.first_edge, self.first_node))
        return Path(seconds, node, self.edges[edges], lambda: self.times[nodes], start, end)

    def metres(self, lengths: Array) -> Array:
        metres = np.empty(len(self.found))
        _metres_of_many(self.found, self.edges, _read_only(lengths), metres)
        return metres

    def nodes(self, heads: Array, labels: Array) -> Array:
        """The integer `labels` of the nodes on the routes."""
        nodes = np.empty(self.first_node[-1], np.int64)
        _list_nodes(self.found, self.edges, _read_only(heads), _read_only(labels), nodes)
        return nodes


@inline
def step_time(timing: Timing, steps: Array, k: int, start: float, end: float, time: float) -> float:
    """The seconds on a route's k-th step, if that is entered at `time`."""
    share = (end if k == len(steps) - 1 else 1.0) - (start if k == 0 else 0.0)
    if share == 1 and time < np.inf:
        return float(time_on_edge(timing, steps[k], time, False))
    return float(time_on_part(timing, steps[k], share, time, False))


def _node_offsets(found: Array) -> Array:
    return offsets(found["edges"] + (found["seconds"] < np.inf))


def _times_of_one(timing: Timing, facts: tuple[Any, ...], steps: Array, depart: float) -> Array:
    found = np.array([facts], FOUND)
    found["first_step"], times = 0, np.full(found["edges"].item() + 1, depart, np.float64)
    _drive(timing, found, _FIRST, steps, times[:1].copy(), _FIRST, times)
    return times


def _times_of_many(timing: Timing, found: Array, bunches: list[Bunch], departs: Array) -> Array:
    first = _node_offsets(found)
    times = np.empty(first[-1])
    for rows, steps in bunches:
        _drive(timing, found, rows, steps, departs, first, times)
    return times


def _read_only(array: Array) -> Array:
    """As a mapped array is, so that a kernel is compiled once."""
    if array.flags.writeable:
        array = array.view()
        array.flags.writeable = False
    return array


@kernel
def _copy_edges(timing: Timing, steps: Array, out: Array) -> None:
    if len(steps) == len(out):
        for k in range(len(steps)):
            out[k] = steps[k]
        return
    count = 0
    for step in steps:
        if not is_link(graph_in(timing), step):
            out[count], count = step, count + 1


@kernel
def _place_edges(timing: Timing, found: Array, rows: Array, steps: Array, first: Array, out: Array) -> None:
    for row in rows:
        own = steps[found[row].first_step : found[row].first_step + found[row].steps]
        _copy_edges(timing, own, out[first[row] : first[row + 1]])


@kernel
def _list_nodes(found: Array, edges: Array, heads: Array, labels: Array, out: Array) -> None:
    used = written = 0
    for trip in found:
        if trip.seconds < np.inf:
            own, nodes = edges[used : used + trip.edges], out[written + 1 :]
            out[written] = labels[trip.node]
            for k in range(len(own)):
                nodes[k] = labels[np.uint32(heads[np.uint32(own[k])])]
            used, written = used + len(own), written + len(own) + 1


@kernel
def _metres(edges: Array, start: float, end: float, lengths: Array) -> float:
    metres = 0.0
    for edge in edges:
        metres += lengths[np.uint32(edge)]
    if len(edges):
        metres -= start * lengths[edges[0]] + (1 - end) * lengths[edges[-1]]
    return 0.0 if metres < 0 else metres


@kernel
def _metres_of_many(found: Array, edges: Array, lengths: Array, out: Array) -> None:
    used = 0
    for i in range(len(found)):
        trip, own = found[i], edges[used : used + found[i].edges]
        out[i] = _metres(own, trip.start, trip.end, lengths) if trip.seconds < np.inf else np.inf
        used += len(own)


@kernel
def _drive(
    timing: Timing, found: Array, rows: Array, steps: Array, departs: Array, first: Array, out: Array
) -> None:
    """A route ends when its search said, from which driving it differs by rounding."""
    for row in rows:
        trip, depart, place, elapsed = found[row], departs[row], first[row], 0.0
        if not trip.seconds < np.inf:
            continue
        own, out[place] = steps[trip.first_step : trip.first_step + trip.steps], depart
        for k in range(len(own)):
            elapsed += step_time(timing, own, k, trip.start, trip.end, depart + elapsed)
            if not is_link(graph_in(timing), own[k]):
                place += 1
                out[place] = depart + min(elapsed, trip.seconds)
        out[place] = depart + trip.seconds * (trip.edges > 0)
