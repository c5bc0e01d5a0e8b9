"""A 3,000 x 3,000 matrix on one thread: at least 25 times faster than a Dijkstra for each source, in under 1 GB.

    python benchmarks/matrix.py [--index NY-c3.zarr] [--size 3000] [--depart 08:30]

Without --index, NY-c3 is built from ../shared/data in a temporary folder. Dijkstra runs for a sample of the
sources, whose rows it also checks. Times are the thread's CPU time.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from timing import spread

import tdroute
from tdroute.formats.synth import synthesize

NEW_YORK = Path(__file__).resolve().parents[2] / "shared/data/dimacs/USA-road-d.NY.gr.gz"
SAMPLE = 30
LEAST_RATIO = 25
MOST_BYTES = 1e9
LENGTHS_SIDE = 1000
MOST_FOR_LENGTHS = 4


def build_new_york(path: Path) -> None:
    """Without workers, which would keep this process from ending until they had idled for minutes."""
    tdroute.build(synthesize(tdroute.read_network(NEW_YORK, length_unit="dm"), "c3"), path, jobs=1, budget=0)


def private_bytes() -> int:
    """Resident memory without the mapped index, which Linux counts as shared."""
    memory = psutil.Process().memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))


def lengths_against_times(index: tdroute.Index, *question: object) -> np.ndarray:
    """For each of some rounds, how many times longer both matrices take than that of times."""
    ratios = []
    for _ in range(6):
        start = time.thread_time()
        index.matrix(*question)
        middle = time.thread_time()
        index.length_matrix(*question)
        ratios.append((time.thread_time() - start) / (middle - start))
    return np.array(ratios[1:])


def measure(path: Path, size: int, depart: str) -> bool:
    index = tdroute.open(path, threads=1)
    engine, random = index._engine, np.random.default_rng(0)
    nodes, moment = engine.network.nodes, engine.calendar.moment(depart)
    rows, columns = (random.choice(len(nodes), size, replace=size > len(nodes)) for _ in range(2))
    index.matrix(nodes[rows[:8]], nodes[columns[:8]], depart)
    engine.dijkstra.durations(rows[:1], moment)

    memory, start = [private_bytes()], time.thread_time()
    matrix = index.matrix(
        nodes[rows], nodes[columns], depart, progress=lambda _: memory.append(private_bytes())
    )
    swept = time.thread_time() - start
    start = time.thread_time()
    index.matrix(nodes[rows], nodes[columns], arrive=depart)
    by_arrival = time.thread_time() - start
    with_lengths = lengths_against_times(
        index, nodes[rows[:LENGTHS_SIDE]], nodes[columns[:LENGTHS_SIDE]], depart
    )
    start = time.thread_time()
    sample = [engine.dijkstra.durations(rows[i : i + 1], moment)[columns] for i in range(min(SAMPLE, size))]
    searched = (time.thread_time() - start) / len(sample) * size
    np.testing.assert_allclose(matrix[: len(sample)], sample, rtol=1e-6 + engine.tolerance, atol=1e-3)

    ratio, beyond = searched / swept, max(memory) - matrix.nbytes
    print(
        f"Matrix of {size:,} x {size:,} on {len(nodes):,} nodes: {swept:.2f} s; by arrival {by_arrival:.2f} s"
    )
    print(f"Dijkstra for each source: {searched:.0f} s, from a sample of {len(sample)} whose rows agree")
    print(f"Ratio: {ratio:.0f} (at least {LEAST_RATIO})")
    print(f"Private memory of the whole process, less the result: {beyond / 1e6:.0f} MB (under 1,000)")
    print(
        f"With lengths, against times, {LENGTHS_SIDE:,} a side: {spread(with_lengths)} (at most {MOST_FOR_LENGTHS})"
    )
    return ratio >= LEAST_RATIO and beyond < MOST_BYTES and np.median(with_lengths) <= MOST_FOR_LENGTHS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--index", type=Path)
    parser.add_argument("--size", type=int, default=3000)
    parser.add_argument("--depart", default="08:30")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = options.index or Path(folder) / "NY-c3.zarr"
        if options.index is None:
            # The build's memory must not count against the matrix.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                pool.submit(build_new_york, path).result()
        return 0 if measure(path, options.size, options.depart) else 1


if __name__ == "__main__":
    sys.exit(main())
