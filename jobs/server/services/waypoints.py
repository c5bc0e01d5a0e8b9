"""A request's places on the roads."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.jobs.server.data.road_map import RoadMap
from tdroute.jobs.server.errors import no_segment
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.parsing.times import thousandths
from tdroute.query.ends.records import END
from tdroute.query.engine import Engine


class Spot(NamedTuple):
    """One END record, as plain numbers."""

    node: int
    road: int
    edge: int
    vertex: int
    legs: int
    side: int
    kerb: int
    within: float
    share: float
    lon: float
    lat: float
    distance: float
    east: float
    north: float


def radiuses_of(request: Request) -> list[float]:
    given = request.options.get("radiuses") or [None] * len(request.places)
    return [request.limits.snap if radius is None else radius for radius in given]


def spots_of(engine: Engine, request: Request) -> tuple[Array, list[Spot]]:
    """As the library takes them, and as numbers. Refuses the first place that has no road within its radius."""
    finder, (lon, lat) = engine.finder, zip(*request.places, strict=True)
    if "radiuses" not in request.options:
        records = finder.nearest(lon, lat, request.limits.snap)
    else:
        records, radiuses = np.empty(len(lon), END), np.array(radiuses_of(request))
        for radius in set(radiuses.tolist()):
            rows = radiuses == radius
            records[rows] = finder.nearest(np.compress(rows, lon), np.compress(rows, lat), radius)
    spots = list(map(Spot._make, records.tolist()))
    for i, spot in enumerate(spots):
        if spot.node < 0:
            raise no_segment(i)
    return records, spots


def waypoint(roads: RoadMap, spot: Spot, request: Request) -> dict[str, Any]:
    facts = {
        "location": (round(spot.lon * 1e6) / 1e6, round(spot.lat * 1e6) / 1e6),
        "name": roads.name(spot.edge),
        "distance": thousandths(spot.distance),
    }
    if request.options.get("generate_hints", True):
        facts["hint"] = ""
    return facts


def waypoints(roads: RoadMap, request: Request, **spots: list[Spot]) -> dict[str, Any]:
    """The lists of waypoints for an answer, by their keys, unless the request wants none."""
    if request.options.get("skip_waypoints"):
        return {}
    return {key: [waypoint(roads, spot, request) for spot in each] for key, each in spots.items()}
