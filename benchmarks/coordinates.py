"""A route between two places in Baltimore with its line, from Python, beside OSRM's and Valhalla's bindings.

python benchmarks/coordinates.py --folder DIR [--osrm baltimore.osrm] [--valhalla valhalla.json] [--python PYTHON]

The peers' data is made from the same map with their own tools: OSRM's for cars and contracted. PYTHON is an
interpreter that has osrm-bindings and pyvalhalla. The peers' times are those of free-flowing traffic. OSRM's
line stays in its own objects, where ours becomes Python's lists. Those figures are processor time.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from instances import addresses, default_index
from timing import opened, show, spread

import tdroute

_INSTANCES = ("Baltimore", "Baltimore-week")
_VALHALLA_TRIPS = 100
_SERVANT = """
import json, sys, time
name, data = sys.argv[1:]
if name == "OSRM":
    import osrm
    router = osrm.OSRM(storage_config=data, algorithm="CH", use_shared_memory=False)
    def answer(ends):
        asked = osrm.RouteParameters(coordinates=ends, overview="full", geometries="geojson", generate_hints=False)
        route = router.Route(asked)["routes"][0]
        return route["distance"], route["geometry"]["coordinates"]
else:
    import valhalla
    router = valhalla.Actor(data)
    def answer(ends):
        places = [{"lon": lon, "lat": lat} for lon, lat in ends]
        trip = router.route({"locations": places, "costing": "auto", "directions_type": "none"})["trip"]
        return 1000 * trip["summary"]["length"], trip["legs"][0]["shape"]
def metres(ends):
    try:
        return answer(ends)[0]
    except RuntimeError:
        return float("nan")
for line in sys.stdin:
    trips, start = [[tuple(trip[:2]), tuple(trip[2:4])] for trip in json.loads(line)], time.process_time()
    lengths = [metres(ends) for ends in trips]
    print("answer", json.dumps([time.process_time() - start, lengths]), flush=True)
"""

Contender = Callable[[list[list[float]]], tuple[float, list[float]]]
"""From rows of two places and a departure: the seconds taken, and the metres of the first routes or of all."""


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True, help="for our indexes, which stay in it")
    parser.add_argument("--osrm")
    parser.add_argument("--valhalla")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--rounds", type=int, default=9)
    options = parser.parse_args()
    field: dict[str, Contender] = {
        f"tdroute, {name}": partial(ours, opened(default_index(name, options.folder))) for name in _INSTANCES
    }
    with ExitStack() as stack:
        for name, data, most in (
            ("OSRM", options.osrm, None),
            ("Valhalla", options.valhalla, _VALHALLA_TRIPS),
        ):
            if data:
                command, pipe = [options.python, "-I", "-c", _SERVANT, name, data], subprocess.PIPE
                servant = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True))
                field[name] = partial(theirs, servant, most)
        compare(field, options.rounds)


def ours(index: tdroute.Index, trips: list[list[float]]) -> tuple[float, list[float]]:
    calls, lengths = [(tuple(trip[:2]), tuple(trip[2:4]), trip[4]) for trip in trips], []
    start = time.process_time()
    for call in calls:
        try:
            lengths.append(tdroute.to_geojson(index.route(*call))["features"][0]["properties"]["length_m"])
        except tdroute.NoRouteError:
            lengths.append(np.nan)
    return time.process_time() - start, lengths


def theirs(
    servant: subprocess.Popen, most: int | None, trips: list[list[float]]
) -> tuple[float, list[float]]:
    print(json.dumps(trips[:most]), file=servant.stdin, flush=True)
    return json.loads(next(line for line in servant.stdout if line.startswith("answer "))[7:])


def compare(field: dict[str, Contender], rounds: int) -> None:
    places = addresses()
    times, metres = ({name: [] for name in field} for _ in range(2))
    for seed in range(rounds + 1):
        random = np.random.default_rng(seed)
        trips = np.c_[
            random.choice(places, (1000, 2)).reshape(-1, 4), random.uniform(0, 604_800, 1000)
        ].tolist()
        for name, contender in field.items():
            seconds, lengths = contender(trips)
            times[name].append(seconds / len(lengths) * 1e6)
            metres[name] += lengths[:_VALHALLA_TRIPS]
    micros = {name: np.array(each[1:]) for name, each in times.items()}
    own = [name for name in field if name.startswith("tdroute")]
    show(
        "A route by coordinates, with its line",
        ["", "µs", *(f"× {name}" for name in own), "mean metres", "no route"],
        (
            [
                name,
                spread(each),
                *(spread(each / micros[other]) for other in own),
                np.nanmean(metres[name]),
                f"{np.isnan(metres[name]).mean():.1%}",
            ]
            for name, each in micros.items()
        ),
    )


if __name__ == "__main__":
    main()
