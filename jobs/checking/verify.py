"""Checking an index through and through."""

import os

import numpy as np

from tdroute.errors import InputError
from tdroute.ids import unpack_ids
from tdroute.jobs.checking.invariants import check_invariants
from tdroute.jobs.running.progress import Advance, Progress, adding_up
from tdroute.precision import EXACT_SECONDS, EXACT_SHARE
from tdroute.query.engine import Engine
from tdroute.storage.manifest import damaged
from tdroute.storage.reader import open_store
from tdroute.storage.upgrade import up_to_date

_TARGETS_PER_SOURCE = 20
"""One sweep of Dijkstra judges this many answers."""


def verify(index: str | os.PathLike[str], *, samples: int = 1000) -> None:
    """Raise `DamagedIndexError` unless all checksums and invariants hold, and sampled answers are Dijkstra's."""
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
    random, nodes = np.random.default_rng(0), engine.network.nodes
    span = engine.hierarchy.timeline.span * engine.hierarchy.timeline.tick
    for done in range(0, samples, _TARGETS_PER_SOURCE):
        source, depart = int(random.integers(len(nodes))), random.uniform(0, span)
        targets = random.integers(len(nodes), size=min(_TARGETS_PER_SOURCE, samples - done))
        truth = engine.dijkstra.durations([source], depart)[targets]
        costs = engine.durations(np.full(len(targets), source), targets, np.full(len(targets), depart), False)
        routes = np.array([_route_time(engine, source, target, depart) for target in targets.tolist()])
        for answers in (costs, routes):
            wrong = ~np.isclose(answers, truth, EXACT_SHARE + engine.tolerance, EXACT_SECONDS)
            if wrong.any():
                trip = int(wrong.argmax())
                start, goal = unpack_ids(nodes[[source, targets[trip]]])
                raise damaged(
                    engine.store.path,
                    f"from node {start!r} to node {goal!r} at {depart:.3f} s it gives {answers[trip]:.3f} s, "
                    f"and Dijkstra {truth[trip]:.3f} s",
                )
        advance(done + len(targets))


def _route_time(engine: Engine, source: int, target: int, depart: float) -> float:
    """What the route takes on the edges themselves."""
    seconds, _, times = engine.route(source, target, depart)
    return float(times[-1] - depart) if seconds < np.inf else seconds
