"""However a command fails, its old output stays whole, and its exit code is not that of an answer."""

import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from indexes import city

import tdroute

MATRIX = "matrix index.h5 1,2,3 --depart 0 --lengths -o"
COMMANDS = [
    *(f"{MATRIX} out.{kind}" for kind in ("csv", "csv.gz", "parquet", "zarr", "omx", "json")),
    *(f"batch index.h5 trips.csv -o out.{kind}" for kind in ("csv", "parquet")),
    "route index.h5 1 3 --depart 0 --geojson out.geojson",
    "route index.h5 1 3 --depart 0 --plot out.png",
    "profile index.h5 1 3 -o out.csv",
    "profile index.h5 1 3 --plot out.svg",
    "reach index.h5 1 --depart 0 --within 60 -o out.parquet",
    "reach index.h5 1 --depart 0 --within 60 -o out.geojson",
    "reach index.h5 1 --depart 0 --within 60 --plot out.pdf",
    "tour index.h5 1,3,1 --depart 0 -o out.csv",
    *(f"synth roads0.csv --overwrite -o out.{kind}" for kind in ("csv", "csv.xz", "parquet", "tpgr")),
    *(f"convert index.h5 --overwrite out.{kind}" for kind in ("h5", "zarr")),
    *(f"build roads0.csv -j 1 --overwrite -o out.{kind}" for kind in ("h5", "zarr")),
    "job plan roads0.csv -j 1 --partitions 1 --overwrite -o out.h5; job finish -j 1 out.h5",
    "convert index.h5 out.zarr --overwrite; update -j 1 out.zarr roads1.csv",
    "demo --overwrite -o out.h5",
]
"""The last of each line is made to fail."""


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tdroute.jobs.answers.journal._WORTH_KEEPING", float("inf"))
    for more in (0, 1):
        Path(f"roads{more}.csv").write_text(f"source,target,travel_time\n1,2,{5 + more}\n2,3,6\n3,1,7\n")
    Path("trips.csv").write_text("source,target,depart\n1,3,0\n")
    roads = {"source": [1, 2, 3], "target": [2, 3, 1], "travel_time": [5, 6, 7], "length_m": [120, 160, 120]}
    nodes = {"id": [1, 2, 3], "lon": [0, 0.001, 0], "lat": [0, 0, 0.001]}
    tdroute.build(roads, "index.h5", nodes=nodes, jobs=1, budget=0)


def files():
    """All that is in the folder, but the work that a build keeps in order to resume."""
    paths = [path for path in Path().rglob("*") if not path.parts[0].endswith(".work")]
    return {str(path): path.is_file() and (path.stat().st_ino, path.read_bytes()) for path in paths}


@contextmanager
def full_disk(name="out."):
    """No file can grow beyond half of the largest that the output has."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    largest = max(len(file[1]) for path, file in files().items() if file and path.startswith(name))
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest // 2, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@contextmanager
def signal_while_writing(number):
    """It comes at the first write, or wait for another thread, once there is a draft."""

    def watch(frame, event, called):
        writes = event == "c_call" and called.__name__ in ("write", "pwrite", "acquire", "fsync")
        if writes and any(name.endswith((".partial", ".staging")) for name in os.listdir()):
            sys.setprofile(None)
            signal.raise_signal(number)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, usual)


FAULTS = {
    3: full_disk,
    130: lambda: signal_while_writing(signal.SIGINT),
    143: lambda: signal_while_writing(signal.SIGTERM),
}


@pytest.mark.parametrize("code", FAULTS, ids=["full disk", "SIGINT", "SIGTERM"])
@pytest.mark.parametrize("command", COMMANDS)
def test_the_old_output_stays_whole_and_alone(cli, command, code):
    *before, last = (each.split() for each in command.split(";"))
    for arguments in (*before, last, *before):
        cli(*arguments)
    old = files()
    with FAULTS[code]():
        said = cli(*last, code=code).stderr
    assert said.splitlines()[-1].startswith("Error: " if code == 3 else "Stopped by") and files() == old


def test_a_full_disk_leaves_the_old_report(cli):
    command = ["build", "roads0.csv", "-j", 1, "--overwrite", "-o", "out.h5", "--report", "report.json"]
    cli(*command)
    old = files()
    with full_disk("report"):
        cli(*command, code=3)
    assert files() == old


def test_an_interrupt_that_lands_in_a_destructor_still_stops_the_job():
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    def progress(cells):
        Interrupted()

    old = files()
    with pytest.raises(KeyboardInterrupt):
        tdroute.write_matrix(tdroute.open("index.h5"), "out.omx", [1], [2], 0, progress=progress)
    assert files() == old


@pytest.mark.parametrize("error", [EOFError, ZeroDivisionError, ImportError])
def test_an_unexpected_error_has_a_code_of_its_own(cli, monkeypatch, error):
    def fail(*arguments):
        raise error("\x1b[2J")

    monkeypatch.setattr("tdroute.jobs.cli.route.find_route", fail)
    said = cli("route", "index.h5", 1, 2, "--depart", 0, code=70).stderr
    assert "\\x1b[2J" in said and "\x1b" not in said


@pytest.mark.parametrize("command", ["route {} 1 2 --depart 0", "matrix {} 1,2 --depart 0"])
@pytest.mark.parametrize("code", [3, 141], ids=["full disk", "closed pipe"])
def test_standard_output_that_takes_nothing(command, code):
    if code == 3 and not os.path.exists("/dev/full"):
        pytest.skip("this system has no /dev/full")
    reading, writing = os.pipe()
    os.close(reading)
    program = [sys.executable, "-c", "from tdroute.jobs.cli import main; main()"]
    with open(writing, "wb") as pipe, open("/dev/full" if code == 3 else os.devnull, "wb") as full:
        output = full if code == 3 else pipe
        ended = subprocess.run(
            program + command.format(city()).split(), stdout=output, stderr=subprocess.PIPE
        )
    assert ended.returncode == code and b"Exception" not in ended.stderr
