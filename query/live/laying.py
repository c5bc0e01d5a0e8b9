"""Turning incidents, which may overlap, into each edge's pieces and gates."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.compiled.bundle import share
from tdroute.errors import InputError
from tdroute.graph import Graph
from tdroute.precision import EXACT_SECONDS, RAMP, SAME_MOMENT
from tdroute.query.live.corners import judge_pieces
from tdroute.query.timing.crossing import part_times
from tdroute.query.timing.overlay import GATE, PIECE, ROAD, UNTOUCHED, Overlay
from tdroute.traffic import Traffic

_MOST_OVERLAPS = 50_000_000
_LEAST_WAIT = 0.5
"""A typical cost that rises by this many seconds within a ramp marks a closure."""


class Laid(NamedTuple):
    overlay: Overlay
    edges: Array
    """For each piece."""
    least: Array
    """No crossing that a piece touches takes less than this, or than the edge's least typical time."""
    is_faster: Array
    """Whether such a crossing may beat the typical one."""


def lay(graph: Graph, traffic: Traffic, incidents: Array, origin: float, span: float) -> Laid:
    """`graph` is shared, and `span` is how long its typical traffic takes to repeat or to settle."""
    incidents = incidents[traffic.is_open()[incidents["edge"]]] if len(incidents) else incidents
    is_closure = np.isinf(incidents["seconds"])
    closures = incidents[is_closure]
    edges, pieces = _pieces_of(incidents[~is_closure])
    bare = _overlay(graph, edges[:0], pieces[:0], edges[:0], np.empty(0, GATE), origin)
    has_points = traffic.bin_grids()[edges] < 0 if len(traffic.uses) else np.ones(len(edges), np.bool_)
    shut, typical_gates = _typical_gates(bare, traffic, np.unique(edges[has_points]))

    least = pieces["seconds"].copy()
    if len(rows := np.flatnonzero(pieces["rest"])):
        lows = traffic.of_edges(edges[rows]).lows()
        least[rows] += pieces["rest"][rows] * lows
        # Points have no pace of their own, so the rest of such an edge keeps the one at the piece's start.
        usual = part_times(
            bare, edges[rows], 1.0, np.nan_to_num(pieces["start"][rows] - origin, neginf=0), False
        )
        usual = np.where(np.isin(edges[rows], shut), lows, usual) * has_points[rows]
        pieces["seconds"][rows] += pieces["rest"][rows] * usual
        pieces["rest"][has_points] = 0

    # Closures only delay, and would hide what a piece does on the days after them.
    is_faster = np.zeros(len(edges), np.bool_)
    judge_pieces(_overlay(graph, edges, pieces, shut, typical_gates, origin), edges, span, least, is_faster)
    gates = np.zeros(len(closures), GATE)
    gates["start"], gates["end"] = closures["start"], closures["end"]
    gated = np.append(shut, closures["edge"])
    return Laid(
        _overlay(graph, edges, pieces, gated, np.append(typical_gates, gates), origin),
        edges,
        least,
        is_faster,
    )


def _pieces_of(rows: Array) -> tuple[Array, Array]:
    """Where rows overlap, that of the later source holds, then the shorter, then the one that starts later."""
    edges, times = np.tile(rows["edge"], 2), np.append(rows["start"], rows["end"])
    order = np.lexsort((times, edges))
    edges, times, border = edges[order], times[order], np.empty(len(order), np.int64)
    is_new = np.append(True, (edges[1:] != edges[:-1]) | (times[1:] != times[:-1]))[: len(order)]
    border[order], edges, times = np.cumsum(is_new) - 1, edges[is_new], times[is_new]
    first, beyond = border.reshape(2, -1)
    if (beyond - first).sum() > _MOST_OVERLAPS:
        raise InputError(
            "Too many live rows overlap on the same roads. Give them ends, or drop the old ones."
        )
    cell, row = spans(first, beyond - first), np.repeat(np.arange(len(rows)), beyond - first)
    weight = np.ones(len(row))
    if np.bincount(cell).max(initial=0) > 1:
        lasts = np.round(rows["end"] - rows["start"], 3)
        order = np.lexsort((-row, -rows["start"][row], lasts[row], -rows["source"][row], cell))
        cell, row = cell[order], row[order]
        kept = np.sort(np.unique(cell << 32 | rows["road"][row], return_index=True)[1])
        cell, row = cell[kept], row[kept]
        before = np.cumsum(rows["share"][row]) - rows["share"][row]
        before -= before[np.searchsorted(cell, cell)]
        weight = np.clip((1 - before) / rows["share"][row], 0, 1)
    cells, which = np.unique(cell, return_inverse=True)
    pieces = np.zeros(len(cells), PIECE)
    pieces["start"], pieces["end"] = times[cells], times[cells + 1]
    pieces["seconds"] = np.maximum(np.bincount(which, weight * rows["seconds"][row]), RAMP)
    rest = 1 - np.bincount(which, weight * rows["share"][row])
    pieces["rest"] = np.where(rest > 1e-6, rest, 0.0)
    return edges[cells], pieces


def _typical_gates(bare: Overlay, traffic: Traffic, edges: Array) -> tuple[Array, Array]:
    """The closures in the points of these edges, whether a map's rules or a table made them."""
    first, points, period = traffic.curves(edges) if len(edges) else traffic.own.of_edges(edges)
    following, laps = np.arange(1, len(points) + 1), np.zeros(len(points))
    following[first[1:] - 1], laps[first[1:] - 1] = first[:-1], period
    times, costs = points["time"][following] + laps, points["cost"][following]
    is_steep = (times > points["time"]) & (times - points["time"] <= RAMP + SAME_MOMENT)
    ramps = np.flatnonzero(is_steep & (costs - points["cost"] >= _LEAST_WAIT))
    edges, arrivals = edges[np.searchsorted(first, ramps, "right") - 1], (times + costs)[ramps] + SAME_MOMENT
    gates = np.zeros(len(ramps), GATE)
    gates["start"], gates["period"] = points["time"][ramps], period
    gates["end"] = arrivals - part_times(bare, edges, 1.0, arrivals, True) - SAME_MOMENT
    waits = gates["end"] > times[ramps] + EXACT_SECONDS
    return edges[waits], gates[waits]


def _overlay(graph: Graph, edges: Array, pieces: Array, gated: Array, gates: Array, origin: float) -> Overlay:
    touched = np.union1d(edges, gated)
    road_of, roads = np.full(len(graph.tail), UNTOUCHED, np.int32), np.empty(len(touched), ROAD)
    road_of[touched] = np.arange(len(touched))
    for name, owners in (("piece", edges), ("gate", gated)):
        first = offsets(np.bincount(road_of[owners], minlength=len(touched)))
        roads[f"first_{name}"], roads[f"end_{name}"] = first[:-1], first[1:]
    return share(Overlay(graph, road_of, roads, pieces, gates[np.argsort(gated, kind="stable")], origin))
