"""OSRM's route service."""

from itertools import pairwise
from typing import Any

import numpy as np

from tdroute.jobs.server.data.road_map import RoadMap
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.guidance.segments import annotation, joined, segments_of
from tdroute.jobs.server.guidance.steps import steps_of, summary_of
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.parsing.times import RequestTime, thousandths
from tdroute.jobs.server.services.waypoints import Spot, spots_of, waypoints
from tdroute.query.answers.alternatives import paths_beside
from tdroute.query.answers.waypoints import NoStageError, latest_departure_through, paths_through
from tdroute.query.routing.paths import Path

MOST_ALTERNATIVES = 5


def answer_route(snapshot: Snapshot, request: Request) -> dict[str, Any]:
    stops, roads = _stops(request), snapshot.roads
    more = request.options.get("alternatives", 0) if len(request.places) == 2 else 0
    engine, moment = snapshot.engine_and_time(request)
    ends, spots = spots_of(engine, request)
    try:
        depart = (
            latest_departure_through(engine, ends, moment.seconds) if request.backward else moment.seconds
        )
        choices = [paths_through(engine, ends, depart)]
    except NoStageError as error:
        between = f"from coordinate {error.stage} to {error.stage + 1}"
        raise RequestError("NoRoute", f"Impossible route between points: no road leads {between}.") from None
    if more:
        choices += [[path] for path in paths_beside(engine, ends[0], ends[1], choices[0][0], depart, more)]
    routes = [_described(roads, request, moment, depart, spots, stops, paths) for paths in choices]
    return {"routes": routes, **waypoints(roads, request, waypoints=[spots[i] for i in stops])}


def _stops(request: Request) -> list[int]:
    """The positions of the places at which legs start and end."""
    options, last = request.options, len(request.places) - 1
    if last == 0:
        raise RequestError("InvalidOptions", "Number of coordinates needs to be at least two.")
    if last > 1 and options.get("continue_straight") == "true":
        raise RequestError(
            "InvalidOptions", "continue_straight=true is not supported: a route may turn at a waypoint."
        )
    if options.get("alternatives", 0) > MOST_ALTERNATIVES:
        raise RequestError(
            "TooBig", f"Requested number of alternatives is higher than the maximum ({MOST_ALTERNATIVES})."
        )
    if (stops := options.get("waypoints")) is None:
        return list(range(last + 1))
    if stops[0] != 0 or stops[-1] != last or stops != sorted(set(stops)):
        raise RequestError("InvalidValue", "waypoints must rise, from the first coordinate to the last.")
    return list(stops)


def _described(
    roads: RoadMap,
    request: Request,
    moment: RequestTime,
    depart: float,
    spots: list[Spot],
    stops: list[int],
    paths: list[Path],
) -> dict[str, Any]:
    options, line = request.options, roads.line_buffer
    form, overview = options.get("geometries", "polyline"), options.get("overview", "simplified")
    has_steps, annotations = options.get("steps"), options.get("annotations")
    legs, lines, all_seconds, all_metres = [], [], 0.0, 0.0
    for first, last in pairwise(stops):
        parts, seconds, metres = [], 0.0, 0.0
        for i in range(first, last):
            path, spot = paths[i], spots[i]
            seconds, metres = seconds + path.seconds, metres + path.metres(roads.lengths)
            line.trace(path.edges, path.start, path.end, spot.lon, spot.lat)
            if has_steps or annotations:
                parts.append(segments_of(roads, path, spot))
            if has_steps or len(paths) > 1:
                lines.append(line.corners()[1 if i else 0 :])
        duration = thousandths(seconds)
        leg = {
            "steps": [],
            "summary": "",
            "weight": duration,
            "duration": duration,
            "distance": thousandths(metres),
        }
        if has_steps:
            steps = steps_of(roads, joined(parts), form)
            leg |= {"steps": steps, "summary": summary_of(steps)}
        if annotations:
            leg["annotation"] = annotation(joined(parts), annotations)
        legs.append(leg)
        all_seconds, all_metres = all_seconds + seconds, all_metres + metres

    duration = thousandths(all_seconds)
    route = {"legs": legs, "weight_name": "duration", "weight": duration, "duration": duration}
    route["distance"] = thousandths(all_metres)
    moment.add_to(route, "depart", depart)
    moment.add_to(route, "arrive", depart + all_seconds)
    if overview != "false":
        if lines:
            line.load(np.concatenate(lines))
        route["geometry"] = line.geometry(form, overview == "simplified")
    return route
