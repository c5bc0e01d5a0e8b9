"""What a budget and a tolerance buy on Manhattan: query time against size.

    python benchmarks/budgets.py --folder DIR

It prints a table and draws budgets.png in the folder.
"""

import argparse
import shutil
from pathlib import Path

import matplotlib.figure
import numpy as np
from building import Built, build
from instances import load, trips
from timing import in_one_array, opened, profiles, race, show, spread

from tdroute.network import Network
from tdroute.query.dijkstra.times import Dijkstra

_BUDGETS = {0: [0, None, "50M", "150M", "all"], 0.001: [0, None, "50M", "all"]}
_CHECKED_TRIPS = 100_000

Indexes = dict[tuple[float, int | str | None], Built]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    network = load("Manhattan")
    built = {
        (tolerance, budget): build(
            "Manhattan", network, folder / f"{tolerance}-{budget}.zarr", 2, budget=budget, tolerance=tolerance
        )
        for tolerance, budgets in _BUDGETS.items()
        for budget in budgets
    }
    compare_queries(network, built, folder)
    check_tolerance(network, built)
    for each in built.values():
        shutil.rmtree(each.path)


def compare_queries(network: Network, built: Indexes, folder: Path) -> None:
    indexes, slack = {key: opened(each.path) for key, each in built.items()}, {key: key[0] for key in built}
    costs = race(network, {key: in_one_array(index) for key, index in indexes.items()}, 20_000, 5, slack)
    whole = race(network, {key: profiles(index) for key, index in indexes.items()}, 100, 3, slack)
    rows = [
        (
            f"{key[0]:.1%}",
            "default" if key[1] is None else key[1],
            each.info["bag_points"] / 1e6,
            each.info["shortcut_points"] / 1e6,
            each.info["bytes"] / 1e6,
            each.seconds,
            float(np.median(costs[key])),
            spread(costs[0, 0] / costs[key]),
            float(np.median(whole[key])) / 1e3,
            spread(whole[0, 0] / whole[key]),
        )
        for key, each in built.items()
    ]
    header = ["tolerance", "budget", "bag points, M", "shortcut points, M", "MB", "build, s"]
    show("Manhattan", [*header, "cost, µs", "× faster", "profile, ms", "× faster"], rows)

    figure = matplotlib.figure.Figure((9, 3.6), layout="constrained")
    for axes, times, label in zip(figure.subplots(1, 2), (costs, whole), ("cost", "profile"), strict=True):
        for tolerance in _BUDGETS:
            keys = [key for key in built if key[0] == tolerance]
            places = [(built[key].info["bytes"] / 1e6, np.median(times[key])) for key in keys]
            axes.loglog(
                *zip(*places, strict=True), "o-", label=f"tolerance {tolerance:.1%}" if tolerance else "exact"
            )
            for key, place in zip(keys, places, strict=True):
                axes.annotate(
                    "default" if key[1] is None else key[1],
                    place,
                    (4, 4),
                    textcoords="offset points",
                    fontsize=8,
                )
        axes.set(xlabel="index size, MB", ylabel=f"{label} query, µs")
        axes.margins(0.1)
        axes.grid(alpha=0.3, which="both")
        axes.legend()
    figure.savefig(folder / "budgets.png", dpi=90)


def check_tolerance(network: Network, built: Indexes) -> None:
    queries, judge = trips(network, _CHECKED_TRIPS, 7), Dijkstra(network)
    truth = np.array([judge.travel_time(*trip) for trip in zip(*queries, strict=True)])
    timed = np.isfinite(truth) & (truth > 0)
    rows = []
    for (tolerance, budget), each in built.items():
        answers = opened(each.path).travel_time(*queries)
        np.testing.assert_allclose(answers, truth, tolerance or 1e-6, 1e-3)
        rows.append(
            (
                f"{tolerance:.1%}",
                "default" if budget is None else budget,
                f"{np.abs(answers[timed] / truth[timed] - 1).max():.6%}",
            )
        )
    show(f"Against Dijkstra, {_CHECKED_TRIPS:,} trips", ["tolerance", "budget", "worst error"], rows)


if __name__ == "__main__":
    main()
