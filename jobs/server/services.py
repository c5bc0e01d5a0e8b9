"""The services by name, and how long each question may take."""

from collections.abc import Callable
from enum import Enum
from typing import Any

import numpy as np

from tdroute.errors import InputError
from tdroute.jobs.server.editions import Edition
from tdroute.jobs.server.express import Express
from tdroute.jobs.server.isochrone import answer_isochrone
from tdroute.jobs.server.moments import now_on
from tdroute.jobs.server.nearest import answer_nearest
from tdroute.jobs.server.profile import answer_profile
from tdroute.jobs.server.questions import Question, read_question
from tdroute.jobs.server.refusals import Refusal
from tdroute.jobs.server.route import answer_route
from tdroute.jobs.server.settings import Limits
from tdroute.jobs.server.table import answer_table, rows_and_columns
from tdroute.jobs.server.tiles import road_tile
from tdroute.road_index import FIRST, OFF_MAIN
from tdroute.shapes import node_places

SERVICES: dict[str, Callable[[Edition, Question], dict[str, Any]]] = {
    "route": answer_route,
    "table": answer_table,
    "nearest": answer_nearest,
    "profile": answer_profile,
    "isochrone": answer_isochrone,
}

_FEW_PLACES = 25
_FEW_CELLS = 2500
_NEIGHBOURS = 8
_REHEARSED = (
    "route/v1/car/{a};{b}?depart={time}&steps=true&annotations=true",
    "route/v1/car/{a};{b}?arrive={time}",
    "route/v1/car/{a};{b}?arrive={time}&alternatives=true",
    "table/v1/car/{a};{b}?depart={time}&annotations=duration,distance",
    "table/v1/car/{a};{b};{a}?depart={time}&annotations=duration,distance",
    "profile/v1/car/{a};{b}?depart={time}&until={time}&changes=true",
    "isochrone/v1/car/{a};{b}?depart={time}&within=1",
)


class Effort(Enum):
    AT_ONCE = "Less than it would take to hand the question to a thread"
    SHORT = "Other routes, nearest roads and tiles"
    MEDIUM = "Small tables, profiles, isochrones, and routes through many places"
    LONG = "Large tables"


def effort_of(edition: Edition, question: Question) -> Effort:
    service, count, options = question.service, len(question.places), question.options
    if service == "route":
        if (
            count > 2
            or edition.has_layer
            or options.get("exclude")
            or options.get("alternatives")
            or options.get("steps")
        ):
            return Effort.SHORT if count <= _FEW_PLACES else Effort.MEDIUM
        return Effort.AT_ONCE
    if service == "table":
        rows, columns = rows_and_columns(question)
        return Effort.MEDIUM if len(rows) * len(columns) <= _FEW_CELLS else Effort.LONG
    return Effort.SHORT if service == "nearest" else Effort.MEDIUM


def rehearse(edition: Edition) -> None:
    """Ask each service about two neighbouring roads, so that its kernels are ready for the first request."""
    time = "now" if now_on(edition.typical.calendar) else "3600"
    index, network = edition.typical.roads, edition.typical.network
    edges = index.road_edges[index.road_flags & (FIRST | OFF_MAIN) == FIRST][:_NEIGHBOURS]
    edges = (edges if len(edges) else index.road_edges)[[0, -1]]
    middles = (node_places(network, network.tail[edges]) + node_places(network, network.head[edges])) / 2
    a, b = (f"{lon},{lat}" for lon, lat in middles.tolist())
    edition.typical.dijkstra.route(network.tail.item(edges[0]), network.head.item(edges[0]), 0.0)
    for example in _REHEARSED:
        path, query = example.format(a=a, b=b, time=time).split("?")
        question = read_question(f"/{path}", query, Limits(snap=np.inf))
        try:
            SERVICES[question.service](edition, question)
        except (Refusal, InputError):
            continue  # The road may be closed, or lead nowhere.
    road_tile(edition.roads, 20, 0, 0)
    Express(edition.with_live(edition.typical, ""), Limits())
