"""The roads whose rules on some dates differ from the stored ones, with their closures and limits then."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, spans
from tdroute.compiled.bundle import share, unshared
from tdroute.graph import Graph
from tdroute.marks import originals_of
from tdroute.network import Network
from tdroute.precision import RAMP
from tdroute.query.dates.almanac import Deviation
from tdroute.query.live.pieces import CHANGE, LIMIT, changes_of
from tdroute.query.timing.overlay import STORED
from tdroute.times.rules import TIMETABLE, WINDOWS, unruled_traffic

_NONE = np.empty(0, np.int64)


class Unruled(NamedTuple):
    """The traffic that a network's timed rules hide."""

    graph: Graph
    """Shared. Its edges have that traffic, and nothing else of it is read."""
    source_of: Array
    """For each of the network's edges that has a timetable, its own in `graph`; else STORED."""
    only_shuts: Array
    """Whether an edge has bins there, and its rules never limit its speed. It then keeps its bins under any layer."""


class RuledRoads(NamedTuple):
    edges: Array = _NONE
    closures: Array = np.empty(0, CHANGE)
    limits: Array = np.empty(0, LIMIT)
    changes: Array = np.empty(0, CHANGE)
    shut: Array = _NONE
    """The edges that are shut for the whole week of the questions."""


def unruled_of(network: Network, graph: Graph) -> Unruled:
    """`graph` is the network's, and shared."""
    source_of = np.full(len(network.tail), STORED, np.int32)
    only_shuts = np.zeros(len(network.tail), np.bool_)
    if (unruled := unruled_traffic(network)) is None:
        return Unruled(graph, source_of, only_shuts)
    (originals, traffic), numbers, windows = unruled, network.extras[TIMETABLE], network.extras[WINDOWS]
    edges = np.flatnonzero(numbers)
    source_of[edges] = np.searchsorted(originals, originals_of(network, edges))
    has_limits = np.isin(numbers[edges], windows["timetable"][windows["speed"] > 0])
    only_shuts[edges] = (traffic.bin_grids()[source_of[edges]] >= 0) & ~has_limits
    return Unruled(share(unshared(graph)._replace(traffic=traffic)), source_of, only_shuts)


def pairs_of(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """The positions of each wanted key, and of each equal one among the rising `keys`."""
    first, beyond = (np.searchsorted(keys, wanted, side) for side in ("left", "right"))
    return np.repeat(np.arange(len(wanted)), beyond - first), spans(first, beyond - first)


def ruled_roads(network: Network, unruled: Unruled, deviation: Deviation | None, monday: float) -> RuledRoads:
    """The deviation's time 0 becomes `monday`."""
    if deviation is None or len(deviation.differences) == 0:
        return RuledRoads()
    assert network.length is not None
    traffic = unshared(unruled.graph).traffic
    edges = np.flatnonzero(np.isin(network.extras[TIMETABLE], deviation.differences["timetable"]))
    edges = edges[traffic.is_open()[unruled.source_of[edges]]]
    numbers = network.extras[TIMETABLE][edges]

    def on_the_roads(rows: Array) -> tuple[Array, Array]:
        road, row = pairs_of(rows["timetable"], numbers)
        changes = changes_of(edges[road], rows[row])
        changes["start"] += monday
        changes["end"] += monday
        return changes, rows[row]

    changes, differences = on_the_roads(deviation.differences)
    changes["is_faster"] = differences["is_faster"]
    windows, speeds = on_the_roads(deviation.windows)
    is_shut = speeds["speed"] == 0
    closures, limits = windows[is_shut], np.empty(np.count_nonzero(~is_shut), LIMIT)
    limits[["edge", "start", "end"]] = windows[~is_shut][["edge", "start", "end"]]
    limits["floor"] = network.length[limits["edge"]] / speeds["speed"][~is_shut]
    for rows in (closures, changes):  # As in a build, the last vehicle enters a ramp before a closure.
        rows["start"] -= RAMP
    # Where points vary, a build and a layer carry a vehicle across the start of a limit in different ways.
    has_points = (traffic.bin_grids() < 0) & (traffic.value_counts() > 1)
    always = np.intersect1d(edges[has_points[unruled.source_of[edges]]], limits["edge"])
    for_good = np.array([(edge, -np.inf, np.inf, True) for edge in always.tolist()], CHANGE)
    changes = np.concatenate([changes, for_good], dtype=CHANGE)
    return RuledRoads(edges, closures, limits, changes, edges[np.isin(numbers, deviation.shut)])
