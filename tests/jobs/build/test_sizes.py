"""`--size`: what it buys, that it is kept, and that a lean build runs wherever a full one does."""

import json
import os
import weakref

import numpy as np
import pytest
from random_networks import DAY, assert_agrees_with_dijkstra, binned_network

import tdroute
from tdroute.builder.slabs import streaming
from tdroute.jobs.build import planning, tasks
from tdroute.jobs.build import slabs as slab_stage
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.running.checked_folders import size_of
from tdroute.storage.reader import open_store

WEEK = 7 * DAY


@pytest.fixture(scope="module")
def network():
    return binned_network(7, side=10, bins=168, scale=200.0)


def checked(path, network, size=None):
    """The index's facts, once it has given Dijkstra's answers and is known to keep its size."""
    with tdroute.open(path) as index:
        assert_agrees_with_dijkstra(index, network, trips=80, profiles=1)
        info = index.info()
    tdroute.verify(path, samples=20)
    assert info["bytes"] == sum(info["parts"].values())
    assert size is None or (size_of(path) if path.is_dir() else path.stat().st_size) <= size
    return info


def assert_same_routes_and_bounds(*paths):
    one, other = (open_store(path).arrays for path in paths)
    assert len(one["routes/slabs"]) > 3
    assert all(
        np.array_equal(one[name], other[name]) for name in one if name.startswith(("routes", "bounds"))
    )


@pytest.mark.parametrize("suffix", ["zarr", "h5"])
@pytest.mark.parametrize("how", ["build", "convert"])
def test_more_bytes_buy_fine_bounds_then_points_then_shortcuts(tmp_path, slabs, network, how, suffix):
    tdroute.build(network, source := tmp_path / "full.zarr", jobs=1, budget="all")
    path, infos = tmp_path / f"a.{suffix}", []
    for size in (15_000_000, 7_000_000, 4_500_000, 800_000, "smallest"):
        if how == "build":
            tdroute.build(network, path, jobs=1, size=size, overwrite=True)
        else:
            tdroute.convert(source, source := path, size=size, overwrite=True)
        infos.append(checked(path, network, None if size == "smallest" else size))
        assert infos[-1]["size"] == size and (size == "smallest" or infos[-1]["bytes"] > 0.7 * size)
    assert [info["kind"] for info in infos] == ["full", "lean", "lean", "lean", "lean"]
    assert [info["shortcut_points"] > 0 for info in infos] == [True, False, False, False, False]
    assert [info["bag_points"] > 0 for info in infos] == [True, True, True, False, False]
    bounds = [info["parts"]["bounds"] for info in infos[1:]]
    assert bounds[0] == bounds[1] > bounds[2] > 10 * bounds[3]


def test_a_budget_caps_the_shortcuts_within_a_size(tmp_path, network):
    tdroute.build(network, tmp_path / "a.zarr", jobs=1, size="15MB", budget="50k")
    assert 25_000 < checked(tmp_path / "a.zarr", network, 15_000_000)["shortcut_points"] <= 50_000


@pytest.mark.parametrize("size", ["10kB", "100kB"])
def test_a_size_below_the_smallest_is_refused_and_leaves_nothing(tmp_path, network, size):
    with pytest.raises(tdroute.InputError, match="the smallest takes"):
        tdroute.build(network, tmp_path / "a.zarr", jobs=1, size=size)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("size", ["0", "-5MB", "tiny", "5 parsecs"])
def test_a_size_must_be_bytes(cli, town_file, tmp_path, size):
    assert "500MB" in cli("build", town_file, "-o", tmp_path / "a.zarr", "--size", size, code=2).stderr


def test_the_commands_say_what_was_chosen_and_where_the_bytes_are(cli, slabs, town_file, tmp_path):
    assert "Chose a lean index" in cli("build", town_file, "-o", tmp_path / "a.zarr").stderr
    cli("convert", tmp_path / "a.zarr", tmp_path / "b.h5", "--size", "smallest")
    assert "routes" in cli("info", tmp_path / "b.h5").stdout
    larger, smaller = (
        json.loads(cli("info", tmp_path / name, "--json").stdout) for name in ("a.zarr", "b.h5")
    )
    assert larger["parts"]["bounds"] > 3 * smaller["parts"]["bounds"]


def test_a_tolerance_index_shrinks_to_an_exact_one(tmp_path, network):
    tdroute.build(network, tmp_path / "a.zarr", jobs=1, budget=0, tolerance="2%")
    tdroute.convert(tmp_path / "a.zarr", tmp_path / "b.zarr", size="smallest")
    assert checked(tmp_path / "b.zarr", network)["kind"] == "lean"


@pytest.mark.parametrize("size", ["smallest", None, 1_500_000, 8_000_000])
def test_an_update_keeps_the_size_and_the_answers(tmp_path, slabs, network, size):
    tdroute.build(network, tmp_path / "a.zarr", jobs=1, size=size)
    before, edges = tdroute.open(tmp_path / "a.zarr").info(), np.arange(0, 60, 6)
    table = {"source": network.nodes[network.tail[edges]], "target": network.nodes[network.head[edges]]}
    table |= {"start": ["Tue 08:00"] * 10, "end": ["Tue 10:00"] * 10, "travel_time": [2000] * 10}
    tdroute.update(tmp_path / "a.zarr", table, jobs=1)
    changed = tdroute.open(tmp_path / "a.zarr")._engine.network
    assert changed.traffic.curves(edges).points["cost"].max() >= 2000 > network.traffic.lows()[edges].min()
    after = checked(tmp_path / "a.zarr", changed, size if isinstance(size, int) else None)
    assert (after["kind"], after["size"]) == (before["kind"], before["size"])


def test_a_slab_keeps_only_the_points_that_are_yet_to_be_read(tmp_path, slabs, network, monkeypatch):
    tdroute.build(network, tmp_path / "at once.zarr", jobs=1)
    move, moved, held = streaming.move_points, [], []

    def watching(timeline, functions, arcs, words):
        moved.append((weakref.ref(words.base), words.nbytes))
        held.append(sum(size for points, size in moved if points() is not None))
        move(timeline, functions, arcs, words)

    monkeypatch.setattr("tdroute.builder.pieces.filling._BATCH_POINTS", 1)
    monkeypatch.setattr(streaming, "move_points", watching)
    tdroute.build(network, tmp_path / "a.zarr", jobs=1)
    assert_same_routes_and_bounds(tmp_path / "a.zarr", tmp_path / "at once.zarr")
    slab_count = len(open_store(tmp_path / "a.zarr").arrays["routes/slabs"])
    assert max(held) < 0.6 * sum(size for _, size in moved) / slab_count


def test_a_stopped_build_goes_on_from_its_slabs(tmp_path, slabs, network, monkeypatch):
    harvest, harvested = tasks.save_harvest, []

    def stopping(plan, number, *rest):
        harvested.append(number)
        if len(harvested) == 3:
            raise KeyboardInterrupt
        harvest(plan, number, *rest)

    monkeypatch.setattr(tasks, "save_harvest", stopping)
    monkeypatch.setattr(planning, "_LARGE_FROM_BYTES", 0)
    with pytest.raises(KeyboardInterrupt):
        tdroute.build(network, tmp_path / "a.zarr", jobs=1)
    (Plan.find(tmp_path / ".a.zarr.work").harvest(harvested[1]) / "switches.npy").write_bytes(b"torn")
    tdroute.build(network, tmp_path / "a.zarr", jobs=1)
    assert harvested[3:5] == harvested[1:3] and harvested.count(harvested[0]) == 1
    checked(tmp_path / "a.zarr", network)


@pytest.mark.parametrize("how", ["workers", "subtrees", "array job"])
def test_slabs_are_the_same_however_they_are_computed(
    cli, tmp_path, slabs, town_file, answers, how, monkeypatch
):
    tdroute.build(town_file, tmp_path / "alone.zarr", jobs=1)
    if how != "array job":
        monkeypatch.setattr(slab_stage, "splits_slabs", lambda *_: how == "subtrees")
        tdroute.build(town_file, tmp_path / "a.zarr", jobs=2)
    else:
        assert cli("job", "plan", town_file, "-o", tmp_path / "a.zarr", "--partitions", 3).stdout == "3\n"
        for step in (["run", 0], ["run", 2], ["run", 2], ["select"], ["finish"]):
            result = cli("job", step[0], tmp_path / "a.zarr", *step[1:])
        assert "with 0 finished" not in result.stderr
    assert_same_routes_and_bounds(tmp_path / "a.zarr", tmp_path / "alone.zarr")
    assert answers(tmp_path / "a.zarr") == answers(tmp_path / "alone.zarr")
