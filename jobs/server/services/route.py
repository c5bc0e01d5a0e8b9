"""OSRM's route service."""

from typing import Any

from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError, no_route
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.services.describing import described, leg_ends
from tdroute.jobs.server.services.waypoints import ends_of, spots_at, waypoints
from tdroute.query.answers.alternatives import paths_beside
from tdroute.query.answers.waypoints import NoStageError, journey_through

MOST_ALTERNATIVES = 5


def answer_route(snapshot: Snapshot, request: Request) -> dict[str, Any]:
    stops, roads, options = leg_ends(request), snapshot.roads, request.options
    if (more := options.get("alternatives", 0)) > MOST_ALTERNATIVES:
        raise RequestError(
            "TooBig", f"Requested number of alternatives is higher than the maximum ({MOST_ALTERNATIVES})."
        )
    engine, moment = snapshot.engine_and_time(request)
    try:
        ends, depart, paths = journey_through(
            engine, ends_of(engine, request), moment.seconds, request.backward, goes_straight_on(request)
        )
    except NoStageError as error:
        raise no_route(error.stage, error.cut_off) from None
    choices, spots = [paths], spots_at(ends)
    if more and len(ends) == 2:
        choices += [[path] for path in paths_beside(engine, ends[0], ends[1], paths[0], depart, more)]
    routes = [described(roads, options, moment, depart, each, spots, stops) for each in choices]
    return {"routes": routes, **waypoints(roads, request, waypoints=[spots[i] for i in stops])}


def goes_straight_on(request: Request) -> bool:
    return request.options.get("continue_straight") != "false"
