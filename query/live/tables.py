"""A table's sweeps under a layer: on a cutout, else on the stored index, else by Dijkstra for each start."""

import numpy as np

from tdroute.arrays import Array
from tdroute.query.dijkstra.search import metres_to, run_dijkstra
from tdroute.query.ends.legs import metres_of_legs
from tdroute.query.live.cutout import Cutout
from tdroute.query.live.hours import free_for
from tdroute.query.live.layered import Layered
from tdroute.query.routing.batch import UNDECIDED
from tdroute.query.routing.fallback import own_labels
from tdroute.query.routing.router import Lanes, Sweep


def sweep_lanes(
    router: Layered,
    sweeps: dict[Cutout | None, Sweep],
    vertices: Array,
    backward: bool,
    lengths: Array,
    lanes: Lanes,
) -> tuple[Array, Array]:
    """`sweeps` keeps those of the other routers for one table."""
    times, shape = lanes.starts["time"], (len(vertices), len(lanes.starts))
    seconds, metres = np.empty(shape), np.empty(shape if len(lengths) else (0, 0))
    is_left = np.ones(len(times), np.bool_)
    while is_left.any():
        first = int(is_left.argmax())
        since, until, cutout, start = router.stretch_at(times.item(first), backward)
        other = cutout.router if cutout else router.typical
        is_own = is_left & (since <= times) & (times < until)
        is_own[first] = True
        own = np.flatnonzero(is_own)[: other.lanes]
        if cutout not in sweeps:
            sweeps[cutout] = other.sweep(vertices, backward, lengths)
        some = lanes.only(own)
        if cutout:
            found = _within_cutout(sweeps[cutout], some, start, cutout.seconds, backward)
        else:
            found = _without_cutout(router, sweeps[None], some, vertices, backward, lengths)
        if len(own) == len(times):
            return found
        seconds[:, own], is_left[own] = found[0], False
        if len(lengths):
            metres[:, own] = found[1]
    return seconds, metres


def _without_cutout(
    router: Layered, typical: Sweep, lanes: Lanes, vertices: Array, backward: bool, lengths: Array
) -> tuple[Array, Array]:
    """A lane whose typical trips all end before the layer's next row starts stays as it is."""
    times, shape = lanes.starts["time"].tolist(), (len(vertices), len(lanes.starts))
    quiet = np.array([free_for(router.layer.busy, router.origin + time, backward) for time in times])
    if quiet.any() and not (router.tolerance and len(lengths)):
        seconds, metres = typical(lanes)
        longest = np.where(seconds == np.inf, 0.0, seconds).max(axis=0, initial=0.0)
        is_done = longest < quiet
        if len(router.layer.opened):
            is_done &= (seconds < np.inf).all(axis=0)
    else:
        seconds, metres = np.empty(shape), np.empty(shape if len(lengths) else (0, 0))
        is_done = np.zeros(len(times), np.bool_)
    labels = own_labels(router)
    for lane in np.flatnonzero(~is_done).tolist():
        legs, time = lanes.legs[2 * lane : 2 * lane + 2], -times[lane] if backward else times[lane]
        run_dijkstra(
            labels, router.timing, legs["vertex"], time + legs["seconds"], vertices, np.inf, backward
        )
        seconds[:, lane] = labels.time[vertices] - time
        if len(lengths):
            between, starts = metres_to(labels, vertices, lengths, backward).T
            metres[:, lane] = (
                between + metres_of_legs(lengths, legs)[np.where(starts == legs["vertex"][0], 0, 1)]
            )
        longest = seconds[:, lane].max(initial=0.0, where=seconds[:, lane] < np.inf) if backward else 0.0
        router.cutouts.charge(
            router.origin + times[lane] - longest, int(np.count_nonzero(labels.time < np.inf))
        )
    return seconds, metres


def _within_cutout(
    sweep: Sweep, lanes: Lanes, start: float, length: float, backward: bool
) -> tuple[Array, Array]:
    lanes.starts["time"] -= start
    seconds, metres = sweep(lanes)
    if not backward and (is_late := seconds > length - lanes.starts["time"]).any():
        seconds[is_late & (seconds < np.inf)] = UNDECIDED
    return seconds, metres
