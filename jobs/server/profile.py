"""Our profile service: a trip's travel time by its departure, and the best departure."""

from typing import Any

from tdroute.clock import DAY, WEEK
from tdroute.jobs.server.editions import Edition
from tdroute.jobs.server.moments import local_time
from tdroute.jobs.server.questions import Question
from tdroute.jobs.server.refusals import Refusal
from tdroute.jobs.server.waypoints import spots_of, waypoints
from tdroute.query.answers.profile_trips import find_profile

_LONGEST_WINDOW = WEEK + 3600
"""A week in which the clocks go back."""


def answer_profile(edition: Edition, question: Question) -> dict[str, Any]:
    if len(question.places) != 2:
        raise Refusal("InvalidOptions", "A profile needs exactly two coordinates.")
    (engine, moment), until = edition.setting(question), question.options.get("until")
    window = moment.seconds, moment.seconds + min(engine.period or DAY, DAY)
    if until:
        window = engine.calendar.window(
            moment.local or question.time, local_time(engine.calendar, until) or until
        )
    if window[1] - window[0] > max(_LONGEST_WINDOW, engine.period):
        raise Refusal("TooBig", "A profile covers a week of departures at most.")
    records, spots = spots_of(engine, question)
    profile = find_profile(engine, records[0], records[1], window)
    if len(profile.times) == 0:
        raise Refusal("NoRoute", "Impossible route between points: no road leads from coordinate 0 to 1.")
    best = profile.best_departure()
    facts = {"duration": round(best.travel_time, 3), "saving": round(best.saving, 3)}
    moment.tell(facts, "depart", best.depart)
    # Times are not rounded, since a profile may rise by hours within a hundredth of a second.
    answer = {"times": profile.times, "durations": profile.travel_times.round(3), "best": facts}
    if question.options.get("changes"):
        answer["changes"] = profile.changes
    return answer | waypoints(edition.roads, question, waypoints=spots)
