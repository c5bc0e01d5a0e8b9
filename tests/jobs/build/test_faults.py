"""Whatever stops a build or an update, the path holds a whole index, and a rerun keeps the finished work."""

import json
import os
import resource
import runpy
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from random_networks import assert_exact

import tdroute
from tdroute.builder.pieces import filling
from tdroute.jobs.build import plan, planning, stages
from tdroute.jobs.build.tasks import bag_task
from tdroute.jobs.cli import running
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store

FAULTY = str(Path(__file__).with_name("faulty.py"))
Tripwire = runpy.run_path(FAULTY)["Tripwire"]

JOBS = {
    "build": "build slower.csv -o town.zarr --overwrite --budget 40k --tolerance 0.1%",
    "first build": "build slower.csv -o new.h5 --budget 20k --utility paper",
    "update": "update town.zarr few.csv",
    "lean update": "update lean.zarr few.csv",
    "update by rebuilding": "update town.h5 slower.csv",
}


def arguments_of(job):
    return [*JOBS[job].split(), "--jobs", "1"]


def index_of(job):
    return next(word for word in JOBS[job].split() if word.endswith((".zarr", ".h5")))


def pieces_in(folder):
    return {
        each.parent.name
        for each in Path(folder).glob(".*.work/*/*/checksums.json")
        if "." not in each.parent.name
    }


def hidden_in(folder):
    return [name for name in os.listdir(folder) if name.startswith(".")]


@pytest.fixture(scope="module")
def start(town_file, tmp_path_factory):
    """It has the town's full index in both stores, a lean one, and slower traffic for all edges and for a few."""
    folder = tmp_path_factory.mktemp("start")
    tdroute.build(town_file, folder / "town.zarr", budget="40k", jobs=1)
    tdroute.convert(folder / "town.zarr", folder / "town.h5")
    tdroute.build(town_file, folder / "lean.zarr", size="smallest", jobs=1)
    rows = [line.split(",") for line in town_file.read_text().splitlines()]
    cost = rows[0].index("travel_time")
    for row in rows[1:]:
        row[cost] = str(float(row[cost]) + 40)
    few = [row for row in rows if row is rows[0] or int(row[0]) % 20 == 0]
    for name, table in (("slower.csv", rows), ("few.csv", few)):
        (folder / name).write_text("".join(",".join(row) + "\n" for row in table))
    return folder


@pytest.fixture
def here(start, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(start, tmp_path / "here"))


@pytest.fixture(autouse=True)
def several_partitions(monkeypatch):
    monkeypatch.setattr(planning, "_LARGE_FROM_BYTES", 0)


@pytest.fixture
def written(monkeypatch):
    """The names of the plans and pieces that this process goes on to write."""
    names, checked_folder = set(), plan.checked_folder
    monkeypatch.setattr(
        plan, "checked_folder", lambda folder: names.add(folder.name) or checked_folder(folder)
    )
    return names


@pytest.fixture
def with_fault(cli, monkeypatch):
    def run(arguments, moment, fault, code):
        with monkeypatch.context() as patch:
            patch.setattr(running, "shown_progress", lambda quiet: Tripwire(moment, fault))
            return cli(*arguments, code=code)

    return run


def interrupt():
    signal.raise_signal(signal.SIGTERM)


@pytest.fixture(scope="module")
def killed(start, tmp_path_factory):
    """For each job, a folder in which it ran whole, and one for each moment at which it was killed."""
    folder = tmp_path_factory.mktemp("killed")
    jobs = [
        {"start": str(start), "folder": str(folder / job), "arguments": arguments_of(job)} for job in JOBS
    ]
    subprocess.run([sys.executable, FAULTY, "kill", json.dumps(jobs)], check=True)
    return folder


def test_a_kill_at_any_stage_leaves_a_whole_index_and_work_to_go_on_from(
    cli, killed, start, answers, written, monkeypatch
):
    for job in JOBS:
        index, moments = index_of(job), set(os.listdir(killed / job)) - {"whole"}
        assert moments >= {"before Reading", "before Bags", "before Bounds", "within Writing", "published"}
        new = answers(killed / job / "whole" / index)
        assert new != answers(start / "town.zarr")
        for moment in moments:
            monkeypatch.chdir(killed / job / moment)
            if moment == "published":
                assert_exact(answers(index), new)
            elif job == "first build":
                assert not os.path.exists(index)
            else:
                assert open_store(index).build_id == open_store(start / index).build_id
                open_store(index).verify_checksums()
            finished = pieces_in(".")
            if job not in ("update", "lean update") and moment in ("within Bags", "before Bounds"):
                assert {"plan", "bags-0"} <= finished
            written.clear()
            cli(*arguments_of(job), *["--overwrite"] * (job == "first build" and moment == "published"))
            assert not written & finished, (job, moment)
            assert_exact(answers(index), new)
            assert hidden_in(".") == []


@pytest.mark.parametrize("job", ["build", "update", "update by rebuilding"])
def test_a_full_disk_at_any_stage_leaves_the_old_index(cli, here, with_fault, answers, written, job):
    index, usual = index_of(job), resource.getrlimit(resource.RLIMIT_FSIZE)
    old = open_store(index).build_id
    moments = ["before Plan", "before Bags", "within Bags", "before Selection", "before Shortcuts"]
    for moment in [*(["before Bags", "before Shortcuts"] if job == "update" else moments), "within Writing"]:
        try:
            result = with_fault(
                arguments_of(job),
                moment,
                lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, usual[1])),
                3,
            )
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert result.stderr.splitlines()[-1].startswith("Error: The ")
        assert open_store(index).build_id == old
        open_store(index).verify_checksums()
    written.clear()
    cli(*arguments_of(job))
    assert written == set() and hidden_in(".") == [] and open_store(index).build_id != old
    tdroute.verify(index, samples=100)


@pytest.mark.parametrize("job", ["build", "update by rebuilding"])
def test_a_dead_worker_gives_a_plain_message(cli, here, written, monkeypatch, job):
    old = open_store(index_of(job)).build_id
    with monkeypatch.context() as patch:
        patch.setattr(
            stages,
            "bag_task",
            lambda folder, part, slab: os._exit(1) if part == 5 else bag_task(folder, part),
        )
        message = cli(*JOBS[job].split(), "--jobs", 2, code=3).stderr.splitlines()[-1]
    assert "A worker died" in message and "the same command goes on" in message
    assert open_store(index_of(job)).build_id == old
    finished = pieces_in(".")
    written.clear()
    cli(*arguments_of(job))
    assert len(finished) > 2 and "bags-5" in written and not written & finished
    tdroute.verify(index_of(job), samples=100)


@pytest.mark.parametrize(
    ("file", "redone"),
    [
        ("bags-1/piece.points", {"bags-1"}),
        ("shortcuts-top/piece.arcs", {"shortcuts-top"}),
        ("bags-top/checksums.json", {"bags-top"}),
        ("proposal/pairs", None),
        ("plan/tree.parent.npy", None),
    ],
)
def test_what_a_power_cut_tore_is_computed_again(cli, here, with_fault, written, file, redone):
    assert "Stopped by SIGTERM" in with_fault(arguments_of("build"), "before Bounds", interrupt, 143).stderr
    finished = pieces_in(".")
    (torn,) = Path().glob(f".town.zarr.work/*/{file}")
    content = torn.read_bytes()
    torn.write_bytes(content[: len(content) // 2].ljust(len(content), b"\0"))
    written.clear()
    cli(*arguments_of("build"))
    after_bags = {name for name in finished if not name.startswith(("plan", "bags"))}
    assert written == (redone or (finished if file.startswith("plan") else after_bags))
    tdroute.verify("town.zarr", samples=200)


@pytest.mark.parametrize("change", ["input", "option", "version"])
def test_work_for_anything_else_is_discarded(cli, here, with_fault, written, monkeypatch, change):
    with_fault(arguments_of("build"), "before Bounds", interrupt, 143)
    if change == "input":
        shutil.copy("few.csv", "slower.csv")
    if change == "version":
        monkeypatch.setattr(plan, "_code_version", lambda: "a later one")
    written.clear()
    cli(*arguments_of("build"), *["--select", "dp"] * (change == "option"))
    assert {"plan", "bags-0"} <= written and hidden_in(".") == []


def test_bad_input_does_not_cost_earlier_work(cli, here, with_fault):
    with_fault(arguments_of("build"), "before Bounds", interrupt, 143)
    finished = pieces_in(".")
    cli("build", "absent.csv", "-o", "town.zarr", "--overwrite", code=2)
    cli(*arguments_of("build"), "--select", "dp", "--memory", "5MB", code=3)
    assert pieces_in(".") == finished != set()


def test_a_build_that_could_only_fail_again_leaves_no_work(cli, here, monkeypatch):
    monkeypatch.setattr(filling, "_BUFFER_POINTS", 1000)
    assert "fewer points" in cli(*arguments_of("build"), code=3).stderr
    assert hidden_in(".") == []


def test_a_second_writer_is_refused(cli, here):
    with writing("town.zarr", overwrite=True):
        for arguments in (arguments_of("build"), arguments_of("update"), ["job", "finish", "town.zarr"]):
            assert "Another build or update" in cli(*arguments, code=4).stderr


def test_an_update_of_an_unknown_edge_changes_nothing(cli, here):
    Path("strange.csv").write_text("source,target,travel_time\n1,99999,5\n")
    with tdroute.open("town.zarr") as index:
        assert "99999" in cli("update", "town.zarr", "few.csv", "strange.csv", code=2).stderr
        assert index.is_current() and hidden_in(".") == []


def test_a_reader_keeps_its_answers_through_an_update_until_it_switches(cli, here, town):
    with tdroute.open("town.zarr") as index:

        def along_each_edge():
            return index.travel_time(town.nodes[town.tail], town.nodes[town.head], 0).tolist()

        before = along_each_edge()
        assert cli("update", "town.zarr", "few.csv").stdout.startswith("Updated town.zarr")
        assert along_each_edge() == before and not index.is_current()
        assert index.refresh() and along_each_edge() > before


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_stops_the_workers_and_frees_the_lock(cli, here, number, code):
    os.mkdir("workers")
    command = [
        sys.executable,
        FAULTY,
        "hang",
        os.path.abspath("workers"),
        *JOBS["build"].split(),
        "--jobs",
        "2",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            wait_for(lambda: len(os.listdir("workers")) == 2 or process.poll() is not None)
            workers = [psutil.Process(int(name)) for name in os.listdir("workers")]
            cli(*arguments_of("update"), code=4)
            # A terminal sends Ctrl-C to the whole group.
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
            errors = process.communicate(timeout=240)[1]
        finally:
            process.kill()
    wait_for(lambda: all(map(is_gone, workers)))
    assert process.returncode == code and "Traceback" not in errors, errors
    assert number == signal.SIGKILL or errors.splitlines()[-1].startswith(f"Stopped by {number.name}.")
    assert "Going on" in cli(*arguments_of("build")).stderr
