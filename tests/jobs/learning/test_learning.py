import functools
import json

import fleets
import numpy as np
import pandas as pd
import pytest
from fleets import NODES, errors_of, roads
from indexes import index_of
from osm_maps import extract

import tdroute
from tdroute.jobs.learning import evidence
from tdroute.storage.reader import open_store
from tdroute.traces.learning import learner

pings = functools.cache(lambda: fleets.pings(250))
trips = functools.cache(lambda: fleets.trips(2500))


@pytest.fixture
def hasty(monkeypatch):
    """For tests that ask what is learnt, and not how well."""
    for name in ("_LEGS", "_TRIPS_ALONE", "_TRIPS_AFTER_LEGS"):
        monkeypatch.setattr(learner, name, getattr(learner, name)._replace(freedoms=(0.7,)))
    monkeypatch.setattr("tdroute.traces.learning.fitting._STEPS", 10)


def built(traces, **options):
    return tdroute.open(index_of(roads(), nodes=NODES, traces=traces, **options))


def learnt(traces, tmp_path, **options):
    report = tdroute.learn(fleets.free_flow(), traces, tmp_path / "speeds.parquet", jobs=1, **options)
    return pd.read_parquet(tmp_path / "speeds.parquet"), report


def test_a_fleet_with_noise_and_stops_teaches_the_true_times_and_leaves_no_trace(cli, tmp_path):
    for name, table in {"roads": roads(), "nodes": NODES, "pings": pings()}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    inputs = tmp_path / "roads.csv", "--nodes", tmp_path / "nodes.csv", "--traces", tmp_path / "pings.csv"
    said = cli(
        "build", *inputs, "-o", tmp_path / "a.h5", "--budget", 0, "--report", tmp_path / "report.json"
    ).stderr
    errors = errors_of(tdroute.open(tmp_path / "a.h5"))
    assert np.abs(errors_of(tdroute.open(fleets.free_flow()))).mean() > 0.3
    assert np.abs(errors).mean() < 0.05 and abs(np.median(errors)) < 0.02

    report = json.loads((tmp_path / "report.json").read_text())["traces"]
    assert report["pings"] == len(pings()) and 0.05 < report["held_out"]["trips"] / report["trips"] < 0.15
    assert 0.02 < report["held_out"]["mape"] < 0.08 and f"{report['held_out']['mape']:.1%}" in said
    assert b"van-" not in (tmp_path / "a.h5").read_bytes()
    assert open_store(tmp_path / "a.h5").arrays.keys() == open_store(fleets.free_flow()).arrays.keys()


def test_trips_with_only_their_ends_teach_speeds_that_come_back_from_the_table(tmp_path):
    table, report = learnt(trips(), tmp_path)
    index = tdroute.open(index_of(roads(), nodes=NODES, speeds=tmp_path / "speeds.parquet"))
    assert np.abs(errors := errors_of(index)).mean() < 0.06 and abs(np.median(errors)) < 0.02
    assert report["held_out"]["mape"] == pytest.approx(
        tdroute.evaluate(index, fleets.trips(1500, 5))["mape"], abs=0.015
    )

    facts = ["directed_edge", "source", "target", "class", "length_m", "passes", "hours_seen"]
    assert list(table)[:8] == [*facts, "speed_kph_mon_0000"] and table.shape == (len(roads()), 7 + 168)
    assert (table.iloc[:, 7:] > 5).all(axis=None) and (table["passes"] == 0).any()
    assert ((table["passes"] > 0) == (table["hours_seen"] > 0)).all()


def test_rounds_do_not_pass_for_slow_trips(tmp_path):
    _, report = learnt(fleets.pings(120, vias=2, calls=4), tmp_path)
    errors = errors_of(tdroute.open(index_of(roads(), nodes=NODES, speeds=tmp_path / "speeds.parquet")))
    assert report["held_out"]["median_error"] < -0.4 and abs(np.median(errors)) < 0.04


def test_brief_calls_are_stops_if_the_user_says_so(hasty):
    brief = fleets.pings(100, every=15, stops=(80, 120))
    assert (
        np.median(errors_of(built(brief)))
        > 0.1
        > 0.03
        > abs(np.median(errors_of(built(brief, stop_after="1min"))))
    )


def test_hours_and_roads_that_nobody_drove_are_not_left_at_free_flow(hasty):
    known = trips().query("pickup.dt.day_of_week < 2 and from_lon < 13.33 and to_lon < 13.33")
    assert abs(np.median(errors_of(built(known)))) < 0.12


def test_given_speeds_are_the_starting_point(hasty):
    few, hasty_speeds = trips()[:150], fleets.true_speeds().copy()
    hasty_speeds.iloc[:, 2:] *= 1.3
    errors = errors_of(built(few, speeds=hasty_speeds))
    assert np.abs(errors).mean() < 0.035 < 0.05 < np.abs(errors_of(built(few))).mean()


def test_the_order_of_rows_and_the_spelling_of_times_change_nothing(hasty, tmp_path):
    some = trips()[:400]
    other = some[::-1].assign(pickup=some["pickup"].dt.tz_localize("Europe/Berlin").dt.tz_convert("UTC"))
    other = other.assign(dropoff=(some["dropoff"] - some["pickup"]).dt.total_seconds())
    other = other.rename(columns={"pickup": "left", "dropoff": "duration_s"})
    pd.testing.assert_frame_equal(
        learnt(some, tmp_path)[0], learnt(other, tmp_path, columns={"depart": "left"})[0]
    )


def test_of_too_many_trips_a_sample_is_fitted(hasty, tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, "MOST_TRIPS", 500)
    _, report = learnt(trips(), tmp_path)
    assert (
        report["trips"] == 2500
        and 25 < report["held_out"]["trips"] < 75
        and report["held_out"]["mape"] < 0.14
    )


def test_one_trip_is_enough_to_build_and_too_few_to_hold_out(hasty, tmp_path):
    table, report = learnt(trips()[:1], tmp_path)
    assert report["held_out"] is None and 20 < table["speed_kph_tue_1200"].median() < 35


def test_the_latest_weeks_count_for_more_if_traffic_has_changed(hasty, tmp_path):
    many = fleets.trips(2000, weeks=10)
    is_late = many["pickup"] > fleets.stamps(7 * fleets.WEEK)
    many["dropoff"] += (many["dropoff"] - many["pickup"]) * (0.3 * is_late)
    index = built(many)
    assert abs(tdroute.evaluate(index, many[is_late])["median_error"]) < 0.05


def test_closures_rules_and_ferries_outlast_learning(hasty, tmp_path):
    places = {node: (5 * node, 0) for node in range(1, 7)} | {7: (17, 9)}
    ways = [
        (10, [1, 2, 3], {}),
        (11, [3, 4], {"motor_vehicle:conditional": "no @ (Mo-Fr 07:00-09:00)"}),
        (12, [3, 7, 4], {}),
        (13, [4, 5], {}),
        (
            14,
            [5, 6],
            {"highway": "", "maxspeed": "", "route": "ferry", "motorcar": "yes", "duration": "00:20"},
        ),
    ]
    (tmp_path / "map.osm").write_text(extract(ways, places=places))
    options = {"closures": {"way": [13], "start": ["22:00"], "end": ["23:00"]}, "timezone": "UTC"}
    departs = fleets.stamps(np.arange(12, 300, 24) * 3600)
    halved = {"source": [1] * 12, "target": [5, 6] * 6, "depart": departs, "duration": [445, 1645] * 6}
    plain, index = (
        tdroute.open(path := index_of(tmp_path / "map.osm", traces=each, **options))
        for each in (None, halved)
    )
    assert index.travel_time(1, 5, "Tue 12:00") == pytest.approx(445, rel=0.03)
    assert 11 in index.route(1, 5, "Tue 12:00").edges and 11 not in index.route(1, 5, "Tue 08:00").edges
    assert index.travel_time(5, 6, "Tue 12:00") == plain.travel_time(5, 6, "Tue 12:00") > 1000
    assert index.travel_time(4, 5, "Tue 22:30") == pytest.approx(1800 + 111, abs=15)
    tdroute.update(path, reopen={"way": [13]}, jobs=1)
    assert tdroute.open(path).travel_time(4, 5, "Tue 22:30") == pytest.approx(111, abs=15)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda: pings().rename(columns={"lon": "lat", "lat": "lon"}), {}, "swapped"),
        (lambda: trips().assign(from_lon=2.3, to_lon=2.4), {}, "another city"),
        (lambda: trips().assign(dropoff=trips()["pickup"]), {}, "2,500 without a duration over 0"),
        (lambda: trips().drop(columns="dropoff"), {}, "no column for the arrival"),
        (lambda: trips().drop(columns="to_lat"), {}, "no target column"),
        (lambda: pings().drop(columns="timestamp"), {}, "no time column"),
        (lambda: pings()[:1], {}, "nothing to learn from"),
        (lambda: NODES[["id"]], {}, "as pings have"),
        (lambda: trips().assign(pickup=45719.25, dropoff=45719.26), {}, "serial date"),
        (lambda: None, {"stop_after": 60}, "needs --traces"),
        (trips, {"period": "day"}, "teach a week"),
        (trips, {"columns": {"depart": "left"}}, "depart=left fits no table"),
    ],
)
def test_traces_that_cannot_teach_are_refused(change, options, message):
    with pytest.raises(tdroute.InputError, match=message):
        built(change(), **options)


@pytest.mark.parametrize(("traces", "time"), [(trips, "pickup"), (pings, "timestamp")])
def test_special_days_are_set_aside(traces, time, hasty, tmp_path):
    days, table = ["2025-03-04", "2025-03-11"], traces()
    is_special = table[time].dt.strftime("%Y-%m-%d").isin(days)
    index = index_of(roads(), nodes=NODES, special_days={"date": days, "runs_as": ["Sun", "Sun"]})
    report = tdroute.learn(index, table, tmp_path / "speeds.parquet", jobs=1)
    hours = pd.read_parquet(tmp_path / "speeds.parquet")["hours_seen"]
    assert report["skipped_trips"]["on special days"] / report["trips"] == pytest.approx(
        is_special.mean(), abs=0.01
    )
    assert hours.sum() == pytest.approx(learnt(table[~is_special], tmp_path)[0]["hours_seen"].sum(), rel=0.03)
