"""Two cores against one: a whole build, its shortcut stage, and a batch of queries.

python benchmarks/cores.py --folder DIR [--instance FLA-c3] [--budget all]
"""

import argparse
import os
import shutil
from pathlib import Path

import numpy as np
from building import build
from instances import load
from timing import in_one_array, opened, race, show, spread


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--instance", default="FLA-c3")
    parser.add_argument("--budget")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    network, path, processors = (
        load(options.instance),
        options.folder / "index.zarr",
        sorted(os.sched_getaffinity(0)),
    )

    seconds: dict[str, np.ndarray] = {}
    for turn in range(options.rounds):
        for cores in (1, 2):
            shutil.rmtree(path, ignore_errors=True)
            # One job still syncs files on other threads, so the cores themselves are limited.
            os.sched_setaffinity(0, processors[:cores])
            built = build(options.instance, network, path, cores, watch=False, budget=options.budget)
            for stage, taken in (built.stages | {"Whole build": built.seconds}).items():
                seconds.setdefault(stage, np.zeros((2, options.rounds)))[cores - 1, turn] = taken
    batches = race(
        network, {str(threads): in_one_array(opened(path, threads)) for threads in (1, 2)}, 100_000, 5
    )
    seconds["100,000 costs"] = np.array(list(batches.values())) / 10
    shutil.rmtree(path)
    rows = [(stage, spread(one), spread(two), spread(one / two)) for stage, (one, two) in seconds.items()]
    show(options.instance, ["", "one core, s", "two cores, s", "× faster"], rows)


if __name__ == "__main__":
    main()
