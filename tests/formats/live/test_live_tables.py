"""What a live table or an area means, on a network small enough to work out by hand."""

import datetime
import json
import zoneinfo

import numpy as np
import pandas as pd
import pytest
import shapely
from indexes import index_of

import tdroute

ROADS = {
    "edge": ["a", "b", "c", "d"],
    "source": [1, 2, 1, 4],
    "target": [2, 3, 4, 3],
    "length_m": [1000, 1000, 4000, 4000],
    "speed_kph": [36] * 4,
    "class": ["motorway", "motorway_link", "primary", "primary"],
}
NODES = {"id": [1, 2, 3, 4], "lon": [10.0, 10.01, 10.02, 10.01], "lat": [50.0, 50.0, 50.0, 50.02]}
DAY = "2026-03-04"
AROUND_2 = shapely.box(10.008, 49.998, 10.012, 50.002)


@pytest.fixture(scope="module")
def index():
    return tdroute.open(index_of(ROADS, nodes=NODES, timezone="Europe/Berlin"))


def first_road(live, *times):
    return live.travel_time(1, 2, [f"{DAY} {time}" for time in times]).round(3).tolist()


@pytest.mark.parametrize(
    "text",
    [
        f"source,target,start,end,speed_kph\n1,2,{DAY} 08:10,{DAY} 08:25,18\n",
        f"source,target,timestamp,speed_kph\n1,2,{DAY} 08:10,18\n",
        f"edge,from,to,travel_time\na,{DAY} 08:10,{DAY} 08:25,200\n",
        "edge;date;start;end;speed\na;04.03.2026;08:10;08:25;18,0\n",
        f"edge,valid_from,expires,speed_mps,reason,incident_id\na,{DAY}T07:10Z,{DAY}T08:25:00+01:00,5,crash,7\n",
        "edge,timestamp,speed_kph\na,1772608200,18\n",
        f"edge,time,speed_kph\na,{DAY} 08:10-08:25,18\n",
    ],
)
def test_a_row_holds_from_its_start_to_its_end_and_changes_speed_on_the_road(text, index, save):
    live = index.with_live(save(text))
    assert first_road(live, "08:00", "08:09:10", "08:15", "08:23:20", "08:25") == [100, 150, 200, 150, 100]
    assert live.travel_time(1, 2, "2026-03-05 08:15") == index.travel_time(1, 2, f"{DAY} 08:15") == 100


def test_frames_and_records_are_tables(index):
    start = pd.Timestamp(f"{DAY} 07:10", tz="UTC")
    row = {"source": 1, "target": 2, "start": start, "end": start + pd.Timedelta("15min"), "speed_kph": 18}
    for source in (pd.DataFrame([row]), [row], [pd.DataFrame([row])]):
        assert first_road(index.with_live(source), "08:00", "08:15") == [100, 200]


@pytest.mark.parametrize("value", ["", ",speed_kph|,0", ",speed_kph|,closed", ",closed|,yes"])
def test_a_closure_shuts_the_road_and_drivers_wait_or_go_round(value, index, save):
    heading, _, cell = value.partition("|")
    live = index.with_live(save(f"edge,start,end{heading}\na,{DAY} 08:00,{DAY} 09:00{cell}\n"))
    assert first_road(live, "07:59:50", "08:30", "09:00") == [100, 1900, 100]
    assert live.route(1, 3, f"{DAY} 08:30").nodes == [1, 4, 3]
    assert live.route(1, 3, f"{DAY} 08:55").times.tolist() == [32_100, 32_500, 32_600]


def test_a_row_without_an_end_holds_for_good(index, save):
    live = index.with_live(save(f"edge,start,end\na,{DAY} 08:00,\n"))
    assert live.travel_time(1, 2, ["2026-03-03 09:00", "2027-01-01 09:00"]).tolist() == [100, np.inf]
    profile = live.profile(1, 2)
    assert profile([f"{DAY} 07:59", f"{DAY} 08:01"]).tolist() == [100, np.inf]
    with pytest.raises(tdroute.NoRouteError, match="closed or avoided"):
        live.route(1, 2, f"{DAY} 09:00")


def test_of_rows_that_overlap_the_shorter_holds_then_the_newer_and_a_later_source_over_all(index):
    def rows(*each):
        starts, ends, speeds = zip(*each, strict=True)
        times = {"start": [f"{DAY} {time}" for time in starts], "end": [f"{DAY} {time}" for time in ends]}
        return {"edge": ["a"] * len(each), "speed_kph": speeds} | times

    feed = rows(("08:30", "08:45", 6), ("08:20", "08:35", 9), ("06:00", "12:00", 18))
    assert first_road(index.with_live(feed), "07:00", "08:21", "08:31") == [200, 400, 600]
    over = rows(("05:00", "13:00", 72))
    assert first_road(index.with_live([feed, over]), "08:31") == [50]
    assert first_road(index.with_live(feed).with_live(over), "08:31") == [50]


def test_rows_that_match_nothing_are_skipped_but_a_feed_of_them_is_refused(index, save):
    with pytest.warns(UserWarning, match="1 of 2 rows.*line 3: edge 'z'"):
        live = index.with_live(save(f"edge,timestamp,speed_kph\na,{DAY} 08:10,18\nz,{DAY} 08:10,18\n"))
    assert first_road(live, "08:11") == [200] and live.info()["live"]["edges"] == 1
    with pytest.raises(tdroute.InputError, match=r"Nothing in .* matches"):
        index.with_live(save(f"edge,timestamp,speed_kph\nz,{DAY} 08:10,18\n"))
    assert index.with_live(save("edge,timestamp,speed_kph\n")).travel_time(1, 2, "08:00") == 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("edge,start,end\na,08:00,09:00\n", "line 2.*has no date"),
        ("edge,start,end\na,Tue 08:00,Tue 09:00\n", "has no date"),
        (f"edge,start,end\na,{DAY} 09:00,{DAY} 08:00\n", "before the row's start"),
        ("edge,start\na,2026-02-30 08:00\n", "line 2.*not a date"),
        ("edge,start\na,03/04/2026 08:00\n", "the day or the month"),
        (f"edge,start,tempo\na,{DAY} 08:00,30\n", "numbers under 'tempo'"),
        (f"edge,start,delay\na,{DAY} 08:00,2\n", "numbers under 'delay'"),
        (f"edge,start,duration_min\na,{DAY} 08:00,30\n", "how long a row holds"),
        (f"edge,start,cleared\na,{DAY} 08:00,{DAY} 09:00\n", "--column end=cleared"),
        ("edge,hour,speed\na,8,30\n", "start and an end with dates"),
        ("edge,08:00,09:00\na,30,40\n", "numbers under '08:00'"),
        (f"edge,timestamp,speed\na,{DAY} 08:00,fast\n", "not a number"),
        ("edge,timestamp,speed\na,,3\n", "missing"),
        ("", "empty"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, message, index, save):
    with pytest.raises(tdroute.InputError, match=message):
        index.with_live(save(text))


def test_questions_need_a_date_once_rows_have_one(index, save):
    live = index.with_live(save(f"edge,timestamp\na,{DAY} 08:10\n"))
    for time in (29_700, 29_700.0, "08:15", "Wed 08:15", [1.0, 2.0], np.array([5]), datetime.time(8)):
        with pytest.raises(tdroute.InputError, match="Give a date"):
            live.travel_time(1, 2, time)
    for ask in (
        lambda: live.route(1, 2, 0),
        lambda: live.matrix([1], [2], 0),
        lambda: live.tour([1, 2], "08:00"),
    ):
        with pytest.raises(tdroute.InputError, match="Give a date"):
            ask()
    assert live.travel_time(1, 2, 1_772_608_500) == 700
    assert index.with_live(save("1,2,18\n")).travel_time(1, 2, "08:00") == 200


def test_now_is_a_time_in_tables_and_in_questions(index):
    live = index.with_live({"edge": ["a"], "timestamp": ["now"], "speed_kph": [18]})
    assert live.travel_time(1, 2, "now") == live.route(1, 2, "NOW").travel_time == pytest.approx(200)
    assert live.tour([1, 2], "now").duration == pytest.approx(200)
    clock = datetime.datetime.now(zoneinfo.ZoneInfo("Europe/Berlin"))
    assert (index.route(1, 2, "now").depart - index.route(1, 2, clock).depart + 1) % 86_400 < 60


def test_polygons_close_the_roads_through_them(index, save):
    times = {"id": 7, "source": "city", "start": f"{DAY} 08:00", "end": f"{DAY} 09:00"}
    feature = {"type": "Feature", "properties": times, "geometry": AROUND_2.__geo_interface__}
    collection = {"type": "FeatureCollection", "features": [feature]}
    table = f'geometry,start,end\n"{AROUND_2.wkt}",{DAY} 08:00,{DAY} 09:00\n'
    for source in (save(json.dumps(collection), "zone.geojson"), collection, [feature], save(table)):
        assert index.with_live(source).travel_time(1, 3, [f"{DAY} 08:10", f"{DAY} 09:10"]).tolist() == [
            800,
            200,
        ]
    assert index.with_live(AROUND_2).travel_time(1, 3, "08:10") == 800
    with pytest.raises(tdroute.InputError, match="look swapped"):
        index.with_live(shapely.box(49.998, 10.008, 50.002, 10.012))


def test_each_way_to_say_what_to_avoid(index, save):
    file = save(json.dumps(AROUND_2.__geo_interface__), "zone.geojson")
    for avoid in ("motorway", ["Motorways"], "motorway_link", AROUND_2, AROUND_2.bounds, file, str(file)):
        assert (
            index.travel_time(1, 3, 0, avoid=avoid)
            == index.with_live(avoid=avoid).travel_time(1, 3, 0)
            == 800
        )
    assert index.travel_time(1, 3, 0, avoid=[]) == index.travel_time(1, 3, 0) == 200
    assert index.travel_time(1, 3, 0, avoid="motorway,primary") == np.inf
    with pytest.warns(UserWarning, match="No road has the class ferry"):
        assert index.travel_time(1, 3, 0, avoid="ferry") == 200
    for avoid, message in (
        ("toll", "does not know"),
        ("motorwya", "Choose from motorway"),
        (3, "Cannot avoid"),
    ):
        with pytest.raises(tdroute.InputError, match=message):
            index.route(1, 3, 0, avoid=avoid)


def test_a_layer_outlasts_a_refresh_but_not_other_roads(tmp_path):
    tdroute.build(ROADS, path := tmp_path / "roads.zarr", jobs=1)
    live = tdroute.open(path).with_live({"edge": ["a"], "speed_kph": [18]})
    tdroute.update(path, {"edge": ["b"], "travel_time": [150]}, jobs=1)
    assert live.refresh() and live.travel_time(1, 3, 0) == 350
    tdroute.build({name: column[:2] for name, column in ROADS.items()}, path, jobs=1, overwrite=True)
    with pytest.raises(tdroute.StoreError, match="lay the layer again"):
        live.refresh()
