"""What every kind of index offers to the drivers, and so to the answers."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.query.dijkstra.search import Labels, run_dijkstra
from tdroute.query.ends.legs import LEG, Roads
from tdroute.query.ends.records import End, Ends
from tdroute.query.routing.batch import Batch
from tdroute.query.timing.crossing import Timing
from tdroute.query.workplace import new_workplace

Window = tuple[float, float]
"""The first and the last departure of a profile."""
Points = tuple[Array, Array]
"""Departures and travel times."""

LANE = np.dtype([("row", "<i8"), ("time", "<f8")])
NO_LENGTHS = np.empty(0)


class Lanes(NamedTuple):
    """The starts of one sweep. A start whose legs lie on several climbs has a lane for each."""

    starts: Array
    """A LANE for each: the table's row, and its time."""
    legs: Array
    """Two for each, the lower first, with their seconds."""

    def only(self, kept: Array) -> "Lanes":
        return Lanes(self.starts[kept], self.legs.reshape(-1, 2)[kept].reshape(-1).view(LEG))


Sweep = Callable[[Lanes], tuple[Array, Array]]
"""It finds the ways from many starts to one set of vertices, and serves any number of threads.

Its seconds and metres have a row for each vertex and a column for each lane, that lane's leg included. Either is
UNDECIDED where the index cannot vouch for it. Without lengths, the metres have no rows.
"""


class Work(NamedTuple):
    """What one search did, in the terms of Algorithm 6."""

    case: int
    cut: Any
    """The vertices that separate its ends."""
    common_ancestors: int
    steps: int
    """Bags and rows of shortcuts that were looked at."""
    arcs: int
    """In those."""
    windows: int
    """How many time windows' bounds were read."""
    evaluations: int
    """Functions that were read."""
    fallbacks: int = 0
    """How many searches on this open index so far were left to Dijkstra."""


class Prices(NamedTuple):
    """What a table's sweeps take, in the time of one cost in an array."""

    table: float
    start: float
    sweep: float
    end: float
    """For each sweep."""
    cell: float
    route: float
    """What a trip takes instead if its length is wanted."""


class Counter:
    def __init__(self) -> None:
        self.count, self._lock = 0, threading.Lock()

    def add(self, count: int) -> None:
        with self._lock:
            self.count += count


class Router(ABC):
    """The searches of one index. It serves any number of threads, each with its own buffers in `local`."""

    tolerance = 0.0
    """The share by which its answers may differ from the truth."""
    has_quick_tables = True
    """False if a table at a new time may take a search of all edges for each start."""
    prices: Prices
    lanes: int
    """How many a sweep has."""
    similar_times: float
    """Seconds within which the starts of one sweep must lie."""

    def __init__(self, roads: Roads, span: float, lengths: Array) -> None:
        """Typical traffic repeats, or stays as it is, after `span` seconds. `lengths` may be NO_LENGTHS."""
        self.roads, self.graph, self.span, self.lengths = roads, roads.graph, span, lengths
        self.timing: Timing = roads.graph
        self.period: float = roads.graph.traffic.own.period
        self.local = new_workplace()
        self.fallbacks = Counter()
        """The questions that it has left to Dijkstra."""

    @abstractmethod
    def search(self, batch: Batch, trips: int, backward: bool, for_routes: bool) -> int:
        """List the searches of a batch's first trips, answer those that it can, and return what `take_best` does."""

    @abstractmethod
    def sweep(self, vertices: Array, backward: bool, lengths: Array) -> Sweep:
        """The vertices are distinct and ascending. `lengths` may be NO_LENGTHS."""

    @abstractmethod
    def profile(self, source: End, target: End, window: Window | None) -> Points:
        """The points cover the window, or else the whole span. There are none without a route."""

    @abstractmethod
    def work_of(self, batch: Batch, backward: bool) -> Work:
        """Run the one search of the trip that a batch holds, and report on it."""

    def search_edges(self, labels: Labels, starts: Array, times: Array, goals: Array, backward: bool) -> None:
        """Label the goals, for searches that it has left undecided. Times are negated if `backward`."""
        run_dijkstra(labels, self.timing, starts, times, goals, np.inf, backward)

    def count_undecided(self, count: int) -> None:
        self.fallbacks.add(count)

    def sweeps_pay(self, times: Array, ends: int, backward: bool, with_lengths: bool) -> bool:
        """Whether a table whose starts have these times is swept sooner than its cells are asked as trips."""
        prices, starts = self.prices, len(times)
        trip = prices.route + backward if with_lengths else 1
        left = starts * ends * trip - prices.table - starts * prices.start
        if left <= 0:
            return False
        sweeps = max(len(np.unique(self.within_period(times) // self.similar_times)), starts / self.lanes)
        return left > sweeps * (prices.sweep + ends * prices.end) + starts * ends * prices.cell

    def sort_keys(self, sources: Ends, times: Array) -> Array:
        """In their order, each trip reads much of what the one before did."""
        return self.within_period(times)

    def within_period(self, times: Array) -> Array:
        """The earliest times from 0 on that meet the same traffic as these."""
        return times - np.floor(times / self.period) * self.period if self.period else times
