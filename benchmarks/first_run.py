"""`tdroute demo` with an empty cache of kernels, beside an earlier release's.

python benchmarks/first_run.py --release SITE

SITE is a folder that holds the earlier package, as `pip install --no-deps --target SITE` leaves it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from timing import show, spread


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--release", required=True)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    rounds = [
        (demo_seconds({"PYTHONPATH": options.release}), demo_seconds({})) for _ in range(options.rounds)
    ]
    earlier, today = np.array(rounds).T
    rows = [("earlier", spread(earlier), "1"), ("today", spread(today), spread(today / earlier))]
    show("The first demo", ["", "seconds", "× the earlier time"], rows)


def demo_seconds(environment: dict[str, str]) -> float:
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", "from tdroute.jobs.cli import main; main()", "demo"],
            env=os.environ | environment | {"TDROUTE_CACHE_DIR": cache},
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - start


if __name__ == "__main__":
    main()
