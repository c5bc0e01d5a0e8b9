import datetime
import pickle

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
import shapely
from drives import blocks, degrees, drive, table_of
from indexes import index_of, small

import tdroute
from tdroute.formats.pings import reading, sorting

EIGHT = datetime.datetime(2026, 3, 3, 7, tzinfo=datetime.UTC)
"""In Germany."""


@pytest.fixture(scope="module")
def path():
    return index_of(blocks(), timezone="Europe/Berlin")


@pytest.fixture(scope="module")
def day():
    """One van stops at a customer's, and another has a ping in the fields."""
    other = drive((200, 550), (200, 50))
    other[2, 1] = -700
    return table_of(drive((50, 0), (300, 0), 305, (400, 0), (400, 150)), other)


def test_each_ping_gets_its_place_and_each_trip_its_nodes_and_times(path, day):
    matches = tdroute.open(path).match(day)
    assert repr(matches) == f"<Matches: {len(day) - 1} of {len(day)} pings, in 3 trips>"
    assert (matches.directed_edge[0], matches.edge[0], matches.reason[0]) == ("0>10", 56, None)
    assert (matches.share[0], matches.distance[0]) == pytest.approx((0.25, 0), abs=1e-3)
    assert (matches.directed_edge[-4], matches.edge[-4], matches.reason[-4]) == (None, None, "off the map")
    assert np.isnan([matches.share[-4], matches.distance[-4], matches.lon[-4]]).all()
    assert matches.trip[[0, 3, 10, 33, -5, -4]].tolist() == [0, 0, -1, 1, 2, -1]
    assert matches.stopped.sum() == 31

    first, second, third = pickle.loads(pickle.dumps(matches.trips))
    assert [trip.ids["vehicle"] for trip in matches.trips] == ["v0", "v0", "v1"]
    assert (first.nodes, second.nodes, third.nodes) == ([0, 10, 20], [10, 20, 21], [13, 12, 11, 10])
    assert second.times - EIGHT.timestamp() == pytest.approx([330, 340, 355], abs=0.01)
    assert (second.directed_edges, second.length) == (["10>20", "20>21"], pytest.approx(250, abs=0.1))
    assert second.line == pytest.approx(np.column_stack(degrees([(300, 0), (400, 0), (400, 150)])))
    assert (second.confidence, third.confidence) == pytest.approx((1, 5 / 6), abs=1e-3)


def test_a_longer_stop_after_keeps_a_trip_whole(path, day):
    index = tdroute.open(path)
    assert index.match(day, stop_after="10min").trips[0].nodes == [0, 10, 20, 21]
    with pytest.raises(tdroute.InputError, match="longer than 0 s"):
        index.match(day, stop_after=0)


def test_neither_order_nor_repeats_nor_chunks_nor_threads_change_a_match(path, monkeypatch):
    fleet = table_of(
        *(drive((50, y), (600, y), 300, (600, 1390), noise=8, seed=y) for y in range(0, 1300, 200))
    )
    expected = tdroute.open(path, threads=1).match(fleet)
    monkeypatch.setattr(sorting, "RUN", 50)
    monkeypatch.setattr(reading, "CHUNK", 40)
    rows = np.random.default_rng(0).permutation(np.append(np.arange(len(fleet)), range(0, len(fleet), 3)))
    found = tdroute.open(path, threads=2).match(pa.Table.from_batches(fleet.take(rows).to_batches(30)))
    is_kept = np.array(found.reason) != "repeated"
    assert is_kept.sum() == len(fleet)
    assert found.share[is_kept].tolist() == expected.share[rows[is_kept]].tolist()
    assert sorted(trip.nodes for trip in found.trips) == sorted(trip.nodes for trip in expected.trips)
    for row in np.flatnonzero(found.trip >= 0):
        assert found.directed_edge[row] in found.trips[found.trip[row]].directed_edges


def test_the_command_keeps_rows_and_columns_and_writes_the_trips(path, day, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "RUN", 10)
    monkeypatch.setattr(reading, "CHUNK", 10)
    pings = day.append_column("share", pa.array(range(len(day))))[::-1]
    pq.write_table(pings, tmp_path / "pings.parquet")
    outputs = "-o", tmp_path / "matched.parquet", "--trips", tmp_path / "trips.parquet"
    told = cli("match", path, tmp_path / "pings.parquet", *outputs).stderr
    assert f"Matched {len(day) - 1} of {len(day)} pings, in 3 trips. Not matched: off the map 1." in told

    matched, expected = pq.read_table(outputs[1]), tdroute.open(path).match(pings).table
    assert matched.select(range(5)).rename_columns(pings.column_names) == pings
    assert matched.select(expected.column_names).to_pandas().equals(expected.to_pandas())
    trip = pq.read_table(outputs[3]).to_pylist()[2]
    assert (trip["matched_trip"], trip["vehicle"], trip["nodes"]) == (2, "v0", [10, 20, 21])
    assert [(time - EIGHT).seconds for time in (trip["depart"], *trip["times"])] == [330, 330, 340, 355]
    assert len(shapely.from_wkb(trip["geometry"]).coords) == 3


def test_a_csv_file_is_printed_with_its_reasons(path, day, cli, rows_of, tmp_path):
    pyarrow.csv.write_csv(day, tmp_path / "pings.csv")
    rows = rows_of(cli("match", path, tmp_path / "pings.csv").stdout)
    assert [rows[-4][name] for name in ("vehicle", "edge", "distance", "reason")] == [
        "v1",
        "",
        "",
        "off the map",
    ]
    assert (rows[0]["directed_edge"], rows[0]["stopped"]) == ("0>10", "false")


def test_a_parked_fleet_gives_an_empty_table_of_trips(path, cli, tmp_path):
    pq.write_table(table_of(drive((50, 0), 600)), tmp_path / "pings.parquet")
    cli("match", path, tmp_path / "pings.parquet", "--trips", tmp_path / "trips.parquet")
    assert len(pq.read_table(tmp_path / "trips.parquet")) == 0


def test_a_refusal_leaves_no_file(path, day, cli, tmp_path):
    pq.write_table(day.rename_columns(["vehicle", "timestamp", "lat", "lon"]), tmp_path / "pings.parquet")
    outputs = "-o", tmp_path / "matched.parquet", "--trips", tmp_path / "trips.parquet"
    assert "swapped" in cli("match", path, tmp_path / "pings.parquet", *outputs, code=2).stderr
    assert [file.name for file in tmp_path.iterdir()] == ["pings.parquet"]


def test_an_index_without_coordinates_says_so(day):
    with pytest.raises(tdroute.InputError, match="no coordinates"):
        tdroute.open(small([(1, 2, 60)])).match(day)
