"""Checking an index through and through."""

import os

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.ids import unpack_ids
from tdroute.jobs.checking.bounds import arcs_along, highest_bounds
from tdroute.jobs.checking.invariants import check_invariants
from tdroute.jobs.checking.trips import aimed_starts
from tdroute.jobs.running.progress import Advance, Progress, adding_up
from tdroute.precision import EXACT_SECONDS, EXACT_SHARE
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.query.ends.records import End, at_nodes
from tdroute.query.engine import Engine
from tdroute.query.facts import node_of_vertices
from tdroute.query.routing.router import Router
from tdroute.query.routing.trips import Trips, durations, find_path
from tdroute.query.timing.crossing import one_part_time
from tdroute.storage.manifest import damaged
from tdroute.storage.reader import open_store
from tdroute.storage.upgrade import up_to_date

_TRIPS_PER_SEARCH, _NODES_PER_TRIP = (3, 20), 500
"""One search by Dijkstra judges from so few trips to so many: more, the more it costs."""


def verify(index: str | os.PathLike[str], *, samples: int = 1000) -> None:
    """Raise `DamagedIndexError` unless all checksums and invariants hold, and sampled trips agree with Dijkstra."""
    run_verify(index, samples, Progress())


def run_verify(index: str | os.PathLike[str], samples: int, progress: Progress) -> None:
    if samples < 0:
        raise InputError(f"The number of samples must be 0 or more, not {samples}.")
    store = open_store(index)
    with progress.stage("Checksums", sum(array.nbytes for array in store.arrays.values())) as advance:
        store.verify_checksums(adding_up(advance))
    with progress.stage("Invariants"):
        check_invariants(up_to_date(store))
    if samples:
        with progress.stage("Answers", samples) as advance:
            _check_answers(Engine(store), samples, advance)


def _check_answers(engine: Engine, samples: int, advance: Advance) -> None:
    random, judge = np.random.default_rng(0), Dijkstra(engine.network, engine.graph)
    fewest, most = _TRIPS_PER_SEARCH
    trips = min(max(len(engine.network.nodes) // _NODES_PER_TRIP, fewest), most)
    sources, departs = aimed_starts(engine, random, -(-samples // trips))
    for done, source, depart in zip(
        range(0, samples, trips), sources.tolist(), departs.tolist(), strict=True
    ):
        truth = judge.durations([source], depart)
        ranks = (len(truth) ** random.random(most)).astype(
            np.int64
        )  # Short trips and long ones are equally likely.
        targets = np.argsort(truth)[np.minimum(ranks, len(truth) - 1)]
        asked = targets[: min(trips, samples - done)]
        _check_trips(engine, source, asked, depart, truth[asked])
        _check_bounds(engine, [arcs_along(*judge.vertices_to(target)) for target in set(targets.tolist())])
        advance(done + len(asked))


def _check_trips(engine: Engine, source: int, targets: Array, depart: float, truth: Array) -> None:
    router = engine.router
    trips = Trips(at_nodes(np.full(len(targets), source)), at_nodes(targets), np.full(len(targets), depart))
    driven = [_route_time(router, *ends, depart) for ends in zip(trips.sources, trips.targets, strict=True)]
    for answers in (durations(router, trips), np.array(driven)):
        wrong = ~np.isclose(answers, truth, EXACT_SHARE + router.tolerance, EXACT_SECONDS)
        if wrong.any():
            trip = int(wrong.argmax())
            start, goal = unpack_ids(engine.network.nodes[[source, targets[trip]]])
            raise damaged(
                engine.store.path,
                f"from node {start!r} to node {goal!r} at {depart:.3f} s it gives {answers[trip]:.3f} s, "
                f"and Dijkstra {truth[trip]:.3f} s",
            )


def _route_time(router: Router, source: End, target: End, depart: float) -> float:
    """What the route takes on the edges themselves."""
    path, time = find_path(router, source, target, depart), depart
    for step in path.steps.tolist():
        time += one_part_time(router.timing, step, 1.0, time, False)
    return time - depart if path.seconds < np.inf else np.inf


def _check_bounds(engine: Engine, routes: list[Array]) -> None:
    crossings = np.concatenate(routes)
    bounds, seconds = highest_bounds(engine.store, crossings), crossings["exit"] - crossings["entry"]
    if (wrong := bounds > seconds * (1 + EXACT_SHARE) + EXACT_SECONDS).any():
        arc = int(wrong.argmax())
        tail, head, entry, _ = crossings[arc].item()
        start, goal = unpack_ids(engine.network.nodes[node_of_vertices(engine.store)[[tail, head]]])
        raise damaged(
            engine.store.path,
            f"from node {start!r} to node {goal!r} at {entry:.3f} s its lower bound is {bounds[arc]:.3f} s, "
            f"and Dijkstra takes {seconds[arc]:.3f} s",
        )
