"""Lower bounds on the rest of a trip, worked out on the tree for just the vertices that a search comes to.

These are the lazy potentials of Strasser and Zeitz. Each is a line over the time of the search, given by its
two ends. The least of several lines bends downward, so the line between its ends stays below it.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record, as_float, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.lanes import LANES
from tdroute.compiled.machine import prefetch
from tdroute.query.live.tables import FAR, NO_LINE, Bags, Table, slot_of
from tdroute.tree import DOWN, NO_BOUND, UP

_REST = np.dtype([("first", "<f4"), ("last", "<f4")])
_UNKNOWN = -np.inf


@dataclass
class Potentials:
    """One thread's. Times and bounds are in the units of a table."""

    bags: Bags
    rest: Array
    """For each vertex. If one is known, so are all its ancestors."""
    known: Array
    known_count: int
    path: Array
    descent: Array
    """By depth: the last goal's ancestors, and the bounds on the ways down from them."""
    row: int
    """Where the table's bounds start by which a vertex gets on to its ancestors."""
    start: float
    """The seconds at which the search's time starts."""
    per_length: float
    """One over the length of that time; 0 if the bounds are taken not to change."""
    first_share: float
    last_share: float
    """Where its two ends lie in the table's window."""


def new_potentials(bags: Bags, height: int) -> Potentials:
    count = len(bags.layout.vertices)
    rest, known = np.full(2 * count, _UNKNOWN, np.float32).view(_REST), np.empty(count, np.int32)
    path, descent = np.empty(height, np.int32), np.empty(height, np.float32)
    return share(Potentials(bags, rest, known, 0, path, descent, 0, 0.0, 0.0, 0.0, 0.0))


@kernel
def aim(
    potentials: Potentials,
    table: Table,
    window: int,
    goals: Array,
    starts: Array,
    time: float,
    into_window: float,
    room: float,
    backward: bool,
) -> float:
    """Make ready for the trips to the nearest goal within `room` seconds from `time`. Bound the first start's."""
    rest, vertices = potentials.rest, potentials.bags.layout.vertices
    for vertex in potentials.known[: potentials.known_count]:
        rest[vertex].first = _UNKNOWN
    potentials.known_count = 0
    if table.unit == 0:
        return 0.0
    varies = table.per_width > 0 and not backward
    potentials.start, potentials.per_length = time, table.unit / room if varies else 0.0
    potentials.first_share = into_window * table.per_width
    potentials.last_share = (into_window + room) * table.per_width
    potentials.row = (2 * window + (UP if backward else DOWN)) * table.row_length
    for goal in goals:
        _climb_from(potentials, table, goal)
    potentials.row = (2 * window + (DOWN if backward else UP)) * table.row_length
    for goal in goals:
        vertex = goal
        for depth in range(as_int(vertices[goal].depth), -1, -1):
            potentials.path[depth], potentials.descent[depth] = vertex, rest[vertex].first
            vertex = vertices[vertex].parent
        for vertex in potentials.path[: vertices[goal].depth + 1]:
            _lower_by_members(potentials, table, vertex)
    return rest_from(potentials, table, starts[0], time)


@inline
def rest_from(potentials: Potentials, table: Table, vertex: int, time: float) -> float:
    """Seconds that the rest of the trip takes at least."""
    if table.unit == 0:
        return 0.0
    rest = potentials.rest[vertex]
    if rest.first == _UNKNOWN:
        _work_out(potentials, table, vertex)
    if rest.first >= FAR:
        return np.inf
    change = (as_float(rest.last) - rest.first) * (time - potentials.start) * potentials.per_length
    return max(rest.first * table.unit + change, 0.0)


@inline
def _climb_from(potentials: Potentials, table: Table, goal: int) -> None:
    """Bound the ways down to a goal from its ancestors."""
    rest, bags = potentials.rest, potentials.bags
    _note_unknown(potentials, table, goal)
    rest[goal].first = rest[goal].last = 0.0
    while goal >= 0:
        own = bags.layout.vertices[goal]
        for k in range(own.bag_size):
            member = rest[bags.member[own.first_pair + k]]
            first, last = _over_arc(potentials, table, goal, k, goal)
            member.first, member.last = min(member.first, first), min(member.last, last)
        goal = as_int(own.parent)


@routine
def _work_out(potentials: Potentials, table: Table, vertex: int) -> None:
    known = potentials.known_count
    _note_unknown(potentials, table, vertex)
    for i in range(potentials.known_count - 1, known - 1, -1):
        _lower_by_members(potentials, table, potentials.known[i])


@inline
def _note_unknown(potentials: Potentials, table: Table, vertex: int) -> None:
    """List the vertex and its ancestors, up to the first that is known, as having no route yet."""
    while vertex >= 0 and potentials.rest[vertex].first == _UNKNOWN:
        potentials.rest[vertex].first = potentials.rest[vertex].last = FAR
        potentials.known[potentials.known_count] = vertex
        potentials.known_count += 1
        own = potentials.bags.layout.vertices[vertex]
        _fetch_bag(potentials, table, own)
        vertex = as_int(own.parent)


@inline
def _fetch_bag(potentials: Potentials, table: Table, own: Record) -> None:
    if len(table.lines):
        prefetch(table.lines, potentials.row + own.first_pair)
    else:
        for k in range(0, as_int(own.depth if own.dense else own.bag_size), LANES):
            prefetch(table.bounds, potentials.row + own.first_slot + k)
        prefetch(potentials.bags.layout.pair_depth, own.first_pair)
    prefetch(potentials.bags.member, own.first_pair)


@inline
def _lower_by_members(potentials: Potentials, table: Table, vertex: int) -> None:
    bags, rest = potentials.bags, potentials.rest[vertex]
    own, least_first, least_last = bags.layout.vertices[vertex], as_float(rest.first), as_float(rest.last)
    if len(table.lines) == 0:
        rest.first = rest.last = min(rest.first, _least_by_bounds(potentials, table, own))
        return
    for k in range(own.bag_size):
        first, last = _over_arc(potentials, table, vertex, k, bags.member[own.first_pair + k])
        least_first, least_last = min(least_first, first), min(least_last, last)
    rest.first, rest.last = least_first, least_last


@inline
def _least_by_bounds(potentials: Potentials, table: Table, own: Record) -> np.float32:
    """`_over_arc` for each pair, with the index's table. Searches spend much of their time here."""
    bags, least = potentials.bags, np.float32(FAR)
    for pair in range(own.first_pair, own.first_pair + own.bag_size):
        bound = table.bounds[potentials.row + slot_of(bags.layout, own, pair)]
        units = np.float32(bound) + potentials.rest[bags.member[pair]].first
        least = min(least, np.float32(FAR) if bound == NO_BOUND else units)
    return least


@inline
def _over_arc(potentials: Potentials, table: Table, vertex: int, k: int, then: int) -> tuple[float, float]:
    """The bound for an arc of a vertex's k-th pair, followed by the rest from `then`."""
    layout, rest = potentials.bags.layout, potentials.rest[then]
    own = layout.vertices[vertex]
    pair = own.first_pair + k
    if len(table.lines) == 0:
        bound = table.bounds[potentials.row + slot_of(layout, own, pair)]
        units = FAR if bound == NO_BOUND else as_float(bound) + rest.first
        return units, units
    line = table.lines[potentials.row + pair]
    if line.first == NO_LINE or rest.first >= FAR:
        return FAR, FAR
    if potentials.per_length == 0:
        units = as_float(min(line.first, line.last)) + rest.first
        return units, units
    rise, gain = as_float(line.last - line.first), 1 + (rest.last - rest.first) * potentials.per_length
    return (
        rest.first + (line.first + rise * potentials.first_share) * gain,
        rest.last + (line.first + rise * potentials.last_share) * gain,
    )
