"""The services by name, and how long each request may take."""

from collections.abc import Callable
from enum import Enum
from typing import Any

import numpy as np

from tdroute.errors import InputError
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.parsing.request import Request, parse_request
from tdroute.jobs.server.parsing.times import now_on
from tdroute.jobs.server.services.isochrone import answer_isochrone
from tdroute.jobs.server.services.match import answer_match
from tdroute.jobs.server.services.nearest import answer_nearest
from tdroute.jobs.server.services.profile import answer_profile
from tdroute.jobs.server.services.route import answer_route
from tdroute.jobs.server.services.table import answer_table, rows_and_columns
from tdroute.jobs.server.services.tiles import road_tile
from tdroute.jobs.server.services.trip import answer_trip
from tdroute.jobs.server.settings import Limits
from tdroute.road_index import FIRST, OFF_MAIN
from tdroute.shapes import node_places

SERVICES: dict[str, Callable[[Snapshot, Request], dict[str, Any]]] = {
    "route": answer_route,
    "trip": answer_trip,
    "match": answer_match,
    "table": answer_table,
    "nearest": answer_nearest,
    "profile": answer_profile,
    "isochrone": answer_isochrone,
}

_FEW_PLACES = 25
_FEW_CELLS = 2500
_FEW_STOPS = 10
_NEIGHBOURS = 8
_WARM_UP_URLS = (
    "route/v1/car/{a};{b}?depart={time}&steps=true&annotations=true",
    "route/v1/car/{a};{b}?arrive={time}",
    "route/v1/car/{a};{b}?arrive={time}&alternatives=true",
    "table/v1/car/{a};{b}?depart={time}&annotations=duration,distance",
    "route/v1/car/{a};{b};{a}?arrive={time}",
    "trip/v1/car/{a};{b};{a};{b}?depart={time}",
    "match/v1/car/{a};{b}?depart={time}&timestamps=0;60",
    "nearest/v1/car/{a}?depart={time}",
    "profile/v1/car/{a};{b}?depart={time}&until={time}&changes=true",
    "isochrone/v1/car/{a};{b}?depart={time}&within=1",
)


class Effort(Enum):
    AT_ONCE = "Less than it would take to hand the request to a thread"
    SHORT = "Other routes, nearest roads and tiles"
    MEDIUM = "Small tables, profiles, isochrones, traces, short trips, and routes through many places"
    LONG = "Large tables, and trips with many stops"


def effort_of(request: Request) -> Effort:
    service, count, options = request.service, len(request.places), request.options
    if service == "route":
        if count > 2 or options.get("exclude") or options.get("alternatives"):
            return Effort.SHORT if count <= _FEW_PLACES else Effort.MEDIUM
        return Effort.AT_ONCE
    if service == "table":
        rows, columns = rows_and_columns(request)
        return Effort.MEDIUM if len(rows) * len(columns) <= _FEW_CELLS else Effort.LONG
    if service == "trip" and count > _FEW_STOPS:
        return Effort.LONG
    return Effort.SHORT if service == "nearest" else Effort.MEDIUM


def warm_up_services(snapshot: Snapshot) -> None:
    """Ask each service about two neighbouring roads, so that its kernels are ready for the first request."""
    time = "now" if now_on(snapshot.typical.calendar) else "3600"
    index, network = snapshot.typical.roads, snapshot.typical.network
    edges = index.road_edges[index.road_flags & (FIRST | OFF_MAIN) == FIRST][:_NEIGHBOURS]
    edges = (edges if len(edges) else index.road_edges)[[0, -1]]
    middles = (node_places(network, network.tail[edges]) + node_places(network, network.head[edges])) / 2
    a, b = (f"{lon},{lat}" for lon, lat in middles.tolist())
    snapshot.engine.rehearse()
    for example in _WARM_UP_URLS:
        path, query = example.format(a=a, b=b, time=time).split("?")
        request = parse_request(f"/{path}", query, Limits(snap=np.inf))
        try:
            SERVICES[request.service](snapshot, request)
        except (RequestError, InputError):
            continue  # The road may be closed, or lead nowhere.
    road_tile(snapshot.roads, 20, 0, 0)
