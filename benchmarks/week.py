"""A week or a day of binned speeds, from the command line: sizes, the build's needs, and costs.

python benchmarks/week.py Baltimore-week Baltimore-day NY-week --folder DIR [--sizes default smallest]
"""

import argparse
import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import peers
from building import watched
from instances import files_of, largest_piece
from timing import Contender, in_one_array, opened, race, show, spread, timed

import tdroute
from tdroute.network import Network
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.traffic import Traffic

_MOST_EXPANDED_VALUES = 20_000_000


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("instances", nargs="+")
    parser.add_argument("--folder", type=Path, required=True, help="for the indexes, which stay in it")
    parser.add_argument("--sizes", nargs="+", default=["default", "smallest"])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--reuse", action="store_true", help="ask the indexes that are in the folder already")
    peers.add_options(parser)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for name in options.instances:
        print(f"\n## {name}")
        paths = {size: options.folder / f"{name}-{size}.zarr" for size in options.sizes}
        builds = {} if options.reuse else {size: build(name, size, path) for size, path in paths.items()}
        if builds:
            header = ["size", "seconds", "peak memory MB", "peak disk MB", "MB", "forecast", "serial"]
            show("Build, on all cores", header, [(size, *row) for size, row in builds.items()])
        indexes = {size: opened(path) for size, path in paths.items()}
        network = next(iter(indexes.values()))._engine.network
        dijkstra = compare_costs(network, indexes, options.rounds)
        for size, row in builds.items():
            print(f"\nThe {size} build took as long as {row[0] / dijkstra:,.0f} Dijkstra queries.")
        if options.peer:
            compare_peers(name, network, options)


def build(name: str, size: str, path: Path) -> tuple[float, float, float, float, str, str]:
    source, reading = files_of(name)
    flags = [word for key, value in reading.items() for word in (f"--{key.replace('_', '-')}", value)]
    flags += [] if size == "default" else ["--size", size]
    command = [
        str(Path(sys.executable).with_name("tdroute")),
        "build",
        source,
        "-o",
        str(path),
        "--overwrite",
        "-q",
    ]
    report, start = path.with_suffix(".json"), time.perf_counter()
    peaks = watched([*command, *flags, "--report", str(report)], folder=path.with_name(f".{path.name}.work"))
    seconds, facts = time.perf_counter() - start, json.loads(report.read_text())
    size, forecast = facts["index"]["bytes"], facts["forecast"]["index_bytes"]
    serial = "" if facts["serial_share"] is None else f"{facts['serial_share']:.1%}"
    return seconds, peaks.memory / 1e6, peaks.disk / 1e6, size / 1e6, f"{forecast / size - 1:+.0%}", serial


def compare_costs(network: Network, indexes: dict[str, tdroute.Index], rounds: int) -> float:
    """Return the seconds of a Dijkstra query."""
    few = max(20, 4_000_000 // len(network.nodes))
    field: dict[str, Contender] = {"Dijkstra": timed(Dijkstra(network).travel_time, few)}
    if network.traffic.value_counts().sum() <= _MOST_EXPANDED_VALUES:
        with_points = replace(network, traffic=Traffic.of(network.traffic.curves()))
        field["Dijkstra on the bins' points"] = timed(Dijkstra(with_points).travel_time, few)
    baselines = list(field)
    for size, index in indexes.items():
        field[size] = in_one_array(index)
    times = race(network, field, max(2000, 50_000_000 // len(network.nodes)), rounds)
    rows = [
        (label, spread(each), *(spread(times[base] / each) for base in baselines))
        for label, each in times.items()
    ]
    show("Costs", ["", "µs", *(f"× faster than {base}" for base in baselines)], rows)
    return float(np.median(times["Dijkstra"])) / 1e6


def compare_peers(name: str, network: Network, options: argparse.Namespace) -> None:
    """On the largest piece and without turn rules, which the peers lack."""
    network, field, sizes = largest_piece(network), {}, {}
    for size in options.sizes:
        path = options.folder / f"{name}-piece-{size}.zarr"
        tdroute.build(network, path, overwrite=True, size=None if size == "default" else size)
        field[size], sizes[size] = in_one_array(index := opened(path)), index.info()["bytes"]
    rivals = [peer for peer in peers.peers_of(options, name, network) if peer.build(options.cap)]
    for peer in rivals:
        field[peer.name], sizes[peer.name] = peer.contender("cost"), peer.index.stat().st_size
    times = race(network, field, 10_000, options.rounds, {peer.name: options.peer_slack for peer in rivals})
    rows = [
        (label, sizes[label] / 1e6, spread(each), *(spread(times[peer.name] / each) for peer in rivals))
        for label, each in times.items()
    ]
    show("Beside peers", ["", "MB", "µs", *(f"× faster than {peer.name}" for peer in rivals)], rows)


if __name__ == "__main__":
    main()
