"""Our isochrone service. Its answer is a GeoJSON feature collection."""

from typing import Any

from tdroute.jobs.answers.drawing import to_geojson
from tdroute.jobs.server.editions import Edition
from tdroute.jobs.server.questions import Question
from tdroute.jobs.server.refusals import Refusal, too_big
from tdroute.jobs.server.waypoints import spots_of, waypoints
from tdroute.query.answers.reach import find_reach

_MOST_AREAS = 10


def answer_isochrone(edition: Edition, question: Question) -> dict[str, Any]:
    options = question.options
    if not (limits := options.get("within")):
        raise Refusal("InvalidOptions", "Say how far to reach, as in within=300,600.")
    if max(limits) > question.limits.within:
        raise too_big(max(limits), "seconds of reach", question.limits.within, "--max-within")
    if len(limits) > _MOST_AREAS:
        raise Refusal("TooBig", f"within takes {_MOST_AREAS} times at most.")
    engine, moment = edition.setting(question)
    records, spots = spots_of(engine, question)
    reach = find_reach(engine, records, moment.seconds, question.backward, max(limits))
    areas = to_geojson(reach, within=limits, buffer=options.get("buffer"))
    return areas | waypoints(edition.roads, question, waypoints=spots)
