"""For `make lower-bounds`. `pins` prints the oldest releases that we claim, and `check` uses the wheel on them."""

import csv
import http.client
import importlib.metadata
import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
EDGES = {
    "source": [1, 1, 1, 2, 3, 4],
    "target": [2, 2, 2, 3, 4, 1],
    "edge": ["slow", "fast", "fast", "b", "c", "d"],
    "time": [0.0, 0.0, 43_200.0, 0.0, 0.0, 0.0],
    "travel_time": [90.0, 10.5, 30.5, 5.25, 7.0, 8.0],
}
"""A ring with two parallel edges. From 1 to 3 takes 25.75 s at 06:00."""
NODES = {"id": [1, 2, 3, 4], "x": [0.0, 200.0, 200.0, 0.0], "y": [0.0, 0.0, 200.0, 200.0]}
TRIPS = {"source": [1, 3], "target": [3, 1], "depart": [21_600.0, 0.5]}


def pins():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["server"]
    bounds = [re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)", each) for each in requirements]
    assert all(bounds), "Every dependency must state a lower bound."
    return dict(bound.groups() for bound in bounds)


def tdroute(command):
    print("tdroute", command, flush=True)
    program = Path(sys.executable).with_name("tdroute")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    options = {"env": environment, "stdout": subprocess.PIPE, "text": True, "timeout": 900}
    return subprocess.run([program, *command.split()], check=True, **options).stdout


def assert_near(actual, expected):
    assert all(abs(float(one) - other) < 1e-3 for one, other in zip(actual, expected, strict=True)), actual


def check_install():
    for name, oldest in pins().items():
        assert re.fullmatch(rf"{re.escape(oldest)}(\.0)*", importlib.metadata.version(name)), name
    for extra in ("pandas", "matplotlib", "osmium"):
        assert importlib.util.find_spec(extra) is None, f"{extra} is installed"
    packed = {file.name for file in importlib.metadata.files("tdroute")}
    for folder in ("core", "storage", "formats", "query", "builder", "jobs"):
        assert {file.name for file in (PROJECT / folder).rglob("*.py")} <= packed, folder


def check_commands():
    import h5py
    import pyarrow.csv
    import pyarrow.parquet as pq
    import zarr

    for name, columns in (("edges", EDGES), ("nodes", NODES), ("trips", TRIPS)):
        pyarrow.csv.write_csv(pyarrow.table(columns), f"{name}.csv")
        pq.write_table(pyarrow.table(columns), f"{name}.parquet")
    for kind, index, jobs in (("csv", "ring.zarr", 1), ("parquet", "ring.h5", 2)):
        options = f"--crs EPSG:3857 --budget 0 --jobs {jobs} --report report.json"
        tdroute(f"build edges.{kind} --nodes nodes.{kind} -o {index} {options}")
        rows = csv.DictReader(tdroute(f"batch {index} trips.{kind}").splitlines())
        assert_near([row["travel_time"] for row in rows], [25.75, 15])
    tdroute("batch ring.zarr trips.parquet -o answers.parquet")
    assert_near(pq.read_table("answers.parquet")["travel_time"].to_pylist(), [25.75, 15])
    assert json.loads(tdroute("route ring.h5 1 3 --depart 06:00 --json"))["edges"] == ["fast", "b"]
    for name, opened in (("m.zarr", zarr.open), ("m.omx", lambda name: h5py.File(name)["data"])):
        tdroute(f"matrix ring.h5 1,3 --depart 06:00 -o {name}")
        assert_near(opened(name)["travel_time"][:].ravel(), [0, 25.75, 15, 0])
    tdroute("reach ring.zarr 0.0001,0.0001 --depart 06:00 --within 30 -o area.geojson")
    assert json.loads(Path("area.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    tdroute("synth edges.parquet -o rush.csv")
    assert len(Path("rush.csv").read_text().splitlines()) > len(EDGES["source"])


def check_server():
    program = Path(sys.executable).with_name("tdroute")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [program, "serve", "ring.zarr", "--port", "0", "--jobs", "1"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            connection = http.client.HTTPConnection(server.stdout.readline().strip().removeprefix("http://"))

            def get(path):
                connection.request("GET", f"/{path}")
                response = connection.getresponse()
                assert response.status == 200, path
                return response.read()

            page = [f"static/{file.name}" for file in (PROJECT / "jobs/server/page").glob("*.[!h]*")]
            assert all(map(get, ("", *page, "static/leaflet.js", "roads/0/0/0.png", "info", "openapi.json")))
            trip = "v1/car@06:00/0,0;0.0017966306,0.0017966306"
            for query in ("", "?steps=true&geometries=geojson"):
                assert_near([json.loads(get(f"route/{trip}{query}"))["routes"][0]["duration"]], [25.75])
            table = json.loads(get(f"table/{trip}?hints={'x' * 70_000}"))["durations"]
            assert_near([*table[0], *table[1]], [0, 25.75, 15, 0])
        finally:
            server.terminate()
    assert server.returncode == 0


if __name__ == "__main__":
    if sys.argv[1] == "pins":
        print("\n".join(f"{name}=={oldest}" for name, oldest in pins().items()))
    else:
        check_install()
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            check_commands()
            check_server()
        print("The wheel works at its lower bounds.")
