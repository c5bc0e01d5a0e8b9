"""Matching whole traces: from their likeliest states to their routes, and to each ping's spot on those."""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.traces.model import Model, metres_for
from tdroute.traces.sightings import list_sightings, noise_of
from tdroute.traces.streets import metres_to, nearest_between, place_at
from tdroute.traces.viterbi import NO_ROOM, NOWHERE, likeliest_end
from tdroute.traces.work import DRIVES, STARTS, TURNS, Work

SPOT = np.dtype(
    [
        ("lon", "<f8"),
        ("lat", "<f8"),
        ("share", "<f8"),
        ("distance", "<f4"),
        ("edge", "<i4"),
        ("step", "<i4"),  # Its edge's position in the routes.
        ("piece", "<i4"),  # The first step of the unbroken route that it is on.
        ("stop", "<i4"),  # The same number above 0 for the pings of one stop.
        ("trip", "<i4"),
        ("status", "u1"),
        ("stopped", "?"),
        ("rivals", "u1"),  # How many other points were likely, given the pings up to this one.
    ],
    align=True,
)
STEP = np.dtype([("edge", "<i4"), ("start", "<f8"), ("end", "<f8")], align=True)
"""An edge of a route, and the shares of it between which it was driven: 0 and 1, unless the vehicle turned round."""

MATCHED, OFF_MAP, OUTLIER, REPEATED, NO_PLACE, NO_TIME = range(6)


@dataclass
class Output:
    spots: Array
    steps: Array
    step_count: int = 0
    stop_count: int = 0


@kernel
def match_traces(work: Work, model: Model, pings: Array, firsts: Array, out: Output) -> tuple[int, int, bool]:
    """Match the traces that start at `firsts`, until a buffer is too small.

    Return their number, that of the steps, and whether the buffer is one of `work`.
    """
    for trace in range(len(firsts) - 1):
        own, spots = pings[firsts[trace] : firsts[trace + 1]], out.spots[firsts[trace] : firsts[trace + 1]]
        if len(own) > len(work.sightings):
            return trace, out.step_count, True
        noise = noise_of(work, model, own)
        count = list_sightings(work, model, own, noise)
        last = likeliest_end(work, model, count)
        if last == NO_ROOM or out.step_count + _steps_to(work, last) > len(out.steps):
            return trace, out.step_count, last == NO_ROOM
        _mark_unmatched(work, count, spots, out)
        _follow(work, _turned_round(work, last), own, spots, out, metres_for(model, model.outlier, noise))
    return len(firsts) - 1, out.step_count, False


@inline
def _steps_to(work: Work, state: int) -> int:
    count = 0
    while state != NOWHERE:
        count, state = count + max(work.states[state].edge_count, 1), work.states[state].previous
    return count


@inline
def _turned_round(work: Work, state: int) -> int:
    """Make `previous` lead from the first state to this last one. Return the first."""
    following = NOWHERE
    while state != NOWHERE:
        previous = work.states[state].previous
        work.states[state].previous, following, state = following, state, previous
    return following


@routine
def _mark_unmatched(work: Work, count: int, spots: Array, out: Output) -> None:
    for number in range(count):
        sighting = work.sightings[number]
        out.stop_count += sighting.is_stop
        for i in range(
            sighting.first, work.sightings[number + 1].first if number + 1 < count else len(spots)
        ):
            spots[i].status = OUTLIER if sighting.is_on_map else OFF_MAP
            spots[i].stop = out.stop_count if sighting.is_stop and i <= sighting.last else 0


@routine
def _follow(work: Work, number: int, pings: Array, spots: Array, out: Output, reach: float) -> None:
    """Write the route through the states from this one on. A ping within `reach` of it gets a spot."""
    streets, steps, piece = work.streets, out.steps, 0
    done, step, along = -1, -1, 0.0
    while number != NOWHERE:
        state = work.states[number]
        sighting, metres = work.sightings[state.sighting], streets.edges[state.edge].metres
        if state.move == STARTS:
            if step >= 0:
                _place_the_rest(
                    work, pings[done : sighting.first], spots[done : sighting.first], out, along, reach
                )
            done, step, along = sighting.first, out.step_count, state.along
            piece = step
            _add_step(work, out, state.edge, 0.0)
        elif state.move == TURNS:
            turn = max(along, metres - state.along) / metres if metres else 1.0
            steps[step].end = min(turn, 1.0)
            _add_step(work, out, state.edge, 1 - steps[step].end)
        elif state.move == DRIVES:
            for i in range(state.edge_count - 1, -1, -1):
                _add_step(work, out, work.paths[state.first_edge + i], 0.0)
        for i in range(done + 1, sighting.first):
            step, along = _place(work, pings[i], spots[i], out, step, along, state.along, reach)
            spots[i].piece = piece

        done, step, along = sighting.last, out.step_count - 1, state.along
        _, _, lon, lat = nearest_between(
            streets, state.edge, place_at(sighting.lon, sighting.lat), along, along
        )
        for i in range(sighting.first, sighting.last + 1):
            distance = metres_to(place_at(lon, lat), pings[i].lon, pings[i].lat)
            if distance <= reach or i == sighting.first or i == sighting.last:
                _put(work, spots[i], out, step, (distance, along, lon, lat))
                spots[i].piece, spots[i].rivals = piece, state.rivals
        number = state.previous
    if step >= 0:
        _place_the_rest(work, pings[done:], spots[done:], out, along, reach)


@routine
def _place_the_rest(work: Work, pings: Array, spots: Array, out: Output, along: float, reach: float) -> None:
    """The pings that stayed close to the first, which is the last sighting of a route."""
    for i in range(1, len(pings)):
        if metres_to(place_at(pings[0].lon, pings[0].lat), pings[i].lon, pings[i].lat) > reach / 2:
            return
        along = _place(work, pings[i], spots[i], out, out.step_count - 1, along, np.inf, reach)[1]
        spots[i].piece = spots[0].piece


@routine
def _place(
    work: Work, ping: Record, spot: Record, out: Output, first: int, start: float, end: float, reach: float
) -> tuple[int, float]:
    """Put a ping on the route from `start` metres along the step `first`, to `end` metres along the latest.

    Return the step and the metres at which the next ping's search starts.
    """
    place, best, found = place_at(ping.lon, ping.lat), (reach, start, 0.0, 0.0), -1
    for step in range(first, out.step_count):
        edge = out.steps[step].edge
        metres = work.streets.edges[edge].metres
        least = start if step == first else out.steps[step].start * metres
        most = min(end if step == out.step_count - 1 else np.inf, out.steps[step].end * metres)
        point = nearest_between(work.streets, edge, place, least, max(most, least))
        if point[0] < best[0]:
            best, found = point, step
    if found < 0:
        return first, start
    _put(work, spot, out, found, best)
    return found, best[1]


@inline
def _put(work: Work, spot: Record, out: Output, step: int, point: tuple[float, float, float, float]) -> None:
    spot.status, spot.step, spot.edge = MATCHED, step, out.steps[step].edge
    spot.distance, along, spot.lon, spot.lat = point
    metres = work.streets.edges[spot.edge].metres
    spot.share = min(along / metres, 1.0) if metres else 0.0


@inline
def _add_step(work: Work, out: Output, edge: int, start: float) -> None:
    step = out.steps[out.step_count]
    step.edge, step.start, step.end = work.streets.original[edge], start, 1.0
    out.step_count += 1
