"""OSRM's route service."""

from itertools import pairwise
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.jobs.server.data.road_map import RoadMap
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.guidance.segments import annotation, joined, segments_of
from tdroute.jobs.server.guidance.steps import steps_of, summary_of
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.parsing.times import RequestTime, thousandths
from tdroute.jobs.server.services.waypoints import Spot, spots_of, waypoints
from tdroute.query.answers.alternatives import routes_beside
from tdroute.query.answers.route import departure_for, route_along
from tdroute.query.engine import Engine
from tdroute.query.places.paths import Path
from tdroute.query.places.trips import durations, find_path

MOST_ALTERNATIVES = 5


def answer_route(snapshot: Snapshot, request: Request) -> dict[str, Any]:
    stops, roads = _stops(request), snapshot.roads
    more = request.options.get("alternatives", 0) if len(request.places) == 2 else 0
    engine, moment = snapshot.engine_and_time(request, more > 0)
    records, spots = spots_of(engine, request)
    depart = _latest_departure(engine, records, moment.seconds) if request.backward else moment.seconds
    paths = _paths(engine, records, depart)
    routes = [_described(roads, request, moment, spots, stops, paths)]
    if more:
        others = _alternatives(engine, records, paths[0], more)
        routes += [_described(roads, request, moment, spots, stops, [path]) for path in others]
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


def _latest_departure(engine: Engine, spots: Array, deadline: float) -> float:
    for i in reversed(range(len(spots) - 1)):
        seconds = durations(engine, spots[i : i + 1], spots[i + 1 : i + 2], np.array([deadline]), True).item()
        if seconds == np.inf:
            raise _no_route(i)
        deadline = departure_for(deadline, seconds)
    return deadline


def _paths(engine: Engine, spots: Array, depart: float) -> list[Path]:
    """Each leaves when the last one ends."""
    paths = []
    for i in range(len(spots) - 1):
        paths.append(path := find_path(engine, spots[i], spots[i + 1], depart))
        if path.seconds == np.inf:
            raise _no_route(i)
        depart += path.seconds
    return paths


def _alternatives(engine: Engine, spots: Array, fastest: Path, count: int) -> list[Path]:
    """They leave when the fastest does."""
    first = route_along(engine, spots[0], spots[1], fastest, fastest.times.item(0))
    return [route._path for route in routes_beside(engine.live, spots[0], spots[1], first, count)]


def _no_route(leg: int) -> RequestError:
    return RequestError(
        "NoRoute", f"Impossible route between points: no road leads from coordinate {leg} to {leg + 1}."
    )


def _described(
    roads: RoadMap,
    request: Request,
    moment: RequestTime,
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
            seconds += path.seconds
            metres += line.trace(path.edges, path.start, path.end, (spot.lon, spot.lat))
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

    duration, depart = thousandths(all_seconds), paths[0].times.item(0)
    route = {"legs": legs, "weight_name": "duration", "weight": duration, "duration": duration}
    route["distance"] = thousandths(all_metres)
    moment.add_to(route, "depart", depart)
    moment.add_to(route, "arrive", depart + all_seconds)
    if overview != "false":
        if lines:
            line.load(np.concatenate(lines))
        route["geometry"] = line.geometry(form, overview == "simplified")
    return route
