"""From a trace's pings to what the model observes: its stops, and the pings between them that tell something new."""

import math

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, routine
from tdroute.corners import wrapped
from tdroute.road_search import Place
from tdroute.traces.candidates import to_nearest_road
from tdroute.traces.model import Model
from tdroute.traces.streets import metres_to, place_at
from tdroute.traces.work import Work

_SAMPLE, _PRIOR_PINGS, _OFF_THE_MAP = 32, 4, 80.0
_STOP_RADIUS = 40.0
_CRAWL = 0.12
"""Metres a second. A queue that moves at all moves faster."""


@routine
def noise_of(work: Work, model: Model, pings: Array) -> float:
    """The standard deviation of a trace's errors in metres, judged by some pings' distances from any road."""
    total, count = _PRIOR_PINGS * model.usual_noise, _PRIOR_PINGS
    for i in range(0, len(pings), len(pings) // _SAMPLE + 1):
        metres = to_nearest_road(work, place_at(pings[i].lon, pings[i].lat), _OFF_THE_MAP)
        if metres < _OFF_THE_MAP:
            # A few wild pings must not raise it much. The nearest road is often nearer than the right one.
            total, count = total + 1.5 * min(metres, 3 * total / count), count + 1
    return max(total / count, model.least_noise)


@routine
def list_sightings(work: Work, model: Model, pings: Array, noise: float) -> int:
    """Return their number."""
    count, i, unstopped = 0, 0, 0
    while i < len(pings):
        sighting, ping = work.sightings[count], pings[i]
        sighting.noise = max(ping.accuracy, model.least_noise) if ping.accuracy > 0 else noise
        sighting.first = sighting.last = i
        sighting.lon, sighting.lat, sighting.heading, sighting.is_stop = (
            ping.lon,
            ping.lat,
            ping.heading,
            False,
        )
        if i >= unstopped:
            unstopped = _look_for_stop(model, pings, sighting, noise)
        sighting.arrive, sighting.leave = ping.time, pings[sighting.last].time
        i = sighting.last + 1
        if count == 0 or i == len(pings) or sighting.is_stop or pings[i].time - ping.time > model.stop_after:
            count += 1
        else:
            before = work.sightings[count - 1]
            metres = metres_to(place_at(before.lon, before.lat), ping.lon, ping.lat)
            count += metres >= model.spacing * noise or ping.time - pings[i - 2].time > model.stop_after
    return count


@routine
def _look_for_stop(model: Model, pings: Array, sighting: Record, noise: float) -> int:
    """Make the sighting a stop, if one starts with its ping. Return the next ping at which one may start."""
    first, radius = sighting.first, max(_STOP_RADIUS, 4 * noise)
    centre, last, count = place_at(sighting.lon, sighting.lat), first, 1
    for i in range(first + 1, len(pings)):
        if metres_to(centre, pings[i].lon, pings[i].lat) <= radius:
            count, last = count + 1, i
            centre = _towards(centre, pings[i], 1 / count)
        elif i - last > min(count // 2, 3):  # A stop outlasts a few wild pings.
            break
    if not pings[last].time - pings[first].time >= model.stop_after:
        return _next_try(first, last)

    # The pings of the last metres to a stop, and of the first from it, are no part of it.
    spread = 0.0
    for i in range(first, last + 1):
        spread += min(metres_to(centre, pings[i].lon, pings[i].lat), radius) / (last + 1 - first)
    if _is_moving(centre, spread, pings[first]):
        while _is_moving(centre, spread, pings[first]):
            first += 1
        return first
    while _is_moving(centre, spread, pings[last]):
        last -= 1

    seconds, middle = pings[last].time - pings[first].time, (first + last + 1) // 2
    if seconds < model.stop_after:
        return _next_try(first, last)
    early, late = (
        _centre_of(pings[first:middle], centre, radius),
        _centre_of(pings[middle : last + 1], centre, radius),
    )
    if metres_to(early, late[0], late[1]) > max(_CRAWL * seconds / 2, 6 * noise / math.sqrt(count)):
        return _next_try(first, last)
    sighting.last, sighting.lon, sighting.lat = last, centre[0], centre[1]
    sighting.is_stop, sighting.heading = True, np.nan
    return last + 1


@inline
def _next_try(first: int, last: int) -> int:
    """After pings that stay together and are no stop. Trying each of them would take the square of their number."""
    return first + max((last - first) // 8, 1)


@inline
def _is_moving(centre: Place, spread: float, ping: Record) -> bool:
    return metres_to(centre, ping.lon, ping.lat) > 2.5 * spread + 2


@routine
def _centre_of(pings: Array, near: Place, radius: float) -> Place:
    centre, count = near, 0
    for ping in pings:
        if metres_to(near, ping.lon, ping.lat) <= radius:
            count += 1
            centre = _towards(centre, ping, 1 / count)
    return centre


@inline
def _towards(place: Place, ping: Record, share: float) -> Place:
    lon, lat, narrowing = place
    return wrapped(lon + share * wrapped(ping.lon - lon)), lat + share * (ping.lat - lat), narrowing
