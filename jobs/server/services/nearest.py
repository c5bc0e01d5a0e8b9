"""OSRM's nearest service: the road on which a route would start, and the next nearest."""

import math
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.geo import great_circle
from tdroute.jobs.server.data.road_map import RoadMap
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError, too_big
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.services.waypoints import Spot, radiuses_of, spots_of, waypoint
from tdroute.shapes import EARTH_RADIUS, edge_shapes

_FIRST_REACH = 50.0
_DEGREE = math.radians(EARTH_RADIUS)


def answer_nearest(snapshot: Snapshot, request: Request) -> dict[str, Any]:
    options, roads = request.options, snapshot.roads
    if len(request.places) > 1:
        raise RequestError("InvalidOptions", "Only one input coordinate is supported")
    if (number := options.get("number", 1)) < 1:
        raise RequestError("InvalidOptions", "Number of results needs to be at least one.")
    if number > request.limits.points:
        raise too_big(number, "results", request.limits.points, "--max-points")
    # The time cannot change the answer, so it is only checked.
    is_timed = request.time != "now"
    engine = snapshot.engine_and_time(request)[0] if is_timed else snapshot.avoiding(options.get("exclude"))
    (chosen,), place = spots_of(engine, request)[1], request.places[0]
    found = _on_edges(roads, np.array([chosen.edge]), place, 1)
    if number > 1:
        others = _around(roads, engine.open_roads.is_open(), place, number, radiuses_of(request)[0])
        found += [each for each in others if each[0].edge != chosen.edge][: number - 1]
    if options.get("skip_waypoints"):
        return {}
    found.sort(key=lambda each: each[0].distance)
    return {"waypoints": [waypoint(roads, spot, request) | {"nodes": nodes} for spot, nodes in found]}


def _around(
    roads: RoadMap, is_open: Array, place: tuple[float, float], number: int, radius: float
) -> list[tuple[Spot, list[Any]]]:
    """Look ever farther, until so many roads are in reach or the radius is."""
    (lon, lat), reach = place, _FIRST_REACH
    while True:
        reach = min(reach, radius)
        north = reach / _DEGREE
        east = north / math.cos(math.radians(min(abs(lat) + north, 90)))
        sides = (lon - east, lon + east) if abs(lon) + east <= 180 else (-180, 180)
        edges = roads.near((sides[0], lat - north, sides[1], lat + north), is_open)
        found = [each for each in _on_edges(roads, edges, place, number) if each[0].distance <= reach]
        if len(found) == number or reach == radius or north > 180:
            return found
        reach *= 3


def _on_edges(
    roads: RoadMap, edges: Array, place: tuple[float, float], number: int
) -> list[tuple[Spot, list[Any]]]:
    """The nearest point of each of the nearest so many edges, with the nodes on either side of it."""
    corners, owner = edge_shapes(roads.network, edges)
    scale, firsts = np.array([math.cos(math.radians(place[1])), 1.0]), np.flatnonzero(np.diff(owner) == 0)
    offsets = ((corners - place + 180) % 360 - 180) * scale
    starts, steps = offsets[firsts], offsets[firsts + 1] - offsets[firsts]
    along = (-(starts * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-30)).clip(0, 1)
    points = ((starts + along[:, None] * steps) / scale + place + 180) % 360 - 180
    metres = great_circle(*points.T, *np.array(place))
    order = np.argsort(metres, kind="stable")
    best = order[np.sort(np.unique(owner[firsts[order]], return_index=True)[1])[:number]]
    owners = owner[firsts[best]]
    nth = firsts[best] - np.searchsorted(owner, owners)
    before, after = (roads.corner_ids(edges[owners], nth + side) for side in (0, 1))
    return [
        (Spot(-1, -1, 1, edge, 0.0, lon, lat, distance), [one, other])
        for edge, (lon, lat), distance, one, other in zip(
            edges[owners].tolist(), points[best].tolist(), metres[best].tolist(), before, after, strict=True
        )
    ]
