"""Every release must open the indexes of every earlier format, and give their answers.

`python tests/jobs/test_fixtures.py` writes the archive for the current format version. Once a version is
released, its archive never changes.
"""

import json
import sys
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import tdroute
from tdroute import precision
from tdroute.ids import pack_ids, unpack_ids
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.storage.manifest import FORMAT_VERSION
from tdroute.storage.reader import open_store
from tdroute.storage.schema import stored_network
from tdroute.storage.upgrade import up_to_date

FOLDER = Path(__file__).with_name("fixtures")
ARCHIVES = sorted(FOLDER.glob("format-*.tar.xz"))
INDEXES = [
    (archive, f"{kind}.{suffix}")
    for archive in ARCHIVES
    for kind in ("wide", "narrow", "lean")[: 2 if archive.name.startswith("format-1.") else 3]
    for suffix in ("zarr", "h5")
]


def unpack(archive, folder):
    with tarfile.open(archive) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)


@pytest.fixture(params=INDEXES, ids=lambda each: f"{each[0].name}-{each[1]}")
def stored(request, tmp_path):
    archive, name = request.param
    unpack(archive, tmp_path)
    return tmp_path / name


def assert_gives_the_answers(path, stored):
    with tdroute.open(path) as index:
        for source, target, depart, seconds in json.loads(stored.with_suffix(".json").read_text()):
            expected = pytest.approx(seconds, rel=1e-6, abs=1e-3)
            assert index.travel_time(source, target, depart) == expected
            assert index.profile(source, target)(depart) == expected
            if seconds < np.inf:
                route = index.route(source, target, depart)
                assert route.arrive - depart == expected
                assert (route.nodes[0], route.nodes[-1]) == (source, target)
    tdroute.verify(path, samples=40)


def test_the_current_format_has_an_archive():
    assert FOLDER / f"format-{FORMAT_VERSION}.tar.xz" in ARCHIVES


@pytest.mark.fallbacks(20)
def test_a_stored_index_gives_its_answers(stored):
    with tdroute.open(stored) as index:
        assert (index.info()["shortcut_pairs"] > 0) == (stored.stem != "lean")
        assert index.info()["point_bytes"] == (8 if stored.stem == "narrow" else 16)
    assert_gives_the_answers(stored, stored)


@pytest.mark.parametrize("size", [None, "smallest"])
@pytest.mark.fallbacks(20)
def test_a_stored_index_can_be_converted(stored, size):
    copy = stored.with_name("copy.h5" if stored.suffix == ".zarr" else "copy.zarr")
    tdroute.convert(stored, copy, size=size)
    assert_gives_the_answers(copy, stored)


def test_bringing_an_index_up_to_date_twice_changes_nothing(stored):
    once = up_to_date(replace(open_store(stored), made={"network/extra_own": np.arange(3)}))
    twice = up_to_date(once)
    assert "network/extra_own" in once.arrays and twice.meta == once.meta
    assert all(twice.arrays[name] is array for name, array in once.arrays.items())


def test_a_stored_index_can_be_updated(stored):
    network = stored_network(open_store(stored))
    edge = np.flatnonzero(network.traffic.is_open() & (network.tail != network.head))[0]
    source, target = unpack_ids(network.nodes[[network.tail[edge], network.head[edge]]])
    tdroute.update(stored, pa.table({"source": [source], "target": [target], "travel_time": [0.125]}), jobs=1)
    with tdroute.open(stored) as index:
        assert index.travel_time(source, target, 100.0) == pytest.approx(0.125)
    tdroute.verify(stored, samples=40)


@pytest.mark.parametrize("name", ["narrow.zarr", "narrow.h5"])
@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_a_stored_index_takes_places(tmp_path, archive, name):
    unpack(archive, tmp_path)
    old = tdroute.open(tmp_path / name)
    tdroute.build(old._engine.network, tmp_path / "new.h5", jobs=1, budget=0)
    new = tdroute.open(tmp_path / "new.h5")
    places = [(10 + step, 50 - step) for step in (0.0013, 0.0047, 0.0083)]
    assert all(0 < old.locate(*place).share < 1 for place in places)
    assert old.matrix(places, places, 100) == pytest.approx(new.matrix(places, places, 100), abs=2e-3)


@pytest.mark.fallbacks(60)
def test_an_index_with_the_faulty_bounds_of_format_2_answers_rightly_and_converts_to_sound_ones(tmp_path):
    """Commit 8065143 built it from the night's files in `tests/query/cases`, with a size of 150 kB."""
    unpack(FOLDER / "night-works.tar.xz", tmp_path)
    old, new = tmp_path / "night.zarr", tmp_path / "new.zarr"
    tdroute.convert(old, new)
    assert open_store(old).format_version == 2 and len(open_store(old).arrays["bounds/by_exit"])
    assert open_store(new).format_version > 2 and open_store(new).arrays["bounds/by_exit"].any()
    judge, departs = Dijkstra(stored_network(open_store(old))), np.arange(30_300.0, 30_700.0)
    for path in (old, new):
        index = tdroute.open(path)
        assert index.travel_time(1, 3, 30583) == pytest.approx(54.4, abs=0.05)
        for source in range(6):
            expected = [judge.travel_time(source, 3, depart) for depart in departs]
            assert index.travel_time(source, 3, departs) == pytest.approx(expected, abs=1e-3)
        tdroute.verify(path)


def write_archive():
    """Integer ids and turn rules in wide points; text ids and coordinates in narrow ones; bins in slabs."""
    from random_networks import DAY, binned_network, random_network, random_trips

    from tdroute.builder.slabs import cutting

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for kind in ("wide", "narrow", "lean"):
            network = random_network(1, side=3, period=DAY, scale=30.0, most_points=3, turns=kind == "wide")
            options = {"budget": 200}
            if kind == "narrow":
                precision.NARROW_FEWEST_POINTS = 0
                places = np.linspace(0, 0.01, len(network.nodes))
                ids = pack_ids(f"n{node}" for node in network.nodes)
                network = replace(network, nodes=ids, lon=10 + places, lat=50 - places)
            if kind == "lean":
                cutting.LEAST_SLAB_BYTES = cutting.FEWEST_SLAB_CELLS = 1
                network, options = binned_network(1, side=4, period=DAY, bins=24), {"size": "100kB"}
            tdroute.build(network, folder / f"{kind}.zarr", jobs=1, **options)
            tdroute.convert(folder / f"{kind}.zarr", folder / f"{kind}.h5")
            sources, targets, departs = random_trips(network, 40)
            trips = zip(unpack_ids(sources), unpack_ids(targets), departs.round().tolist(), strict=True)
            answers = [[*trip, Dijkstra(network).travel_time(*trip)] for trip in trips]
            (folder / f"{kind}.json").write_text(json.dumps(answers))
        FOLDER.mkdir(exist_ok=True)
        with tarfile.open(FOLDER / f"format-{FORMAT_VERSION}.tar.xz", "w:xz") as archive:
            for path in sorted(folder.iterdir()):
                archive.add(path, path.name, filter=without_owner)


def without_owner(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))
    write_archive()
