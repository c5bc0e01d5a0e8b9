"""Ordering one vehicle's stops over a working day, beside PyVRP's plan from one matrix, re-timed.

python benchmarks/tours.py --folder DIR

A round leaves its depot on Tuesday at 07:00 and stays five minutes at each stop. The stops are residential streets
within 10 km of the depot. With windows, every other stop has two hours of its own between 07:30 and 16:00.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyvrp
from instances import default_index, residential_places
from timing import opened, show, spread

import tdroute
from tdroute.formats.geo import great_circle

DEPART, DWELL = 31 * 3600, 300
_RADIUS, _WINDOW = 10_000, 7200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--instances", nargs="+", default=["Baltimore-week", "Rhine-week"])
    parser.add_argument("--stops", type=int, default=50)
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--iterations", type=int, default=2000, help="PyVRP's")
    parser.add_argument("--seed", type=int, default=1000)
    options, rows = parser.parse_args(), []
    for name in options.instances:
        index = opened(default_index(name, options.folder))
        for has_windows in (False, True):
            seeds = range(options.seed, options.seed + options.rounds)
            tours = [draw(index, options.stops, has_windows, seed) for seed in seeds]
            index.tour(depart=DEPART, optimise=True, **tours[0])
            rows.append([name, "yes" if has_windows else "no", *compare(index, tours, options.iterations)])
    header = ["Instance", "Windows", "Seconds", "PyVRP's seconds", "Better, equal, worse"]
    show(f"{options.stops} stops", [*header, "Minutes saved", "Rounds late", "PyVRP's rounds late"], rows)


def draw(index: tdroute.Index, count: int, has_windows: bool, seed: int) -> dict[str, Any]:
    """The arguments of `tour` for a depot and so many stops."""
    random, places = np.random.default_rng(seed), residential_places(index._engine.network)
    places = np.column_stack(index.locate(*places.T)[2:4])
    depot = places[random.integers(len(places))]
    stops = random.choice(places[great_circle(*depot, *places.T) < _RADIUS], count, replace=False)
    opens = [
        DEPART + 1800 * int(random.integers(1, 15)) if has_windows and stop % 2 else None
        for stop in range(count)
    ]
    return {
        "stops": np.vstack([depot, stops, depot]),
        "dwell": [0, *[DWELL] * count, 0],
        "opens": [None, *opens, None],
        "closes": [None, *(each and each + _WINDOW for each in opens), None],
    }


def pyvrps_order(index: tdroute.Index, tour: dict[str, Any], iterations: int) -> list[int]:
    """The one that takes least time by the matrix of the departure."""
    stops = tour["stops"][:-1]
    seconds = tdroute.integer_matrix(index.matrix(stops, stops, DEPART))
    windows = [
        {"tw_early": opens - DEPART, "tw_late": closes - DEPART} if opens else {}
        for opens, closes in zip(tour["opens"], tour["closes"], strict=True)
    ]
    problem = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in stops],
        depots=[pyvrp.Depot(0)],
        clients=[pyvrp.Client(i, service_duration=DWELL, **windows[i]) for i in range(1, len(stops))],
        vehicle_types=[pyvrp.VehicleType(1, start_late=0, unit_distance_cost=0, unit_duration_cost=1)],
        distance_matrices=[seconds],
        duration_matrices=[seconds],
    )
    plan = pyvrp.solve(problem, pyvrp.stop.MaxIterations(iterations), seed=1, display=False).best
    return [0, *(visit.idx + 1 for visit in plan.routes()[0] if visit.is_client()), len(stops)]


def retimed(index: tdroute.Index, tour: dict[str, Any], order: list[int]) -> tdroute.Tour:
    return index.tour(depart=DEPART, **{name: [values[i] for i in order] for name, values in tour.items()})


def compare(index: tdroute.Index, tours: list[dict[str, Any]], iterations: int) -> list[Any]:
    seconds, costs = np.empty((2, len(tours))), np.empty((2, len(tours), 2))
    for i, tour in enumerate(tours):
        start = time.process_time()
        ours = index.tour(depart=DEPART, optimise=True, **tour)
        middle = time.process_time()
        order = pyvrps_order(index, tour, iterations)
        seconds[:, i] = middle - start, time.process_time() - middle
        costs[:, i] = [(each.late.sum(), each.duration) for each in (ours, retimed(index, tour, order))]
    less_late, sooner = (costs[1] - costs[0]).round(3).T
    verdicts = np.sign(np.where(less_late != 0, less_late, sooner))
    counts = ", ".join(str(np.count_nonzero(verdicts == sign)) for sign in (1, 0, -1))
    return [
        *map(spread, seconds),
        counts,
        spread(sooner / 60),
        *np.count_nonzero(costs[..., 0], axis=1).tolist(),
    ]


if __name__ == "__main__":
    main()
