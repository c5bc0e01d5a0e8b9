"""Turning incidents, which may overlap, and the rules of some dates into each edge's pieces and gates."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.compiled.bundle import share, unshared
from tdroute.graph import Graph
from tdroute.precision import EXACT_SECONDS, RAMP, SAME_MOMENT
from tdroute.query.dates.almanac import NO_SHIFTS
from tdroute.query.live.corners import judge_pieces
from tdroute.query.live.ground import Ground
from tdroute.query.live.pieces import CHANGE, changes_of, pieces_of
from tdroute.query.live.rules import RuledRoads, Unruled, pairs_of
from tdroute.query.timing.crossing import part_times
from tdroute.query.timing.overlay import GATE, ROAD, SPAN, STORED, UNTOUCHED, Overlay

_LEAST_WAIT = 0.5
"""A typical cost that rises by this many seconds within a ramp marks a closure."""


class Laid(NamedTuple):
    overlay: Overlay
    changes: Array
    edges: Array
    """For each piece."""
    least: Array
    """No crossing that a piece touches takes less than this, or than the edge's least typical time."""


class _Rows(NamedTuple):
    """Pieces or gates."""

    edges: Array
    rows: Array


def lay(ground: Ground, incidents: Array, ruled: RuledRoads, shifts: Array, origin: float) -> Laid:
    graph, traffic, unruled = ground.graph, ground.network.traffic, ground.unruled
    is_ruled = np.zeros(traffic.edge_count, np.bool_)
    is_ruled[ruled.edges] = True
    incidents = incidents[(ground.is_open | is_ruled)[incidents["edge"]]]
    is_closure = np.isinf(incidents["seconds"])
    edges, pieces, is_live = pieces_of(incidents[~is_closure], ruled.limits)
    shifting = np.flatnonzero(traffic.value_counts() > 1) if shifts["seconds"].any() else edges[:0]
    touched = np.concatenate(
        [edges, shifting, incidents["edge"][is_closure & unruled.only_shuts[incidents["edge"]]]]
    )
    gates = _typical_gates(graph, np.setdiff1d(touched, ruled.edges))
    gates = _joined(gates, _unruled_gates(unruled, ruled.edges))
    source_of = np.where(is_ruled | unruled.only_shuts, unruled.source_of, STORED)

    lows = np.zeros(len(edges))
    if len(rows := np.flatnonzero(pieces["rest"])):
        lows[rows] = traffic.lows()[edges[rows]]
    least = pieces["seconds"] + pieces["rest"] * np.where(source_of[edges] == STORED, lows, 0.0)
    is_faster = is_ruled[edges] | ((pieces["seconds"] == 0) & (pieces["rest"] < 1))
    changes = changes_of(edges, pieces)

    def overlay_of(gates: _Rows, changes: Array, shifts: Array) -> Overlay:
        road_of, roads = _roads(len(graph.tail), edges, gates.edges, changes["edge"], shifting, source_of)
        in_order = gates.rows[np.argsort(gates.edges, kind="stable")]
        return share(
            Overlay(graph, road_of, roads, pieces, in_order, _spans(changes), shifts, unruled.graph, origin)
        )

    # Closures only delay, and would hide what a piece does on the days after them.
    if len(unsure := np.flatnonzero(~is_ruled[edges] & (pieces["seconds"] > 0))):
        judge_pieces(overlay_of(gates, changes, NO_SHIFTS), unsure, edges, ground.span, least, is_faster)
    changes["is_faster"] = is_faster
    closures = changes_of(incidents["edge"][is_closure], incidents[["start", "end"]][is_closure])
    changes = np.concatenate([changes[is_live], closures, ruled.changes], dtype=CHANGE)
    overlay = overlay_of(_joined(gates, _as_gates(closures), _as_gates(ruled.closures)), changes, shifts)
    changes = np.concatenate([changes, _shifted(shifting, shifts)], dtype=CHANGE)
    return Laid(overlay, changes, edges, least)


def _shifted(edges: Array, shifts: Array) -> Array:
    """A change for each edge, and each stretch of shifts that are not 0."""
    flips = np.diff(np.concatenate([[0], shifts["seconds"] != 0, [0]]))
    changes = np.empty((np.count_nonzero(flips > 0), len(edges)), CHANGE)
    changes["start"] = shifts["start"][flips[:-1] > 0, None]
    changes["end"] = shifts["end"][flips[1:] < 0, None]
    changes["edge"], changes["is_faster"] = edges, True
    return changes.ravel()


def _as_gates(closures: Array) -> _Rows:
    gates = np.zeros(len(closures), GATE)
    gates["start"], gates["end"] = closures["start"], closures["end"]
    return _Rows(closures["edge"], gates)


def _joined(*parts: _Rows) -> _Rows:
    return _Rows(*map(np.concatenate, zip(*parts, strict=True)))


def _unruled_gates(unruled: Unruled, edges: Array) -> _Rows:
    """The closures that a table gave these edges, beside their rules."""
    sources = unruled.source_of[edges]
    gates = _typical_gates(unruled.graph, np.unique(sources))
    road, row = pairs_of(gates.edges, sources)
    return _Rows(edges[road], gates.rows[row])


def _typical_gates(graph: Graph, edges: Array) -> _Rows:
    """The closures in the points of some rising edges, whether a map's rules or a table made them."""
    traffic = unshared(graph).traffic
    may_close = [
        not each.binned and np.diff(each.times).min(initial=1.0) < 2 * RAMP for each in traffic.tables()
    ]
    if len(traffic.uses):
        edges = edges[np.append(may_close, True).astype(np.bool_)[traffic.uses["grid"][edges]]]
    first, points, period = traffic.curves(edges) if len(edges) else traffic.own.of_edges(edges)
    following, laps, is_open = np.arange(1, len(points) + 1), np.zeros(len(points)), np.diff(first) > 0
    following[first[1:][is_open] - 1], laps[first[1:][is_open] - 1] = first[:-1][is_open], period
    times, costs = points["time"][following] + laps, points["cost"][following]
    is_steep = (times > points["time"]) & (times - points["time"] <= RAMP + SAME_MOMENT)
    ramps = np.flatnonzero(is_steep & (costs - points["cost"] >= _LEAST_WAIT))
    edges, arrivals = edges[np.searchsorted(first, ramps, "right") - 1], (times + costs)[ramps] + SAME_MOMENT
    gates = np.zeros(len(ramps), GATE)
    gates["start"], gates["period"] = points["time"][ramps], period
    gates["end"] = arrivals - part_times(graph, edges, 1.0, arrivals, True) - SAME_MOMENT
    waits = gates["end"] > times[ramps] + EXACT_SECONDS
    return _Rows(edges[waits], gates[waits])


def _roads(
    count: int, pieces: Array, gates: Array, spans: Array, shifting: Array, source_of: Array
) -> tuple[Array, Array]:
    """The row of each of so many edges and links, and the rows, from the edge of each piece, gate and span.

    The last row is for the `shifting` edges that have none of those.
    """
    touched = np.unique(np.concatenate([pieces, gates, spans]))
    road_of, roads = np.full(count, UNTOUCHED, np.int32), np.empty(len(touched) + 1, ROAD)
    road_of[shifting] = len(touched)
    road_of[touched] = np.arange(len(touched))
    for name, edges in (("piece", pieces), ("gate", gates), ("span", spans)):
        first = offsets(np.bincount(road_of[edges], minlength=len(roads)))
        roads[f"first_{name}"], roads[f"end_{name}"] = first[:-1], first[1:]
    roads["unruled"] = np.append(source_of[touched], STORED)
    return road_of, roads


def _spans(changes: Array) -> Array:
    """Sorting starts and ends apart leaves the time that they cover as it is."""
    spans = np.empty(len(changes), SPAN)
    for name in ("start", "end"):
        spans[name] = changes[name][np.lexsort((changes[name], changes["edge"]))]
    return spans
