"""Where and how a build runs: workers, Dask, array jobs, limits and the report."""

import json
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import joblib
import pytest
from random_networks import assert_exact

import tdroute
from tdroute.jobs.build import slabs as slab_stage
from tdroute.jobs.build import stages
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.build.tasks import bag_task, slab_task
from tdroute.jobs.running.report import _serial_share
from tdroute.jobs.running.workers import Workers

BUDGET = "50k"


@pytest.fixture(scope="module")
def alone(town_file, answers, tmp_path_factory):
    """The answers of a build by one worker."""
    path = tmp_path_factory.mktemp("alone") / "town.zarr"
    tdroute.build(town_file, path, jobs=1, budget=BUDGET)
    return answers(path)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    import dask
    from distributed import Client, LocalCluster

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def processes(monkeypatch, tmp_path_factory):
    """Gives the ids of the processes that have computed bag partitions or slabs."""
    marks = tmp_path_factory.mktemp("processes")

    def marking(task, *arguments, **keywords):
        (marks / str(os.getpid())).touch()
        return task(*arguments, **keywords)

    monkeypatch.setattr(stages, "bag_task", partial(marking, bag_task))
    monkeypatch.setattr(slab_stage, "slab_task", partial(marking, slab_task))
    return lambda: {int(name) for name in os.listdir(marks)}


@pytest.mark.parametrize(("jobs", "is_here"), [(2, False), (None, True)])
def test_a_small_build_starts_processes_only_if_asked(
    town_file, answers, alone, processes, tmp_path, jobs, is_here
):
    tdroute.build(town_file, tmp_path / "town.h5", jobs=jobs, budget=BUDGET)
    assert processes() and (os.getpid() in processes()) == is_here
    assert_exact(answers(tmp_path / "town.h5"), alone)


def test_dask_gives_the_same_answers(cli, client, town_file, answers, alone, processes, tmp_path):
    cli(
        "build",
        town_file,
        "-o",
        tmp_path / "a.zarr",
        "--budget",
        BUDGET,
        "--scheduler",
        client.scheduler.address,
    )
    tdroute.build(town_file, tmp_path / "b.zarr", budget=BUDGET, scheduler=client)
    with joblib.parallel_config(backend="dask", client=client):
        tdroute.build(town_file, tmp_path / "c.zarr", budget=BUDGET)
    assert processes() and processes() <= set(client.run(os.getpid).values())
    for name in "abc":
        assert_exact(answers(tmp_path / f"{name}.zarr"), alone)


def test_a_dead_dask_worker_gives_a_plain_error(client, town_file, answers, alone, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            stages, "bag_task", lambda folder, part, slab: bag_task(folder, part) if part else os._exit(1)
        )
        with pytest.raises(tdroute.ResourceError, match="died"):
            tdroute.build(town_file, tmp_path / "a.zarr", budget=BUDGET, scheduler=client)
    tdroute.build(town_file, tmp_path / "a.zarr", budget=BUDGET, jobs=1)
    assert_exact(answers(tmp_path / "a.zarr"), alone)


@pytest.mark.parametrize("steps", ["", "run", "select", "run select run"])
def test_the_steps_of_an_array_job_may_be_repeated_or_left_out(
    cli, town_file, answers, alone, tmp_path, steps
):
    index = tmp_path / "town.zarr"

    def twice(step, *arguments):
        return [cli("job", step, *arguments) for _ in range(2)]

    planned = twice("plan", town_file, "-o", index, "--budget", BUDGET, "--partitions", 3)
    assert [result.stdout for result in planned] == ["3\n", "3\n"]
    for step in steps.split():
        for part in [[0], [1], [2]] if step == "run" else [[]]:
            first, again = twice(step, index, *part)
            assert step != "run" or ("done in" in first.stderr and "done in" not in again.stderr)
    assert not index.exists()
    finished, again = twice("finish", index)
    pieces = {"": 0, "run": 3, "select": 5, "run select run": 8}[steps]
    assert f"with {pieces} finished" in finished.stderr and "Nothing to do" in again.stderr
    assert "Nothing to do" in cli("job", "run", index, 0).stderr
    assert_exact(answers(index), alone)
    assert os.listdir(tmp_path) == ["town.zarr"]


def test_an_array_may_be_larger_than_a_small_network_needs(cli, tmp_path):
    (tmp_path / "road.csv").write_text("source,target,travel_time\n1,2,5\n2,3,6\n")
    index = tmp_path / "road.h5"
    assert int(cli("job", "plan", tmp_path / "road.csv", "-o", index, "--partitions", 8).stdout) < 8
    for part in range(8):
        cli("job", "run", index, part)
    assert "0 to 7" in cli("job", "run", index, 8, code=2).stderr
    cli("job", "finish", index)
    assert tdroute.open(index).travel_time(1, 3, 0) == 11


def test_one_partition_may_run_several_times_at_once(cli, town_file, answers, alone, tmp_path):
    cli("job", "plan", town_file, "-o", tmp_path / "town.zarr", "--budget", BUDGET, "--partitions", 2)
    plan = Plan.find(tmp_path / ".town.zarr.work")
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda part: bag_task(plan.folder, part), [0, 0, 0, 1, 1, 1]))
    assert "with 2 finished" in cli("job", "finish", tmp_path / "town.zarr").stderr
    assert_exact(answers(tmp_path / "town.zarr"), alone)


@pytest.mark.parametrize(
    ("busy", "share"), [([10, 10], 1.0), ([10, 20], 1 / 3), ([20, 20], 0.0), ([15, 5], 0.6)]
)
def test_the_serial_share_is_that_of_the_work(busy, share):
    stages = [{"seconds": 10, "processor_seconds": seconds} for seconds in busy]
    two = SimpleNamespace(count=2, threads=2, is_cluster=False)
    assert _serial_share(stages, 20, two) == pytest.approx(share, abs=1e-4)


def test_the_report_has_each_stage_and_the_workers_that_fit_the_memory(cli, town_file, tmp_path):
    options = ["--budget", BUDGET, "--jobs", 8, "--memory", "500MB", "--report", tmp_path / "report.json"]
    result = cli("build", town_file, "-o", tmp_path / "town.zarr", *options)
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["workers"] == 1 and "Using 1 of 8 workers" in result.stderr
    by_name = {stage["name"]: stage for stage in report["stages"]}
    assert report["serial_share"] is None and by_name["Bags"]["processor_seconds"] > 0
    assert by_name.keys() >= {"Reading", "Order", "Bags", "Shortcuts", "Writing"}
    assert all(stage["seconds"] >= 0 and stage["peak_memory_bytes"] > 10**7 for stage in report["stages"])
    assert (
        by_name["Reading"]["work_bytes"]
        == 0
        < by_name["Bags"]["work_bytes"]
        < by_name["Shortcuts"]["work_bytes"]
    )
    assert report["error"] is None and report["index"] == tdroute.open(tmp_path / "town.zarr").info()


def test_too_little_memory_is_refused_and_reported(cli, town_file, tmp_path):
    cli(
        "build",
        town_file,
        "-o",
        tmp_path / "a.zarr",
        "--memory",
        "20MB",
        "--report",
        tmp_path / "r.json",
        code=3,
    )
    assert "may use 20 MB" in json.loads((tmp_path / "r.json").read_text())["error"]
    assert os.listdir(tmp_path) == ["r.json"]


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/jobs/7\n", {"jobs/memory.max": "700000000\n", "jobs/7/memory.max": "max\n"}),
        ("0::/\n", {"memory.max": "700000000\n"}),
        ("5:cpu:/\n4:memory:/outside/of/view\n", {"memory/memory.limit_in_bytes": "700000000\n"}),
    ],
)
def test_a_containers_memory_limit_sets_the_workers(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr("tdroute.control_groups._GROUPS", tmp_path)
    monkeypatch.setattr("tdroute.control_groups._MEMBERSHIP", tmp_path / "membership")
    assert (Workers(16).memory, Workers(16).count) == (700_000_000, 2)
    assert Workers(16, "0.5GiB").memory == 2**29


def test_the_default_workers_are_the_processors_that_joblib_may_use(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert (Workers(None).count, Workers(-1).count, Workers(3).threads) == (1, 1, 1)


def test_a_child_process_that_built_with_workers_ends(town_file, tmp_path):
    """Idle workers would keep it for five minutes."""
    build = {"target": tdroute.build, "args": (town_file, tmp_path / "a.zarr"), "kwargs": {"jobs": 2}}
    (child := multiprocessing.get_context("spawn").Process(**build)).start()
    child.join(200)
    exit_code = child.exitcode
    child.kill()
    assert exit_code == 0


@pytest.mark.parametrize("splits", [False, True])
def test_a_lean_build_runs_its_slabs_or_their_subtrees_on_dask(
    slabs, client, town_file, answers, alone, processes, tmp_path, monkeypatch, splits
):
    monkeypatch.setattr(slab_stage, "splits_slabs", lambda *_: splits)
    tdroute.build(town_file, tmp_path / "a.zarr", scheduler=client)
    assert tdroute.open(tmp_path / "a.zarr").info()["kind"] == "lean"
    assert processes() and processes() <= set(client.run(os.getpid).values())
    assert_exact(answers(tmp_path / "a.zarr"), alone)
