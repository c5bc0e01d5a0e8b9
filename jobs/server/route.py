"""OSRM's route service."""

from itertools import pairwise
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.jobs.server.editions import Edition
from tdroute.jobs.server.moments import Moment, moment_of
from tdroute.jobs.server.questions import Question
from tdroute.jobs.server.refusals import Refusal
from tdroute.jobs.server.roads import Roads
from tdroute.jobs.server.segments import annotation, joined, segments_of
from tdroute.jobs.server.steps import steps_of, summary_of
from tdroute.jobs.server.waypoints import Spot, listed, spots_of, waypoints
from tdroute.query.answers.route import departure_for
from tdroute.query.engine import Engine
from tdroute.query.places.trips import Path, durations, find_path

MOST_ALTERNATIVES = 5


def answer_route(edition: Edition, question: Question) -> dict[str, Any]:
    stops, engine = _stops(question), edition.engine_for(question.options.get("exclude"))
    moment, records = moment_of(engine.calendar, question.time), spots_of(engine, question)
    depart = _latest_departure(engine, records, moment.seconds) if question.backward else moment.seconds
    spots, paths = listed(records), _paths(engine, records, depart)
    routes = [_described(edition.roads, question, moment, spots, stops, paths)]
    return {"routes": routes} | waypoints(edition.roads, question, waypoints=[spots[i] for i in stops])


def _stops(question: Question) -> list[int]:
    """The positions of the places at which legs start and end."""
    options, last = question.options, len(question.places) - 1
    if last == 0:
        raise Refusal("InvalidOptions", "Number of coordinates needs to be at least two.")
    if last > 1 and options.get("continue_straight") == "true":
        raise Refusal(
            "InvalidOptions", "continue_straight=true is not supported: a route may turn at a waypoint."
        )
    if options.get("alternatives", 0) > MOST_ALTERNATIVES:
        raise Refusal(
            "TooBig", f"Requested number of alternatives is higher than the maximum ({MOST_ALTERNATIVES})."
        )
    if (stops := options.get("waypoints")) is None:
        return list(range(last + 1))
    if stops[0] != 0 or stops[-1] != last or stops != sorted(set(stops)):
        raise Refusal("InvalidValue", "waypoints must rise, from the first coordinate to the last.")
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


def _no_route(leg: int) -> Refusal:
    return Refusal(
        "NoRoute", f"Impossible route between points: no road leads from coordinate {leg} to {leg + 1}."
    )


def _described(
    roads: Roads, question: Question, moment: Moment, spots: list[Spot], stops: list[int], paths: list[Path]
) -> dict[str, Any]:
    options, pen = question.options, roads.pen
    form, overview = options.get("geometries", "polyline"), options.get("overview", "simplified")
    has_steps, annotations = options.get("steps"), options.get("annotations")
    legs, lines, all_seconds, all_metres = [], [], 0.0, 0.0
    for first, last in pairwise(stops):
        parts, seconds, metres = [], 0.0, 0.0
        for i in range(first, last):
            path, spot = paths[i], spots[i]
            seconds += path.seconds
            metres += pen.trace(path.edges, path.start, path.end, (spot.lon, spot.lat))
            if has_steps or annotations:
                parts.append(segments_of(roads, path, spot))
            if has_steps or len(paths) > 1:
                lines.append(pen.corners()[1 if i else 0 :])
        duration = round(seconds, 3)
        leg = {
            "steps": [],
            "summary": "",
            "weight": duration,
            "duration": duration,
            "distance": round(metres, 3),
        }
        if has_steps:
            steps = steps_of(roads, joined(parts), form)
            leg |= {"steps": steps, "summary": summary_of(steps)}
        if annotations:
            leg["annotation"] = annotation(joined(parts), annotations)
        legs.append(leg)
        all_seconds, all_metres = all_seconds + seconds, all_metres + metres

    duration, depart = round(all_seconds, 3), paths[0].times.item(0)
    route = {"legs": legs, "weight_name": "duration", "weight": duration, "duration": duration}
    route["distance"] = round(all_metres, 3)
    moment.tell(route, "depart", depart)
    moment.tell(route, "arrive", depart + all_seconds)
    if overview != "false":
        if lines:
            pen.hold(np.concatenate(lines))
        route["geometry"] = pen.geometry(form, overview == "simplified")
    return route
