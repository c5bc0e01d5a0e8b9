"""OSRM's route service."""

from typing import Any

from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.services.describing import described
from tdroute.jobs.server.services.waypoints import spots_of, waypoints
from tdroute.query.answers.alternatives import paths_beside
from tdroute.query.answers.waypoints import NoStageError, latest_departure_through, paths_through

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
    asked = {i: request.places[i] for i in stops}
    routes = [described(roads, request.options, moment, depart, paths, spots, asked) for paths in choices]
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
