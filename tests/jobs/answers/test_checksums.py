"""`batch` and `matrix` notice a damaged index, unless the check would be long beside their work."""

import itertools
import shutil
from types import SimpleNamespace

import pytest
from indexes import city, damage

import tdroute
from tdroute.storage.reader import open_store

MODULE = "tdroute.jobs.answers.checksums"


@pytest.fixture
def damaged(tmp_path):
    damage(path := shutil.copy(city(), tmp_path / "city.h5"))
    return path


@pytest.fixture(params=["batch", "matrix"])
def run(request, cli, damaged, tmp_path):
    """Runs the command on so many trips, or on so many sources and targets."""

    def run(count, code):
        (rows := tmp_path / "rows.csv").write_text(
            "source,target\n" + "1,2\n" * count if request.param == "batch" else "node\n" + "1\n" * count
        )
        output = tmp_path / f"{count}.parquet"
        result = cli(request.param, damaged, rows, "--depart", "08:00", "-o", output, code=code)
        assert ("checksum" in result.stderr, output.exists()) == (code == 2, code == 0)
        assert not list(tmp_path.glob(".*"))

    return run


@pytest.fixture
def large(monkeypatch, damaged):
    """The check is made to seem too long for a job of under 1 ms beyond its start."""
    monkeypatch.setattr(f"{MODULE}._BYTES_PER_SECOND", open_store(damaged).bytes / (0.25 * 0.501))


def test_a_small_index_is_always_checked_but_not_on_opening(run, damaged):
    run(2, code=2)
    assert tdroute.open(damaged).travel_time(1, 2, 0) > 0


def test_a_large_index_is_checked_for_many_trips_only(run, large, monkeypatch):
    monkeypatch.setattr(f"{MODULE}.time", SimpleNamespace(monotonic=lambda: 0.0))
    run(2, code=0)
    run(300, code=2)


def test_a_large_index_is_checked_once_few_trips_prove_slow_and_no_cell_is_kept(run, large, monkeypatch):
    clock = itertools.chain([0.0] * 3, itertools.repeat(60.0))
    monkeypatch.setattr(f"{MODULE}.time", SimpleNamespace(monotonic=clock.__next__))
    monkeypatch.setattr("tdroute.jobs.answers.journal._WORTH_KEEPING", 0)
    run(2, code=2)
