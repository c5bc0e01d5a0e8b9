"""How right and how fast the map matcher is: on real tracks, on made-up drives in Baltimore, and on moved lines.

Another matcher is an external command, `COMMAND JOB ANSWERS`, with two JSON files. The job has `edges`, each
`[source, target, [[x, y], ...]]` in metres, and `sets`, each a list of traces of `[x, y, seconds]`. For each set, the
answers map the name of each setting that was tried to `seconds`, of one thread without any preparation, and `routes`:
for each trace, the positions of its edges. Its most accurate setting is shown.
"""

import argparse
import itertools
import json
import shlex
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from instances import DATA
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from timing import show

import tdroute
from tdroute.arrays import offsets
from tdroute.corners import DEGREE
from tdroute.formats.copied_edges import without_copies
from tdroute.graph import graph_of
from tdroute.marks import original_count, originals
from tdroute.network import Network
from tdroute.shapes import edge_shapes
from tdroute.traces.lines import LineMatcher, Lines
from tdroute.traces.matched import Matched
from tdroute.traces.matcher import TraceMatcher
from tdroute.traces.pings import one_trace

_WILD = 0.01
"""The share of the made-up pings that are some 150 m off."""
_CORRIDOR = 1000.0
"""A peer gets only the roads within so many metres of a track, which keeps any table of its small."""


class Case(NamedTuple):
    matcher: TraceMatcher
    traces: list[np.ndarray]
    """At 1 s."""
    routes: list[np.ndarray]


def tracks() -> list[Case]:
    names = "pings", "edges", "nodes", "routes"
    tables = [pd.read_parquet(DATA / f"tracks/{name}.parquet").groupby("track") for name in names]
    cases = []
    for (_, pings), (_, edges), (_, nodes), (_, route) in zip(*tables, strict=True):
        network = tdroute.read_network(edges[["source", "target"]].assign(speed_kph=50), nodes=nodes)
        trace = one_trace(pings["lon"], pings["lat"], pings["seconds"])
        cases.append(Case(TraceMatcher(network), [trace], [route["edge"].to_numpy()]))
    return cases


def drives(network: Network, count: int, noise: float, seed: int = 0) -> Case:
    """Each driver rates the roads differently, drives below the limit, and waits at some junctions."""
    random, graph, matcher = np.random.default_rng(seed), graph_of(network), TraceMatcher(network)
    free, size = network.traffic.lows(), len(graph.first_out) - 1
    by_ends = {
        ends: edge for edge, ends in enumerate(zip(graph.tail.tolist(), graph.head.tolist(), strict=True))
    }
    usable = np.array(list(by_ends.values()))
    case = Case(matcher, [], [])
    while len(case.traces) < count:
        costs = (
            np.append(free * random.lognormal(0, 0.3, len(free)), np.zeros(len(graph.tail) - len(free)))
            + 1e-3
        )
        matrix = csr_array((costs[usable], (graph.tail[usable], graph.head[usable])), (size, size))
        seconds, before = dijkstra(matrix, indices=random.integers(size), return_predecessors=True)
        if len(goals := np.flatnonzero((seconds > 200) & (seconds < 900))) == 0:
            continue
        vertex, edges = random.choice(goals), []
        while before[vertex] >= 0:
            edges.append(by_ends[before[vertex], vertex])
            vertex = before[vertex]
        route = originals(network)[[edge for edge in edges[::-1] if edge < len(free)]]
        corners, owner = edge_shapes(network, route)
        metres = np.hypot(*np.diff(in_metres(corners, corners[0]), axis=0).T)
        paces = free[route] / np.fmax(matcher.metres[route], 0.1) * random.uniform(1, 1.7, len(route))
        waits = (
            (np.diff(owner) > 0) * (random.random(len(metres)) < 0.12) * random.uniform(5, 50, len(metres))
        )
        times = np.append(0, np.cumsum(metres * paces[owner[1:]] + waits))
        clock, errors = (
            np.arange(0, times[-1]),
            random.normal(0, noise / DEGREE, (2, int(np.ceil(times[-1])))),
        )
        errors += (random.random(len(clock)) < _WILD) * random.normal(0, 150 / DEGREE, errors.shape)
        lon, lat = (np.interp(clock, times, axis) for axis in corners.T)
        case.traces.append(one_trace(lon + errors[0] / np.cos(np.radians(lat)), lat + errors[1], clock))
        case.routes.append(route)
    return case


def in_metres(places: np.ndarray, origin: np.ndarray) -> np.ndarray:
    return (places - origin) * DEGREE * [np.cos(np.radians(origin[1])), 1]


def thinned(trace: np.ndarray, seconds: int) -> np.ndarray:
    kept = np.flatnonzero(np.diff((trace["time"] - trace["time"][0]) // seconds, prepend=-1))
    return trace[np.union1d(kept, len(trace) - 1)]


def chunk_of(traces: list[np.ndarray]) -> np.ndarray:
    chunk = np.concatenate(traces)
    chunk["trace"] = np.repeat(np.arange(len(traces)), [len(trace) for trace in traces])
    return chunk


def routes_of(matched: Matched, count: int) -> list[np.ndarray]:
    """For each trace. An edge on which one trip ends and the next starts counts once."""
    legs = matched.trip_legs()
    trace = np.repeat(matched.pings["trace"][legs.start], np.diff(legs.first))
    is_new = (np.diff(legs.edges, prepend=-1) != 0) | (np.diff(trace, prepend=-1) != 0)
    return np.split(legs.edges[is_new], np.searchsorted(trace[is_new], np.arange(1, count)))


def agreement(case: Case, routes: list[Any]) -> np.ndarray:
    """The metres shared with the true routes, and those of the longer of each two."""
    metres, total = case.matcher.metres.astype(float), np.zeros(2)
    for found, true in zip(routes, case.routes, strict=True):
        edges, which = np.unique(np.append(found, true).astype(int), return_inverse=True)
        one, other = (np.bincount(part, minlength=len(edges)) for part in np.split(which, [len(found)]))
        total += np.minimum(one, other) @ metres[edges], max(one @ metres[edges], other @ metres[edges])
    return total


def ask_peer(command: str, case: Case, sets: list[list[np.ndarray]]) -> list[dict[str, Any]]:
    network = case.matcher.network
    passed = np.concatenate([np.column_stack([trace["lon"], trace["lat"]]) for trace in case.traces])
    origin = passed.mean(axis=0)
    corners, owner = edge_shapes(network, np.arange(original_count(network)))
    corners = in_metres(corners, origin)
    is_near = KDTree(in_metres(passed, origin)).query(corners, distance_upper_bound=_CORRIDOR)[0] < np.inf
    edges = np.union1d(owner[is_near], np.concatenate(case.routes))
    lines = np.split(corners, np.flatnonzero(np.diff(owner)) + 1)
    job = {
        "edges": [[int(network.tail[edge]), int(network.head[edge]), lines[edge].tolist()] for edge in edges],
        "sets": [
            [
                np.column_stack(
                    [in_metres(np.column_stack([t["lon"], t["lat"]]), origin), t["time"]]
                ).tolist()
                for t in traces
            ]
            for traces in sets
        ],
    }
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "job.json"), Path(folder, "answers.json")
        files[0].write_text(json.dumps(job))
        subprocess.run([*shlex.split(command), *files], check=True, stdout=subprocess.DEVNULL)
        answers = json.loads(files[1].read_text())
    return [
        {name: (run["seconds"], [edges[route] for route in run["routes"]]) for name, run in runs.items()}
        for runs in answers
    ]


def race(title: str, cases: list[Case], intervals: list[int], peer: str | None) -> None:
    totals: dict[tuple[int, str], np.ndarray] = defaultdict(lambda: np.zeros(4))
    for case in cases:
        sets = [[thinned(trace, seconds) for trace in case.traces] for seconds in intervals]
        answers = ask_peer(peer, case, sets) if peer else [{} for _ in sets]
        for seconds, traces, runs in zip(intervals, sets, answers, strict=True):
            case.matcher.match(chunk := chunk_of(traces))
            start = time.process_time()
            routes = routes_of(case.matcher.match(chunk), len(traces))
            for name, (took, found) in (runs | {"": (time.process_time() - start, routes)}).items():
                totals[seconds, name] += [*agreement(case, found), len(chunk), took]
    rows = []
    for seconds in intervals:
        runs = {name: (a / b, n / t) for (own, name), (a, b, n, t) in totals.items() if own == seconds}
        right, rate = runs.pop("")
        rows.append([f"{seconds} s", f"{right:.2%}", rate])
        if runs:
            name, fastest = max(runs, key=lambda name: runs[name]), max(other for _, other in runs.values())
            rows[-1] += [f"{runs[name][0]:.2%}", runs[name][1], name, rate / runs[name][1], rate / fastest]
    peers = ["Peer: right", "Pings a second", "Setting", "Our speed over that", "Over its fastest setting"]
    show(title, ["Interval", "Right", "Pings a second", *peers * bool(peer)], rows)


def moved_lines(network: Network, kind: str, seed: int) -> list[Any]:
    """Walk all edges once, going straight on where one can. Cut the walks anew, and move the lines by up to 10 m."""
    random, bare = np.random.default_rng(seed), without_copies(network)
    matcher = LineMatcher(bare)
    streets, is_walked, lines, truths = matcher.streets, np.zeros(len(bare.tail), np.bool_), [], []
    origin = np.array([bare.lon[0], bare.lat[0]])
    common = 10 * np.exp(2j * np.pi * random.random())
    for edge in random.permutation(len(bare.tail)):
        walk = []
        while edge >= 0 and not is_walked[edge]:
            walk.append(edge)
            is_walked[edge], head = True, bare.head[edge]
            onward = streets.outgoing[streets.first_out[head] : streets.first_out[head + 1]]
            turns = np.abs(
                (streets.edges["entry"][onward] - streets.edges["exit"][edge]).view(np.int8).astype(int)
            )
            edge = onward[turns.argmin()] if len(onward) and turns.min() < 70 else -1
        if not walk:
            continue
        corners = in_metres(edge_shapes(bare, np.array(walk))[0], origin) @ [1, 1j]
        corners = corners[np.append(True, np.diff(corners) != 0)]
        passed, ends = (
            np.append(0, np.cumsum(np.abs(np.diff(corners)))),
            np.append(0, np.cumsum(matcher.metres[walk])),
        )
        cuts = np.cumsum(random.uniform(100, 600, int(passed[-1] / 100)))
        cuts = np.array([0, *cuts[cuts < passed[-1] - 50], passed[-1]])
        for start, end in itertools.pairwise(cuts):
            line = np.interp([start, *passed[(passed > start) & (passed < end)], end], passed, corners)
            size = len(line) if kind == "each corner" else 1
            shift = 10 * random.random(size) ** 0.5 * np.exp(2j * np.pi * random.random(size))
            line = line + (common if kind == "all alike" else shift)
            lines.append(
                origin + np.column_stack([line.real / np.cos(np.radians(origin[1])), line.imag]) / DEGREE
            )
            truths.append((walk, np.diff(ends.clip(*np.array([start, end]) * ends[-1] / passed[-1]))))
    began = time.process_time()
    found = matcher.overlaps(Lines(np.concatenate(lines), offsets(np.array([len(line) for line in lines]))))[
        0
    ]
    took, shape = time.process_time() - began, (len(lines), len(bare.tail))
    edges, metres = map(np.concatenate, zip(*truths, strict=True))
    true = csr_array(
        (metres, (np.repeat(range(len(lines)), [len(walk) for walk, _ in truths]), edges)), shape
    )
    put = csr_array((found.share * matcher.metres[found.edge], (found.line, found.edge)), shape)
    right = put.multiply(true > 0).sum() / max(put.sum(), true.sum())
    return [
        kind,
        len(lines),
        f"{right:.2%}",
        f"{put.minimum(true).sum() / true.sum():.2%}",
        true.sum() / 1000 / took,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", nargs="+", default=["tracks", "drives", "lines"])
    parser.add_argument("--intervals", nargs="+", type=int, default=[1, 15, 30, 60])
    parser.add_argument("--drives", type=int, default=300)
    parser.add_argument(
        "--noise", type=float, default=8.0, help="the drives' error in metres, along each axis"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--peer", metavar="COMMAND")
    options = parser.parse_args()
    if "tracks" in options.parts:
        race("Real tracks", tracks(), options.intervals, options.peer)
    network = tdroute.read_network(DATA / "osm/baltimore.osm.pbf")
    if "drives" in options.parts:
        case = drives(network, options.drives, options.noise, options.seed)
        race("Made-up drives in Baltimore", [case], options.intervals, options.peer)
    if "lines" in options.parts:
        rows = [
            moved_lines(network, kind, options.seed) for kind in ("all alike", "each line", "each corner")
        ]
        show(
            "Lines",
            ["Moved", "Lines", "On the right edge", "With the right share", "Kilometres a second"],
            rows,
        )


if __name__ == "__main__":
    main()
