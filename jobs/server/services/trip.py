"""OSRM's trip service: the order of some stops that ends soonest, and its route."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import NoRouteError
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError, too_big
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.services.describing import described, leg_ends
from tdroute.jobs.server.services.route import goes_straight_on
from tdroute.jobs.server.services.waypoints import ends_of, spots_at, waypoint
from tdroute.query.answers.ordering import best_order
from tdroute.query.answers.waypoints import journey_through
from tdroute.query.ends.records import Ends
from tdroute.query.engine import Engine


def answer_trip(snapshot: Snapshot, request: Request) -> dict[str, Any]:
    places, roads = leg_ends(request), snapshot.roads
    if len(places) > request.limits.stops:
        raise too_big(len(places), "stops", request.limits.stops, "--max-stops")
    engine, moment = snapshot.engine_and_time(request)
    ends = ends_of(engine, request)
    try:
        order = _order_of(engine, ends, moment.seconds, request).tolist()
        journey = journey_through(engine, ends[order], moment.seconds, False, goes_straight_on(request))
    except NoRouteError as error:
        raise RequestError("NoTrips", f"No trip visiting all destinations possible. {error}") from None
    spots, stops = spots_at(journey.stops), {turn: places[i] for turn, i in enumerate(order)}
    trip = described(roads, request.options, moment, journey.depart, journey.paths, spots, stops)
    if request.options.get("skip_waypoints"):
        return {"trips": [trip]}
    # R's client reads these keys by their positions.
    waypoints = [
        {"waypoint_index": turn, "trips_index": 0} | waypoint(roads, spots[turn], request)
        for turn in map(order.index, places)
    ]
    return {"trips": [trip], "waypoints": waypoints}


def _order_of(engine: Engine, ends: Ends, depart: float, request: Request) -> Array:
    """The positions of the places, with the start again at the end of a round trip.

    As in OSRM, a round trip starts at the first place, unless only the last one is fixed.
    """
    first, last = request.options.get("source") == "first", request.options.get("destination") == "last"
    listed, straight = np.arange(len(ends)), goes_straight_on(request)
    if not request.options.get("roundtrip", True):
        return best_order(engine, ends, depart, first, last, straight)
    if first and last:
        return np.append(best_order(engine, ends, depart, True, True, straight), 0)
    listed = np.append(listed[-1], listed) if last else np.append(listed, 0)
    return np.asarray(listed[best_order(engine, ends[listed], depart, True, True, straight)])
