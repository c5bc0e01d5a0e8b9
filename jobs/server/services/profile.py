"""Our profile service: a trip's travel time by its departure, and the best departure."""

from typing import Any

from tdroute.clock import DAY, WEEK
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.parsing.times import local_time
from tdroute.jobs.server.services.waypoints import spots_of, waypoints
from tdroute.query.answers.profile_trips import find_profile

_LONGEST_WINDOW = WEEK + 3600
"""A week in which the clocks go back."""


def answer_profile(snapshot: Snapshot, request: Request) -> dict[str, Any]:
    if len(request.places) != 2:
        raise RequestError("InvalidOptions", "A profile needs exactly two coordinates.")
    (engine, moment), until = snapshot.engine_and_time(request), request.options.get("until")
    window = moment.seconds, moment.seconds + min(engine.period or DAY, DAY)
    if until:
        window = engine.calendar.window(
            moment.local or request.time, local_time(engine.calendar, until) or until
        )
    if window[1] - window[0] > max(_LONGEST_WINDOW, engine.period):
        raise RequestError("TooBig", "A profile covers a week of departures at most.")
    records, spots = spots_of(engine, request)
    profile = find_profile(engine, records[0], records[1], window)
    if len(profile.times) == 0:
        raise RequestError(
            "NoRoute", "Impossible route between points: no road leads from coordinate 0 to 1."
        )
    best = profile.best_departure()
    facts = {"duration": round(best.travel_time, 3), "saving": round(best.saving, 3)}
    moment.add_to(facts, "depart", best.depart)
    # Times are not rounded, since a profile may rise by hours within a hundredth of a second.
    answer = {"times": profile.times, "durations": profile.travel_times.round(3), "best": facts}
    if request.options.get("changes"):
        answer["changes"] = profile.changes
    return answer | waypoints(snapshot.roads, request, waypoints=spots)
