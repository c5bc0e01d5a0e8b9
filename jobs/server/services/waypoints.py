"""A request's places on the roads."""

from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from tdroute.jobs.server.data.road_map import RoadMap
from tdroute.jobs.server.errors import no_segment
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.parsing.times import thousandths
from tdroute.query.ends.aims import Aims
from tdroute.query.ends.records import END, Ends
from tdroute.query.engine import Engine
from tdroute.query.locating import find_places


class Spot(NamedTuple):
    """A point of a road, as plain numbers."""

    edge: int
    share: float
    lon: float
    lat: float
    distance: float
    """From the place that was asked for."""


_SPOT_IN_END = itemgetter(*map(list(END.fields or ()).index, Spot._fields))


def spots_at(ends: Ends) -> list[Spot]:
    return [Spot(*_SPOT_IN_END(end)) for end in ends.tolist()]


def radiuses_of(request: Request) -> list[float]:
    given = request.options.get("radiuses") or [None] * len(request.places)
    return [request.limits.snap if radius is None else radius for radius in given]


def aims_in(request: Request) -> Aims | None:
    """Its `bearings` and `approaches`."""
    bearings, kerbs = request.options.get("bearings"), request.options.get("approaches")
    if not (bearings or kerbs):
        return None
    headings, spreads = np.array([each or (np.nan, 0) for each in bearings or [None] * len(request.places)]).T
    return Aims(headings, spreads, np.array([each or 0 for each in kerbs]) if kerbs else 0)


def find_ends(engine: Engine, request: Request) -> Ends:
    """A node is -1 where no road is within the radius."""
    within = radiuses_of(request) if "radiuses" in request.options else request.limits.snap
    lon, lat = zip(*request.places, strict=True)
    return find_places(engine, lon, lat, within, aims_in(request))


def ends_of(engine: Engine, request: Request) -> Ends:
    """Refuses the first place that has no road within its radius."""
    ends = find_ends(engine, request)
    if -1 in (nodes := ends["node"].tolist()):
        raise no_segment(nodes.index(-1))
    return ends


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
