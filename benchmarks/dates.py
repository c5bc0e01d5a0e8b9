"""What a date adds to a question, and to memory over a year.

    python benchmarks/dates.py INDEX [--rounds 5]

The days are chosen for Rhine-week, built with `--special-days DE`. Each round asks fresh trips and a fresh
table at 08:00 with a date, and takes turns with the same hour of the week without one.
A date's hour has been asked before. Times are the processor's.
"""

import argparse
import datetime
import gc
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from timing import opened, show, spread

import tdroute

_DAYS = {
    "An ordinary day": "2027-01-12",
    "Five days before the clocks change": "2027-03-23",
    "The day on which they do": "2027-03-28",
    "Christmas, a Friday that runs as a Sunday": "2026-12-25",
    "Works that the map has for 2016": "2016-06-14",
}
_TRIPS, _SIDE, _WARMING = 2000, 100, 6


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("index", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    index = opened(options.index)
    nodes, random, rows = index._engine.network.nodes, np.random.default_rng(0), []

    def one_by_one(ends: Any, when: Any) -> None:
        for source, target in ends.T.tolist():
            index.travel_time(source, target, when)

    questions: dict[str, Callable[[Any, Any], Any]] = {
        "a cost": one_by_one,
        "costs in an array": lambda ends, when: index.travel_time(*ends, when),
        f"a table of {_SIDE} × {_SIDE}": lambda ends, when: index.matrix(*ends[:, :_SIDE], when),
    }
    for name, day in _DAYS.items():
        dated = datetime.datetime.fromisoformat(f"{day} 08:00")
        times, cells = (dated, dated.weekday() * 86_400.0 + 8 * 3600), []
        for ask in questions.values():
            ratios = [
                np.divide(*(seconds_of(ask, random.choice(nodes, (2, _TRIPS)), when) for when in times))
                for _ in range(_WARMING + options.rounds)
            ]
            cells.append(spread(np.array(ratios[_WARMING:])))
        rows.append([name, *cells])
    show("Times as long as without a date", ["day", *questions], rows)
    show(
        "Megabytes beside the mapped index",
        ["year", "January", "April", "July", "October"],
        [[year, *sizes] for year, sizes in years(index)],
    )


def seconds_of(ask: Callable[[Any, Any], Any], ends: Any, when: Any) -> float:
    start = time.process_time()
    ask(ends, when)
    return time.process_time() - start


def years(index: tdroute.Index) -> list[tuple[str, list[str]]]:
    """The process's memory without the mapped index, while each day of some years is asked in turn."""
    nodes, random, found = index._engine.network.nodes, np.random.default_rng(1), []
    for year in (2016, 2027, 2028):
        sizes = []
        for days in range(365):
            when = datetime.datetime(year, 1, 1, 8) + datetime.timedelta(days)
            index.travel_time(*random.choice(nodes, (2, 50)), when)
            if when.day == 28 and when.month % 3 == 1:
                gc.collect()
                memory = psutil.Process().memory_info()
                sizes.append(f"{(memory.rss - getattr(memory, 'shared', 0)) / 1e6:.0f}")
        found.append((str(year), sizes))
    return found


if __name__ == "__main__":
    main()
