"""OSRM's match service: the roads that a trace of pings has followed."""

from itertools import pairwise
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.parsing.times import RequestTime
from tdroute.jobs.server.services.describing import described, leg_ends
from tdroute.jobs.server.services.waypoints import Spot, aims_in, waypoint
from tdroute.lines import part_shapes
from tdroute.query.engine import Engine
from tdroute.query.matching import matcher_of
from tdroute.query.routing.paths import Path
from tdroute.query.timing.crossing import one_part_time
from tdroute.traces.matched import Legs, Matched
from tdroute.traces.model import GAP
from tdroute.traces.pings import one_trace

_WORST_ACCURACY = 200.0
"""Metres. A ping says little beyond that, and its search would take in a whole town."""


def answer_match(snapshot: Snapshot, request: Request) -> dict[str, Any]:
    options, roads, asked = request.options, snapshot.roads, leg_ends(request)
    pings = _pings_of(request)
    matched = matcher_of(snapshot.engine).match(
        pings, np.inf, np.inf if options.get("gaps") == "ignore" else GAP
    )
    _check(matched, request, list(asked))
    legs, spots = matched.legs(), list(map(Spot._make, matched.spots[list(Spot._fields)].tolist()))
    matchings, tracepoints = [], list[dict[str, Any] | None]([None] * len(pings))
    for trip, confidence in enumerate(matched.confidence.tolist()):
        own = np.flatnonzero(legs.trip == trip)
        seen = [legs.start.item(own[0]), *legs.end[own].tolist()]
        elapsed = float(np.nan_to_num(pings["time"][seen[0]] - pings["time"][0]))
        engine, moment = _engine_and_time_after(snapshot, request, elapsed)
        paths, starts, first_paths = _paths_along(engine, legs, own, moment.seconds)
        stops = dict[int, tuple[float, float]]()
        for ping, first in zip(seen, first_paths, strict=True):
            tracepoints[ping] = waypoint(roads, spots[ping], request) | {
                "matchings_index": trip,
                "waypoint_index": len(stops) if ping in asked else None,
                "alternatives_count": matched.spots["rivals"].item(ping),
            }
            if ping in asked:
                stops[first] = asked[ping]
        route = described(roads, options, moment, moment.seconds, paths, starts, stops)
        matchings.append({"confidence": round(confidence, 3), **route})
    return {"matchings": matchings} | ({} if options.get("skip_waypoints") else {"tracepoints": tracepoints})


def _pings_of(request: Request) -> Array:
    times, radiuses = request.options.get("timestamps"), request.options.get("radiuses")
    if times and times != sorted(times):
        raise RequestError("InvalidValue", "Timestamps need to be monotonically increasing.")
    lon, lat = np.array(request.places).T
    pings = one_trace(lon, lat, times)
    if radiuses:
        metres = np.array(radiuses, np.float64)
        pings["accuracy"] = np.where(metres < np.inf, metres.clip(max=_WORST_ACCURACY), np.nan)
    if aims := aims_in(request):
        pings["heading"] = aims.heading
    return pings


def _check(matched: Matched, request: Request, asked: list[int]) -> None:
    if len(matched.trips) == 0:
        raise RequestError("NoMatch", "Could not match the trace: no two of its pings lie along a road.")
    if request.options.get("waypoints") is None:
        return
    if len(matched.trips) > 1:
        raise RequestError("NoMatch", "Could not match the trace with the given waypoints: it has a gap.")
    if (is_missed := matched.spots["trip"][asked] < 0).any():
        raise RequestError(
            "NoMatch", f"The waypoint at coordinate {asked[is_missed.argmax()]} could not be matched."
        )


def _engine_and_time_after(
    snapshot: Snapshot, request: Request, elapsed: float
) -> tuple[Engine, RequestTime]:
    """A trace may span days, each of which has its own rules."""
    (engine, moment), later = snapshot.engine_and_time(request), dict[str, Any]()
    moment.add_to(later, "depart", moment.seconds + elapsed)
    if "depart_at" in later:
        return snapshot.engine_and_time(request._replace(time=later["depart_at"].isoformat()))
    return engine, RequestTime(later["depart"], None)


def _paths_along(
    engine: Engine, legs: Legs, own: Array, depart: float
) -> tuple[list[Path], list[Spot], list[int]]:
    """The paths of some legs in a row, where each starts, and the first path of each leg and of what follows.

    A leg has several paths if the vehicle turned round between two nodes.
    """
    firsts = legs.first[own[0] : own[-1] + 2]
    edges, stretches = legs.edges[firsts[0] : firsts[-1]], legs.stretches[firsts[0] : firsts[-1]]
    turns = 1 + np.flatnonzero((stretches[:-1, 1] < 1) | (stretches[1:, 0] > 0))
    cuts, times = np.union1d(firsts - firsts[0], turns), _times_along(engine, edges, stretches, depart)
    paths = [
        Path(
            times.item(end) - times.item(start),
            engine.network.tail.item(edges[start]),
            edges[start:end].astype(np.int32),
            times[start : end + 1],
            stretches.item(start, 0),
            stretches.item(end - 1, 1),
        )
        for start, end in pairwise(cuts.tolist())
    ]
    corners, owner = part_shapes(engine.network, edges[cuts[:-1]], stretches[cuts[:-1]])
    places = corners[np.diff(owner, prepend=-1) > 0].tolist()
    starts = [
        Spot(path.edges.item(0), path.start, lon, lat, 0.0)
        for path, (lon, lat) in zip(paths, places, strict=True)
    ]
    return paths, starts, np.searchsorted(cuts, firsts - firsts[0]).tolist()


def _times_along(engine: Engine, edges: Array, stretches: Array, depart: float) -> Array:
    """The departure, and then the end of each edge. One that the index has closed for good takes no time."""
    times, timing = [depart], engine.router.timing
    for edge, (start, end) in zip(edges.tolist(), stretches.tolist(), strict=True):
        seconds = one_part_time(timing, edge, end - start, times[-1], False)
        times.append(times[-1] + (seconds if seconds < np.inf else 0.0))
    return np.array(times)
