"""How light the reader is: the private memory that an open index takes, and the time of a whole process.

python benchmarks/reader.py --folder DIR [--instance NY-c3]
"""

import argparse
import multiprocessing
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from instances import load, trips
from timing import Trips, show, spread

import tdroute


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--instance", default="NY-c3")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    network, zarr, hdf5 = load(options.instance), options.folder / "index.zarr", options.folder / "index.h5"
    tdroute.build(network, zarr, budget=0, overwrite=True)
    tdroute.convert(zarr, hdf5, overwrite=True)
    queries, rows = trips(network, 1_000, 0), []
    for path in (zarr, hdf5):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            first, again = fresh.submit(memory_growth, path, queries).result()
        size = tdroute.open(path).info()["bytes"]
        route = [
            Path(sys.executable).with_name("tdroute"),
            "route",
            path,
            str(queries[0][0]),
            str(queries[1][0]),
            "--depart",
            "08:00",
        ]
        times = np.array(
            [[seconds_of(route), seconds_of([sys.executable, "-c", "import numba"])] for _ in range(8)]
        )[1:].T
        rows.append(
            (
                path.suffix,
                size / 1e6,
                first / 1e6,
                again / 1e6,
                f"{again / size:.2%}",
                spread(times[0]),
                spread(times[0] / times[1]),
            )
        )
    header = [
        "store",
        "index MB",
        "MB with the kernels",
        "MB for the index",
        "share",
        "tdroute route, s",
        "× import numba",
    ]
    show(options.instance, header, rows)
    shutil.rmtree(zarr)
    hdf5.unlink()


def memory_growth(path: Path, queries: Trips) -> list[int]:
    """For a first opening with its queries, which also loads the kernels, and for a second beside it."""
    indexes, sizes = [], [private_memory()]
    for _ in range(2):
        indexes.append(tdroute.open(path))
        for trip in zip(*(column.tolist() for column in queries), strict=True):
            indexes[-1].travel_time(*trip)
        sizes.append(private_memory())
    return np.diff(sizes).tolist()


def private_memory() -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith("RssAnon"))


def seconds_of(command: list[str | Path]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    main()
