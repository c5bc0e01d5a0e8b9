"""New traffic on some random edges, against a whole build.

    python benchmarks/updates.py --folder DIR [--instance BAY-c3] [--budget 20M] [--store h5]

With points, this is the paper's experiment: 10 to 100,000 edges get from half to twice their cost. With a week of bins,
10 edges are jammed for an hour, and 100 get another detector's week. Each update starts from the same index, reads
its changes as a table, and is checked against Dijkstra.
"""

import argparse
import os
import shutil
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from instances import load
from timing import in_one_array, race, show, spread, timed

import tdroute
from tdroute.clock import WEEKDAYS
from tdroute.directed_ids import directed_ids
from tdroute.marks import original_count
from tdroute.network import Network
from tdroute.query.dijkstra.times import Dijkstra

Change = Callable[[Network, np.random.Generator], pa.Table]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--instance", default="BAY-c3")
    parser.add_argument("--budget")
    parser.add_argument("--store", choices=["zarr", "h5"], default="zarr")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    base, path = (options.folder / f"{name}.{options.store}" for name in ("base", "updated"))
    network = load(options.instance)
    if "week" not in options.instance:
        network = replace(network, edge_ids=np.arange(len(network.tail)))
    changes: dict[str, tuple[Change, int]] = {
        f"{count:,} edges": (partial(scaled_points, count), repeats)
        for count, repeats in {10: 5, 100: 3, 1_000: 1, 10_000: 1, 100_000: 1}.items()
    }
    if "week" in options.instance:
        changes = {"10 edges, an hour": (jammed_hour, 5), "100 edges, the week": (other_weeks, 2)}

    _remove(base)
    start = time.perf_counter()
    tdroute.build(network, base, budget=options.budget, jobs=options.jobs)
    build_seconds, rows = time.perf_counter() - start, []
    for name, (change, repeats) in changes.items():
        tables = (change(network, np.random.default_rng(seed)) for seed in range(repeats + (not rows)))
        seconds, shared = np.array(
            [update_once(base, path, table, options.jobs) for table in tables][-repeats:]
        ).T
        rows.append((name, spread(seconds), spread(seconds / build_seconds), spread(shared)))
    header = ["change", "seconds", "× a build", "share of the bytes that stay"]
    show(
        f"{options.instance}: a build takes {build_seconds:.1f} s. Run `tdroute compile` first.", header, rows
    )
    _remove(base)


def scaled_points(count: int, network: Network, random: np.random.Generator) -> pa.Table:
    edges = random.choice(len(network.tail), count, replace=False)
    first, points, _ = network.traffic.curves(edges)
    costs = points["cost"] * random.uniform(0.5, 2.0, len(points))
    return pa.table(
        _named(network, np.repeat(edges, np.diff(first)))
        | {"time": points["time"].copy(), "travel_time": costs}
    )


def jammed_hour(network: Network, random: np.random.Generator) -> pa.Table:
    day, hour = random.choice(WEEKDAYS), random.integers(6, 20)
    times = {"start": [f"{day} {hour}:00"] * 10, "end": [f"{day} {hour + 1}:00"] * 10}
    edges = random.choice(original_count(network), 10, replace=False)
    return pa.table(
        {"directed_edge": directed_ids(network, edges)} | times | {"speed_kph": random.uniform(5, 15, 10)}
    )


def other_weeks(network: Network, random: np.random.Generator) -> pa.Table:
    edges = random.choice(
        np.flatnonzero(network.traffic.bin_grids()[: original_count(network)] >= 0), 100, replace=False
    )
    table = max(network.traffic.tables(), key=lambda each: len(each.codes))
    paces = table.values(random.integers(0, len(table.codes), 100))
    costs = network.traffic.of_edges(edges).lows()[:, None] * paces / paces.min(axis=1, keepdims=True)
    speeds = 3.6 * network.length[edges, None] / costs
    starts = {"time": np.tile(table.times, 100), "speed_kph": speeds.ravel()}
    return pa.table({"directed_edge": directed_ids(network, edges.repeat(len(table.times)))} | starts)


def update_once(base: Path, path: Path, changes: pa.Table, jobs: int) -> tuple[float, float]:
    """Its seconds, and the share of the new index's bytes that are the old one's files."""
    _remove(path)
    if base.is_dir():
        shutil.copytree(base, path, copy_function=os.link)
    else:
        os.link(base, path)
    start = time.perf_counter()
    tdroute.update(path, changes, jobs=jobs)
    seconds = time.perf_counter() - start

    index, files = tdroute.open(path), [each.stat() for each in (path, *path.rglob("*")) if each.is_file()]
    network = index._engine.network
    race(network, {"Dijkstra": timed(Dijkstra(network).travel_time), "index": in_one_array(index)}, 20, 0)
    _remove(path)
    return seconds, sum(each.st_size for each in files if each.st_nlink > 1) / sum(
        each.st_size for each in files
    )


def _named(network: Network, edges: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "edge": edges,
        "source": network.nodes[network.tail[edges]],
        "target": network.nodes[network.head[edges]],
    }


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
