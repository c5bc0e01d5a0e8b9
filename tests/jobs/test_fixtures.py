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
import pytest

import tdroute
from tdroute import precision
from tdroute.ids import pack_ids, unpack_ids
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.storage.manifest import FORMAT_VERSION

FOLDER = Path(__file__).with_name("fixtures")
ARCHIVES = sorted(FOLDER.glob("format-*.tar.xz"))
INDEXES = [f"{width}.{suffix}" for width in ("wide", "narrow") for suffix in ("zarr", "h5")]


def test_the_current_format_has_an_archive():
    assert FOLDER / f"format-{FORMAT_VERSION}.tar.xz" in ARCHIVES


@pytest.mark.parametrize("name", INDEXES)
@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_a_stored_index_gives_its_answers(tmp_path, archive, name):
    with tarfile.open(archive) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(tmp_path)
    trips = json.loads((tmp_path / name).with_suffix(".json").read_text())
    with tdroute.open(tmp_path / name) as index:
        assert index.info()["shortcut_pairs"] > 0
        assert index.info()["point_bytes"] == (16 if name.startswith("wide") else 8)
        for source, target, depart, seconds in trips:
            expected = pytest.approx(seconds, rel=1e-6, abs=1e-3)
            assert index.travel_time(source, target, depart) == expected
            assert index.profile(source, target)(depart) == expected
            if seconds < np.inf:
                route = index.route(source, target, depart)
                assert route.arrive - depart == expected
                assert (route.nodes[0], route.nodes[-1]) == (source, target)
    tdroute.verify(tmp_path / name, samples=40)


def write_archive():
    """Integer ids and turn rules in wide points; text ids and coordinates in narrow ones."""
    from random_networks import DAY, random_network, random_trips

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for width in ("wide", "narrow"):
            network = random_network(1, side=3, period=DAY, scale=30.0, most_points=3, turns=width == "wide")
            if width == "narrow":
                precision.NARROW_FEWEST_POINTS = 0
                places = np.linspace(0, 0.01, len(network.nodes))
                ids = pack_ids(f"n{node}" for node in network.nodes)
                network = replace(network, nodes=ids, lon=10 + places, lat=50 - places)
            tdroute.build(network, folder / f"{width}.zarr", jobs=1, budget=200)
            tdroute.convert(folder / f"{width}.zarr", folder / f"{width}.h5")
            sources, targets, departs = random_trips(network, 40)
            trips = zip(unpack_ids(sources), unpack_ids(targets), departs.round().tolist(), strict=True)
            answers = [[*trip, Dijkstra(network).travel_time(*trip)] for trip in trips]
            (folder / f"{width}.json").write_text(json.dumps(answers))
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
