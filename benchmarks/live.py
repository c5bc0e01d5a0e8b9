"""The live layer against Dijkstra: laying a feed, and the costs of trips under it.

    python benchmarks/live.py --folder DIR [--rounds 3] [--trips 300]

Each round lays a new feed from a CSV file and asks fresh trips, one call each, all of which leave while the feed
holds. Tables of bounds that a layer makes on the way count as its queries' time. The baseline is Dijkstra without
the feed, which is the quicker one; answers are checked against Dijkstra under it. Times are the processor's.
"""

import argparse
import datetime
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from instances import load, trips
from timing import opened, show, spread

import tdroute
from tdroute.clock import DAY
from tdroute.functions.edges import costs_at_moments
from tdroute.marks import Mark, marked
from tdroute.network import Network
from tdroute.precision import EXACT_SECONDS, EXACT_SHARE
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.traffic import constant_traffic

_MONDAY = datetime.datetime(2026, 3, 2)
_HOURS = ((8.0, 9.0), (0.0, 24.0))
_SEARCHES, _TURNS = 100, 10
_SMALL_TRIPS = 10
"""A small network gets this many times the trips."""


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--trips", type=int, default=300)
    parser.add_argument("--only", nargs="+", choices=["slowed", "fifth", "avoid", "empty"])
    options = parser.parse_args()
    wanted = options.only or ["slowed", "fifth", "avoid", "empty"]

    def rounds(measure: Callable[..., tuple[float, ...]], *arguments: Any) -> list[str]:
        measure(*arguments, 0, 50)  # Loads the kernels.
        figures = [measure(*arguments, seed, options.trips) for seed in range(1, options.rounds + 1)]
        return [spread(column) for column in np.array(figures).T]

    header = ["feed", "hours", "Dijkstra, ms", "laying, in Dijkstra queries", "cost, ms", "× faster"]
    index, rows = index_of("NY-c3", options.folder), []
    for name, feed in (("slowed", slowed_or_closed), ("fifth", a_fifth_changed)):
        for hours in _HOURS if name in wanted else ():
            figures = rounds(under_a_feed, index, feed, hours, options.folder / "feed.csv")
            rows.append([name, "{:02.0f}–{:02.0f}".format(*hours), *figures])
    show("NY-c3", header, rows)
    if "empty" in wanted:
        show("NY-c3, an empty layer", ["its time against none"], [rounds(under_nothing, index)])
    if "avoid" in wanted:
        figures = rounds(avoiding_motorways, index_of("Baltimore-week", options.folder))
        show("Baltimore-week, avoiding motorways", ["Dijkstra, ms", "cost, ms", "× faster"], [figures])


def index_of(name: str, folder: Path) -> tdroute.Index:
    if not (path := folder / f"{name}.zarr").exists():
        folder.mkdir(parents=True, exist_ok=True)
        tdroute.build(load(name), path)
    return opened(path)


def slowed_or_closed(network: Network, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Edges, and their shares of the usual speed: 1,000 roads, of which a fifth are closed."""
    shares = random.uniform(0.1, 0.5, 1000) * (random.random(1000) > 0.2)
    return random.choice(len(network.tail), 1000, replace=False), shares


def a_fifth_changed(network: Network, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    edges = random.choice(len(network.tail), len(network.tail) // 5, replace=False)
    return edges, random.choice([0.7, 1.3], len(edges))


def under_a_feed(
    index: tdroute.Index,
    feed: Callable[..., Any],
    hours: tuple[float, float],
    file: Path,
    seed: int,
    count: int,
) -> tuple[float, ...]:
    network, random = index._engine.network, np.random.default_rng(seed)
    (edges, shares), (first, last) = feed(network, random), (3600 * hour for hour in hours)
    usual = costs_at_moments(network.traffic, edges, np.array([(first + last) / 2]))[0]
    table = {"source": network.nodes[network.tail[edges]], "target": network.nodes[network.head[edges]]}
    table |= {name: [_dated(moment)] * len(edges) for name, moment in (("start", first), ("end", last))}
    table["speed_kph"] = (3.6 * network.length[edges] / usual * shares).round(2)
    pyarrow.csv.write_csv(pa.table(table), file)
    laying, live = clocked(index.with_live, file)

    sources, targets, _ = trips(network, count, seed)
    departs = random.uniform(first, last, count).round()
    engine, judge = live._engine.on_the_day_of(_MONDAY), Dijkstra(network, index._engine.graph)
    queries = list(zip(sources.tolist(), targets.tolist(), departs.tolist(), strict=True))
    search, cost, answers = race(
        judge.travel_time, lambda *trip: live.travel_time(*trip[:2], _dated(trip[2])), queries
    )
    check(answers, Dijkstra(network, engine.graph, engine.router.timing).travel_time, queries)
    return 1e3 * search, laying / search, 1e3 * cost, search / cost


def avoiding_motorways(index: tdroute.Index, seed: int, count: int) -> tuple[float, ...]:
    """The first request of each round finds no layer yet."""
    index = tdroute.open(index._path)
    network = index._engine.network
    motorways = np.flatnonzero(marked(network, Mark.MOTORWAY))
    closed = constant_traffic(np.full(len(motorways), np.inf), network.traffic.period)
    judge = Dijkstra(replace(network, traffic=network.traffic.replacing(motorways, closed)))
    queries = list(
        zip(*(column.tolist() for column in trips(network, _SMALL_TRIPS * count, seed)), strict=True)
    )
    search, cost, answers = race(
        judge.travel_time, lambda *trip: index.travel_time(*trip, avoid="motorway"), queries, 1
    )
    check(answers, judge.travel_time, queries, 1)
    return 1e3 * search, 1e3 * cost, search / cost


def under_nothing(index: tdroute.Index, seed: int, count: int) -> tuple[float]:
    empty, seconds = index.with_live({"source": [], "target": [], "start": [], "end": []}), np.zeros(2)
    for part in range(20):
        sources, targets, departs = trips(index._engine.network, 2 * count, 100 * seed + part)
        queries = list(zip(sources.tolist(), targets.tolist(), (departs % DAY).tolist(), strict=True))
        for which in (part % 2, 1 - part % 2):
            seconds[which] += clocked(
                list, map((index, empty)[which].travel_time, *zip(*queries, strict=True))
            )[0]
    return (seconds[1] / seconds[0],)


def race(
    search: Callable[..., float], answer: Callable[..., float], queries: list[Any], every: int | None = None
) -> tuple[float, float, list[float]]:
    """The mean seconds of each, taking turns. Dijkstra gets one trip in so many."""
    every, searches, costs, answers = every or max(len(queries) // _SEARCHES, 1), [], 0.0, []
    size = max(len(queries) // _TURNS, 1)
    for start in range(0, len(queries), size):
        part = queries[start : start + size]
        searches += [clocked(search, *trip)[0] for trip in part[::every]]
        seconds, found = clocked(list, (answer(*trip) for trip in part))
        costs, answers = costs + seconds, answers + found
    return float(np.mean(searches)), costs / len(queries), answers


def check(
    answers: list[float], judge: Callable[..., float], queries: list[Any], every: int | None = None
) -> None:
    every = every or max(3 * len(queries) // _SEARCHES, 1)
    truth = [judge(*trip) for trip in queries[::every]]
    np.testing.assert_allclose(answers[::every], truth, EXACT_SHARE, EXACT_SECONDS)


def clocked(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def _dated(seconds: float) -> str:
    return str(_MONDAY + datetime.timedelta(seconds=seconds))


if __name__ == "__main__":
    main()
