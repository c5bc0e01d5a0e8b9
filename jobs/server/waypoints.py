"""A request's places on the roads."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.jobs.server.moments import thousandths
from tdroute.jobs.server.questions import Question
from tdroute.jobs.server.refusals import no_segment
from tdroute.jobs.server.roads import Roads
from tdroute.query.engine import Engine
from tdroute.query.places.locating import finder_of
from tdroute.query.places.spots import SPOT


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


def spots_of(engine: Engine, question: Question) -> tuple[Array, list[Spot]]:
    """As the library takes them, and as numbers. Refuses the first place that has no road within its radius."""
    finder, (lon, lat) = finder_of(engine), zip(*question.places, strict=True)
    if "radiuses" not in question.options:
        records = finder.nearest(lon, lat, question.limits.snap)
    else:
        records, radiuses = np.empty(len(lon), SPOT), np.array(radiuses_of(question))
        for radius in set(radiuses.tolist()):
            rows = radiuses == radius
            records[rows] = finder.nearest(np.compress(rows, lon), np.compress(rows, lat), radius)
    spots = list(map(Spot._make, records.tolist()))
    for i, spot in enumerate(spots):
        if spot.node < 0:
            raise no_segment(i)
    return records, spots


def waypoint(roads: Roads, spot: Spot, question: Question) -> dict[str, Any]:
    facts = {
        "location": (round(spot.lon * 1e6) / 1e6, round(spot.lat * 1e6) / 1e6),
        "name": roads.name(spot.edge),
        "distance": thousandths(spot.distance),
    }
    if question.options.get("generate_hints", True):
        facts["hint"] = ""
    return facts


def waypoints(roads: Roads, question: Question, **spots: list[Spot]) -> dict[str, Any]:
    """The lists of waypoints for an answer, by their keys, unless the question wants none."""
    if question.options.get("skip_waypoints"):
        return {}
    return {key: [waypoint(roads, spot, question) for spot in each] for key, each in spots.items()}
