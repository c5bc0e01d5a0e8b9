"""Routes as the searches leave them. Their times are worked out only when asked for."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.compiled.jit import kernel
from tdroute.graph import Graph, crossing_time, is_link
from tdroute.query.engine import Engine
from tdroute.query.places.parts import part_time
from tdroute.query.search.summary import read_facts
from tdroute.query.search.trips import FOUND


class Path:
    """A route, whose first and last edge may be driven in part."""

    def __init__(
        self,
        seconds: float,
        edges: Array,
        times: Array | Callable[[], Array],
        start: float = 0.0,
        end: float = 1.0,
    ) -> None:
        """It starts at the share `start` of its first edge, and ends at the share `end` of its last."""
        self.seconds, self.edges, self._times, self.start, self.end = seconds, edges, times, start, end

    @property
    def times(self) -> Array:
        """The departure, and then the end of each edge."""
        if callable(times := self._times):
            times = self._times = times()
        return times

    def stretches(self) -> Array:
        """For each edge, the shares between which it is driven."""
        stretches = np.zeros((len(self.edges), 2))
        stretches[:1, 0], stretches[:-1, 1], stretches[-1:, 1] = self.start, 1.0, self.end
        return stretches

    def metres(self, lengths: Array) -> float:
        each: list[float] = lengths.take(self.edges).tolist()
        whole = sum(each, 0.0)
        if self.start == 0 and self.end == 1:
            return whole
        return max(whole - self.start * each[0] - (1 - self.end) * each[-1], 0.0)


class Batch(NamedTuple):
    """Some of many routes, from one call of a kernel."""

    rows: Array
    found: Array
    steps: Array
    """End to end."""


class Paths:
    """Many routes, end to end. One that was not found has no edge, no node and no time."""

    def __init__(self, found: Array, edges: Array, times: Array | Callable[[], Array]) -> None:
        """`found` has a `FOUND` record for each."""
        self.found, self.edges, self._times = found, edges, times

    @cached_property
    def first_edge(self) -> Array:
        return offsets(self.found["edges"])

    @cached_property
    def first_node(self) -> Array:
        return node_offsets(self.found)

    @property
    def times(self) -> Array:
        """At each node."""
        if callable(times := self._times):
            times = self._times = times()
        return times

    def path(self, i: int) -> Path:
        seconds, start, end, *_ = self.found.item(i)
        edges, nodes = (slice(*first[i : i + 2]) for first in (self.first_edge, self.first_node))
        return Path(seconds, self.edges[edges], lambda: self.times[nodes], start, end)

    def metres(self, lengths: Array) -> Array:
        metres = np.empty(len(self.found))
        _add_lengths(self.found, self.edges, _read_only(lengths), metres)
        return metres

    def nodes(self, sources: Array, heads: Array, labels: Array) -> Array:
        """The integer `labels` of the nodes on routes that start at these positions."""
        nodes = np.empty(self.first_node[-1], np.int64)
        _list_nodes(self.found, sources, self.edges, _read_only(heads), _read_only(labels), nodes)
        return nodes


def node_offsets(found: Array) -> Array:
    return offsets(found["edges"] + (found["seconds"] < np.inf))


def edges_in(batches: list[Batch], found: Array, edge_count: int) -> Array:
    """All routes' edges, in the order of their rows."""
    first = offsets(found["edges"])
    edges = np.empty(first[-1], np.int32)
    for batch in batches:
        _place_edges(batch.found, batch.steps, edge_count, first[batch.rows], edges)
    return edges


def times_in(
    batches: list[Batch], found: Array, departs: Array, graph: Graph, known: dict[int, Array]
) -> Array:
    """All routes' times, in the order of their rows. Those of some rows are `known`."""
    first = node_offsets(found)
    times = np.empty(first[-1])
    for batch in batches:
        _drive(graph, batch.found, batch.steps, departs[batch.rows], first[batch.rows], times)
    for row, own in known.items():
        times[first[row] : first[row + 1]] = own
    return times


def last_path(engine: Engine, steps: Array, depart: float) -> tuple[int, Path]:
    """The route in this thread's summary, whose steps start this buffer, and the position of its first node."""
    summary = engine.summary
    seconds, start, end, step_count, edge_count, node = facts = read_facts(summary.facts)
    edges = summary.edges[:edge_count].copy()
    steps = edges if step_count == edge_count else steps[:step_count].copy()
    times = partial(times_of, engine.trips.graph, facts[:-1], steps, depart)
    return node, Path(seconds, edges, times, start, end)


def times_of(graph: Graph, facts: Any, steps: Array, depart: float) -> Array:
    """Of one route, given the fields of its `FOUND` record."""
    found = np.array([facts], FOUND)
    times = np.full(found["edges"].item() + 1, depart, np.float64)
    _drive(graph, found, steps, times[:1].copy(), np.zeros(1, np.int64), times)
    return times


def _read_only(array: Array) -> Array:
    """As a mapped array is, so that a kernel is compiled once."""
    array = array.view()
    array.flags.writeable = False
    return array


@kernel
def _place_edges(found: Array, steps: Array, edge_count: int, places: Array, out: Array) -> None:
    used = 0
    for i in range(len(found)):
        own, edges, count = steps[used : used + found[i].steps], out[places[i] :], 0
        used += len(own)
        if len(own) == found[i].edges:
            for k in range(len(own)):
                edges[k] = own[k]
            continue
        for step in own:
            if step < edge_count:
                edges[count], count = step, count + 1


@kernel
def _list_nodes(found: Array, sources: Array, edges: Array, heads: Array, labels: Array, out: Array) -> None:
    used = written = 0
    for i in range(len(found)):
        if found[i].seconds < np.inf:
            own, nodes = edges[used : used + found[i].edges], out[written + 1 :]
            out[written] = labels[sources[i]]
            for k in range(len(own)):
                nodes[k] = labels[heads[own[k]]]
            used, written = used + len(own), written + len(own) + 1


@kernel
def _add_lengths(found: Array, edges: Array, lengths: Array, out: Array) -> None:
    used = 0
    for i in range(len(found)):
        trip, own, metres = found[i], edges[used : used + found[i].edges], 0.0
        for edge in own:
            metres += lengths[edge]
        if len(own):
            metres -= trip.start * lengths[own[0]] + (1 - trip.end) * lengths[own[-1]]
        out[i], used = (0.0 if metres < 0 else metres) if trip.seconds < np.inf else np.inf, used + len(own)


@kernel
def _drive(graph: Graph, found: Array, steps: Array, departs: Array, places: Array, out: Array) -> None:
    """A route ends when its search said, from which driving it differs by rounding."""
    used, period = 0, graph.traffic.own.period
    for i in range(len(found)):
        trip, depart, place, elapsed = found[i], departs[i], places[i], 0.0
        if not trip.seconds < np.inf:
            continue
        out[place], moment = depart, depart % period if period > 0 else depart
        for k in range(trip.steps):
            step = steps[used + k]
            share = (trip.end if k == trip.steps - 1 else 1.0) - (trip.start if k == 0 else 0.0)
            if share == 1:
                elapsed += crossing_time(graph, step, moment + elapsed)
            else:
                elapsed += part_time(graph.traffic, step, share, moment + elapsed, False)
            if not is_link(graph, step):
                place += 1
                out[place] = depart + min(elapsed, trip.seconds)
        out[place], used = depart + trip.seconds * (trip.edges > 0), used + trip.steps
