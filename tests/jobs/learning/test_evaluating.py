import json

import fleets
import numpy as np
import pandas as pd
import pytest
from indexes import small

import tdroute

ROAD = [(1, 2, 600), (2, 3, 600)], [(1, 0.0, 0.001), (2, 0.012, 0.001), (3, 0.024, 0.001)]


def test_errors_are_those_of_answers_over_true_times(cli, tmp_path):
    (tmp_path / "trips.csv").write_text(
        "source,target,depart,duration_min\n1,2,08:00,8\n1,2,08:30,10\n1,3,17:00,40\n3,1,17:00,5\n1,9,17:00,5\n1,2,,5\n"
    )
    done = cli("evaluate", small(*ROAD), tmp_path / "trips.csv", "--json", "--plot", tmp_path / "errors.png")
    figures = json.loads(done.stdout)
    assert (figures["trips"], figures["mape"], figures["median_error"]) == (3, 0.25, 0)
    assert figures["by_hour"] == [
        {"hour": 8, "trips": 2, "mape": 0.125, "median_error": 0.125},
        {"hour": 17, "trips": 1, "mape": 0.5, "median_error": -0.5},
    ]
    assert [(row["from_m"], row["to_m"], row["trips"]) for row in figures["by_length"]] == [
        (1000, 2000, 2),
        (2000, 5000, 1),
    ]
    assert sum(figures["skipped"].values()) == 3 and "line 6: '9'" in done.stderr
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
    assert "All 3 25.0% +0.0%" in " ".join(
        cli("evaluate", small(*ROAD), tmp_path / "trips.csv").stdout.split()
    )


def test_an_arrival_may_lie_past_midnight():
    trips = {"from": [1], "to": [2], "date": ["2025-03-04"], "start_time": ["23:55"], "end_time": ["00:05"]}
    assert tdroute.evaluate(small(*ROAD), trips)["mape"] == 0


def test_a_weekday_may_have_a_column_of_its_own():
    true = fleets.truth().travel_time(0, 99, "Sun 08:00")
    trips = {"source": [0], "target": [99], "weekday": ["Sun"], "depart": ["08:00"], "duration": [true]}
    assert tdroute.evaluate(fleets.truth(), trips)["mape"] < 1e-9


def test_trips_are_asked_on_the_local_clock_and_in_any_system():
    trips = fleets.trips(300, scatter=0)
    for name in ("pickup", "dropoff"):
        trips[name] = trips[name].dt.tz_localize("Europe/Berlin").dt.tz_convert("UTC")
    assert tdroute.evaluate(fleets.truth(), trips)["mape"] < 0.002
    for end in ("from", "to"):
        trips[f"{end}_lon"] = np.radians(trips[f"{end}_lon"]) * 6378137
        trips[f"{end}_lat"] = np.arcsinh(np.tan(np.radians(trips[f"{end}_lat"]))) * 6378137
    assert tdroute.evaluate(fleets.truth(), trips, crs="EPSG:3857")["mape"] < 0.002


def test_pings_are_cut_into_trips_unless_they_name_those():
    with pytest.warns(UserWarning, match="very short"):
        figures = tdroute.evaluate(fleets.truth(), fleets.pings(20, noise=3))
    assert 80 < figures["trips"] <= 120 and figures["mape"] < 0.06
    trips = fleets.trips(50, scatter=0).rename_axis("trip").reset_index()
    ends = [
        trips[["trip", time, f"{end}_lon", f"{end}_lat"]]
        for time, end in (("dropoff", "to"), ("pickup", "from"))
    ]
    pings = pd.concat(each.set_axis(["trip", "timestamp", "lon", "lat"], axis=1) for each in ends)
    pings = pings[
        pings["trip"].isin(trips["trip"][trips["dropoff"] - trips["pickup"] > pd.Timedelta("2min")])
    ]
    figures = tdroute.evaluate(fleets.truth(), pings)
    assert figures["trips"] == len(pings) // 2 and figures["mape"] < 0.002


def test_a_likely_mistake_is_named():
    trips = fleets.trips(20)
    with pytest.raises(tdroute.InputError, match="look swapped"):
        tdroute.evaluate(
            fleets.truth(), trips.rename(columns={"from_lon": "from_lat", "from_lat": "from_lon"})
        )
    with pytest.warns(UserWarning, match="duration_min"):
        tdroute.evaluate(small(*ROAD), {"source": [1], "target": [2], "depart": ["08:00"], "duration": [10]})
