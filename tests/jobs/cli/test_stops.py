"""Vehicles, orders, headings, kerbs and moved places at the terminal."""

import json
from pathlib import Path

import pytest
from indexes import city, index_of, small

import tdroute
from tdroute import Place

NEAR, FAR = "10.0041973,50.0008993", "10.0041973,50.0022483"
"""On a one-way street that ends in roadworks."""


@pytest.fixture(scope="module")
def deadend():
    return index_of(Path(__file__).parents[2] / "query" / "ends" / "cases" / "deadend.osm")


def test_each_van_is_ordered_and_timed_by_itself(cli, rows_of, tmp_path):
    (stops := tmp_path / "stops.csv").write_text(
        "Van,node,dwell,name\na,1,,Yard\nb,361,,Dock\na,300,30,Far\nb,7,,Shop\na,20,,Near\n"
    )
    command = ["tour", city(), stops, "--depart", "08:00", "--dwell", 60, "--optimise"]
    rows, index = rows_of(cli(*command, "-o", "-").stdout), tdroute.open(city())
    assert [row["name"] for row in rows] == ["Yard", "Near", "Far", "Dock", "Shop"]
    tours = index.tour([1, 20, 300], "08:00", dwell=[0, 60, 30]), index.tour([361, 7], "08:00", dwell=60)
    assert [float(row["leave"]) for row in rows] == pytest.approx([*tours[0].leave, *tours[1].leave])
    facts = json.loads(cli(*command, "--json").stdout)["tours"]
    assert [(each["vehicle"], each["order"]) for each in facts] == [("a", [0, 4, 2]), ("b", [1, 3])]
    assert cli(*command).stdout.count("The tour takes") == 2
    stops.write_text("vehicle,node\na,1\n,2\n")
    assert "line 3" in cli(*command, code=2).stderr


def test_a_typed_list_is_ordered(cli):
    command = ["tour", city(), "1,300,20", "--depart", 0, "--optimise", "--json"]
    assert json.loads(cli(*command).stdout)["nodes"] == [1, 20, 300]
    assert json.loads(cli(*command, "--keep-last").stdout)["nodes"] == [1, 300, 20]


def test_headings_and_kerbs_are_typed_or_in_columns(cli, rows_of, tmp_path):
    index, trips = tdroute.open(city()), tmp_path / "trips.csv"
    east, kerb, opposite = (
        index.travel_time(Place(9.98, 50.01, **aims), 190, 0)
        for aims in ({"heading": 90}, {"kerb": True}, {"kerb": "opposite"})
    )
    assert kerb != opposite
    facts = json.loads(cli("route", city(), "9.98,50.01,heading=90", 190, "--depart", 0, "--json").stdout)
    assert facts["travel_time"] == pytest.approx(east)
    trips.write_text(
        "source_lon;source_lat;source_heading;source_kerb;target\n"
        + "".join(f"9,98;50,01;{aims};190\n" for aims in ("90,0;", ";Yes", ";opposite", "east;", ";near"))
    )
    rows = rows_of(cli("batch", city(), trips, "--depart", 0, code=2).stdout)
    assert [float(row["travel_time"]) for row in rows[:3]] == pytest.approx([east, kerb, opposite])
    assert (
        "'source_heading'" in rows[3]["error"] and "'near'" in rows[4]["error"] and not rows[4]["travel_time"]
    )
    trips.write_text('node,kerb\n"9.98,50.01",\n"9.98,50.01",opposite\n"9.98,50.01,heading=90",\n')
    rows = rows_of(cli("matrix", city(), trips, 190, "--depart", 0, "--kerb").stdout)
    assert [float(row["travel_time"]) for row in rows] == pytest.approx([kerb, opposite, east])


def test_a_tour_may_be_let_turn_round(cli):
    command = ["tour", city(), "1;9.98,50.01;1", "--depart", 0, "--json"]
    straight, turning = (
        json.loads(cli(*command, *flag).stdout)["duration"] for flag in ((), ["--turn-round"])
    )
    assert turning <= straight == pytest.approx(tdroute.open(city()).tour([1, (9.98, 50.01), 1], 0).duration)


def test_commands_tell_of_a_place_that_moved(cli, deadend, rows_of, tmp_path):
    assert "cut off" not in cli("route", deadend, NEAR, FAR, "--depart", 0).stderr
    assert "0 m away, is closed or cut off" in cli("route", deadend, NEAR, 1, "--depart", 0).stderr
    assert "0 m away, is closed or cut off" in cli("profile", deadend, NEAR, 1).stderr
    assert "Moved 1 source" in cli("reach", deadend, NEAR, "--depart", 0, "--within", 60).stderr
    assert "Moved 1 stop" in cli("tour", deadend, f"1;{NEAR};1", "--depart", 0).stderr
    assert "Moved 2 sources" in cli("matrix", deadend, f"1;{NEAR};{FAR}", "--depart", 0).stderr
    (trips := tmp_path / "trips.csv").write_text(f"source_lon,source_lat,target\n{NEAR},6\n{NEAR},1\n")
    rows = rows_of(cli("batch", deadend, trips, "--depart", 0).stdout)
    assert [(round(float(row["travel_time"])), float(row["source_snap_m"])) for row in rows] == [
        (20, 0),
        (30, 100),
    ]


def test_matrix_counts_the_ends_that_are_cut_off(cli):
    index = small([*((node, (node + 1) % 9, 1) for node in range(9)), (0, 20, 1), (0, 21, 1), (22, 0, 1)])
    notes = cli("matrix", index, "1,2,3,20,21,22", "--depart", 0).stderr
    assert "2 of 6 sources are cut off" in notes and "1 of 6 targets is cut off" in notes
    assert cli("matrix", index, "1,2,3", "--depart", 0).stderr == ""
    assert "The goal is cut off" in cli("route", index, 1, 22, "--depart", 0, code=1).stderr
