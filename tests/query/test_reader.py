import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from random_networks import DAY, random_network, random_trips

import tdroute

NETWORK = random_network(5, side=10, period=DAY, scale=100.0)
NODE = int(NETWORK.nodes[0])


@pytest.fixture(scope="module", params=["index.zarr", "index.h5"])
def path(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("reader") / request.param
    tdroute.build(NETWORK, path, jobs=1, budget=8000)
    return path


def test_scalars_arrays_and_threads_agree(path):
    index, trips = tdroute.open(path, threads=2), random_trips(NETWORK, 6000)
    calls = list(zip(*(column.tolist() for column in trips), strict=True))
    with ThreadPoolExecutor(4) as pool:
        parts = pool.map(lambda k: [index.travel_time(*call) for call in calls[k::4]], range(4))
        one_by_one = np.array(list(parts)).T.ravel()
    assert np.array_equal(index.travel_time(*trips), one_by_one)


def test_arrays_broadcast(path):
    index, targets = tdroute.open(path), NETWORK.nodes[:3]
    table = index.travel_time(NODE, targets[:, None], ["08:00", 3600])
    assert table.tolist() == [
        [index.travel_time(NODE, int(each), time) for time in (28_800, 3600)] for each in targets
    ]


def test_an_index_can_be_handed_to_a_process_that_never_loads_the_builder(path):
    index, trips = tdroute.open(path), random_trips(NETWORK, 20)
    worker = (
        "import pickle, sys; index, trips = pickle.load(sys.stdin.buffer); answers = index.travel_time(*trips);"
        "pickle.dump((answers, list(sys.modules)), sys.stdout.buffer)"
    )
    done = subprocess.run(
        [sys.executable, "-c", worker], input=pickle.dumps((index, trips)), capture_output=True, check=True
    )
    answers, modules = pickle.loads(done.stdout)
    assert np.array_equal(answers, index.travel_time(*trips))
    assert not {"tdroute.builder", "tdroute.jobs", "joblib", "rich", "zarr", "pyarrow"} & set(modules)


@pytest.mark.parametrize("unknown", [-4, 10**9, 2**63 - 1, -(2**63), 2**80, "x", 0.5, [NODE, -4]])
def test_an_unknown_node_is_refused(path, unknown):
    with pytest.raises(tdroute.UnknownNodeError):
        tdroute.open(path).travel_time(NODE, unknown, 0.0)


@pytest.mark.parametrize(
    "time", [np.nan, np.inf, 1e300, 10**30, 10**400, None, "soon"], ids=lambda time: str(time)[:8]
)
def test_what_is_no_time_is_refused(path, time):
    with pytest.raises(tdroute.InputError):
        tdroute.open(path).travel_time(NODE, int(NETWORK.nodes[1]), time)


def test_results_outlive_a_closed_index(path):
    with tdroute.open(path) as index:
        target = int(NETWORK.nodes[np.isfinite(index.travel_time(NODE, NETWORK.nodes, 0))][-1])
        route, profile = index.route(NODE, target, 0), index.profile(NODE, target)
    with pytest.raises(tdroute.StoreError, match="closed"):
        index.travel_time(NODE, target, 0)
    assert (route.nodes[-1], profile(0)) == (target, pytest.approx(route.travel_time))


def test_traffic_that_matches_nothing_gives_a_warning(tmp_path):
    (tmp_path / "roads.csv").write_text("source,target,length_m,speed_kph\n1,2,500,50\n2,3,500,50\n")
    (tmp_path / "speeds.csv").write_text("source,target,time,speed_kph\n1,2,08:00,20\n7,8,08:00,20\n")
    with pytest.warns(UserWarning, match="1 of 2 rows"):
        tdroute.build(tmp_path / "roads.csv", tmp_path / "index.zarr", speeds=tmp_path / "speeds.csv", jobs=1)
