"""A long matrix that is stopped keeps its finished cells, and uses them only for the same question."""

import os
import shutil
from types import SimpleNamespace

import pytest
from indexes import city

import tdroute
from tdroute.jobs.answers import journal, matrices

NODES, TIMES = list(range(1, 70)), ["07:00", "08:00", "09:00", "10:00"]


@pytest.fixture(autouse=True)
def many_long_pieces(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(matrices, "_BLOCK_CELLS", 1)
    monkeypatch.setattr(journal, "_WORTH_KEEPING", 0)


@pytest.fixture
def write(monkeypatch):
    """Writes a cube, or stops after computing so many pieces. Returns how many it computed."""
    index, original = tdroute.open(city()), matrices.find_matrices

    def run(name, stop_after=None, nodes=NODES, **time):
        computed = []

        def counted(*arguments):
            if len(computed) == stop_after:
                raise KeyboardInterrupt
            computed.append(original)
            return original(*arguments)

        monkeypatch.setattr(matrices, "find_matrices", counted)
        options = {"series": True, "lengths": True} | (time or {"depart": TIMES})
        if stop_after is None:
            tdroute.write_matrix(index, name, nodes, NODES, **options)
        else:
            with pytest.raises(KeyboardInterrupt):
                tdroute.write_matrix(index, name, nodes, NODES, **options)
        return len(computed)

    return run


@pytest.mark.parametrize("time", ["depart", "arrive"])
def test_each_piece_is_computed_once(write, tmp_path, time):
    pieces = write("whole.csv", **{time: TIMES})
    assert sum(write("m.csv", stop, **{time: TIMES}) for stop in (3, 0, 4, None)) == pieces
    assert (tmp_path / "m.csv").read_text() == (tmp_path / "whole.csv").read_text()
    assert sorted(os.listdir()) == ["m.csv", "whole.csv"]


@pytest.mark.parametrize("other", [{"depart": ["07:00", "09:00"]}, {"arrive": TIMES}, {"nodes": NODES[::-1]}])
def test_another_question_starts_afresh(write, other):
    write("m.omx", 5)
    assert write("m.omx", **other) == write("whole.omx", **other)


@pytest.mark.parametrize("damage", [lambda kept: kept[:-9], lambda kept: kept[:-9] + b"x" * 9])
def test_a_damaged_piece_is_computed_again(write, tmp_path, damage):
    write("m.csv", 5)
    kept = tmp_path / ".m.csv.resume"
    kept.write_bytes(damage(kept.read_bytes()))
    assert write("m.csv") == write("whole.csv") - 4
    assert (tmp_path / "m.csv").read_text() == (tmp_path / "whole.csv").read_text()


def test_cells_are_not_kept_where_the_file_needs_the_room(write, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    write("m.zarr", 5)
    assert os.listdir() == []


def test_the_command_says_that_it_can_resume_and_that_it_does(cli, monkeypatch):
    def stop(*arguments):
        patch.setattr(matrices, "find_matrices", interrupt)
        return original(*arguments)

    def interrupt(*arguments):
        raise KeyboardInterrupt

    command = [
        "matrix",
        city(),
        "1,2,3",
        "--depart",
        "07:00",
        "--until",
        "08:00",
        "--every",
        "1h",
        "-o",
        "m.parquet",
    ]
    with monkeypatch.context() as patch:
        original = matrices.find_matrices
        patch.setattr(matrices, "find_matrices", stop)
        assert "same command to resume" in cli(*command, code=130).stderr
    assert "Resuming" in cli(*command).stderr and os.listdir() == ["m.parquet"]


def test_a_killed_runs_draft_is_removed(write, tmp_path):
    (tmp_path / ".m.zarr.0123abcd.partial" / "travel_time").mkdir(parents=True)
    write("m.zarr", nodes=[1])
    assert os.listdir() == ["m.zarr"]


def test_no_targets_make_an_empty_table(tmp_path):
    tdroute.write_matrix(tdroute.open(city()), "m.csv", [1, 2], [], 0, lengths=True)
    assert (tmp_path / "m.csv").read_text() == "source,target,depart,travel_time,length_m\n"
