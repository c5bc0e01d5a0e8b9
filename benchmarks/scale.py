"""How a build's time, memory and size grow with the network. Each index is checked against Dijkstra.

python benchmarks/scale.py --folder DIR [CAL-c3 BAY-c3 COL-c3 FLA-c3 FLAx6-c3]
python benchmarks/scale.py --folder DIR NY-rush --budget 0 --tolerance 0.001
"""

import argparse
import shutil
from pathlib import Path

import numpy as np
from building import build
from instances import PAPERS_BUDGETS, load
from timing import in_one_array, opened, race, show, timed

from tdroute.query.dijkstra.times import Dijkstra


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("instances", nargs="*", default=[f"{roads}-c3" for roads in PAPERS_BUDGETS])
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--budget", help="by default the paper's")
    parser.add_argument("--tolerance", type=float, default=0.0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for name in options.instances:
        network, budget = load(name), options.budget or PAPERS_BUDGETS[name.partition("-")[0]]
        built = build(
            name,
            network,
            options.folder / "index.zarr",
            options.jobs,
            budget=budget,
            tolerance=options.tolerance,
        )
        with opened(built.path) as index:
            field = {"Dijkstra": timed(Dijkstra(network).travel_time, 10), "index": in_one_array(index)}
            times = race(network, field, 10_000, 3, {"index": options.tolerance})
        shutil.rmtree(built.path)
        info, sizes = built.info, (built.memory, built.private_memory, built.info["bytes"])
        row = [name, f"{info['nodes']:,}", f"{info['height']} / {info['treewidth']}"]
        row += [info["bag_points"] / 1e6, info["shortcut_points"] / 1e6, built.seconds]
        row += [size / 1e9 for size in sizes]
        rows.append([*row, float(np.median(times["index"])), float(np.median(times["Dijkstra"])) / 1e3])
        print(
            name, ", ".join(f"{stage} {seconds:.1f} s" for stage, seconds in built.stages.items()), flush=True
        )
    header = ["instance", "nodes", "height / width", "bag points, M", "shortcut points, M", "build, s"]
    show("Scale", [*header, "peak GB", "private GB", "index GB", "cost, µs", "Dijkstra, ms"], rows)


if __name__ == "__main__":
    main()
