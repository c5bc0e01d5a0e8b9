"""Time zones and dates in builds, on the command line and in the server."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from dated_maps import built_on
from indexes import index_of
from services import ask, snapshot_of

import tdroute
from tdroute.jobs.server.processes.reloader import Reloader
from tdroute.jobs.server.processes.shelf import Shelf
from tdroute.jobs.server.settings import Settings

WINTER = Path(__file__).resolve().parents[1] / "query" / "dates" / "cases" / "winter.osm"
ROAD = {"source": [1], "target": [2], "00:00": [100], "07:30": [200], "12:00": [100]}
OAKLAND = {"id": [1, 2], "lon": [-122.3, -122.29], "lat": [37.8, 37.8]}
TWO_CLOCKS = {"id": [1, 2], "lon": [-9.14, 2.35], "lat": [38.72, 48.85]}
RUSH_IN_UTC = "2026-01-14T15:30Z"


@pytest.fixture
def as_released(monkeypatch):
    """Builds an index that records no zone."""

    def build(nodes):
        with monkeypatch.context() as patch:
            patch.setattr("tdroute.jobs.build.clock.required_zone", lambda lon, lat: None)
            return index_of(ROAD, nodes=nodes)

    return build


@pytest.fixture(scope="module")
def winter():
    with built_on("2026-07-15"):
        return index_of(WINTER)


def test_the_zone_comes_from_the_coordinates_unless_one_is_given(as_released):
    for path in (index_of(ROAD, nodes=OAKLAND), as_released(OAKLAND)):
        index = tdroute.open(path)
        assert (index.info()["timezone"], index.travel_time(1, 2, RUSH_IN_UTC)) == (
            "America/Los_Angeles",
            200,
        )
    assert tdroute.open(index_of(ROAD, nodes=OAKLAND, timezone="UTC")).travel_time(1, 2, RUSH_IN_UTC) == 100
    speeds = {"source": [1], "target": [2], "timestamp": [RUSH_IN_UTC], "travel_time": [500]}
    index = tdroute.open(index_of(ROAD, nodes=OAKLAND, speeds=speeds, bin_width="1h"))
    assert index.travel_time(1, 2, "07:40") == pytest.approx(500)


def test_a_network_with_two_clocks_must_be_given_one():
    with pytest.raises(tdroute.InputError, match=r"Europe/Lisbon, Europe/Paris.*--timezone"):
        index_of(ROAD, nodes=TWO_CLOCKS)
    assert (
        tdroute.open(index_of(ROAD, nodes=TWO_CLOCKS, timezone="Europe/Paris")).info()["timezone"]
        == "Europe/Paris"
    )
    assert tdroute.open(index_of(ROAD, nodes=TWO_CLOCKS, period="none")).info()["timezone"] is None


def test_without_a_zone_an_instant_is_refused_and_so_is_now_on_a_server(as_released):
    for time in (RUSH_IN_UTC, 1_768_404_600, [0, 1_768_404_600], "1768404600"):
        with pytest.raises(tdroute.InputError, match="timezone"):
            tdroute.open(index_of(ROAD)).travel_time(1, 2, time)
    snapshot, places = snapshot_of(as_released(TWO_CLOCKS)), [(-9.14, 38.72), (2.35, 48.85)]
    assert ask(snapshot, "route", places, "depart=07:30")["routes"][0]["duration"] == 200
    with pytest.raises(tdroute.InputError, match="has no time zone"):
        ask(snapshot, "route", places, "depart=now")


def test_a_rebuild_that_changes_the_clock_says_so_and_so_does_the_server(caplog, tmp_path):
    path = index_of(ROAD, nodes=OAKLAND, timezone="America/New_York")
    reloader = Reloader(Settings(path), Shelf(tmp_path))
    with pytest.warns(UserWarning, match="pass --timezone America/New_York"):
        tdroute.build(ROAD, path, nodes=OAKLAND, overwrite=True, jobs=1)
    reloader.poll()
    assert "time zone changes from America/New_York to America/Los_Angeles" in caplog.text


def test_a_plain_query_loads_neither_the_zones_nor_the_parser_of_hours(winter, as_released):
    script = (
        "import sys, tdroute\n"
        "for path in sys.argv[1:]: tdroute.open(path).route(1, 2, '08:00')\n"
        "print({'tzfpy', 'opening_hours', 'holidays', 'tdroute.query.live.layer'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, winter, as_released(OAKLAND)]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "set()\n"


def test_every_command_goes_by_the_date(winter, cli, rows_of, tmp_path):
    def printed(*arguments):
        return cli(arguments[0], winter, *arguments[1:]).stdout

    def column(text, name="travel_time"):
        return [round(float(row[name])) for row in rows_of(text)]

    assert "those of the week from Monday 2026-07-13" in printed("info")
    for time, seconds in (("2027-01-15 08:00", 617), ("2027-07-15 08:00", 40)):
        assert round(json.loads(printed("route", 1, 2, "--arrive", time, "--json"))["travel_time"]) == seconds
        assert round(json.loads(printed("tour", "1,2", "--depart", time, "--json"))["duration"]) == seconds
        assert (
            round(
                json.loads(printed("profile", 1, 2, "--between", time, "09:00", "--json"))["best"][
                    "travel_time"
                ]
            )
            == seconds
        )
        assert column(printed("matrix", 1, 2, "--depart", time)) == [seconds]
        assert seconds in column(printed("reach", 1, "--depart", time, "--within", "1h"))
    series = printed(
        "matrix", 1, 2, "--depart", "2026-10-01 08:00", "--until", "2026-11-11 08:00", "--every", "20d"
    )
    assert column(series) == [40, 40, 617]
    (table := tmp_path / "table.csv").write_text("node,depart\n1,2027-07-15 08:00\n1,2027-01-15 08:00\n")
    assert column(printed("matrix", table, 2)) == [40, 617]
    table.write_text("source,target,date,time\n1,2,2027-01-15,08:00\n1,2,2027-07-15,08:00\n")
    assert column(printed("batch", table)) == [617, 40]
    table.write_text(
        "source,target,depart\n1,2,2027-07-15 08:00\n1,9,2027-01-15 08:00\n1,2,soon\n1,2,2027-01-15 08:00\n1,2,08:00\n"
    )
    rows = rows_of(cli("batch", winter, table, "--lengths", code=2).stdout)
    assert [row["travel_time"][:3] for row in rows] == ["39.", "", "", "617", "39."]
    assert "not a node" in rows[1]["error"] and "not a time" in rows[2]["error"]


def test_the_server_goes_by_the_date(winter):
    snapshot, places = snapshot_of(winter), [(10, 50), (10.01, 50)]
    for time, seconds in (("2027-01-15T08:00", 617), ("2027-07-15T08:00", 40)):
        assert round(ask(snapshot, "route", places, f"depart={time}")["routes"][0]["duration"]) == seconds
        assert round(ask(snapshot, "table", places, f"depart={time}")["durations"][0][1]) == seconds
        assert round(ask(snapshot, "profile", places, f"depart={time}")["best"]["duration"]) == seconds
