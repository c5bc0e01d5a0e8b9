"""What the way of asking costs in Baltimore: places against node ids, and single calls against an array.

python benchmarks/asking.py --folder DIR

The places lie a few metres from real addresses, and the nodes are the ones next to them.
"""

import argparse
import datetime
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from instances import addresses, default_index
from timing import opened, show, spread

import tdroute
from tdroute.clock import WEEK, WEEKDAYS

_INSTANCES = ("Baltimore", "Baltimore-week")
_TRIPS = 10_000
_MATRIX_SIDE = 1000
_MONDAY = datetime.datetime(2026, 3, 2)


class Draw:
    """Fresh trips, which leave on the quarter of an hour so that every spelling asks the same."""

    def __init__(self, index: tdroute.Index, seed: int) -> None:
        random = np.random.default_rng(seed)
        self.places = random.choice(addresses(), (2, _TRIPS)) + random.normal(0, 5e-5, (2, _TRIPS, 2))
        self.nodes = np.array([index.snap(*ends.T).node for ends in self.places])
        self.times = 900.0 * random.integers(0, WEEK // 900, _TRIPS)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True, help="for the indexes, which stay in it")
    parser.add_argument("--rounds", type=int, default=15)
    options = parser.parse_args()
    for name in _INSTANCES:
        index = opened(default_index(name, options.folder))
        draws = [Draw(index, seed) for seed in range(options.rounds + 1)]
        print(f"\n## {name}")
        compare_places(index, draws)
        compare_calls(index, draws)
        compare_routes(index, draws)


def compare_places(index: tdroute.Index, draws: list[Draw]) -> None:
    def square(matrix: Callable[..., Any]) -> Callable[..., Any]:
        return lambda sources, targets, times: matrix(
            sources[:_MATRIX_SIDE], targets[:_MATRIX_SIDE], times[0]
        )

    rows = []
    for label, ask, count in (
        ("Cost", index.travel_time, _TRIPS),
        ("Route with its nodes", lambda *trips: index.routes(*trips).nodes, _TRIPS),
        ("Latest departure", index.latest_departure, _TRIPS),
        ("Matrix, a source", square(index.matrix), _MATRIX_SIDE),
        ("Lengths, a source", square(index.length_matrix), _MATRIX_SIDE),
    ):
        rounds = [
            [_micros(ask, *ends, draw.times)[0] / count for ends in (draw.nodes, draw.places)]
            for draw in draws
        ]
        by_ids, by_places = np.array(rounds[1:]).T
        rows.append((label, spread(by_ids), spread(by_places), spread(by_places / by_ids)))
    show("In arrays", ["", "µs by ids", "µs by places", "× by ids"], rows)


def compare_calls(index: tdroute.Index, draws: list[Draw]) -> None:
    def costs(calls: list[Any]) -> list[Any]:
        return [index.travel_time(source, target, depart) for source, target, depart in calls]

    rounds: dict[str, list[tuple[float, float]]] = {}
    for draw in draws:
        for label, (ends, calls) in _calls(draw).items():
            together, expected = _micros(index.travel_time, *ends, draw.times)
            apart, answers = _micros(costs, calls)
            np.testing.assert_allclose(np.ravel(answers), expected, 1e-6, 1e-3, err_msg=label)
            rounds.setdefault(label, []).append((apart / _TRIPS, apart / together))
    _show_calls("Costs in many calls", rounds)


def compare_routes(index: tdroute.Index, draws: list[Draw]) -> None:
    """Only trips that have a route, since the others raise an error."""

    def seconds(calls: list[Any]) -> float:
        return sum(index.route(source, target, depart).travel_time for source, target, depart in calls)

    def nodes(calls: list[Any]) -> float:
        return sum(len(index.route(source, target, depart).nodes) for source, target, depart in calls)

    rounds: dict[str, list[tuple[float, float]]] = {}
    for draw in draws:
        for kind, ends in (("ids", draw.nodes), ("places", draw.places)):
            has_route = index.travel_time(*ends, draw.times) < np.inf
            trips = *ends[:, has_route], draw.times[has_route]
            columns = (map(tuple, each.tolist()) if each.ndim == 2 else each.tolist() for each in trips)
            calls = list(zip(*columns, strict=True))
            for label, one_by_one, at_once in (
                (f"By {kind}", seconds, lambda *trips: index.routes(*trips).travel_times.sum()),
                (f"By {kind}, with its nodes", nodes, lambda *trips: len(index.routes(*trips).nodes)),
            ):
                (together, expected), (apart, total) = _micros(at_once, *trips), _micros(one_by_one, calls)
                np.testing.assert_allclose(total, expected, 1e-3, err_msg=label)  # Routes may tie.
                rounds.setdefault(label, []).append((apart / len(calls), apart / together))
    _show_calls("Routes in single calls", rounds)


def _show_calls(title: str, rounds: dict[str, list[tuple[float, float]]]) -> None:
    rows = [(label, *map(spread, np.array(each[1:]).T)) for label, each in rounds.items()]
    show(title, ["", "µs a trip", "× in one array"], rows)


def _calls(draw: Draw) -> dict[str, tuple[np.ndarray, list[Any]]]:
    """For each way of asking, the ends as arrays, and the arguments of its calls."""
    ids, seconds = draw.nodes.tolist(), draw.times.tolist()
    dates = [_MONDAY + datetime.timedelta(seconds=each) for each in seconds]
    spellings = {
        "Ids and seconds": (draw.nodes, *ids, seconds),
        "Ids as text": (draw.nodes, *draw.nodes.astype(str).tolist(), seconds),
        "A time as text": (draw.nodes, *ids, [f"{WEEKDAYS[each.weekday()]} {each:%H:%M}" for each in dates]),
        "A datetime": (draw.nodes, *ids, dates),
        "Places": (draw.places, *(map(tuple, ends) for ends in draw.places.tolist()), seconds),
        "Arrays of 100": (draw.nodes, *(each.reshape(-1, 100) for each in (*draw.nodes, draw.times))),
        "Arrays of 100 places": (
            draw.places,
            *draw.places.reshape(2, -1, 100, 2),
            draw.times.reshape(-1, 100),
        ),
    }
    return {label: (ends, list(zip(*columns, strict=True))) for label, (ends, *columns) in spellings.items()}


def _micros(ask: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = ask(*arguments)
    return (time.perf_counter() - start) * 1e6, answer


if __name__ == "__main__":
    main()
