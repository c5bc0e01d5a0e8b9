"""OpenStreetMap extracts, as a network for cars.

A way is cut wherever it meets another, at barriers, and where a turn restriction applies. The nodes in
between become the edge's bends, and keep their ids for matching segment speeds.
"""

from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.formats import extras
from tdroute.formats.geo import great_circle
from tdroute.formats.networks import osm_tags
from tdroute.formats.networks.osm_turns import Restriction, banned_turns
from tdroute.formats.opening import files, markup
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.formats.units import KPH
from tdroute.network import Network
from tdroute.traffic import constant_traffic

_DEGREE = 1e7
_NOWHERE = 2**31 - 1
"""Osmium's coordinate for a node that the file lacks."""
_WAY = np.dtype([("id", "<i8"), ("nodes", "<i8"), ("forward", "<f8"), ("backward", "<f8"), ("posted", "?")])
"""A speed of 0 means that cars may not go in that direction."""


class _Extract(NamedTuple):
    ways: Array
    classes: list[str]
    ids: Array
    """The nodes of all ways, end to end."""
    lon: Array
    lat: Array
    barriers: Array
    restrictions: list[Restriction]


def read_osm(path: Path, options: Options, report: Report) -> Network:
    try:
        extract = _scan(path, report)
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, OverflowError, _osmium().InvalidLocationError) as error:
        raise InputError(
            f"Cannot read {path} as OpenStreetMap data: {str(error)[:200].rstrip('.')}."
        ) from None
    network = _cut_into_edges(extract, path, DAY if options.period is None else options.period, report)
    return banned_turns(network, extract.restrictions, extract.barriers, report)


def _osmium() -> Any:
    try:
        import osmium
    except ImportError:
        raise InputError("Reading OpenStreetMap needs pyosmium: pip install 'tdroute[osm]'.") from None
    return osmium


def _open(path: Path) -> Any:
    """The file for osmium, which would go by its name and not its content."""
    osmium, is_pbf = _osmium(), b"OSMHeader" in files.head(path)[:32]
    if not is_pbf:
        for _ in markup.elements(path, ()):  # Holds the file to our limits for XML.
            pass
    with open(path, "rb") as file:
        start = file.read(32)
    if b"OSMHeader" in start or start.startswith(b"<"):
        return osmium.io.File(str(path.absolute()), "pbf" if is_pbf else "osm")
    if not is_pbf and start.startswith((b"\x1f\x8b", b"BZh")):
        return osmium.io.File(str(path.absolute()), "osm.bz2" if start.startswith(b"BZh") else "osm.gz")
    return osmium.io.FileBuffer(b"".join(files.byte_blocks(path)), "pbf" if is_pbf else "osm")


def _scan(path: Path, report: Report) -> _Extract:
    osmium, file = _osmium(), _open(path)
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()

    def tagged(kinds: Any, *keys: str) -> Iterator[Any]:
        reader = osmium.FileProcessor(file, kinds).with_filter(locations)
        return iter(reader.with_filter(osmium.filter.KeyFilter(*keys)))

    # Nodes get a pass of their own, because Overpass may write them after the ways.
    barriers = [
        node.id for node in tagged(osmium.osm.NODE, "barrier") if osm_tags.blocks_cars(dict(node.tags))
    ]
    ways, classes, restrictions, seen = [], [], [], set()
    ids, x, y = array("q"), array("i"), array("i")
    for item in tagged(osmium.osm.WAY | osmium.osm.RELATION, "highway", "type"):
        tags = dict(item.tags)
        if item.is_relation():
            if rule := osm_tags.restriction(tags):
                restrictions.append(
                    Restriction(item.id, rule, [(m.role, m.type, m.ref) for m in item.members])
                )
        elif (
            "highway" in tags
            and item.visible
            and any(allowed := osm_tags.directions(tags))
            and item.id not in seen
        ):
            seen.add(item.id)
            limits = [osm_tags.speed_limit(tags, direction) for direction in ("forward", "backward")]
            usual = osm_tags.DEFAULT_KPH.get(tags["highway"], osm_tags.OTHER_KPH)
            speeds = [(limit or usual) * KPH * may for limit, may in zip(limits, allowed, strict=True)]
            ways.append((item.id, len(item.nodes), *speeds, any(limits)))
            classes.append(tags["highway"])
            for node in item.nodes:
                location = node.location
                ids.append(node.ref)
                x.append(location.x)
                y.append(location.y)
    if min(ids, default=0) < 0:  # An editor's new nodes, which osmium's index does not hold.
        new = {
            n.id: (n.location.x, n.location.y)
            for n in osmium.FileProcessor(file, osmium.osm.NODE)
            if n.id < 0
        }
        for i in np.flatnonzero(np.array(ids) < 0):
            x[i], y[i] = new.get(ids[i], (_NOWHERE, _NOWHERE))
    report.counts["ways"] = len(ways)
    lon, lat = np.array(x) / _DEGREE, np.array(y) / _DEGREE
    return _Extract(
        np.array(ways, _WAY), classes, np.array(ids), lon, lat, np.array(barriers, np.int64), restrictions
    )


def _cut_into_edges(extract: _Extract, path: Path, period: float, report: Report) -> Network:
    ways = extract.ways
    way = np.repeat(np.arange(len(ways)), ways["nodes"])
    known = (np.abs(extract.lon) <= 180) & (np.abs(extract.lat) <= 90)
    if not known.all():
        report.notes.append(
            f"{counted(len(set(way[~known])), 'way')} had nodes outside the file, and stop there."
        )
    # A stretch is a part of a way whose nodes the file has.
    stretch = np.cumsum(~known | (np.diff(way, prepend=-1) != 0))
    kept = known & ((np.diff(extract.ids, prepend=0) != 0) | (np.diff(stretch, prepend=0) != 0))
    kept &= np.bincount(stretch, kept)[stretch] > 1
    if not kept.any():
        raise InputError(f"{path} has no roads for cars.")
    ids, lon, lat, way, stretch = (
        column[kept] for column in (extract.ids, extract.lon, extract.lat, way, stretch)
    )

    _, which, uses = np.unique(ids, return_inverse=True, return_counts=True)
    vias = [
        ref
        for each in extract.restrictions
        for role, kind, ref in each.members
        if (role, kind) == ("via", "n")
    ]
    is_last = np.diff(stretch, append=-1) != 0
    is_junction = is_last | np.roll(is_last, 1) | (uses[which] > 1) | np.isin(ids, [*vias, *extract.barriers])
    cuts = np.flatnonzero(is_junction)
    start, end = cuts[:-1][~is_last[cuts[:-1]]], cuts[1:][~is_last[cuts[:-1]]]
    steps = np.append(np.where(is_last[:-1], 0, great_circle(lon[:-1], lat[:-1], lon[1:], lat[1:])), 0)
    length = np.add.reduceat(steps, start)

    # Edges follow each other as they are driven, so that a stretch of a way is a range of them.
    forward = np.flatnonzero(ways["forward"][way[start]])
    backward = np.flatnonzero(ways["backward"][way[start]])[::-1]
    piece = np.concatenate([forward, backward])
    is_forward = np.arange(len(piece)) < len(forward)
    start, end, length, way = start[piece], end[piece], length[piece], way[start[piece]]
    speed = np.where(is_forward, ways["forward"][way], ways["backward"][way])
    inner = end - start - 1
    bends = spans(start + 1, inner)
    bends = np.where(np.repeat(is_forward, inner), bends, np.repeat(start + end, inner) - bends)
    nodes, first = np.unique(ids[cuts], return_index=True)
    tail, head = np.searchsorted(nodes, ids[np.where(is_forward, [start, end], [end, start])]).astype(
        np.int32
    )

    posted = length[ways["posted"][way]].sum() / (length.sum() or 1)
    report.notes.append(
        f"{posted:.0%} of the length has a speed limit; the rest has its class's usual speed."
    )
    more = extras.road_classes(extract.classes, way) | {
        extras.WAY_ID: ways["id"][way],
        extras.WAY_EDGE: np.arange(len(way), dtype=np.int32),
        extras.INNER_NODES: ids[bends],
    }
    return Network(
        nodes,
        tail,
        head,
        constant_traffic(length / speed, period),
        edge_ids=ways["id"][way],
        lon=lon[cuts[first]],
        lat=lat[cuts[first]],
        length=length,
        first_bend=offsets(inner),
        bends=np.column_stack([lon[bends], lat[bends]]),
        extras=more,
    )
