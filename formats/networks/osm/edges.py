"""Cutting ways into directed edges.

A way is cut wherever it meets another, at barriers, and where a turn restriction applies. The nodes in
between become the edge's bends, and keep their ids for matching segment speeds.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tdroute import marks
from tdroute.arrays import Array, offsets, spans
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.formats import extras
from tdroute.formats.geo import great_circle
from tdroute.formats.networks.dateline import is_on_dateline, pairs_across
from tdroute.formats.networks.driving_side import in_left_hand_country, left_hand_extras
from tdroute.formats.networks.osm.scanning import Extract
from tdroute.formats.networks.osm.signs import packed_signs
from tdroute.formats.networks.rules.courses import COURSE
from tdroute.formats.networks.rules.turns import Roads, Turns
from tdroute.formats.report import Report, counted
from tdroute.network import Network
from tdroute.traffic import constant_traffic

_DEGREE = 1e7


class _Points(NamedTuple):
    """The usable nodes of all ways, end to end. A stretch is a part of a way whose nodes the file has."""

    ids: Array
    lon: Array
    lat: Array
    way: Array
    stretch: Array

    def take(self, rows: Array) -> "_Points":
        return _Points(*(column[rows] for column in self))


def cut_into_edges(extract: Extract, path: Path, kind: str, report: Report) -> Roads:
    ways = extract.ways
    points, is_clipped = _usable_points(extract, report)
    if len(points.ids) == 0:
        raise InputError(f"{path} has no roads for {kind}s.")
    ids, lon, lat, way, stretch = points

    _, which, uses = np.unique(ids, return_inverse=True, return_counts=True)
    vias = [via for restriction in extract.restrictions for via in restriction.refs("via", "n")]
    is_last = np.diff(stretch, append=-1) != 0
    is_junction = is_last | np.roll(is_last, 1) | (uses[which] > 1) | np.isin(ids, [*vias, *extract.passages])
    is_junction |= is_on_dateline(lon)
    cuts = np.flatnonzero(is_junction)
    start, end = cuts[:-1][~is_last[cuts[:-1]]], cuts[1:][~is_last[cuts[:-1]]]
    steps = np.append(np.where(is_last[:-1], 0, great_circle(lon[:-1], lat[:-1], lon[1:], lat[1:])), 0)
    length = np.add.reduceat(steps, start)

    courses = np.array([[tuple(course) for course in each.courses] for each in ways], COURSE)
    durations, whole = np.array([each.duration for each in ways]), np.bincount(way, steps, len(ways))
    timed = np.flatnonzero((durations > 0) & (whole > 0) & ~is_clipped)
    courses["speed"][timed] = (courses["speed"][timed] > 0) * (whole[timed] / durations[timed])[:, None]

    # Edges follow each other as they are driven, so that a stretch of a way is a range of them.
    forward = np.flatnonzero(courses["speed"][way[start], 0])
    backward = np.flatnonzero(courses["speed"][way[start], 1])[::-1]
    piece = np.concatenate([forward, backward])
    is_forward = np.arange(len(piece)) < len(forward)
    start, end, length, way = start[piece], end[piece], length[piece], way[start[piece]]
    course = courses[way, np.where(is_forward, 0, 1)]
    inner = end - start - 1
    bends = spans(start + 1, inner)
    bends = np.where(np.repeat(is_forward, inner), bends, np.repeat(start + end, inner) - bends)
    nodes, first = np.unique(ids[cuts], return_index=True)
    tail, head = np.searchsorted(nodes, ids[np.where(is_forward, [start, end], [end, start])]).astype(
        np.int32
    )

    posted = length[np.array([each.posted for each in ways])[way]].sum() / (length.sum() or 1)
    report.notes.append(
        f"{posted:.0%} of the length has a speed limit; the rest has its class's usual speed."
    )
    way_ids = np.array([each.id for each in ways], np.int64)[way]
    more = extras.road_classes([each.road_class for each in ways], way) | {
        extras.WAY_ID: way_ids,
        extras.WAY_EDGE: np.arange(len(way), dtype=np.int32),
        extras.INNER_NODES: ids[bends],
        extras.BACKWARD: ~is_forward,
        marks.MARKS: np.array([each.marks for each in ways], np.uint8)[way],
        **packed_signs([each.signs for each in ways], way, ~is_forward, _exits(extract, way, nodes[tail])),
        **left_hand_extras(_keeps_left(extract, way, lon[start], lat[start])),
    }
    network = Network(
        nodes,
        tail,
        head,
        constant_traffic(length / course["speed"], DAY),
        edge_ids=way_ids,
        lon=lon[cuts[first]],
        lat=lat[cuts[first]],
        length=length,
        first_bend=offsets(inner),
        bends=np.column_stack([lon[bends], lat[bends]]),
        extras=more,
    )
    return Roads(network, course["timetable"], course["through"])


def _exits(extract: Extract, way: Array, tails: Array) -> dict[int, str]:
    """The exit's number for each ramp that starts at a numbered node."""
    edges = np.flatnonzero(np.isin(tails, list(extract.exits))).tolist()
    ramps = (edge for edge in edges if extract.ways[way[edge]].road_class.endswith("_link"))
    return {edge: extract.exits[tails[edge]] for edge in ramps}


def _keeps_left(extract: Extract, way: Array, lon: Array, lat: Array) -> Array:
    is_left, is_right = (
        np.array([each.driving_side == side for each in extract.ways])[way] for side in ("left", "right")
    )
    return np.asarray(is_left | (~is_right & in_left_hand_country(lon, lat)))


def turns_of(network: Network) -> Turns:
    """Two ways may run over the same nodes, so a U-turn is one that leads back to the node before."""
    assert network.first_bend is not None
    starts, ends = network.first_bend[:-1], network.first_bend[1:]
    inner = np.append(network.extras[extras.INNER_NODES], 0)
    second = np.where(starts < ends, inner[starts], network.nodes[network.head])
    last_but_one = np.where(starts < ends, inner[ends - 1], network.nodes[network.tail])
    return Turns(network, (second, last_but_one))


def _usable_points(extract: Extract, report: Report) -> tuple[_Points, Array]:
    """The points, and which ways have nodes outside the file. Counts the ways that are left with none."""
    ways, ids = extract.ways, np.array(extract.ids)
    lon, lat = np.array(extract.x) / _DEGREE, np.array(extract.y) / _DEGREE
    way = np.repeat(np.arange(len(ways)), [each.nodes for each in ways])
    known = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
    is_clipped = np.bincount(way[~known], minlength=len(ways)) > 0
    if is_clipped.any():
        report.notes.append(f"{counted(is_clipped.sum(), 'way')} had nodes outside the file, and stop there.")
    stretch = np.cumsum(~known | (np.diff(way, prepend=-1) != 0))
    kept = known & ((np.diff(ids, prepend=0) != 0) | (np.diff(stretch, prepend=0) != 0))
    kept &= np.bincount(stretch, kept)[stretch] > 1
    points = _across_the_dateline(_Points(ids, lon, lat, way, stretch).take(kept))
    extract.dropped["outside"] += len(ways) - len(np.unique(points.way))

    is_ferry = np.array([bool(each.marks & marks.Mark.FERRY) for each in ways], np.bool_)[points.way]
    if is_ferry.any():
        lone = _far_from_roads(points, is_ferry)
        extract.dropped["lone_ferry"] += len(np.unique(points.way[lone]))
        points = points.take(~lone)
    report.counts["ways"] = len(np.unique(points.way))
    return points, is_clipped


def _across_the_dateline(points: _Points) -> _Points:
    """A way that ends at -180° goes on to the node at 180° where another ends."""
    is_last = np.diff(points.stretch, append=-1) != 0
    ends = np.flatnonzero(is_last | np.roll(is_last, 1))
    west, east = (ends[each] for each in pairs_across(points.lon[ends], points.lat[ends]))
    added = points.take(east)._replace(way=points.way[west], stretch=points.stretch[west])
    return _Points(
        *(np.insert(old, west + is_last[west], new) for old, new in zip(points, added, strict=True))
    )


def _far_from_roads(points: _Points, is_ferry: Array) -> Array:
    """Which points are of ferries that no road leads to, even by other ferries."""
    ids, node = np.unique(points.ids[is_ferry], return_inverse=True)
    steps = np.flatnonzero(np.diff(points.stretch[is_ferry]) == 0)
    joined = csr_array((np.ones(len(steps), np.bool_), (node[steps], node[steps + 1])), (len(ids), len(ids)))
    _, piece = connected_components(joined, directed=False)
    lone = is_ferry.copy()
    lone[is_ferry] = ~np.isin(piece, piece[np.isin(ids, points.ids[~is_ferry])])[node]
    return lone
