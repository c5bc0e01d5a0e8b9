"""Today's costs beside an earlier release's: by default, and at the size that its default index had.

python benchmarks/earlier.py CAL_3 Manhattan NY-c3 --folder DIR --release SITE

SITE is a folder that holds the earlier package, as `pip install --no-deps --target SITE` leaves it.
"""

import argparse
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

from instances import FILES, files_of, load
from timing import Contender, in_one_array, opened, race, show, spread

import tdroute
from tdroute.formats.output.write import write_network

_SERVANT = """
import pickle, sys, time, tdroute
source, reading, path = pickle.load(sys.stdin.buffer)
tdroute.build(source, path, overwrite=True, **reading)
index = tdroute.open(path, threads=1)
for array in index._engine.store.arrays.values():
    array.reshape(-1).view("u1")[::4096].sum()
answer = index.info()["bytes"]
while True:
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.flush()
    if (queries := pickle.load(sys.stdin.buffer)) is None:
        break
    start = time.perf_counter()
    seconds = index.travel_time(*queries)
    answer = time.perf_counter() - start, seconds
"""


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("instances", nargs="+")
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--release", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=9)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for name in options.instances:
        compare(name, options)


def compare(name: str, options: argparse.Namespace) -> None:
    network, paths = (
        load(name),
        [options.folder / f"{name}-{each}.zarr" for each in ("earlier", "default", "same")],
    )
    source, reading = files_of(name) if name in FILES else (str(options.folder / f"{name}.parquet"), {})
    if name not in FILES:
        write_network(network, source)
    environment, pipes = os.environ | {"PYTHONPATH": str(options.release)}, subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "-c", _SERVANT], env=environment, stdin=pipes, stdout=pipes
    ) as servant:

        def ask(question: object) -> object:
            pickle.dump(question, servant.stdin)
            servant.stdin.flush()
            return pickle.load(servant.stdout)

        sizes = {"earlier default": ask((source, reading, paths[0]))}
        field: dict[str, Contender] = {"earlier default": ask}
        for label, path, size in (
            ("default", paths[1], None),
            ("the same size", paths[2], sizes["earlier default"]),
        ):
            tdroute.build(source, path, overwrite=True, size=size, **reading)
            field[label], sizes[label] = in_one_array(index := opened(path)), index.info()["bytes"]
        times = race(network, field, 20_000, options.rounds)
        pickle.dump(None, servant.stdin)
    first = times["earlier default"]
    rows = [(label, f"{sizes[label]:,}", spread(each), spread(each / first)) for label, each in times.items()]
    show(name, ["", "bytes", "µs", "× the earlier time"], rows)
    for path in paths:
        shutil.rmtree(path)


if __name__ == "__main__":
    main()
