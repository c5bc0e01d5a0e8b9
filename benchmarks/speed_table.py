"""Import a 20-million-row speed table, and a tenth of it: memory stays under 2 GB, and time grows in step.

    python benchmarks/speed_table.py [--rows 20000000] [--by-time] [--folder DIR]

Every row is another edge or hour of the week, with a speed unlike its neighbours', so nothing folds
together and each row becomes a bin. The tenth has a tenth of the edges. Each import runs in a
fresh process, which first compiles the kernels on a tiny table.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from tdroute.formats.read import read_network

HOURS = [
    f"{day} {hour:02}:00" for day in ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun") for hour in range(24)
]
MOST_BYTES = 2e9
MOST_RATIO = 12


def write_tables(folder: Path, rows: int, by_time: bool) -> tuple[Path, Path]:
    """A ring of roads with ids as long as OpenStreetMap's, and their speeds."""
    random = np.random.default_rng(rows)
    edges = -(-rows // len(HOURS))
    sources = 4_000_000_000 + random.permutation(edges)
    targets = np.roll(sources, 1)
    roads, speeds = folder / f"roads-{rows}.csv", folder / f"speeds-{rows}.csv"
    lengths = random.integers(30, 900, edges)
    table = pa.table({"source": sources, "target": targets, "length_m": lengths, "speed_kph": [50] * edges})
    pyarrow.csv.write_csv(table, roads)
    with open(speeds, "wb") as file:
        for start in range(0, rows, 1_000_000):
            row = np.arange(start, min(start + 1_000_000, rows))
            edge, hour = np.divmod(row, edges)[::-1] if by_time else np.divmod(row, len(HOURS))
            block = {"source": sources[edge], "target": targets[edge], "time": pa.array(HOURS).take(hour)}
            block["speed_kph"] = random.integers(150, 600, len(row)) / 10
            options = pyarrow.csv.WriteOptions(include_header=start == 0, quoting_style="none")
            pyarrow.csv.write_csv(pa.table(block), file, options)
    return roads, speeds


def measure(warm_up: tuple[Path, Path], tables: tuple[Path, Path]) -> tuple[float, int, int, int]:
    """Processor seconds, the process's peak bytes, the rows matched and the bytes of traffic stored."""
    read_network(warm_up[0], speeds=warm_up[1])
    start = time.process_time()
    network, report = read_network(tables[0], speeds=tables[1])
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    stored = sum(array.nbytes for array in network.traffic.to_arrays().values())
    return seconds, peak, report.matches[0].matched, stored


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--by-time", action="store_true", help="order the rows by time, not by edge")
    parser.add_argument("--folder", type=Path, help="where to put the tables, about 40 bytes a row")
    arguments = parser.parse_args()
    results = []
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        warm_up = write_tables(Path(folder), 1000, arguments.by_time)
        for rows in (arguments.rows // 10, arguments.rows):
            tables = write_tables(Path(folder), rows, arguments.by_time)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, peak, matched, stored = pool.submit(measure, warm_up, tables).result()
            if matched != rows:
                raise SystemExit(f"Only {matched:,} of {rows:,} rows matched.")
            print(
                f"{rows:>12,} rows {stored / 1e6:7.1f} MB stored {seconds:7.1f} s {peak / 1e9:6.2f} GB",
                flush=True,
            )
            results.append(seconds)
    ratio = results[1] / results[0]
    print(f"Ten times the rows took {ratio:.1f} times as long (at most {MOST_RATIO}).")
    print(f"The peak was {peak / 1e9:.2f} GB (at most {MOST_BYTES / 1e9:.0f}).")
    return 0 if ratio <= MOST_RATIO and peak < MOST_BYTES else 1


if __name__ == "__main__":
    sys.exit(main())
