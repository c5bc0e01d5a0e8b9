"""The routes of many trips, on several threads."""

from functools import partial

import numpy as np

from tdroute.arrays import Array, raw
from tdroute.query.engine import LEAN_BLOCKS_FROM, Engine
from tdroute.query.lean.many import many_routes as lean_routes
from tdroute.query.places.driving import step_buffer
from tdroute.query.places.paths import Batch, Paths, edges_in, times_in
from tdroute.query.places.spots import as_spots, has_spots
from tdroute.query.places.trips import driver_for, path_by_joins
from tdroute.query.search.many import many_routes
from tdroute.query.search.trips import FOUND
from tdroute.query.threads import in_tasks, run_parts


def find_paths(engine: Engine, sources: Array, targets: Array, departs: Array, threads: int | None) -> Paths:
    """A trip whose departure is infinite or NaN has no route."""
    found, batches, known = np.zeros(len(departs), FOUND), list[Batch](), dict[int, Array]()
    found["seconds"], found["end"] = np.inf, 1.0
    if has_spots(sources, targets) or engine.tolerance or (engine.lean and len(departs) < LEAN_BLOCKS_FROM):
        sources, targets = as_spots(sources), as_spots(targets)
    else:
        sources, targets = sources.astype(np.int64, copy=False), targets.astype(np.int64, copy=False)

    def answer(part: Array) -> int:
        undecided = part
        if not engine.live:
            for batch in _batches(engine, part, sources.take(part), targets.take(part), departs[part]):
                raw(found)[batch.rows] = raw(batch.found)
                batches.append(batch)
            undecided = part[np.isnan(found["seconds"][part])]
        for row in undecided.tolist():
            path = path_by_joins(engine, sources[row], targets[row], departs.item(row))
            if path.seconds < np.inf:
                found[row] = path.seconds, path.start, path.end, len(path.edges), len(path.edges)
                batches.append(Batch(np.array([row]), found[row : row + 1], path.edges.astype(np.int32)))
                known[row] = path.times
            else:
                found["seconds"][row] = np.inf
        return len(part)

    rows = np.flatnonzero(np.isfinite(departs))
    run_parts(
        answer, [rows[part] for part in in_tasks(engine, sources.take(rows), departs[rows], threads)], threads
    )
    graph = (engine.live.typical if engine.live else engine).trips.graph
    edges = edges_in(batches, found, len(engine.network.tail))
    return Paths(found, edges, partial(times_in, batches, found, departs, graph, known))


def _batches(engine: Engine, rows: Array, sources: Array, targets: Array, departs: Array) -> list[Batch]:
    """As many as it takes to empty this thread's buffer of steps."""
    if has_spots(sources):
        drive = driver_for(engine, len(rows), False)
    elif engine.lean:
        drive = partial(lean_routes, engine.trips, engine.lean_block)
    else:
        drive = partial(many_routes, engine.trips, engine.block)
    found, steps, batches, done = np.empty(len(rows), FOUND), step_buffer(engine), [], 0
    while done < len(rows):
        own = slice(done, done + drive(sources[done:], targets[done:], departs[done:], found[done:], steps))
        batches.append(Batch(rows[own], found[own], steps[: found["steps"][own].sum()].copy()))
        done = own.stop
    return batches
