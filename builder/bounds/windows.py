"""Lower bounds on each arc for windows of time, which let a query skip nearly every function.

A window's bound holds for any trip that starts and ends within it. Narrow windows give tight bounds, and
each level of wider ones serves the trips that outlast the level before.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_float, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.functions.points import Function, interpolate, points_of
from tdroute.functions.timeline import Timeline
from tdroute.precision import BOUND_MARGIN
from tdroute.storage.schema import LEVEL, Layout
from tdroute.tree import DOWN, NO_BOUND, UP, Tree

BOUNDS_SHARE = 0.35
"""The most that the table of bounds takes, against the points' bytes."""
_MOST_CELLS = 120
_CELLS_PER_TRIP = 2.0
_GROWTH = 3.0
_BLOCK = 2048


class Windows(NamedTuple):
    levels: Array
    unit: float
    """Ticks in one unit of a bound."""

    @property
    def total(self) -> int:
        return int(self.levels["windows"].sum())


def trip_lengths(tree: Tree, functions: Array) -> tuple[float, float]:
    """The cost of a usual trip and of a very long one."""
    trips = np.zeros((len(tree.parent), 2))
    _trips_to_the_root(tree, functions, trips)
    trips = trips.sum(axis=1)
    trips = trips[np.isfinite(trips)]
    usual, longest = (float(each) for each in np.quantile(trips, [0.5, 0.999])) if len(trips) else (0.0, 0.0)
    return usual, longest


def one_window(longest: float, span: float) -> Windows:
    """A single bound for each arc, that holds at all times."""
    return Windows(_levels(span, 1, longest, longest), max(1.5 * longest, 1.0) / NO_BOUND)


def choose_windows(tree: Tree, layout: Layout, functions: Array, timeline: Timeline) -> Windows:
    """Windows that fit this network's trips, as many as their share of the index's size allows."""
    usual, longest = trip_lengths(tree, functions)
    affordable = BOUNDS_SHARE * functions["count"].sum() * timeline.zero.itemsize / (4 * layout.slots)
    cells = int(min(_MOST_CELLS, _CELLS_PER_TRIP * timeline.span / max(usual, 1.0)))
    while (
        cells > 1 and (levels := _levels(timeline.span, cells, usual, longest))["windows"].sum() > affordable
    ):
        cells = int(cells * 0.9)
    single = one_window(longest, timeline.span)
    return Windows(levels, single.unit) if cells > 1 else single


def _levels(span: float, cells: int, usual: float, longest: float) -> Array:
    """Each window starts and ends on one of `cells` equal parts of the span."""
    cell, rows, first = span / cells, [], 0
    stride, trip = 1, max(1, round(0.6 * usual / cell))
    while stride + trip <= cells / 2:
        rows.append((stride * cell, (stride + trip) * cell, first, math.ceil(cells / stride)))
        first += rows[-1][-1]
        if trip * cell > longest:
            break
        trip = max(trip + 1, round(trip * _GROWTH))
        stride = max(1, trip // 2)
    return np.array([*rows, (span, np.inf, first, 1)], LEVEL)


class _Job(NamedTuple):
    timeline: Timeline
    layout: Layout
    functions: Array
    first_cell: Array
    cell_count: Array
    """For each window but the endless one."""
    cell: float
    factor: float
    per_unit: float
    bounds: Array


def new_bounds(layout: Layout, windows: Windows) -> Array:
    """Row `2 * window + way` has a slot for each arc that leads `way`."""
    return np.full((2 * windows.total, layout.slots), NO_BOUND, np.uint16)


def fill_bounds(
    bounds: Array,
    layout: Layout,
    functions: Array,
    timeline: Timeline,
    windows: Windows,
    factor: float,
    vertices: Array,
    threads: int,
) -> None:
    """Work out the bounds of these vertices' arcs, with all costs multiplied by `factor`."""
    levels = windows.levels[:-1]
    cell = float(windows.levels["stride"][0])
    starts = [np.arange(level["windows"]) * level["stride"] for level in levels]
    first_cell = np.rint(np.concatenate([[], *starts]) / cell).astype(np.int64)
    cell_count = np.rint(np.repeat(levels["width"], levels["windows"]) / cell).astype(np.int64)
    job = share(
        _Job(timeline, layout, functions, first_cell, cell_count, cell, factor, 1 / windows.unit, bounds)
    )

    def fill_block(start: int) -> None:
        _fill(job, vertices[start : start + _BLOCK], np.empty(2 * round(timeline.span / cell)))

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill_block, range(0, len(vertices), _BLOCK)))


@kernel
def _trips_to_the_root(tree: Tree, functions: Array, trips: Array) -> None:
    """A middling cost from each vertex to its root and back, or at least to and from its parent."""
    for vertex in range(len(tree.parent) - 1, -1, -1):
        if tree.parent[vertex] < 0:
            continue
        for way in (UP, DOWN):
            best = np.inf
            for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
                function = functions[2 * pair + way]
                if function.count:
                    middling = min(0.5 * (as_float(function.low) + function.high), 3.0 * function.low)
                    best = min(best, middling + trips[tree.member[pair], way])
            trips[vertex, way] = best if best < np.inf else trips[tree.parent[vertex], way]


@kernel
def _fill(job: _Job, vertices: Array, lows: Array) -> None:
    layout = job.layout
    for number in vertices:
        vertex = layout.vertices[number]
        for k in range(as_int(vertex.bag_size) + vertex.shortcut_count):
            if k < vertex.bag_size:
                pair = vertex.first_pair + k
                slot = vertex.first_slot + (as_int(layout.pair_depth[pair]) if vertex.dense else k)
            else:
                pair = vertex.first_shortcut + k - vertex.bag_size
                slot = pair - layout.bag_pairs + layout.bag_slots
            for way in range(2):
                _fill_slot(job, job.functions[2 * pair + way], way, slot, lows)


@inline
def _fill_slot(job: _Job, function: Function, way: int, slot: int, lows: Array) -> None:
    windows, cells = len(job.first_cell), len(lows) // 2
    if function.count == 0:
        for window in range(windows + 1):
            job.bounds[2 * window + way, slot] = NO_BOUND
        return
    job.bounds[2 * windows + way, slot] = _in_units(job, function.low)
    if windows:
        _find_cell_lows(job, points_of(job.timeline, function.start, function.count), lows)
    for window in range(windows):
        first, count = job.first_cell[window], job.cell_count[window]
        low = lows[first]
        for k in range(1, count):
            # A trip that enters in this cell and cannot leave the arc in time is not this window's.
            if k * job.cell + lows[first + k] * job.factor <= count * job.cell or first + k >= cells:
                low = min(low, lows[first + k])
        job.bounds[2 * window + way, slot] = _in_units(job, low)


@inline
def _find_cell_lows(job: _Job, points: Array, lows: Array) -> None:
    """The least cost in each cell of the span, and of the span after it."""
    cells, i, left = len(lows) // 2, 0, as_float(points[0].cost)
    for cell in range(cells):
        end, low = min((cell + 1) * job.cell, job.timeline.span), left
        while i < len(points) - 2 and points[i + 1].time <= end:
            i += 1
            low = min(low, as_float(points[i].cost))
        left = interpolate(points, i, end)
        lows[cell] = min(low, left)
    for cell in range(cells):
        lows[cells + cell] = lows[cell] if job.timeline.periodic else left


@inline
def _in_units(job: _Job, cost: float) -> int:
    return int(min(cost * job.factor * job.per_unit * (1 - BOUND_MARGIN), NO_BOUND - 1))
