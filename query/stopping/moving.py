"""Moving a place to another road, where its role in a trip needs that.

A place lies on its own road. It leaves that if a layer has closed it, or if a trip has no route because the road is off
the main piece: for a start, without a way out, and for a goal, without a way in. A node that was given by its id stays.
"""

import numpy as np

from tdroute.arrays import Array, raw_copy
from tdroute.lines import part_shapes
from tdroute.query.ends.aims import turn_to_kerbs
from tdroute.query.ends.legs import list_legs
from tdroute.query.ends.nearest import MAIN_ROAD
from tdroute.query.ends.records import EITHER_WAY, ONLY_AGAINST, ONLY_ALONG, End, Ends, given_places
from tdroute.query.ends.room import NO_WAIT, room_of, waits_at
from tdroute.query.engine import Engine
from tdroute.query.routing.trips import Trips, durations
from tdroute.road_index import OFF_MAIN

BRIEF_CLOSURE = 899.0
"""Seconds. A closure of under a quarter of an hour is waited out."""
_ENOUGH_ROOM = 200
"""Edges. With fewer round it, an open road is a pocket behind what is closed."""
_CANDIDATES = 8, 64, 1024

Times = Array | float


def usable_ends(engine: Engine, ends: Ends, times: Times, arriving: bool) -> Ends:
    """Starts from which, or goals to which, trips lead to the network at large."""
    return onto_main(engine, off_closures(engine, ends, times, arriving), times, arriving)


def usable_trips(engine: Engine, trips: Trips, threads: int | None = 1, lasting: float = 0.0) -> Trips:
    """The same trips between ends that have a route, wherever moving a place gives them one."""
    trips = _off_closures(engine, trips, lasting)
    rows = np.flatnonzero(may_be_cut_off(engine, trips.sources) | may_be_cut_off(engine, trips.targets))
    if len(rows):
        rows = rows[np.isfinite(trips.times[rows])]
        rows = rows[durations(engine.router, trips.only(rows), threads) == np.inf]
    if len(rows) == 0:
        return trips
    sources, targets = raw_copy(trips.sources), raw_copy(trips.targets)
    sources[rows], targets[rows], *_ = _onto_main(engine, trips.only(rows), lasting)
    return trips._replace(sources=sources, targets=targets)


def usable_pair(
    engine: Engine, source: End, target: End, time: float, backward: bool, lasting: float = 0.0
) -> tuple[End, End]:
    """`usable_trips` for one trip. A place leaves a closed road only if that stays so for `lasting` seconds."""
    if not (source["within"] or target["within"]):
        return source, target
    trips = Trips(np.array([source]), np.array([target]), np.array([time]), backward)
    sources, targets, *_ = usable_trips(engine, trips, 1, lasting)
    return sources[0], targets[0]


def trip_seconds(engine: Engine, trips: Trips, threads: int | None = 1) -> Array:
    """The durations of `usable_trips`. Only a trip without a route is looked at, and asked, again."""
    trips = _off_closures(engine, trips)
    seconds = durations(engine.router, trips, threads)
    if seconds.max(initial=0.0) == np.inf:
        rows = np.flatnonzero(seconds == np.inf)
        rows = rows[(trips.sources["within"][rows] > 0) | (trips.targets["within"][rows] > 0)]
        seconds[rows] = durations(engine.router, _onto_main(engine, trips.only(rows)), threads)
    return seconds


def may_be_cut_off(engine: Engine, ends: Ends) -> Array:
    """Which places lie off the main piece, or at a node or a kerb, of which the index does not say."""
    if not (is_place := ends["within"] > 0).any():
        return is_place
    return is_place & (
        (ends["road"] < 0) | (ends["kerb"] != 0) | (engine.router.roads.flags[ends["road"]] & OFF_MAIN > 0)
    )


def may_be_closed(engine: Engine, ends: Ends) -> Array:
    """Which places lie on a road that a feed closes at some time. A map's own rules move no place."""
    if engine.closures is None:
        return np.zeros(len(ends), np.bool_)
    is_touched = engine.closures[ends["edge"]] | (ends["vertex"] != EITHER_WAY)
    return is_touched & (ends["within"] > 0)


def may_meet_closures(engine: Engine, ends: Ends) -> Array:
    """Which places may be closed, or may move onto a road that is. Where those lie depends on their times."""
    is_met = may_be_closed(engine, ends)
    if engine.closures is not None and ends["within"].any():
        rows, others = engine.finder.preferred(ends)
        is_met[rows] |= may_be_closed(engine, others)
    return is_met


def onto_main(engine: Engine, ends: Ends, times: Times, arriving: bool, lasting: float = 0.0) -> Ends:
    """Move each place that has no way to, or if `arriving` from, the main piece beside it."""
    if not ends["within"].any():
        return ends
    rows, others = engine.finder.preferred(ends)
    if len(rows) and engine.closures is not None:
        others = off_closures(engine, others, np.full(len(ends), times)[rows], arriving, lasting)
    if len(rows) and (moves := _lack_a_way(engine, ends, rows, others, times, arriving)).any():
        if others["kerb"].any():
            turn_to_kerbs(engine.network, engine.router.roads, others)
        ends = raw_copy(ends)
        ends.put(rows[moves], others.compress(moves))
    if not ends["kerb"].any():
        return ends
    # A kerb that cannot be driven to, or away from, gives way to the other side of the road.
    rows = np.flatnonzero((ends["kerb"] != 0) & (ends["vertex"] != EITHER_WAY))
    opposite = ends.take(rows)
    opposite["vertex"] = ONLY_ALONG + ONLY_AGAINST - opposite["vertex"]
    if len(rows := rows[_lack_a_way(engine, ends, rows, opposite, times, arriving)]):
        ends = raw_copy(ends)
        ends["vertex"][rows] = EITHER_WAY
    return ends


def _on_the_main_piece(engine: Engine) -> End:
    """The middle of some edge of it."""
    edges = engine.roads.road_edges[[np.argmin(engine.roads.road_flags & OFF_MAIN)]]
    (lon, lat), *_ = part_shapes(engine.network, edges, np.array([[0.5, 1.0]]))[0]
    return engine.finder.nearest([lon], [lat], np.inf, wanted=MAIN_ROAD)[0]


def _lack_a_way(engine: Engine, ends: Ends, rows: Array, others: Ends, times: Times, arriving: bool) -> Array:
    """Which of some ends have no route to, or if `arriving` from, the other that goes with them."""
    own, times = ends.take(rows), np.full(len(ends), times)[rows]
    if (is_node := others["road"] < 0).any():  # A trip may end at a gate that none may pass.
        others = raw_copy(others)
        others[is_node] = _on_the_main_piece(engine)
    trips = Trips(others, own, times) if arriving else Trips(own, others, times)
    return durations(engine.router, trips) == np.inf


def off_closures(engine: Engine, ends: Ends, times: Times, arriving: bool, lasting: float = 0.0) -> Ends:
    """Move each place whose road a layer has closed at its time, and for `lasting` seconds after that."""
    if engine.closures is None or len(rows := np.flatnonzero(may_be_closed(engine, ends))) == 0:
        return ends
    ends, times = ends.copy(), np.broadcast_to(times, len(ends))
    rows = rows[np.isfinite(times[rows])]
    moved = dict[tuple[bytes, float], End]()
    for row in rows[_are_closed(engine, ends[rows], times[rows], arriving, lasting)].tolist():
        if (key := (ends[row].tobytes(), times.item(row))) not in moved:
            moved[key] = _next_open(engine, ends[row : row + 1].copy(), key[1], arriving)
        ends[row] = moved[key]
    return ends


def _are_closed(engine: Engine, ends: Ends, times: Array, arriving: bool, lasting: float) -> Array:
    """A road is if all its legs are. A place at a node goes by the road that it was found on."""
    first, legs = list_legs(engine.router.roads, ends, arriving)
    owner = np.repeat(np.arange(len(ends)), np.diff(first))
    edges = np.where(legs["edge"] < 0, ends["edge"][owner], legs["edge"])
    timing, moments = engine.router.timing, times[owner]
    waits, usual = waits_at(timing, edges, moments), waits_at(engine.graph, edges, moments)
    is_long = waits + waits_at(timing, edges, moments, True) > BRIEF_CLOSURE
    is_open = ~(is_long & (waits > np.maximum(usual, lasting) + NO_WAIT))
    return np.bincount(owner[is_open], minlength=len(ends)) == 0


def _next_open(engine: Engine, end: Ends, time: float, arriving: bool) -> End:
    """The nearest open road with room round it, or else the nearest open one. `end` holds one end."""

    def rooms(ends: Ends, most: int) -> Array:
        return room_of(engine.router.roads, engine.router.timing, ends, time, arriving, most, NO_WAIT)

    enough = min(_ENOUGH_ROOM, len(engine.network.tail) // 4 + 1)
    if end["road"] < 0 and rooms(end, enough) == enough:
        return end[0]
    lon, lat = (axis.item() for axis in given_places(end))
    for count in _CANDIDATES:
        others = engine.finder.several_nearest(lon, lat, end["within"].item(), count)[0]
        room = rooms(others, enough)
        if room.max(initial=0) == enough:
            return others[room.argmax()]
        if len(others) < count:
            break
    return others[np.argmax(room > 0)] if room.any() else end[0]


def _off_closures(engine: Engine, trips: Trips, lasting: float = 0.0) -> Trips:
    if engine.closures is None:
        return trips
    return trips._replace(
        sources=off_closures(engine, trips.sources, trips.times, False, lasting),
        targets=off_closures(engine, trips.targets, trips.times, True, lasting),
    )


def _onto_main(engine: Engine, trips: Trips, lasting: float = 0.0) -> Trips:
    return trips._replace(
        sources=onto_main(engine, trips.sources, trips.times, False, lasting),
        targets=onto_main(engine, trips.targets, trips.times, True, lasting),
    )
