"""Trips from or to spots, each by the best of its joins."""

from collections.abc import Callable
from functools import partial

import numpy as np

from tdroute.arrays import Array
from tdroute.query.engine import Engine
from tdroute.query.places import full_blocks, lean_blocks
from tdroute.query.places.block_legs import new_legs
from tdroute.query.places.driving import spot_driver, spot_state
from tdroute.query.places.joins import joins_of
from tdroute.query.places.legs import Legs
from tdroute.query.places.one_pair import own_pair
from tdroute.query.places.paths import Path, last_path
from tdroute.query.places.spots import End, as_spots, has_spots, one_spot, spot_at_node
from tdroute.query.search.trips import FOUND
from tdroute.query.threads import trip_durations

_NO_STEPS = np.empty(0, np.int32)
_IN_BLOCKS_FROM = 32
"""Fewer trips are not worth loading another kernel for."""


def durations(
    engine: Engine, sources: Array, targets: Array, times: Array, backward: bool, threads: int | None = 1
) -> Array:
    """`trip_durations` for ends of either kind."""
    if not has_spots(sources, targets):
        return trip_durations(engine, sources, targets, times, backward, threads)
    return trip_durations(engine, as_spots(sources), as_spots(targets), times, backward, threads, _of_spots)


def driver_for(engine: Engine, count: int, backward: bool) -> Callable[..., int]:
    """This thread's kernel for so many trips. It takes their sources, targets and times, `FOUND` records and steps."""
    if count < _IN_BLOCKS_FROM or (backward if engine.lean else engine.tolerance):
        return partial(spot_driver(engine), backward)
    if engine.lean:
        return partial(lean_blocks.drive_blocks, spot_state(engine), engine.lean_block, new_legs())
    return partial(full_blocks.drive_blocks, spot_state(engine), engine.block, new_legs(), backward)


def find_path(engine: Engine, source: End, target: End, depart: float) -> Path:
    """Its seconds are infinite if there is no route."""
    if engine.live:
        return path_by_joins(engine, source, target, depart)
    if has_spots(source, target):
        pair = own_pair(engine)
        pair.spots[0], pair.spots[1] = (
            end if has_spots(end) else spot_at_node(end) for end in (source, target)
        )
        seconds, steps = pair.route(depart), pair.steps
    else:
        _, by_positions, steps = engine.route_kernels
        seconds = by_positions(int(source), int(target), float(depart))
    if seconds != seconds:
        return path_by_joins(engine, source, target, depart)
    return last_path(engine, steps, depart)[1] if seconds < np.inf else _no_path(depart)


def _no_path(depart: float) -> Path:
    return Path(np.inf, np.empty(0, np.int32), np.array([depart]))


def path_by_joins(engine: Engine, source: End, target: End, depart: float) -> Path:
    """`find_path` with a search for each join, which also serves under a layer and where Dijkstra must decide."""
    if not has_spots(source, target):
        return Path(*engine.route(source, target, depart))
    first, last = joins_of(engine, one_spot(source), one_spot(target))
    before, between, after = _stages(engine, first, last, np.full(len(first.spot), depart), False)
    best = (before + between + after).argmin()
    if before.item(best) + between.item(best) + after.item(best) == np.inf:
        return _no_path(depart)
    leaving, coming, start, end = first.edge.item(best), last.edge.item(best), 0.0, last.share.item(best)
    route = first.vertex.item(best), last.vertex.item(best), depart + before.item(best)
    driven, edges, times = engine.between_vertices.route(*route)
    # The last leg starts when this very route ends, which a search only knows within the index's tolerance.
    seconds = before.item(best) + driven
    seconds += last.seconds(engine, np.full(len(after), depart + seconds), False).item(best)
    if leaving >= 0:
        start = (end if coming < 0 else 1.0) - first.share.item(best)
        edges, times = np.concatenate(([leaving], edges), dtype=np.int32), np.concatenate(([depart], times))
    if coming >= 0:
        edges = np.concatenate((edges, [coming]), dtype=np.int32)
        times = np.concatenate((times, [depart + seconds]))
    return Path(seconds, edges, times, start, end)


def through_legs(engine: Engine, first: Legs, last: Legs, times: Array, backward: bool) -> Array:
    """Seconds over each first leg, the fastest route from there, and the last leg."""
    near, between, far = _stages(engine, first, last, times, backward)
    return near + between + far


def _stages(engine: Engine, first: Legs, last: Legs, times: Array, backward: bool) -> tuple[Array, ...]:
    """The seconds of those three, in the order of the search."""
    near, far, onward = (last, first, np.subtract) if backward else (first, last, np.add)
    spent = near.seconds(engine, times, backward)
    moments = onward(times, spent)
    searched = np.where(spent < np.inf, moments, times)
    between = engine.between_vertices.durations(first.vertex, last.vertex, searched, backward)
    return spent, between, far.seconds(engine, onward(moments, between), backward)


def _of_spots(engine: Engine, sources: Array, targets: Array, times: Array, backward: bool) -> Array:
    if engine.live:
        return _by_joins(engine, sources, targets, times, backward)
    sources, targets = np.ascontiguousarray(sources), np.ascontiguousarray(targets)
    trips = sources, targets, np.ascontiguousarray(times, np.float64)
    driver_for(engine, len(times), backward)(*trips, found := np.empty(len(times), FOUND), _NO_STEPS)
    seconds = found["seconds"].copy()
    if len(rows := np.flatnonzero(np.isnan(seconds))):
        seconds[rows] = _by_joins(engine, sources[rows], targets[rows], times[rows], backward)
    return seconds


def _by_joins(engine: Engine, sources: Array, targets: Array, times: Array, backward: bool) -> Array:
    seconds, (first, last) = np.full(len(times), np.inf), joins_of(engine, sources, targets)
    np.minimum.at(seconds, first.spot, through_legs(engine, first, last, times[first.spot], backward))
    return seconds
