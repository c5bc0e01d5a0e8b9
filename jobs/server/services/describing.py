"""OSRM's route object, which the services route, trip and match all give."""

from itertools import pairwise
from typing import Any

import numpy as np

from tdroute.jobs.server.data.road_map import RoadMap
from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.guidance.annotations import annotation
from tdroute.jobs.server.guidance.steps import summary_of
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.parsing.times import RequestTime, thousandths
from tdroute.jobs.server.services.waypoints import Spot
from tdroute.query.routing.paths import Path


def leg_ends(request: Request) -> dict[int, tuple[float, float]]:
    """The places at which legs start and end, by their positions."""
    places, stops = request.places, request.options.get("waypoints")
    if len(places) < 2:
        raise RequestError("InvalidOptions", "Number of coordinates needs to be at least two.")
    if stops is None:
        return dict(enumerate(places))
    if stops[0] != 0 or stops[-1] != len(places) - 1 or stops != sorted(set(stops)):
        raise RequestError("InvalidValue", "waypoints must rise, from the first coordinate to the last.")
    return {i: places[i] for i in stops}


def described(
    roads: RoadMap,
    options: dict[str, Any],
    moment: RequestTime,
    depart: float,
    paths: list[Path],
    spots: list[Spot],
    stops: dict[int, tuple[float, float]],
) -> dict[str, Any]:
    """Each path starts at its spot. Legs start and end at the `stops`: positions among the spots,
    with the places that were asked for there."""
    form, overview = options.get("geometries", "polyline"), options.get("overview", "simplified")
    has_steps, annotations, line = options.get("steps"), options.get("annotations"), roads.route_line
    legs, all_seconds, all_metres = [], 0.0, 0.0
    line.clear()
    for start, end in pairwise(stops):
        first, seconds, metres = line.last, 0.0, 0.0
        for i in range(start, end):
            path, spot = paths[i], spots[i]
            seconds, metres = seconds + path.seconds, metres + path.metres(roads.lengths)
            line.add(
                path if len(path.edges) else _standing(spot),
                spot.lon,
                spot.lat,
                bool(has_steps or annotations),
            )
        steps = (
            roads.guidance.steps(line, first, line.last, (stops[start], stops[end]), form)
            if has_steps
            else []
        )
        duration = thousandths(seconds)
        leg = {
            "steps": steps,
            "summary": summary_of(steps) if steps else "",
            "weight": duration,
            "duration": duration,
            "distance": thousandths(metres),
        }
        if annotations:
            leg["annotation"] = annotation(roads, line.segments[first : line.last], annotations)
        if overview == "by_legs":
            leg["geometry"] = line.geometry(form, first, line.last)
        legs.append(leg)
        all_seconds, all_metres = all_seconds + seconds, all_metres + metres

    duration = thousandths(all_seconds)
    route = {"legs": legs, "weight_name": "duration", "weight": duration, "duration": duration}
    route["distance"] = thousandths(all_metres)
    moment.add_to(route, "depart", depart)
    moment.add_to(route, "arrive", depart + all_seconds)
    if overview == "simplified":
        line.simplify()
    if overview in ("simplified", "full"):
        route["geometry"] = line.geometry(form, 0, line.last)
    return route


def _standing(spot: Spot) -> Path:
    """A path that stays at a node, as one on its road."""
    return Path(0.0, -1, np.array([spot.edge], np.int32), np.zeros(2), spot.share, spot.share)
