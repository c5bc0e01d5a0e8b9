"""tdroute beside Dijkstra and any peers, on one thread: builds, sizes, and each kind of query.

python benchmarks/compare.py CAL_3 Baltimore-c3:100MB NY-c3 --folder DIR [--peer katch=COMMAND ...]

An instance gets its default index and one at budget 0 or, with a size after its name, one of that size.
"""

import argparse
import shutil
import time
from pathlib import Path

import numpy as np
import peers
from building import Built, build
from instances import load, trips
from timing import (
    Contender,
    evict,
    in_one_array,
    opened,
    profiles,
    race,
    routes,
    routes_in_one_array,
    show,
    spread,
    timed,
)

import tdroute
from tdroute.network import Network
from tdroute.query.dijkstra.times import Dijkstra

_COUNTS = {"cost": 10_000, "route": 10_000, "profile": 500}
_MATRIX_SIDE = 500
_COLD_QUERIES = 1_000


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("instances", nargs="+")
    parser.add_argument(
        "--folder", type=Path, required=True, help="for indexes; slow peers' builds stay in it"
    )
    parser.add_argument("--rounds", type=int, default=5)
    peers.add_options(parser)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for name, _, size in (instance.partition(":") for instance in options.instances):
        print(f"\n## {name}")
        network = load(name)
        ours, rivals = compare_builds(name, size, network, options)
        compare_queries(network, ours, rivals, options)
        compare_cold_starts(network, ours, rivals)
        for built in ours.values():
            shutil.rmtree(built.path)


def compare_builds(
    name: str, size: str, network: Network, options: argparse.Namespace
) -> tuple[dict[str, Built], list[peers.Peer]]:
    rivals = peers.peers_of(options, name, network)
    seconds: dict[str, list[float]] = {}
    sizes, ours = {}, {}
    for turn in range(3):
        for label, choice in (
            (size, {"size": size}) if size else ("budget 0", {"budget": 0}),
            ("default", {}),
        ):
            built = ours[label] = build(name, network, options.folder / f"{name}-{label}.zarr", **choice)
            seconds.setdefault(label, []).append(built.seconds)
            sizes[label] = built.memory, built.info["bytes"]
        for peer in list(rivals):
            if (record := peer.build(options.cap, keep_from=10 if turn else 30)) is None:
                print(f"\n{peer.name}: unfinished after {options.cap:g} s")
                rivals.remove(peer)
                continue
            seconds.setdefault(peer.name, []).append(record["seconds"])
            sizes[peer.name] = record["memory"], peer.index.stat().st_size
    base = np.array(seconds["default"])
    rows = [
        (label, spread(np.array(each)), spread(each / base), sizes[label][0] / 1e6, sizes[label][1] / 1e6)
        for label, each in seconds.items()
    ]
    show("Build", ["", "seconds", "× default", "peak MB", "size MB"], rows)
    return ours, rivals


def compare_queries(
    network: Network, ours: dict[str, Built], rivals: list[peers.Peer], options: argparse.Namespace
) -> None:
    indexes, judge = {label: opened(built.path) for label, built in ours.items()}, Dijkstra(network)
    default, other = indexes["default"], next(iter(indexes))
    few = max(20, min(10_000_000 // len(network.nodes), 200))
    contenders: dict[str, dict[str, Contender]] = {"cost": {}, "route": {}, "profile": {}}
    for label in ("default", other):
        index = indexes[label]
        contenders["cost"] |= {
            f"{label}, one array": in_one_array(index),
            f"{label}, single calls": timed(index.travel_time),
        }
        contenders["route"] |= {
            f"{label}, one array": routes_in_one_array(index),
            f"{label}, single calls": routes(index),
        }
        contenders["profile"][label] = profiles(index)
    contenders["cost"]["Dijkstra"] = timed(judge.travel_time, few)
    for kind, field in contenders.items():
        field |= {
            peer.name: peer.contender(kind)
            for peer in rivals
            if peer.can_answer(kind, trips(network, _COUNTS[kind], 0))
        }
        times = race(
            network, field, _COUNTS[kind], options.rounds, {peer.name: options.peer_slack for peer in rivals}
        )
        first, second = (times[label + ", one array" * (kind != "profile")] for label in ("default", other))
        show(
            kind.capitalize(),
            ["", "µs", "× default", f"× {other}"],
            [
                (label, spread(each), spread(each / first), spread(each / second))
                for label, each in times.items()
            ],
        )
        if kind == "cost":
            extra = times["default, single calls"] - first
            in_queries = ours[other].seconds * 1e6 / np.median(times["Dijkstra"])
            print(
                f"\nA single call takes {spread(extra)} µs more than a query in an array, which is sorted by time; "
                f"the call itself takes {call_overhead(network, default):.2f} µs. "
                f"The build at {other} took {in_queries:,.0f} Dijkstra queries."
            )
    compare_matrices(network, default, judge, options.rounds)


def call_overhead(network: Network, index: tdroute.Index) -> float:
    """Microseconds for a trip from a node to itself, which needs no search."""
    nodes, _, departs = trips(network, 100_000, 0)
    return timed(index.travel_time)((nodes, nodes, departs))[0] * 10


def compare_matrices(network: Network, index: tdroute.Index, judge: Dijkstra, rounds: int) -> None:
    ours, theirs, order = [], [], np.argsort(network.nodes)
    for seed in range(rounds + 1):
        sources, targets, departs = trips(network, _MATRIX_SIDE, seed)
        start = time.perf_counter()
        matrix = index.matrix(sources, targets, departs[0])
        middle = time.perf_counter()
        rows = [judge.travel_times(source, departs[0]) for source in sources[:10]]
        theirs.append((time.perf_counter() - middle) / 10 * 1e6)
        ours.append((middle - start) / _MATRIX_SIDE * 1e6)
        columns = order[np.searchsorted(network.nodes, targets, sorter=order)]
        np.testing.assert_allclose(matrix[:10], np.array(rows)[:, columns], 1e-6, 1e-3)
    ours, theirs = np.array(ours[1:]), np.array(theirs[1:])
    rows = [("default", spread(ours), 1), ("Dijkstra", spread(theirs), spread(theirs / ours))]
    show(f"Matrix, {_MATRIX_SIDE} × {_MATRIX_SIDE}", ["", "µs a source", "× the first"], rows)


def compare_cold_starts(network: Network, ours: dict[str, Built], rivals: list[peers.Peer]) -> None:
    """A peer's time is its whole process; ours is opening and asking, in this one."""
    queries, rows = trips(network, _COLD_QUERIES, 99), []
    starts = {
        label: (built.path, lambda some, path=built.path: tdroute.open(path, threads=1).travel_time(*some))
        for label, built in ours.items()
    }
    starts |= {peer.name: (peer.index, peer.contender("cost")) for peer in rivals}
    for label, (path, answer) in starts.items():
        rows.append([label])
        for count in (1, _COLD_QUERIES):
            evict(path)
            start = time.perf_counter()
            answer(tuple(column[:count] for column in queries))
            rows[-1].append((time.perf_counter() - start) * 1e3)
    show("Cold page cache", ["", "ms for one cost", f"ms for {_COLD_QUERIES:,}"], rows)


if __name__ == "__main__":
    main()
