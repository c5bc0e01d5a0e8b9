"""`tdroute serve` over loopback: routes against an empty handler, and a long run while the index is replaced.

python benchmarks/server.py --folder DIR [--parts speed soak]

The load for the speed comes from wrk, which must be on the path.
"""

import argparse
import datetime
import http.client
import json
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from instances import files_of
from timing import show, spread

import tdroute
from tdroute.clock import WEEK
from tdroute.precision import EXACT_SECONDS, EXACT_SHARE

_WITH_AN_EMPTY_HANDLER = """
from tdroute.jobs.cli import main
from tdroute.jobs.server.processes import supervisor

async def empty(request):
    return Response()

def application(*arguments, real=supervisor.application):
    app = real(*arguments)
    app.router.routes.insert(0, Route("/empty", empty))
    return app

supervisor.application = application
main()
"""
_IN_TURN = """
local requests, turn = {}, 0
function init(arguments)
  for path in io.lines(arguments[1]) do requests[#requests + 1] = wrk.format("GET", path) end
end
function request()
  turn = turn % #requests + 1
  return requests[turn]
end
"""
_IDLE = {"Empty handler": "/empty", "/health": "/health"}
_ROUTES = {
    "Route, simplified polyline (the default)": "",
    "Route, full polyline": "&overview=full",
    "Route, full GeoJSON": "&overview=full&geometries=geojson",
    "Route with steps": "&steps=true",
}
_TRIPS_PER_ROUND = 20_000
_A_MONDAY = datetime.datetime(2026, 3, 2)
_REPLACEMENTS = 10
_CLIENTS = 8
_BAD = {
    "/route/v1/car/{0};{1}?depart=soon": "InvalidValue",
    "/route/v1/car/{0};{1}?colour=red": "InvalidQuery",
    "/route/v1/car/{0};0,0": "NoSegment",
    "/route/v1/car/{0};{1}?bearings=0,10;": "InvalidOptions",
    "/route/v1/car/{0};%ff%00": "InvalidQuery",
    "/table/v1/car/{0};{1}?sources=7": "InvalidOptions",
    "/table/v1/car/" + "{0};" * 1500 + "{1}": "TooBig",
    "/trip/v1/car/{0};{1}": "InvalidService",
    "/../../{0}": "InvalidUrl",
}
_MIX = {
    "route": 0.70,
    "steps": 0.05,
    "arrive": 0.03,
    "table": 0.03,
    "nearest": 0.08,
    "profile": 0.01,
    "bad": 0.10,
}

Place = tuple[float, float]


class Asked(NamedTuple):
    kind: str
    places: list[Place]
    time: str
    path: str
    refusal: str | None = None


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--folder", type=Path, required=True, help="for the indexes, which are built if absent"
    )
    parser.add_argument("--instance", default="Baltimore-week")
    parser.add_argument("--other", default="Baltimore-day", help="the index that takes turns with it")
    parser.add_argument("--parts", nargs="+", choices=["speed", "soak"], default=["speed", "soak"])
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--seconds", type=int, default=2, help="of load on each kind of request in a round")
    parser.add_argument("--requests", type=int, default=100_000)
    options = parser.parse_args()
    if "speed" in options.parts:
        if not shutil.which("wrk"):
            parser.error("wrk is not installed")
        speed(built(options.instance, options.folder), options.rounds, options.seconds)
    if "soak" in options.parts:
        soak([built(name, options.folder) for name in (options.instance, options.other)], options.requests)


def built(name: str, folder: Path) -> Path:
    if not (path := folder / f"{name}.zarr").exists():
        folder.mkdir(parents=True, exist_ok=True)
        source, reading = files_of(name)
        tdroute.build(source, path, **reading)
    return path


@contextmanager
def serving(path: Path, jobs: int) -> Iterator[tuple[str, psutil.Process]]:
    command = [
        sys.executable,
        "-c",
        _WITH_AN_EMPTY_HANDLER,
        "serve",
        str(path),
        "--port",
        "0",
        "--jobs",
        str(jobs),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip(), psutil.Process(server.pid)
        finally:
            server.terminate()


def addresses(index: tdroute.Index, count: int, random: np.random.Generator) -> list[Place]:
    """Each about 10 m from a uniform point between the ends of a uniform edge."""
    network = index._engine.network
    edges, along = random.integers(0, len(network.tail), count), random.random((count, 1))
    tail, head = (
        np.column_stack([network.lon[ends], network.lat[ends]])
        for ends in (network.tail[edges], network.head[edges])
    )
    places = tail + along * (head - tail) + random.normal(0, 1e-4, (count, 2))
    return list(map(tuple, places.round(6).tolist()))


def departures(count: int, random: np.random.Generator) -> list[str]:
    return [
        (_A_MONDAY + datetime.timedelta(seconds=each)).isoformat()
        for each in random.integers(0, WEEK, count).tolist()
    ]


def listed(places: list[Place]) -> str:
    return ";".join(f"{lon},{lat}" for lon, lat in places)


def speed(path: Path, rounds: int, seconds: int) -> None:
    """One worker, 16 connections. Every round has fresh trips, all of which have a route, and one is untimed."""
    index, script, paths = tdroute.open(path), path.with_name("in-turn.lua"), path.with_name("paths.txt")
    script.write_text(_IN_TURN)
    rates: dict[str, list[float]] = {name: [] for name in (*_IDLE, *_ROUTES)}
    costs: dict[str, list[float]] = {name: [] for name in rates}
    with serving(path, 1) as (url, server):
        (worker,) = server.children()
        for seed in range(rounds + 1):
            random = np.random.default_rng(seed)
            sources, targets = (addresses(index, _TRIPS_PER_ROUND, random) for _ in range(2))
            trips = zip(
                sources,
                targets,
                departures(_TRIPS_PER_ROUND, random),
                index.travel_time(sources, targets, 0),
                strict=True,
            )
            routes = [
                f"/route/v1/car/{listed(ends)}?depart={depart}"
                for *ends, depart, cost in trips
                if cost < np.inf
            ]
            for name in rates:
                paths.write_text(
                    "\n".join(each + _ROUTES[name] if name in _ROUTES else _IDLE[name] for each in routes)
                )
                before = sum(worker.cpu_times()[:2])
                command = ["wrk", "-t1", "-c16", f"-d{seconds}s", "-s", str(script), url, "--", str(paths)]
                report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
                assert "Non-2xx" not in report and "Socket errors" not in report, report
                rates[name].append(float(re.search(r"Requests/sec:\s*(\S+)", report)[1]))
                costs[name].append(
                    1e6
                    * (sum(worker.cpu_times()[:2]) - before)
                    / int(re.search(r"(\d+) requests", report)[1])
                )
    rate, cost = ({name: np.array(each[1:]) for name, each in table.items()} for table in (rates, costs))
    rows = [
        (
            name,
            spread(rate[name]),
            spread(rate[name] / rate["Empty handler"]),
            spread(cost[name]),
            spread(cost["Empty handler"] / cost[name]),
        )
        for name in rate
    ]
    show(
        "Speed",
        ["", "Requests a second", "Share of the empty handler's", "Worker's CPU, µs", "Share by CPU"],
        rows,
    )


def soak(sources: list[Path], count: int) -> None:
    """Two workers. Each answer is checked afterwards, against the library on the index that it names."""
    indexes, path = [tdroute.open(each) for each in sources], sources[0].with_name("served.zarr")
    index_of: dict[str, tdroute.Index] = {}

    def publish(turn: int) -> None:
        tdroute.convert(sources[turn % 2], path, overwrite=True)
        index_of[tdroute.open(path).info()["build_id"]] = indexes[turn % 2]

    asked, answers, memory = mixed_requests(indexes[0], count), [], []
    publish(0)
    with serving(path, 2) as (url, server), ThreadPoolExecutor(_CLIENTS) as pool:
        workers, start = server.children(), time.perf_counter()
        clients = [pool.submit(keep_asking, url, asked[i::_CLIENTS], answers.append) for i in range(_CLIENTS)]
        for turn in range(1, _REPLACEMENTS + 2):
            while len(answers) < turn * count // (_REPLACEMENTS + 1) and not all(
                each.done() for each in clients
            ):
                time.sleep(0.05)
            memory.append((len(answers), *(private_megabytes(each) for each in (server, *workers))))
            if turn <= _REPLACEMENTS:
                publish(turn)
        for client in clients:
            client.result()
        seconds, has_same_workers = time.perf_counter() - start, server.children() == workers

    statuses, versions, wrong = Counter(status for _, status, _ in answers), set(), 0
    for request, _, body in answers:
        versions.add(version := (answer := json.loads(body)).get("data_version"))
        wrong += not is_right(request, answer, index_of.get(version, indexes[0]))
    header = ["Requests", "Seconds", "By status", "Wrong", "Indexes that answered", "No worker died"]
    show(
        "Soak",
        header,
        [
            (
                len(answers),
                seconds,
                dict(sorted(statuses.items())),
                wrong,
                len(versions - {None}),
                has_same_workers,
            )
        ],
    )
    show("Memory without mapped files, MB", ["After requests", "Parent", "Worker", "Worker"], memory)
    assert wrong == 0 and max(statuses) < 500 and has_same_workers


def private_megabytes(process: psutil.Process) -> float:
    memory = process.memory_info()
    return (memory.rss - getattr(memory, "shared", 0)) / 1e6


def mixed_requests(index: tdroute.Index, count: int) -> list[Asked]:
    random, requests = np.random.default_rng(0), []
    kinds, pool = (
        random.choice(list(_MIX), count, p=list(_MIX.values())).tolist(),
        iter(addresses(index, 5 * count, random)),
    )
    for kind, depart in zip(kinds, departures(count, random), strict=True):
        places = [next(pool) for _ in range({"table": 5, "nearest": 1}.get(kind, 2))]
        if kind == "bad":
            form, code = list(_BAD.items())[random.integers(len(_BAD))]
            requests.append(Asked(kind, places, depart, form.format(*listed(places).split(";")), code))
            continue
        until = (datetime.datetime.fromisoformat(depart) + datetime.timedelta(hours=1)).isoformat()
        service, query = {
            "steps": ("route", f"depart={depart}&steps=true&annotations=true&geometries=geojson"),
            "arrive": ("route", f"arrive={depart}"),
            "table": ("table", f"depart={depart}&annotations=duration,distance"),
            "profile": ("profile", f"depart={depart}&until={until}"),
        }.get(kind, (kind, f"depart={depart}"))
        requests.append(Asked(kind, places, depart, f"/{service}/v1/car/{listed(places)}?{query}"))
    return requests


def keep_asking(url: str, requests: list[Asked], keep: Callable[[tuple[Asked, int, bytes]], None]) -> None:
    connection = http.client.HTTPConnection(url.removeprefix("http://"))
    for request in requests:
        connection.request("GET", request.path)
        response = connection.getresponse()
        keep((request, response.status, response.read()))


def is_right(request: Asked, answer: dict[str, Any], index: tdroute.Index) -> bool:
    kind, places, moment = request[:3]
    if request.refusal:
        return bool(answer["code"] == request.refusal)
    if answer["code"] != "Ok":
        return answer["code"] == "NoRoute" and index.travel_time(*places, moment) == np.inf
    if kind == "nearest":
        return are_near(answer["waypoints"][0]["distance"], index.locate(*places[0]).distance)
    if kind == "table":
        tables = np.nan_to_num(np.array([answer["durations"], answer["distances"]], float), nan=np.inf)
        return are_near(
            tables, [index.matrix(places, places, moment), index.length_matrix(places, places, moment)]
        )
    if kind == "profile":
        return are_near(answer["durations"], index.travel_time(*places, answer["times"]))
    (route,) = answer["routes"]
    if kind == "arrive":
        return are_near(route["depart"], index.latest_departure(*places, moment))
    expected = index.travel_time(*places, moment), index.route(*places, moment).length
    return are_near((route["duration"], route["distance"]), expected)


def are_near(got: Any, expected: Any) -> bool:
    return bool(np.allclose(got, expected, EXACT_SHARE, EXACT_SECONDS))


if __name__ == "__main__":
    main()
