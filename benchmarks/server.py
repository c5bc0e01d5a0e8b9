"""`tdroute serve` over loopback: routes beside osrm-routed's, and a long run while the index is replaced.

python benchmarks/server.py --folder DIR [--parts speed soak] [--osrm 'osrm-routed baltimore.osrm']

The load for the speed comes from wrk, which must be on the path. OSRM's data must be of the instance's map.
"""

import argparse
import datetime
import http.client
import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from instances import default_index
from timing import show, spread

import tdroute
from tdroute.clock import WEEK
from tdroute.precision import EXACT_SECONDS, EXACT_SHARE
from tdroute.query.locating import find_places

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
_ROUTES = {
    "Default polyline": "",
    "Full polyline": "overview=full",
    "Full GeoJSON": "overview=full&geometries=geojson",
    "Steps": "steps=true",
}
_OSRM = "osrm-routed"
_JAMMED_SHARE = 0.01
_JAM_KPH = 10
_TRIPS_PER_ROUND = 20_000
_A_MONDAY = datetime.datetime(2026, 4, 13)
"""Of a week in which the clocks change on none of the maps."""
_REPLACEMENTS = 10
_CLIENTS = 8
_BAD = {
    "/route/v1/car/{0};{1}?depart=soon": "InvalidValue",
    "/route/v1/car/{0};{1}?colour=red": "InvalidQuery",
    "/route/v1/car/{0};0,0": "NoSegment",
    "/route/v1/car/{0};{1}?bearings=0,10": "InvalidOptions",
    "/route/v1/car/{0};%ff%00": "InvalidQuery",
    "/table/v1/car/{0};{1}?sources=7": "InvalidOptions",
    "/table/v1/car/" + "{0};" * 1500 + "{1}": "TooBig",
    "/tile/v1/car/{0};{1}": "InvalidService",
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


class Server(NamedTuple):
    url: str
    process: psutil.Process

    def cpu_seconds(self) -> float:
        return sum(sum(each.cpu_times()[:2]) for each in (self.process, *self.process.children()))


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
    parser.add_argument("--osrm", metavar="COMMAND", help="osrm-routed and its data, to measure it too")
    parser.add_argument("--connections", type=int, default=16)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--seconds", type=int, default=2, help="of load on each kind of request in a round")
    parser.add_argument("--requests", type=int, default=100_000)
    options = parser.parse_args()
    if "speed" in options.parts:
        if not shutil.which("wrk"):
            parser.error("wrk is not installed")
        path = default_index(options.instance, options.folder)
        speed(path, options.osrm, options.rounds, options.seconds, options.connections)
    if "soak" in options.parts:
        soak(
            [default_index(name, options.folder) for name in (options.instance, options.other)],
            options.requests,
        )


@contextmanager
def serving(path: Path, jobs: int, *options: str) -> Iterator[Server]:
    command = [sys.executable, "-c", "from tdroute.jobs.cli import main; main()", "serve", str(path)]
    command += ["--port", "0", "--jobs", str(jobs), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Server(process.stdout.readline().strip(), psutil.Process(process.pid))
        finally:
            process.terminate()


@contextmanager
def serving_osrm(command: str) -> Iterator[Server]:
    """With one thread, and without its line for each request."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        host, port = free.getsockname()
    options = ["--ip", host, "--port", str(port), "--threads", "1", "--verbosity", "ERROR"]
    environment = os.environ | {"DISABLE_ACCESS_LOGGING": "1"}
    with subprocess.Popen([*shlex.split(command), *options], env=environment) as process:
        try:
            server = Server(f"http://{host}:{port}", psutil.Process(process.pid))
            while not server.process.net_connections():
                assert process.poll() is None, "osrm-routed has ended"
                time.sleep(0.1)
            yield server
        finally:
            process.terminate()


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


def speed(path: Path, osrm: str | None, rounds: int, seconds: int, connections: int) -> None:
    """One worker each. Every round has fresh trips, which all servers get, and the first is untimed."""
    index, results = tdroute.open(path), defaultdict(list)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        servers = {
            "tdroute": stack.enter_context(serving(path, 1)),
            "tdroute --live": stack.enter_context(serving(path, 1, "--live", str(jams(index, folder)))),
        }
        if osrm:
            servers[_OSRM] = stack.enter_context(serving_osrm(osrm))
        for seed in range(rounds + 1):
            trips = routable_trips(index, np.random.default_rng(seed))
            for (kind, query), name in product(_ROUTES.items(), servers):
                paths = [route_path(ends, query, None if name == _OSRM else at) for ends, at in trips]
                results[kind, name].append(load(servers[name], paths, folder, seconds, connections))
    timed = {key: np.array(each[1:]).T for key, each in results.items()}
    rows = [
        (kind, name, spread(rate), spread(cpu), f"{refused.max():.2%}")
        + ((spread(timed[kind, _OSRM][1] / cpu),) if osrm else ())
        for (kind, name), (rate, cpu, refused) in timed.items()
    ]
    header = ["Route", "Server", "Requests a second", "CPU for each, µs", "Refused"]
    show("Speed", header + ["OSRM's CPU over this"] * bool(osrm), rows)


def jams(index: tdroute.Index, folder: Path) -> Path:
    """A live file that slows some of the edges for an hour of the week in which the trips leave."""
    network, random = index._engine.network, np.random.default_rng(0)
    edges = random.choice(len(network.tail), int(_JAMMED_SHARE * len(network.tail)), replace=False)
    pairs = np.unique(network.nodes[np.column_stack([network.tail[edges], network.head[edges]])], axis=0)
    start, end = (_A_MONDAY + datetime.timedelta(hours=hour) for hour in (8, 9))
    rows = "".join(f"{source},{target},{start},{end},{_JAM_KPH}\n" for source, target in pairs.tolist())
    (file := folder / "jams.csv").write_text(f"source,target,start,end,speed_kph\n{rows}")
    return file


def routable_trips(index: tdroute.Index, random: np.random.Generator) -> list[tuple[list[Place], str]]:
    sources, targets = (addresses(index, _TRIPS_PER_ROUND, random) for _ in range(2))
    costs, times = index.travel_time(sources, targets, 0), departures(_TRIPS_PER_ROUND, random)
    return [
        (ends, at) for *ends, at, cost in zip(sources, targets, times, costs, strict=True) if cost < np.inf
    ]


def route_path(ends: list[Place], query: str, depart: str | None) -> str:
    options = "&".join(filter(None, (query, depart and f"depart={depart}")))
    return f"/route/v1/car/{listed(ends)}?{options}".removesuffix("?")


def load(
    server: Server, paths: list[str], folder: Path, seconds: int, connections: int
) -> tuple[float, float, float]:
    """The requests a second, the server's microseconds of CPU for each, and the share that it refused."""
    (script := folder / "in-turn.lua").write_text(_IN_TURN)
    (listing := folder / "paths.txt").write_text("\n".join(paths))
    command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "-s", script, server.url, "--", listing]
    before = server.cpu_seconds()
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    count, refused = int(re.search(r"(\d+) requests", report)[1]), re.search(r"responses: (\d+)", report)
    rate = float(re.search(r"Requests/sec:\s*(\S+)", report)[1])
    return rate, 1e6 * (server.cpu_seconds() - before) / count, int(refused[1]) / count if refused else 0.0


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
        own_road = find_places(index._engine, *zip(*places, strict=True), np.inf)
        return are_near(answer["waypoints"][0]["distance"], own_road["distance"])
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
