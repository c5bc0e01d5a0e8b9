"""A request's places on the roads."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.jobs.server.questions import Question
from tdroute.jobs.server.refusals import no_segment
from tdroute.jobs.server.roads import Roads
from tdroute.query.engine import Engine
from tdroute.query.places.locating import finder_of


class Spot(NamedTuple):
    """One record of `spots.SPOT`, as plain numbers."""

    node: int
    road: int
    edges: int
    edge: int
    share: float
    lon: float
    lat: float
    distance: float


def radiuses_of(question: Question) -> list[float]:
    given = question.options.get("radiuses") or [None] * len(question.places)
    return [question.limits.snap if radius is None else radius for radius in given]


def spots_of(engine: Engine, question: Question) -> Array:
    """Refuses the first place that has no road within its radius."""
    finder, places, radiuses = finder_of(engine), np.array(question.places), radiuses_of(question)
    spots = finder.nearest(places[:, 0], places[:, 1], radiuses[0])
    for radius in set(radiuses) - {radiuses[0]}:
        rows = np.equal(radiuses, radius)
        spots[rows] = finder.nearest(places[rows, 0], places[rows, 1], radius)
    if (is_far := spots["node"] < 0).any():
        raise no_segment(int(is_far.argmax()))
    return spots


def listed(spots: Array) -> list[Spot]:
    return list(map(Spot._make, spots.tolist()))


def waypoint(roads: Roads, spot: Spot, question: Question) -> dict[str, Any]:
    facts = {
        "location": (round(spot.lon, 6), round(spot.lat, 6)),
        "name": roads.name(spot.edge),
        "distance": round(spot.distance, 3),
    }
    if question.options.get("generate_hints", True):
        facts["hint"] = ""
    return facts


def waypoints(roads: Roads, question: Question, **spots: list[Spot]) -> dict[str, Any]:
    """The lists of waypoints for an answer, by their keys, unless the question wants none."""
    if question.options.get("skip_waypoints"):
        return {}
    return {key: [waypoint(roads, spot, question) for spot in each] for key, each in spots.items()}
