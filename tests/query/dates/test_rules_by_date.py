"""What rules by date come to, on maps small enough to work out by hand."""

import gc
import weakref
from pathlib import Path

import numpy as np
import pytest
from dated_maps import built_on
from indexes import index_of
from osm_maps import PLACES, STEP, extract, shortcut_map

import tdroute
from tdroute.clock import DAY
from tdroute.query.dates.days import MOST_LAYERS

CASES = Path(__file__).parent / "cases"
STRAIGHT, ROUND = pytest.approx(39.6, abs=0.05), pytest.approx(617, abs=0.5)
SECONDS = STEP / 10


@pytest.mark.parametrize("today", ["2026-02-11", "2026-07-15"])
@pytest.mark.parametrize(
    ("name", "shut", "open_"),
    [
        ("winter", "2027-01-15 08:00", "2027-07-15 08:00"),
        ("works", "2027-01-15 08:00", "2031-01-15 08:00"),
        ("school", "2027-01-15 08:00", "2027-07-15 08:00"),
        ("summer", "2027-01-15 08:00", "2027-07-15 08:00"),
        ("dark", "2027-01-15 00:00", "2027-01-15 12:00"),
        ("dark", "2027-01-15 17:00", "2027-07-15 21:00"),
        ("holiday", "2026-12-25 12:00", "2026-12-18 12:00"),
    ],
)
def test_a_question_gets_the_rules_of_its_date(name, shut, open_, today):
    with built_on(today):
        index = tdroute.open(index_of(CASES / f"{name}.osm"))
    assert [index.travel_time(1, 2, time) for time in (shut, open_)] == [ROUND, STRAIGHT]
    assert index.travel_time(1, 2, [shut, open_]).tolist() == [ROUND, STRAIGHT]
    assert [index.route(2, 1, time).nodes for time in (shut, open_)] == [[2, 3, 1], [2, 1]]


def opened(tmp_path, text, today="2026-07-15", **options):
    (path := tmp_path / "map.osm").write_text(text)
    with built_on(today):
        return tdroute.open(index_of(path, **options))


def test_a_question_without_a_date_gets_the_week_that_info_shows():
    for today, monday, seconds in (
        ("2026-02-11", "2026-02-09", ROUND),
        ("2026-07-19", "2026-07-13", STRAIGHT),
    ):
        with built_on(today):
            index = tdroute.open(index_of(CASES / "winter.osm"))
        assert (index.info()["rules_week"], index.travel_time(1, 2, "08:00")) == (monday, seconds)
        assert index._engine.on_the_day_of(f"{monday} 08:00") is index._engine


def test_weeks_with_the_same_rules_share_a_layer_and_few_layers_are_kept():
    with built_on("2026-07-15"):
        winter, dark = (tdroute.open(index_of(CASES / f"{name}.osm"))._engine for name in ("winter", "dark"))
    assert winter.on_the_day_of("2027-01-15 08:00").layer is winter.on_the_day_of("2031-02-03 20:00").layer
    days = np.datetime64("2027-01-01T12:00") + np.arange(0, 365, 5) * np.timedelta64(1, "D")
    layers = [weakref.ref(dark.on_the_day_of(day).layer) for day in days]
    gc.collect()
    assert len({id(layer()) for layer in layers if layer()}) == MOST_LAYERS


def test_a_trip_waits_for_the_season_or_has_no_route(tmp_path):
    index = opened(tmp_path, extract([(10, [1, 2], {"access:conditional": "no @ (Nov-Apr)"})]))
    times = ["2027-04-30 23:50", "2027-04-25 00:00", "2027-01-15 08:00", "2026-10-31 23:59:59"]
    assert index.travel_time(1, 2, times) - SECONDS == pytest.approx([600, 6 * DAY, np.inf, 0], abs=0.01)
    with pytest.raises(tdroute.NoRouteError, match="on that date"):
        index.route(1, 2, times[2])


@pytest.mark.parametrize("today", ["2026-01-14", "2026-07-15"])
def test_turns_barriers_limits_and_local_roads_go_by_the_date(today, tmp_path):
    def seconds(text):
        index = opened(tmp_path, text, today)
        return (index.travel_time(1, 5, ["2027-01-15 08:00", "2027-07-15 08:00"]) / SECONDS).round(2).tolist()

    ways = [(10, [1, 2], {}), (11, [2, 3, 4], {}), (12, [4, 5], {}), (13, [2, 8, 9, 4], {})]
    ban = {"restriction:conditional": "no_straight_on @ (Nov-Apr)"}
    assert seconds(extract(ways, [(10, 2, 11, ban)])) == [10, 4]
    assert seconds(extract(ways, [(10, [11], 12, ban)])) == [10, 4]
    assert seconds(shortcut_map(nodes={3: {"barrier": "gate", "opening_hours": "May-Oct"}})) == [10, 4]
    assert seconds(shortcut_map({"maxspeed:conditional": "18 @ (Jun-Aug)"})) == [4, 6]
    assert seconds(shortcut_map({"access:conditional": "destination @ (Nov-Apr)"})) == [10, 4]
    assert seconds(shortcut_map({"oneway:conditional": "-1 @ (Nov-Apr AND 06:00-09:00)"})) == [10, 4]


@pytest.mark.parametrize("today", ["2026-01-14", "2026-07-15"])
def test_a_place_lies_on_a_road_that_is_open_in_its_week(today):
    with built_on(today):
        index = tdroute.open(index_of(CASES / "summer.osm"))
    times = ["2027-07-15 08:00", "2027-01-15 08:00"]
    for seconds in (
        index.travel_time(1, (10.004, 50.0), times),
        [index.route(1, (10.004, 50.0), t).travel_time for t in times],
    ):
        assert list(seconds) == pytest.approx([0.4 * 39.6, 1.0], abs=0.05)


@pytest.mark.parametrize("today", ["2026-01-14", "2026-07-15"])
def test_a_street_behind_a_shut_road_is_reached_by_a_local_one(today, tmp_path):
    places = PLACES | {10: (-9, 0)}
    ways = [(9, [10, 1, 2], {}), (11, [2, 3, 4], {"access:conditional": "no @ (Nov-Apr)"}), (12, [4, 5], {})]
    index = opened(
        tmp_path, extract([*ways, (13, [2, 8, 9, 4], {"access": "destination"})], places=places), today
    )
    times = ["2027-01-15 08:00", "2027-07-15 08:00"]
    assert index.travel_time([[10], [5]], [[5], [10]], times) / SECONDS == pytest.approx(
        np.array([[19, 13]] * 2), 1e-4
    )


def test_an_update_reaches_a_road_that_the_build_has_shut(tmp_path):
    with built_on("2026-01-14"):
        path = index_of(CASES / "summer.osm")
    tdroute.update(
        path, speeds={"way": [1], "start": ["07:00"], "end": ["09:00"], "speed_kph": [6.5]}, jobs=1
    )
    index = tdroute.open(path)
    times = ["2027-07-15 08:00", "2027-07-15 12:00", "2027-01-15 08:00"]
    assert index.travel_time(1, 2, times).tolist() == [pytest.approx(396, abs=0.5), STRAIGHT, ROUND]


def test_a_feed_and_avoiding_lie_over_the_rules_of_the_date():
    with built_on("2026-01-14"):
        index = tdroute.open(index_of(CASES / "summer.osm"))
    live = index.with_live({"way": [1], "start": ["2027-01-01"], "end": ["2027-07-15"], "travel_time": [100]})
    times = ["2027-01-15 08:00", "2027-07-15 08:00", "2027-07-16 08:00"]
    assert live.travel_time(1, 2, times).tolist() == [ROUND, 100, STRAIGHT]
    assert index.travel_time(1, 2, times, avoid=(10.0, 50.04, 10.01, 50.06)).tolist() == [
        np.inf,
        STRAIGHT,
        STRAIGHT,
    ]


def test_a_profile_follows_the_dates_that_it_is_asked_about():
    with built_on("2026-07-15"):
        index = tdroute.open(index_of(CASES / "winter.osm"))
    profile = index.profile(1, 2)
    assert profile(["08:00", "2027-01-15 08:00", "2027-07-15 08:00"]).tolist() == [STRAIGHT, ROUND, STRAIGHT]
    assert profile.best_departure("2027-01-15 08:00", "09:00").travel_time == ROUND
    long = index.profile(1, 2, window=("2026-10-01 00:00", "2026-11-20 00:00"))
    assert long(["2026-10-31 23:59", "2026-11-01 00:01"]).tolist() == [STRAIGHT, ROUND]
