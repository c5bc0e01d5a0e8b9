"""The least cost of a slab's functions: in each cell of time, and in all of the slab."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_float, as_int
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.functions.points import points_of
from tdroute.functions.timeline import Timeline
from tdroute.precision import CELL_MARGIN
from tdroute.storage.schema import Layout
from tdroute.tree import DOWN, NO_BOUND, UP


class Fine(NamedTuple):
    """One way's table of fine bounds, and the cells that it covers."""

    bounds: Array
    bags: Array
    first_cell: int
    cells: int


class Bounding(NamedTuple):
    timeline: Timeline
    layout: Layout
    functions: Array
    floors: Array
    lasting: Array
    """A row for each way."""
    entries: Fine
    exits: Fine
    start: float
    end: float
    horizon: float
    first_exit: float
    cell: float
    sure: float
    """These six are ticks on the timeline."""
    per_unit: float
    factor: float


@kernel
def bound_vertices(job: Bounding, first: int, last: int) -> None:
    layout = job.layout
    for number in range(first, last):
        vertex = layout.vertices[number]
        for k in range(as_int(vertex.bag_size)):
            pair = vertex.first_pair + k
            slot = as_int(layout.pair_depth[pair]) if vertex.dense else k
            for way in (UP, DOWN):
                function = job.functions[2 * pair + way]
                if function.count == 0:
                    continue
                floor = job.floors[2 * pair + way] / job.timeline.tick if len(job.floors) else 0.0
                low = max(min(as_float(function.low), job.horizon - job.end, job.sure), floor)
                job.lasting[way, vertex.first_slot + slot] = _in_units(job, low)
                if job.entries.bags[number].stride:
                    _bound_rows(
                        job, points_of(job.timeline, function.start, function.count), way, number, slot, floor
                    )


@routine
def _bound_rows(job: Bounding, points: Array, way: int, number: int, slot: int, floor: float) -> None:
    """Give an arc its least cost in each of its vertex's rows. A downward one goes by the time of leaving it."""
    timeline, fine = job.timeline, job.entries if way == UP else job.exits
    start, shear, bag = (
        job.start if way == UP else job.first_exit,
        0.0 if way == UP else 1.0,
        fine.bags[number],
    )
    left, left_cost = shear * points[0].cost, as_float(points[0].cost)
    lap = np.floor((start - left) * timeline.per_span) * timeline.span if timeline.periodic else 0.0
    left, i = left + lap, 1
    right_cost = as_float(points[1].cost)
    right = lap + points[1].time + shear * right_cost
    # The first turn only finds the cost at the start.
    cost, cells, opens, place = left_cost, 0, start, bag.first + slot - bag.stride
    while True:
        closes, low = start + cells * job.cell, cost
        while right <= closes:
            left, left_cost, i = right, right_cost, i + 1
            low = min(low, left_cost)
            if i == len(points):
                if not timeline.periodic:
                    right = np.inf
                    break
                i, lap = 1, lap + timeline.span
            right_cost = as_float(points[np.uint64(i)].cost)
            right = lap + points[np.uint64(i)].time + shear * right_cost
        # Where the timeline starts with a wait, its first two points are left at the same moment.
        along = (closes - left) / (right - left) if closes > left else 0.0
        cost = left_cost + (right_cost - left_cost) * along
        if cells > 0:
            low = min(low, cost, job.sure, _known_cost(job, points, way, opens, closes))
            fine.bounds[np.uint64(place)] = _in_units(job, max(low, floor))
        if cells == fine.cells:
            return
        next_row = ((fine.first_cell + cells) | ((1 << bag.grain) - 1)) + 1
        cells, opens, place = min(next_row - fine.first_cell, fine.cells), closes, place + bag.stride


@inline
def _known_cost(job: Bounding, points: Array, way: int, opens: float, closes: float) -> float:
    """The most that the slab can tell of a trip in this row that the timeline does not hold whole."""
    if way == UP:
        return job.horizon - closes
    # Whoever leaves this early has entered before the timeline's start.
    return opens if opens < points[0].cost and not job.timeline.periodic else np.inf


@inline
def _in_units(job: Bounding, cost: float) -> int:
    lowered = cost * job.factor * (1 - CELL_MARGIN[1]) - CELL_MARGIN[0] / job.timeline.tick
    return int(min(max(lowered * job.per_unit, 0.0), NO_BOUND - 1))
