"""Travel times and routes for users' ends and times. Each trip is asked of the engine for its date."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from tdroute.arrays import Array, raw
from tdroute.errors import InputError
from tdroute.query.calendar import UNDATED, start_of
from tdroute.query.dates.splitting import by_date
from tdroute.query.engine import Engine
from tdroute.query.locating import hold_trip, locate
from tdroute.query.routing.trips import Trips, held_duration
from tdroute.query.stopping.moving import trip_seconds

if TYPE_CHECKING:
    from tdroute.query.answers.routes import Routes


def durations_on(engine: Engine, source: Any, target: Any, time: Any, backward: bool) -> tuple[Any, Any]:
    """The seconds of the times, and those of the trips that leave then or, if `backward`, arrive by then."""
    times, frames = engine.calendar.read(time)
    if type(times) is float:
        if frames is not UNDATED:
            engine, frames = engine.for_dates(times, frames)[0], UNDATED
        if hold_trip(engine, source, target, times):
            one = held_duration(engine.router, backward)
            # A place without a route may move to another road.
            if one < np.inf or (one == np.inf and type(source) is type(target) is int):
                return times, one
    seconds = None
    for own, trips, rows, shape in _by_date(engine, source, target, times, frames, backward):
        seconds = np.empty(shape) if seconds is None else seconds
        seconds.reshape(-1)[rows] = trip_seconds(own, trips, engine.threads)
    assert seconds is not None
    return times, seconds if seconds.ndim else float(seconds)


def routes_on(engine: Engine, source: Any, target: Any, time: Any, backward: bool) -> "Routes":
    """Under a layer with dates, all times count from the first trip's day or week."""
    from tdroute.query.answers.routes import find_routes, joined_routes

    times, frames = engine.calendar.read(time)
    parts = []
    for own, trips, rows, shape in _by_date(engine, source, target, times, frames, backward):
        found, shift = find_routes(own, trips, engine.threads), 0.0
        if isinstance(rows, slice):
            return found
        if engine.calendar.needs_dates:
            own_frame, first = np.broadcast_to(frames, shape).flat[[rows[0], 0]]
            shift = start_of(own_frame) - start_of(first)
        parts.append((found, rows, shift))
    return joined_routes(parts)


def _by_date(
    engine: Engine, source: Any, target: Any, times: Any, frames: Any, backward: bool
) -> Iterator[tuple[Engine, Trips, Array | slice, tuple[int, ...]]]:
    """Each engine with its trips, their flat positions, and the shape that all trips broadcast to."""
    located: dict[Any, tuple[Trips, tuple[int, ...]]] = {}
    for own, rows in by_date(engine, frames):
        # A place lies on a road that is open in its trip's week.
        finder = own.finder if rows is not None and own.has_roads else None
        if finder not in located:
            located = {finder: _flat_trips(own, source, target, times, backward)}
        trips, shape = located[finder]
        if rows is None or len(trips.times) == 0:
            yield own, trips, slice(None), shape
            return
        if np.shape(frames) != shape:
            is_own = np.zeros(np.shape(frames), np.bool_)
            is_own.flat[rows] = True
            rows = np.flatnonzero(np.broadcast_to(is_own, shape))
        yield own, trips.only(rows), rows, shape


def _flat_trips(engine: Engine, source: Any, target: Any, time: Any, backward: bool) -> tuple[Trips, Any]:
    """All trips, and the shape that they broadcast to."""
    given = locate(engine, source), locate(engine, target), np.array(time)
    try:
        shape = np.broadcast(*given).shape
    except ValueError:
        shapes = "{}, {} and {}".format(*(each.shape for each in given))
        raise InputError(f"Sources, targets and times of the shapes {shapes} do not broadcast.") from None
    sources, targets, times = (_spread(each, shape) for each in given)
    return Trips(sources, targets, times, backward), shape


def _spread(items: Array, shape: tuple[int, ...]) -> Array:
    if items.shape == shape:
        return items.ravel()
    spread = np.empty(shape, items.dtype)
    raw(spread)[...] = raw(items)
    return spread.ravel()
