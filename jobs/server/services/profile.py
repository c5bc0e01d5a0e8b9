"""Our profile service: a trip's travel time by its departure, and the best departure."""

from typing import Any

import numpy as np

from tdroute.clock import DAY, WEEK
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError, no_route
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.parsing.times import local_time
from tdroute.jobs.server.services.waypoints import ends_of, spots_at, waypoints
from tdroute.query.answers import cut_off
from tdroute.query.answers.profile import find_profile, usable_throughout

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
    source, target = ends_of(engine, request)
    ends = np.array(usable_throughout(engine, source, target, window))
    profile = find_profile(engine, ends[0], ends[1], window)
    if len(profile.times) == 0:
        raise no_route(0, cut_off.no_route(engine, ends[0], ends[1], window[0]).cut_off)
    best = profile.best_departure()
    facts = {"duration": round(best.travel_time, 3), "saving": round(best.saving, 3)}
    moment.add_to(facts, "depart", best.depart)
    # Times are not rounded, since a profile may rise by hours within a hundredth of a second.
    answer = {"times": profile.times, "durations": profile.travel_times.round(3), "best": facts}
    if request.options.get("changes"):
        answer["changes"] = profile.changes
    return answer | waypoints(snapshot.roads, request, waypoints=spots_at(ends))
