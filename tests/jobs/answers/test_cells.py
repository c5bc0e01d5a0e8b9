import datetime as dt
import json
import re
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
        return [float(row["travel_time"] or "nan") for row in rows_of(result.stdout)], result.stderr

    return run


def test_a_unix_time_and_a_unit_in_the_heading_are_read(batch):
    instant = dt.datetime(2025, 3, 4, 8, 30, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
    for header, cell in (("depart", f"{instant:.0f}"), ("depart_min", "1950"), ("depart_hour", "32.5")):
        seconds, said = batch(header, cell)
        assert seconds == pytest.approx([900]) and "Warning" not in said


@pytest.mark.parametrize(("cell", "problem"), [("45720.354", "serial date"), ("830", "08:30 .* 830s")])
def test_numbers_that_are_hardly_seconds_are_refused_unless_the_heading_says_so(cell, problem, batch):
    assert batch("depart_s", cell)[0][0] >= 600
    assert re.search(problem, batch("depart", cell, code=2)[1])


def test_one_number_that_can_only_be_seconds_settles_its_column(batch):
    assert len(batch("depart", "830\n'=a,-12#0,30600")[0]) == 2


@pytest.mark.parametrize(
    "cells", ["Tue,8h30", "2025-03-04,30600", "04.03.2025,8:30 AM", "Mon,2025-03-04 08:30+01:00"]
)
def test_a_day_beside_a_time_is_read_with_it(cells, batch):
    assert batch("day,depart", cells)[0] == pytest.approx([900])


def test_days_under_an_unknown_name_are_not_passed_over(batch):
    assert "--column day=Tag" in batch("depart,Tag", "08:30,Tue", code=2)[1]
    assert batch("depart,Tag", "08:30,Tue", "--column", "day=Tag")[0] == pytest.approx([900])
    assert batch("depart,Tag", "08:30,Tue", "--column", "ignore=Tag")[0] == pytest.approx([600])


def test_a_misspelt_column_is_not_replaced_by_another(batch):
    assert "no column 'plan'" in batch("time,planned", "08:30,09:00", "--column", "depart=plan", code=2)[1]


@pytest.mark.parametrize(("typed", "meant"), [("8", "08:00"), ("8.30", "08:30"), ("830", "08:30")])
def test_a_typed_number_that_may_be_a_clock_time_is_refused(typed, meant, cli):
    said = cli("route", city(), 1, 2, "--depart", typed, code=2).stderr
    assert f"Write {meant} for the time of day, or {float(typed):g}s for seconds" in " ".join(said.split())
    answer = json.loads(cli("route", city(), 1, 2, "--depart", f"{typed}s", "--json").stdout)
    assert answer["depart"] == float(typed)


def test_stops_may_be_a_layer_of_points(cli, rows_of, tmp_path):
    pytest.importorskip("pyogrio")
    point = {"type": "Point", "coordinates": [9.98, 50.01]}
    shop = {"type": "Feature", "properties": {"name": "North"}, "geometry": point}
    (tmp_path / "shops.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [shop]}))
    (row,) = rows_of(cli("matrix", city(), tmp_path / "shops.geojson", "1", "--depart", "08:00").stdout)
    expected = tdroute.open(city()).travel_time((9.98, 50.01), 1, "08:00")
    assert (row["source"], float(row["travel_time"])) == ("North", pytest.approx(expected))


def test_a_table_of_stops_takes_an_encoding_and_durations(cli, tmp_path):
    (stops := tmp_path / "stops.csv").write_bytes(
        "name,node,dwell\nŠiauliai,1,\nKėdainiai,2,1h30min\n".encode("cp1257")
    )
    tour = json.loads(
        cli("tour", city(), stops, "--depart", "08:00", "--encoding", "cp1257", "--json").stdout
    )
    assert tour["stops"] == ["Šiauliai", "Kėdainiai"] and tour["leave"][1] == pytest.approx(
        tour["arrive"][1] + 5400
    )


def test_opening_hours_under_an_unknown_name_stop_a_tour(cli, tmp_path):
    (stops := tmp_path / "stops.csv").write_text("node,ab\n1,\n2,09:30\n")
    assert "--column opens=ab" in cli("tour", city(), stops, "--depart", "08:00", code=2).stderr
