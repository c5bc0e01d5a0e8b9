import datetime as dt
import json
from zoneinfo import ZoneInfo

import pytest
from indexes import city, index_of

import tdroute

pytestmark = pytest.mark.filterwarnings("default")


@pytest.fixture(scope="module")
def week():
    edge = {"source": ["=a"], "target": ["-12#0"], "Mon 08:30": [600], "Tue 08:30": [900]}
    return index_of(edge, timezone="Europe/Berlin")


@pytest.fixture
def batch(cli, rows_of, tmp_path, week):
    def run(header, cells, *options, code=0):
        (tmp_path / "trips.csv").write_text(f"source,target,{header}\n'=a,-12#0,{cells}\n")
        result = cli("batch", week, tmp_path / "trips.csv", *options, code=code)
        return [float(row["travel_time"]) for row in rows_of(result.stdout)], result.stderr

    return run


def test_a_unix_time_and_a_unit_in_the_heading_are_read(batch):
    instant = dt.datetime(2025, 3, 4, 8, 30, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
    for header, cell in (("depart", f"{instant:.0f}"), ("depart_min", "1950"), ("depart_hour", "32.5")):
        seconds, said = batch(header, cell)
        assert seconds == pytest.approx([900]) and "Warning" not in said


@pytest.mark.parametrize(("cell", "warning"), [("45720.354", "serial dates"), ("830", "like 08:30")])
def test_numbers_that_are_hardly_seconds_give_a_warning(cell, warning, batch):
    said = batch("depart", cell)[1]
    assert "Warning: " in said and warning in said


def test_days_under_an_unknown_name_are_not_passed_over(batch):
    assert "--column day=Tag" in batch("depart,Tag", "08:30,Tue", code=2)[1]
    assert batch("depart,Tag", "08:30,Tue", "--column", "day=Tag")[0] == pytest.approx([900])
    assert batch("depart,Tag", "08:30,Tue", "--column", "ignore=Tag")[0] == pytest.approx([600])


def test_a_misspelt_column_is_not_replaced_by_another(batch):
    assert "no column 'plan'" in batch("time,planned", "08:30,09:00", "--column", "depart=plan", code=2)[1]


@pytest.mark.parametrize(
    ("typed", "meant"), [("8", "8:00"), ("8.30", "8:30"), ("830", "8:30"), ("30600", None)]
)
def test_a_typed_number_that_may_be_a_clock_time_gives_a_warning(typed, meant, cli):
    said = cli("route", city(), 1, 2, "--depart", typed).stderr
    assert f"write {meant}." in said if meant else "Warning" not in said


def test_stops_may_be_a_layer_of_points(cli, rows_of, tmp_path):
    pytest.importorskip("pyogrio")
    point = {"type": "Point", "coordinates": [9.98, 50.01]}
    shop = {"type": "Feature", "properties": {"name": "North"}, "geometry": point}
    (tmp_path / "shops.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [shop]}))
    (row,) = rows_of(cli("matrix", city(), tmp_path / "shops.geojson", "1", "--depart", "08:00").stdout)
    expected = tdroute.open(city()).travel_time((9.98, 50.01), 1, "08:00")
    assert (row["source"], float(row["travel_time"])) == ("North", pytest.approx(expected))
