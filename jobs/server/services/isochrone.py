"""Our isochrone service. Its answer is a GeoJSON feature collection."""

from typing import Any

from tdroute.jobs.answers.drawing import to_geojson
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError, too_big
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.services.waypoints import ends_of, spots_at, waypoints
from tdroute.query.answers.reach import find_reach
from tdroute.query.stopping.moving import usable_ends

_MOST_AREAS = 10


def answer_isochrone(snapshot: Snapshot, request: Request) -> dict[str, Any]:
    options = request.options
    if not (limits := options.get("within")):
        raise RequestError("InvalidOptions", "Say how far to reach, as in within=300,600.")
    if max(limits) > request.limits.within:
        raise too_big(max(limits), "seconds of reach", request.limits.within, "--max-within")
    if len(limits) > _MOST_AREAS:
        raise RequestError("TooBig", f"within takes {_MOST_AREAS} times at most.")
    engine, moment = snapshot.engine_and_time(request)
    ends = usable_ends(engine, ends_of(engine, request), moment.seconds, request.backward)
    reach = find_reach(engine, ends, moment.seconds, request.backward, max(limits))
    areas = to_geojson(reach, within=limits, buffer=options.get("buffer"))
    return areas | waypoints(snapshot.roads, request, waypoints=spots_at(ends))
