import datetime as dt
import gzip
import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import shapely
from indexes import city, index_of, small
from random_networks import assert_exact

import tdroute
from tdroute.formats.opening import files
from tdroute.formats.synth import demo_city


@pytest.fixture(scope="module")
def index():
    return tdroute.open(city())


@pytest.fixture
def batch(cli, rows_of, tmp_path):
    def run(text, *options, path=None, code=0):
        (tmp_path / "trips.csv").write_text(text)
        result = cli(
            "batch", path or city(), tmp_path / "trips.csv", "-o", tmp_path / "out.csv", *options, code=code
        )
        run.stderr = result.stderr
        return rows_of((tmp_path / "out.csv").read_text())

    return run


def numbers(rows, name="travel_time"):
    return pytest.approx([float(row[name] or "nan") for row in rows], nan_ok=True)


def test_a_long_table_keeps_its_order_and_columns(batch, index, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", 20_000)
    random = np.random.default_rng(0)
    trips = pd.DataFrame(random.integers(1, 361, (5000, 2)), columns=["source", "target"])
    trips["depart"], trips["ref"] = random.uniform(0, 86_400, 5000), [f"{i:05}" for i in range(5000)]
    rows = batch(trips.to_csv(index=False))
    assert list(rows[0]) == ["source", "target", "depart", "ref", "travel_time", "error"]
    assert [row["ref"] for row in rows] == list(trips["ref"])
    assert index.travel_time(trips["source"], trips["target"], trips["depart"]).tolist() == numbers(rows)


def test_bad_rows_are_marked_and_the_rest_answered(batch, index):
    rows = batch(
        "source,target,depart\n1,2,8:00\n1,999,0\n,2,0\n1,2,\n1,2,-4\n1,2,7-9\n50.0;1,2,0\n3,4,60\n", code=2
    )
    expected = [index.travel_time(1, 2, "8:00"), *[np.nan] * 6, index.travel_time(3, 4, 60)]
    assert expected == numbers(rows)
    assert [bool(row["error"]) for row in rows] == [False, *[True] * 6, False]
    assert "line 3: '999' in column 'target' is not a node" in batch.stderr and "marks the 6" in batch.stderr


def test_every_way_to_write_a_time_gives_the_same_answer(batch, index):
    times = [
        "28800",
        "8:00",
        "8:00 AM",
        "Tue 08:00",
        "2025-03-04 08:00",
        "2025-03-04T07:00:00Z",
        "24.03.2025 08:00",
    ]
    rows = batch("From,To,Departure\n" + "".join(f"172,190.0,{time}\n" for time in times))
    assert [index.travel_time(172, 190, "08:00")] * len(times) == numbers(rows)


def test_a_column_of_days_counts_on_a_weekly_index(batch):
    path = index_of({"source": [1], "target": [2], "Mon 08:00": [10], "Sat 08:00": [70]}, period="week")
    assert numbers(batch("source,target,day,time\n1,2,Mon,8:00\n1,2,Sat,8:00\n", path=path)) == [10, 70]
    assert numbers(batch("source,target,date,time\n1,2,2025-03-08,08:00\n", path=path)) == [70]


def test_deadlines_places_and_lengths(batch, index):
    rows = batch(
        "from_lon,from_lat,target,arrive\n9.98,50.01,7,09:00\n50.01,9.98,7,09:00\n", "--lengths", code=2
    )
    route = index.route((9.98, 50.01), 7, arrive="09:00")
    assert numbers(rows, "latest_departure") == [route.depart, np.nan]
    assert numbers(rows, "length_m") == [route.length, np.nan]
    assert [row["source_node"] for row in rows] == ["234", ""] and 234 in route.nodes[:2]
    assert float(rows[0]["source_snap_m"]) == round(index.locate(9.98, 50.01).distance, 1)
    assert "look swapped" in rows[1]["error"]


def test_formulas_stay_text_and_our_own_output_reads_back(batch, tmp_path):
    path = small([("=a", "-b#1", 5)])
    rows = batch(
        'source,target,@note,travel_time\n=a,-b#1,"+SUM(1,""2"")",-3.5\n-b#1,=a,x;=1,\n',
        "--depart",
        0,
        path=path,
    )
    assert list(rows[0]) == ["source", "target", "'@note", "travel_time_input", "travel_time", "error"]
    assert list(rows[0].values()) == ["'=a", "-b#1", '\'+SUM(1,"2")', "-3.5", "5", ""]
    assert '"x;=1",,inf' in (tmp_path / "out.csv").read_text()
    assert numbers(batch((tmp_path / "out.csv").read_text(), "--depart", 0, path=path)) == [5, np.inf]


def test_parquet_keeps_its_types(cli, index, tmp_path):
    when = pd.to_datetime([dt.datetime(2025, 7, 1, 6, tzinfo=dt.UTC)] * 2)
    trips = pd.DataFrame({"source": [172, 1], "target": [190, 2], "depart": when, "load": [1.5, None]})
    trips.to_parquet(tmp_path / "trips.parquet")
    for name in ("out.parquet", "out.csv.gz"):
        cli("batch", city(), tmp_path / "trips.parquet", "-o", tmp_path / name)
    answered = pd.read_parquet(tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(answered[trips.columns], trips)
    assert answered["travel_time"].tolist() == index.travel_time([172, 1], [190, 2], "08:00").tolist()
    assert gzip.decompress((tmp_path / "out.csv.gz").read_bytes()).count(b"\n") == 3


def test_a_failed_run_leaves_the_old_output(batch, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", 1000)
    assert batch("source,target,depart\n") == []
    before = batch("1,2,0\n")
    assert batch("source,target,depart\n" + "1,2,0\n" * 900 + '1,"2,0\n', code=2) == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "trips.csv"]


def test_the_answers_for_manhattan_match(batch, data):
    path = index_of(data / "manhattan/weekday.csv")
    rows = batch((data / "manhattan/weekday-answers.csv").read_text(), path=path)
    assert len(rows) == 1000
    assert_exact(*([float(row[name]) for row in rows] for name in ("travel_time", "travel_time_input")))


def test_routes_are_written_as_geoparquet(cli, tmp_path):
    index, network = tdroute.open(city()), demo_city()
    place = network.lon[7] + 3e-4, network.lat[7]
    (tmp_path / "trips.csv").write_text(
        f'source,target\n172,190\n5,5\n"{place[0]},{place[1]}",40\n1,nowhere\n'
    )
    asked = ("batch", city(), tmp_path / "trips.csv", "--depart", "08:00", "--routes")
    cli(*asked, "-o", tmp_path / "routes.parquet", code=2)
    table = pq.read_table(tmp_path / "routes.parquet")
    geo, rows = json.loads(table.schema.metadata[b"geo"]), table.to_pylist()
    assert geo["columns"][geo["primary_column"]] == {"encoding": "WKB", "geometry_types": ["LineString"]}
    for row, ends in zip(rows, [(172, 190), (5, 5), (place, 40)], strict=False):
        route = index.route(*ends, "08:00")
        line = tdroute.to_geojson(route)["features"][0]["geometry"]["coordinates"]
        assert shapely.get_coordinates(shapely.from_wkb(row["geometry"])).tolist() == line
        assert row["nodes"] == route.nodes
    assert rows[3]["nodes"] is None and rows[3]["geometry"] is None
    assert "Parquet" in cli(*asked, code=2).stderr
