"""Layers on Rhine-week: what recomputing their hours takes, and each question under them against the same without.

    python benchmarks/live.py --folder DIR [--rounds 5] [--only jam all avoid]

Each round lays a new layer on one thread. Its questions lie within its hours, and take turns with the plain index's.
Costs are checked against Dijkstra under the layer. Times are the processor's.
"""

import argparse
import datetime
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from instances import default_index, trips
from timing import opened, show, spread

import tdroute
from tdroute.clock import HOUR
from tdroute.precision import EXACT_SECONDS, EXACT_SHARE
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.query.live.recomputer import RECOMPUTER

_MONDAY = datetime.datetime(2026, 3, 2)
_LAYERS = {"jam": (8 * HOUR, 9.25 * HOUR), "all": (8 * HOUR, 9 * HOUR), "avoid": (8 * HOUR, 10 * HOUR)}
"""1% of the ways at 5 to 15 km/h; all ways at 25 to 60 km/h; no motorways. Each with the seconds that are asked."""
_TRIPS, _SINGLE_TRIPS, _FIRST_TRIPS, _SEARCHES, _PROFILES = 10_000, 2000, 20, 40, 10


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", nargs="+", choices=list(_LAYERS), default=list(_LAYERS))
    options = parser.parse_args()
    index, columns = opened(default_index("Rhine-week", options.folder)), []
    for name in options.only:
        _, *rounds = (
            measure(index, name, seed) for seed in range(options.rounds + 1)
        )  # The first loads kernels.
        columns.append({row: spread(np.array([each[row] for each in rounds])) for row in rounds[0]})
    show(
        "Rhine-week", ["", *options.only], [[row, *(column[row] for column in columns)] for row in columns[0]]
    )


def measure(index: tdroute.Index, name: str, seed: int) -> dict[str, float]:
    network, (first, last) = index._engine.network, _LAYERS[name]
    sources, targets, _ = trips(network, _TRIPS, seed)
    departs = np.random.default_rng(seed).uniform(first, last, _TRIPS).round()
    times, deadlines = _dated(departs), _dated(departs + HOUR / 2)
    singles = list(zip(sources.tolist(), targets.tolist(), times.tolist(), strict=True))[:_SINGLE_TRIPS]
    plain = list(zip(sources.tolist(), targets.tolist(), departs.tolist(), strict=True))[:_SEARCHES]
    judge = Dijkstra(network, index._engine.graph)
    search = clocked(lambda: [judge.travel_time(*trip) for trip in plain]) / _SEARCHES

    index._engine.common.pop(RECOMPUTER, None)  # Nothing is taken over from the last round's layer.
    index._variants = None
    live = index.with_live(avoid="motorway") if name == "avoid" else index.with_live(_feed(index, name, seed))
    figures = {
        "A first cost, in searches": clocked(
            lambda: [live.travel_time(*trip) for trip in singles[:_FIRST_TRIPS]]
        )
    }
    figures["A first cost, in searches"] /= _FIRST_TRIPS * search
    engine = live._engine.on_the_day_of(_MONDAY)
    assert not engine.cutouts.made
    figures["Recomputing, in searches"] = (
        clocked(lambda: engine.cutouts.order(engine.origin + first)) / search
    )
    figures["Its MB"] = engine.cutouts.made[0].bytes / 1e6
    truth = [Dijkstra(network, engine.graph, engine.router.timing).travel_time(*trip) for trip in plain]
    found = live.travel_time(sources, targets, times)
    np.testing.assert_allclose(found[:_SEARCHES], truth, EXACT_SHARE, EXACT_SECONDS)

    window = _dated(np.array([first - HOUR, first + 2 * HOUR])).tolist()
    questions: dict[str, Callable[[tdroute.Index], Any]] = {
        "Costs in an array": lambda each: each.travel_time(sources, targets, times),
        "Single costs": lambda each: [each.travel_time(*trip) for trip in singles],
        "Routes in an array": lambda each: each.routes(sources, targets, times).nodes,
        "Deadlines in an array": lambda each: each.latest_departure(sources, targets, deadlines),
        "Tables of 25 × 25": lambda each: [
            each.matrix(sources[k::400], targets[k::400], times[k]) for k in range(20)
        ],
        "Tables of 200 × 200": lambda each: [
            each.matrix(sources[k::50], targets[k::50], times[k]) for k in range(2)
        ],
        "Profiles of three hours": lambda each: [
            each.profile(*trip[:2], window=window).times for trip in singles[:_PROFILES]
        ],
    }
    for ask in [*questions.values()] * 2:  # Some reach past the layer's first hours, and pay for more.
        ask(live), ask(index)
    for row, ask in questions.items():
        figures[row] = clocked(ask, live) / clocked(ask, index)
    return figures


def _feed(index: tdroute.Index, name: str, seed: int) -> dict[str, np.ndarray]:
    random, ways = np.random.default_rng(seed), np.unique(index._engine.network.edge_ids)
    if name == "jam":
        ways = random.choice(ways, len(ways) // 100, replace=False)
    start, end = (np.full(len(ways), _dated(np.array(moment))) for moment in _LAYERS[name])
    speeds = random.uniform(*((5, 15) if name == "jam" else (25, 60)), len(ways))
    return {"way": ways, "speed_kph": speeds, "start": start, "end": end}


def clocked(function: Callable[..., Any], *arguments: Any) -> float:
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def _dated(seconds: np.ndarray) -> np.ndarray:
    return np.datetime64(_MONDAY, "s") + seconds.astype("m8[s]")


if __name__ == "__main__":
    main()
