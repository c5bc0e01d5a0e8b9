"""OSRM's nearest service: a place's own road, and the next nearest."""

from typing import Any

from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError, no_segment, too_big
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.services.waypoints import radiuses_of, spots_at, waypoint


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
    place, radius = request.places[0], radiuses_of(request)[0]
    bearing = options.get("bearings", [()])[0]
    ends, steps = engine.finder.several_nearest(*place, radius, number, *bearing)
    if len(ends) == 0:
        raise no_segment(0)
    if options.get("skip_waypoints"):
        return {}
    sides = zip(*(roads.corner_ids(ends["edge"], steps + side) for side in (0, 1)), strict=True)
    found = sorted(zip(spots_at(ends), sides, strict=True), key=lambda each: each[0].distance)
    return {"waypoints": [waypoint(roads, spot, request) | {"nodes": nodes} for spot, nodes in found]}
