"""Every question, small and large, from Python, at a terminal and over HTTP, on one thread.

python benchmarks/wide.py Rhine-week Rhine --folder DIR [--osrm rhine.osrm --python PYTHON --routed PROGRAM]

Each round draws new ends and a new hour. A map is asked by residential addresses, and any other network by ids.
OSRM's data is of the same map, for cars and contracted. PYTHON has osrm-bindings, and PROGRAM is osrm-routed.
"""

import argparse
import http.client
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from instances import default_index, residential_places
from server import listed, serving, serving_osrm
from timing import figure, opened, show, spread

import tdroute
from tdroute.clock import DAY
from tdroute.precision import EXACT_SECONDS, EXACT_SHARE
from tdroute.query.dijkstra.times import Dijkstra

_SERVANT = """
import json, sys, time, osrm
router = osrm.OSRM(storage_config=sys.argv[1], algorithm="CH", use_shared_memory=False)
for line in sys.stdin:
    kind, sources, targets = json.loads(line)
    sources, targets, start = list(map(tuple, sources)), list(map(tuple, targets)), time.perf_counter()
    if kind == "table":
        rows = list(range(len(sources) + len(targets)))
        sides = {"sources": rows[: len(sources)], "destinations": rows[len(sources) :]}
        plain = {"annotations": ["duration", "distance"], "generate_hints": False}
        router.Table(osrm.TableParameters(coordinates=sources + targets, **sides, **plain))
    else:
        options = {"overview": "false", "generate_hints": False, "number_of_alternatives": 2 * (kind == "alternatives")}
        for ends in zip(sources, targets):
            router.Route(osrm.RouteParameters(coordinates=list(ends), **options))
    print("answer", time.perf_counter() - start, flush=True)
"""
_HOURS = 3600.0
_SHAPES = (1, 1000), (1000, 1), (25, 25), (200, 200), (1000, 1000)


class Draw(NamedTuple):
    """One round's. All its trips have a route."""

    sources: Any
    targets: Any
    times: np.ndarray
    """Over the whole period."""
    morning: float

    def first(self, sources: int, targets: int) -> "Draw":
        return Draw(self.sources[:sources], self.targets[:targets], self.times[:sources], self.morning)

    def trips(self) -> Iterator[tuple[Any, Any, float]]:
        ends = ([tuple(end) if isinstance(end, list) else end for end in each.tolist()] for each in self[:2])
        return zip(*ends, self.times.tolist(), strict=True)


class Row(NamedTuple):
    question: str
    interface: str
    shape: tuple[int, int]
    ours: Callable[[Draw], Any]
    calls: int = 1
    """The time is given for one of so many."""
    searches: tuple[int, bool] = (0, False)
    """How many searches by Dijkstra do the same, and whether they go to all nodes."""
    peer: Callable[[Draw], float] | None = None


def clocked(call: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def python_rows(index: tdroute.Index, osrm: Callable[[str], Any]) -> Iterator[Row]:
    def each(question: str, count: int, ask: Callable[..., Any], peer: Any = None) -> Row:
        return Row(
            question,
            "Python",
            (count, count),
            lambda draw: [ask(*trip) for trip in draw.trips()],
            count,
            (count, False),
            peer,
        )

    yield each("A cost", 1000, index.travel_time, osrm("route"))
    yield each("A route with its nodes", 1000, lambda *trip: index.route(*trip).nodes, osrm("route"))
    yield each("A latest departure", 1000, index.latest_departure, osrm("route"))
    yield each("Three alternatives", 40, index.alternatives, osrm("alternatives"))
    yield each(
        "A profile of three hours",
        20,
        lambda *trip: index.profile(*trip[:2], window=(trip[2], trip[2] + 3 * _HOURS)),
    )
    for question, ask in (
        ("A cost", index.travel_time),
        ("A route with its nodes", lambda *trips: index.routes(*trips).nodes),
        ("A latest departure", index.latest_departure),
    ):
        whole = partial(lambda ask, draw: ask(*draw[:3]), ask)
        yield Row(f"{question}, in an array", "Python", (10_000, 10_000), whole, 10_000, (10_000, False))
    yield Row(
        "A tour of 25 stops",
        "Python",
        (25, 1),
        lambda draw: index.tour(draw.sources, draw.morning),
        1,
        (24, False),
    )
    yield Row(
        "All within 15 minutes", "Python", (1, 1), lambda draw: index.reach(draw.sources, draw.morning, 900)
    )
    table = index.matrix if index._engine.network.length is None else index.length_matrix
    for shape in _SHAPES:
        for kind, ask in (
            ("by departure, with lengths", lambda draw: table(*draw[:2], draw.morning)),
            (
                "a time for each source",
                lambda draw: index.matrix(*draw[:2], draw.morning + draw.times % (10 * _HOURS)),
            ),
            ("by arrival", lambda draw: index.matrix(*draw[:2], arrive=draw.morning)),
        ):
            starts = shape[kind == "by arrival"]
            yield Row(
                "{:,} x {:,}, {}".format(*shape, kind), "Python", shape, ask, 1, (starts, True), osrm("table")
            )


def terminal_rows(path: Path, folder: Path) -> Iterator[Row]:
    def run(*words: Any) -> None:
        command = [sys.executable, "-c", "from tdroute.jobs.cli import main; main()", *map(str, words)]
        subprocess.run(command, check=True, capture_output=True)

    def table(name: str, **columns: np.ndarray) -> Path:
        heads = [f"{head}_lon,{head}_lat" if each.ndim > 1 else head for head, each in columns.items()]
        header = ",".join(heads).replace("node_", "")
        np.savetxt(
            folder / name, np.column_stack(list(columns.values())), "%.12g", ",", header=header, comments=""
        )
        return folder / name

    def route(draw: Draw) -> None:
        ends = (",".join(map(str, np.ravel(each[0]))) for each in draw[:2])
        run("route", path, *ends, "--depart", f"{draw.morning}s")

    def batch(draw: Draw) -> None:
        trips = table("trips.csv", source=draw.sources, target=draw.targets, depart_s=draw.times)
        run("batch", path, trips, "-o", folder / "out.parquet", "--threads", 1)

    def matrix(draw: Draw) -> None:
        ends = table("sources.csv", node=draw.sources), table("targets.csv", node=draw.targets)
        run(
            "matrix",
            path,
            *ends,
            "--depart",
            f"{draw.morning}s",
            "-o",
            folder / "out.parquet",
            "--threads",
            1,
        )

    yield Row("A route", "Terminal", (1, 1), route)
    yield Row("A batch of 10,000 costs", "Terminal", (10_000, 10_000), batch, 1, (10_000, False))
    yield Row("1,000 x 1,000, by departure", "Terminal", (1000, 1000), matrix, 1, (1000, True))


def http_rows(url: str, osrm_url: str | None) -> Iterator[Row]:
    """One connection asks, and waits for each answer."""

    def get(url: str, paths: Callable[[Draw], list[str]], draw: Draw) -> None:
        connection = http.client.HTTPConnection(url.removeprefix("http://"))
        for path in paths(draw):
            connection.request("GET", path + f"&depart={draw.morning}s" * (url != osrm_url))
            response = connection.getresponse()
            assert response.read() and response.status == 200, path
        connection.close()

    def routes(query: str, draw: Draw) -> list[str]:
        return [f"/route/v1/car/{listed(trip[:2])}?{query}" for trip in draw.trips()]

    def tables(draw: Draw) -> list[str]:
        return [f"/table/v1/car/{listed(draw.sources.tolist())}?annotations=duration,distance"]

    for question, count, calls, paths in (
        ("A route", 300, 300, partial(routes, "overview=simplified")),
        ("A route with steps", 100, 100, partial(routes, "steps=true")),
        ("25 x 25, with lengths", 25, 1, tables),
        ("100 x 100, with lengths", 100, 1, tables),
    ):
        peer = partial(clocked, get, osrm_url, paths) if osrm_url else None
        yield Row(
            question, "HTTP", (count, count), partial(get, url, paths), calls, (count, calls == 1), peer
        )


def draws(index: tdroute.Index, random: np.random.Generator) -> Iterator[Draw]:
    engine = index._engine
    is_map = "road_class" in engine.network.extras and engine.has_roads
    ends = residential_places(engine.network).round(6) if is_map else engine.network.nodes
    for hub in random.permutation(len(ends)):
        is_joined = (
            index.matrix(ends[[hub]], ends, DAY)[0] + index.matrix(ends, ends[[hub]], arrive=DAY)[:, 0]
            < np.inf
        )
        if is_joined.mean() > 0.5:
            break
    while True:
        sources, targets = (random.choice(ends[is_joined], 10_000) for _ in range(2))
        times = random.uniform(0, engine.period or DAY, 10_000).round() + (0 if engine.period else DAY / 2)
        morning = DAY * random.integers(5) * (engine.period > DAY) + round(random.uniform(6, 10) * _HOURS)
        yield Draw(sources, targets, times, float(morning))


def dijkstra_seconds(index: tdroute.Index, judge: Dijkstra, draw: Draw) -> dict[bool, float]:
    """Of one search to a target, and of one to all nodes. Some of a table's cells are checked on the way."""
    engine, some = index._engine, draw.first(30, 30)
    is_map = some.sources.ndim > 1
    sources, targets = (np.array(index.snap(*each.T).node) if is_map else each for each in some[:2])
    one = (
        clocked(
            lambda: [judge.travel_time(*trip, draw.morning) for trip in zip(sources, targets, strict=True)]
        )
        / 30
    )
    start = time.perf_counter()
    truth = np.array([judge.travel_times(source, draw.morning) for source in sources[:5]])
    every, columns = (time.perf_counter() - start) / 5, list(map(engine.find_node, targets.tolist()))
    np.testing.assert_allclose(
        index.matrix(sources, targets, draw.morning)[:5], truth[:, columns], EXACT_SHARE, EXACT_SECONDS
    )
    return {False: one, True: every}


def measure(name: str, options: argparse.Namespace, stack: ExitStack) -> None:
    index = opened(path := default_index(name, options.folder))
    servant = osrm_url = None
    if options.osrm:
        command, pipe = [options.python, "-I", "-c", _SERVANT, options.osrm], subprocess.PIPE
        servant = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True))

    def ask_osrm(kind: str, draw: Draw) -> float:
        print(
            json.dumps([kind, draw.sources.tolist(), draw.targets.tolist()]), file=servant.stdin, flush=True
        )
        return float(next(line for line in servant.stdout if line.startswith("answer "))[7:])

    rows = [*python_rows(index, lambda kind: servant and partial(ask_osrm, kind))]
    rows += terminal_rows(path, Path(stack.enter_context(tempfile.TemporaryDirectory())))
    if index._engine.has_roads and any(text in "HTTP" for text in options.only):
        if options.routed:
            osrm_url = stack.enter_context(
                serving_osrm(f"{options.routed} {options.osrm} --max-table-size 1000")
            ).url
        rows += http_rows(stack.enter_context(serving(path, 1)).url, osrm_url)
    rows = [row for row in rows if any(text in f"{row.question} {row.interface}" for text in options.only)]
    judge, drawn = (
        Dijkstra(index._engine.network, index._engine.graph),
        draws(index, np.random.default_rng(options.seed)),
    )
    results, before = (
        np.full((options.rounds + 1, len(rows), 3), np.nan),
        index._engine.router.fallbacks.count,
    )
    for result in results:
        searching = dijkstra_seconds(index, judge, next(drawn))
        for row, cells in zip(rows, result, strict=True):
            seconds = clocked(row.ours, draw := next(drawn).first(*row.shape))
            cells[:2] = (
                seconds / row.calls,
                (row.searches[0] or np.nan) * searching[row.searches[1]] / seconds,
            )
            cells[2] = row.peer(draw) / seconds if row.peer else np.nan
    lines = [
        [
            row.question,
            row.interface,
            _text(np.median(each[0])),
            *("" if np.isnan(own[0]) else spread(own) for own in each[1:]),
        ]
        for row, each in zip(rows, results[1:].transpose(1, 2, 0), strict=True)
    ]
    show(
        f"{name}, {index.info()['kind']}",
        ["Question", "Through", "Time", "Times faster than Dijkstra", "Than OSRM"],
        lines,
    )
    print(f"\nSearches left to Dijkstra in Python: {index._engine.router.fallbacks.count - before:,}")


def _text(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{figure(seconds * scale)} {unit}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("instances", nargs="+")
    parser.add_argument("--folder", type=Path, required=True, help="for our indexes, which stay in it")
    parser.add_argument("--osrm")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--routed")
    parser.add_argument(
        "--only", nargs="+", default=[""], help="the rows whose question or interface has this text"
    )
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--seed", type=int, help="by default, a new one")
    options = parser.parse_args()
    for name in options.instances:
        with ExitStack() as stack:
            measure(name, options, stack)


if __name__ == "__main__":
    main()
