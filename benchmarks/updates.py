"""The paper's update experiment: new traffic on 10 to 100,000 random edges, against a whole build.

    python benchmarks/updates.py --folder DIR [--instance BAY-c3] [--budget 20M] [--store h5]

Each update starts from the same index, reads its changes as a table, and is checked against Dijkstra.
"""

import argparse
import os
import shutil
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from instances import load
from timing import in_one_array, race, show, spread, timed

import tdroute
from tdroute.network import Network
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.traffic import Traffic

_COUNTS = {10: 5, 100: 3, 1_000: 1, 10_000: 1, 100_000: 1}
"""How many edges change, and how often that is measured."""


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
    network = replace(network, edge_ids=np.arange(len(network.tail)))

    for _ in range(2):  # The first build loads the kernels.
        _remove(base)
        start = time.perf_counter()
        tdroute.build(network, base, budget=options.budget, jobs=options.jobs)
        build_seconds = time.perf_counter() - start
    update_once(network, base, path, 1, 0, options.jobs)
    rows = []
    for count, repeats in _COUNTS.items():
        seconds = np.array(
            [update_once(network, base, path, count, seed, options.jobs) for seed in range(repeats)]
        )
        rows.append((f"{count:,}", spread(seconds), spread(seconds / build_seconds)))
    show(f"{options.instance}: a build takes {build_seconds:.1f} s", ["edges", "seconds", "× a build"], rows)
    _remove(base)


def update_once(network: Network, base: Path, path: Path, count: int, seed: int, jobs: int) -> float:
    random = np.random.default_rng([count, seed])
    edges = random.choice(len(network.tail), count, replace=False)
    traffic = network.traffic.curves(edges)
    traffic.points["cost"] *= random.uniform(0.5, 2.0, len(traffic.points))
    rows = np.repeat(edges, np.diff(traffic.first))
    ends = {"source": network.nodes[network.tail[rows]], "target": network.nodes[network.head[rows]]}
    times = {"time": traffic.points["time"].copy(), "travel_time": traffic.points["cost"].copy()}
    changes = pa.table({"edge": rows} | ends | times)

    _remove(path)
    if base.is_dir():
        shutil.copytree(base, path, copy_function=os.link)
    else:
        os.link(base, path)
    start = time.perf_counter()
    tdroute.update(path, changes, jobs=jobs)
    seconds = time.perf_counter() - start

    changed = replace(network, traffic=network.traffic.replacing(edges, Traffic.of(traffic))).with_fifo()[0]
    race(
        changed,
        {"Dijkstra": timed(Dijkstra(changed).travel_time), "index": in_one_array(tdroute.open(path))},
        20,
        0,
    )
    _remove(path)
    return seconds


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
