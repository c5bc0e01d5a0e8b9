"""The commands route, profile, reach and tour."""

import json
import subprocess
import sys

import pytest
from indexes import city, small

import tdroute


@pytest.fixture(scope="module")
def index():
    return tdroute.open(city())


def test_route_prints_json(cli, index):
    facts = json.loads(cli("route", city(), 172, 190, "--depart", "08:00", "--json", "--explain").stdout)
    route = index.route(172, 190, "08:00")
    expected = {
        "travel_time": route.travel_time,
        "depart": 28_800,
        "arrive": route.arrive,
        "nodes": route.nodes,
    }
    assert facts.items() >= (expected | {"length_m": route.length, "times": route.times.tolist()}).items()
    assert facts["explain"]["case"] == 3 and set(facts["explain"]["cut"]) & set(route.nodes)


def test_route_arrives_by_a_dated_time(cli, index):
    facts = json.loads(cli("route", city(), 172, 190, "--arrive", "2025-03-04T08:00Z", "--json").stdout)
    assert facts["depart"] == index.latest_departure(172, 190, "09:00")
    assert facts["arrive_at"] == "2025-03-04T09:00:00+01:00"


def test_negative_ids_and_longitudes_are_not_options(cli):
    path = small([(-5, -7, 90), (-7, -5, 90)], [(-5, -73.98, 40.75), (-7, -73.97, 40.75)])
    result = cli("route", path, "-73.9801,40.75", "-7", "--depart", "23:59", "--steps")
    assert result.stderr == "-73.9801,40.75 is 8 m from node -5.\n"
    assert result.stdout.splitlines()[-2:] == ["  23:59:00  -5", "  00:00:30 +1d  -7"]
    assert cli("matrix", path, "-5,-7", "-7", "--depart", 0, "--wide").stdout == "source,-7\n-5,90\n-7,0\n"


def test_ids_cannot_steer_the_terminal_and_a_missing_route_exits_with_1(cli):
    path = small([("\x1b[31ma", "[bold]b", 5)])
    assert "\\x1b[31ma [bold]b" in cli("route", path, "\x1b[31ma", "[bold]b", "--depart", 0).stdout
    assert "No road leads" in cli("route", path, "[bold]b", "\x1b[31ma", "--depart", 0, code=1).stderr
    assert "No road leads" in cli("profile", path, "[bold]b", "\x1b[31ma", code=1).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("route 1 2", "either --depart or --arrive"),
        ("route 1 2 --depart 0 --arrive 9", "either --depart or --arrive"),
        ("route 1 9999 --depart 0", "no node '9999'"),
        ("route 1 2 --depart -5", "negative"),
        ("route 1 2 --depart 25:99", "not a time"),
        ("route 50.0,10.0 2 --depart 0", "look swapped"),
        ("route 1 2 --depart 0 --plot route.bmp", "must end in .png"),
        ("profile 1 2 -o no/such/folder.csv", "Cannot write"),
        ("reach 1 --depart 0 --within soon", "not a duration"),
        ("reach missing.csv --depart 0 --within 60", "does not exist"),
        ("matrix 1,2", "Give --depart or --arrive"),
        ("matrix 1,2 --depart 0 --until 9:00", "both --until and"),
        ("matrix 1,2 3 --depart 0 -o m.json", "square"),
        ("tour ; --depart 0", "at least one stop"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command, *rest = arguments.split()
    result = cli(command, city(), *rest, code=2)
    assert message in result.stderr and not result.stdout and not list(tmp_path.iterdir())


def test_route_imports_nothing_heavy():
    script = "import sys; from tdroute.jobs.cli import main; main(standalone_mode=False); print(*sys.modules)"
    command = [sys.executable, "-c", script, "route", city(), "1", "2", "--depart", "0"]
    modules = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "tdroute.query.answers.route" in modules
    assert not modules & {"rich", "pyarrow", "zarr", "scipy.spatial", "shapely", "joblib", "tdroute.builder"}


def test_profile_gives_its_points_changes_and_best_departure(cli, index, rows_of):
    profile = index.profile(172, 190)
    facts = json.loads(cli("profile", city(), 172, 190, "--between", "08:00", "10:00", "--json").stdout)
    assert facts["changes"] == profile.changes.tolist() != []
    assert facts["best"] == profile.best_departure("08:00", "10:00")._asdict()
    rows = rows_of(cli("profile", city(), 172, 190, "-o", "-").stdout)
    assert [float(row["travel_time"]) for row in rows] == pytest.approx(profile.travel_times)


def test_a_profile_of_no_trip_is_flat(cli):
    assert "Route    the same at all times" in cli("profile", city(), 7, 7, "--explain").stdout


def test_reach_lists_nodes_by_time(cli, index, rows_of):
    rows = rows_of(cli("reach", city(), "1,200", "--arrive", "08:00", "--within", "2min30s").stdout)
    assert [int(row["node"]) for row in rows] == index.reach([1, 200], arrive="08:00", within=150).nodes


def test_tour_keeps_the_table_and_adds_the_timetable(cli, index, rows_of, tmp_path):
    stops = tmp_path / "stops.csv"
    stops.write_text(
        "Stop;Node;Service (min);Opens;Closes;Note\nDepot;1;;;;=1+1\nA;200;2,5;9:00;9:30;\nB;7;;;8:00;\n"
    )
    result = cli("tour", city(), stops, "--depart", "Tue 08:00", "--dwell", "1min", "-o", "-")
    rows = rows_of(result.stdout)
    tour = index.tour(
        [1, 200, 7], "Tue 08:00", dwell=[0, 150, 60], opens=[None, "9:00", None], closes=[None, None, "8:00"]
    )
    for name in ("arrive", "wait", "late", "leave"):
        assert [float(row[name]) for row in rows] == pytest.approx(getattr(tour, name))
    assert rows[0]["Note"] == "'=1+1" and "play no part: 'Note'" in result.stderr


def test_a_bad_stop_is_named_with_its_line(cli, tmp_path):
    stops = tmp_path / "stops.csv"
    for table, message in [
        ("node,opens\n1,\n2,noonish\n", "line 3: 'noonish'"),
        ("1\n2\n999\n", "line 3: '999'"),
    ]:
        stops.write_text(table)
        assert message in cli("tour", city(), stops, "--depart", 0, code=2).stderr
