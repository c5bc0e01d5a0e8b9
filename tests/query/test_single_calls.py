"""A single call makes no arrays of its ends and its time, and must get the answer of one that does."""

import datetime as dt
import time
from dataclasses import replace
from decimal import Decimal
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from indexes import city, index_of, small

import tdroute
from tdroute.formats.synth import demo_city
from tdroute.query import index as reader

BERLIN = ZoneInfo("Europe/Berlin")
MORNING = dt.datetime(2025, 3, 4, 8, 30, 15, 250_000)
TIMES = [
    30_615.25,
    -7200,
    np.float64(30_615.25),
    np.float32(30_615.25),
    np.int64(30_615),
    np.int32(30_615),
    np.uint16(30_615),
    "00:00",
    "08:30:15",
    np.str_("8:30 am"),
    "2025-03-04T07:30:15Z",
    MORNING,
    MORNING.date(),
    MORNING.time(),
    MORNING.replace(tzinfo=dt.UTC),
    pd.Timestamp(MORNING, tz="Asia/Tokyo"),
    np.datetime64(MORNING),
    np.datetime64(MORNING, "ns"),
    dt.timedelta(hours=8.5),
    MORNING.replace(tzinfo=BERLIN).timestamp(),
    int(dt.datetime(2025, 3, 30, 8, 7, tzinfo=BERLIN).timestamp()),
]
PLACE, OTHER_PLACE = (9.9812, 50.0103), (10.0131, 49.9917)


@cache
def city_of(kind):
    if kind == "full":
        return tdroute.open(city())
    if kind == "layer":
        return city_of("full").with_live(avoid=(9.995, 49.995, 10.0, 50.005))
    network = demo_city()
    if kind == "text":
        network = replace(network, nodes=np.array([f"{node}" for node in network.nodes], "S"))
    options = {"size": "smallest", "budget": None} if kind == "lean" else {}
    return tdroute.open(index_of(network, timezone="Europe/Berlin", **options))


def in_an_array(question, source, target, moment):
    (answer,) = question([source], [target], [moment])
    return pytest.approx(answer, abs=1e-6)


@pytest.mark.parametrize("kind", ["full", "lean", "text", "layer"])
def test_every_spelling_gets_the_answer_of_an_array(kind, monkeypatch):
    index = city_of(kind)
    assert index.info()["kind"] == ("lean" if kind == "lean" else "full")
    ends = [(172, 190), (np.int64(172), np.int32(190)), ("172", np.str_("190")), ("172", 172)]
    if kind != "layer":
        ends += [(PLACE, OTHER_PLACE), (list(PLACE), 190), ("172", PLACE), (PLACE, PLACE)]
    for question in (index.travel_time, index.latest_departure):
        expected = [in_an_array(question, *pair, moment) for pair in ends for moment in TIMES]
        with monkeypatch.context() as patch:
            patch.delattr("tdroute.query.answers.trips._flat_trips")
            for _ in range(2):  # The second time, ids and times are remembered.
                answers = [question(*pair, moment) for pair in ends for moment in TIMES]
                assert answers == expected and all(isinstance(answer, float) for answer in answers)


def facts_of(route):
    return route.nodes, route.edges, route._ends(), [route.length, route.arrive, *route.times]


@pytest.mark.parametrize("kind", ["full", "lean", "text"])
def test_every_spelling_gets_the_route_of_an_array(kind, monkeypatch):
    index = city_of(kind)
    ends = [(172, 190), (np.int32(172), "190"), (172, 172), (PLACE, OTHER_PLACE), (list(PLACE), 190)]
    ends += [("172", PLACE), (PLACE, PLACE), (PLACE, (PLACE[0] + 1e-5, PLACE[1]))]
    trips = [
        (*pair, moment) for pair in ends for moment in (30_615.25, -7200, "08:30:15", MORNING, TIMES[-1])
    ]
    expected = [facts_of(index.routes(*([each] for each in trip))[0]) for trip in trips]
    monkeypatch.delattr(reader, "find_route")
    routes = [index.route(*trip) for trip in trips]  # A later one must not overwrite an earlier one.
    for route, (*lists, numbers) in zip(routes, expected, strict=True):
        assert facts_of(route) == (*lists, pytest.approx(numbers, abs=1e-3))


@pytest.mark.parametrize("kind", ["full", "text"])
def test_only_a_tuple_of_two_floats_goes_straight_to_a_place(kind):
    index = city_of(kind)
    expected = index.travel_time(PLACE, OTHER_PLACE, 0.0)
    assert index.travel_time(tuple(np.array(PLACE)), OTHER_PLACE, 0.0) == expected
    assert index.travel_time((10, 50.01), PLACE, 0.0) == pytest.approx(
        index.travel_time((10.0, 50.01), PLACE, 0.0)
    )
    assert index.travel_time((172, 190), (190, 190), 0.0) == pytest.approx(
        [index.travel_time(172, 190, 0.0), 0]
    )
    assert index.travel_time((PLACE, PLACE), OTHER_PLACE, 0.0) == pytest.approx([expected] * 2)
    assert index.travel_time((), PLACE, 0.0).shape == (0,)
    for end in ((*PLACE, 0.5), PLACE[:1], (PLACE[0], None), (np.inf, 50.0)):
        for question in (index.travel_time, index.route):
            with pytest.raises((tdroute.InputError, tdroute.UnknownNodeError)):
                question(end, PLACE, 0.0)


@pytest.mark.parametrize("kind", ["full", "lean", "text"])
def test_nothing_else_is_taken_for_an_id_or_for_seconds(kind):
    index = city_of(kind)
    index.travel_time(172, 190, 0.0)
    for node in (True, None, 2**64 + 172, -(2**63), -1, 10**6, 172.5, "0172", "", "\ud800", (0.5, 0.5)):
        with pytest.raises(tdroute.UnknownNodeError):
            index.travel_time(node, 190, 0.0)
        with pytest.raises(tdroute.UnknownNodeError):
            index.latest_departure(PLACE, node, 0.0)
        with pytest.raises(tdroute.UnknownNodeError):
            index.route(172, node, 0.0)
    for moment in (True, None, np.nan, -np.inf, 2**64 + 60, -(2**63), 1.7e12, Decimal(5), "0830", pd.NaT):
        for ends in ((172, 190), (172, 172), (PLACE, 190)):
            for question in (index.travel_time, index.route):
                with pytest.raises(tdroute.InputError):
                    question(*ends, moment)


def test_the_least_integer_can_be_an_id():
    index = tdroute.open(small([(-(2**63), 2**63 - 1, 5), (2**63 - 1, -(2**63), 7)]))
    assert [index.travel_time(*ends, 0) for ends in ((2**63 - 1, -(2**63)), (-(2**63), 2**63 - 1))] == [7, 5]


def test_an_id_comes_before_a_place_that_is_spelled_alike():
    nodes = [("(0.5, 0.5)", 0.0, 0.0), ("0.0,0.0", 0.5, 0.5), ("z", 0.5, 0.501)]
    index = tdroute.open(small([("(0.5, 0.5)", "0.0,0.0", 50), ("0.0,0.0", "z", 8)], nodes))
    seconds = [index.travel_time(source, "z", 0) for source in ((0.5, 0.5), "0.0,0.0", (0.5, 0.5005))]
    assert seconds == pytest.approx([58, 8, 4])


def test_now_moves_on():
    calendar = city_of("full")._engine.calendar
    before = calendar.seconds("now")
    time.sleep(1)
    assert calendar.seconds("now") != before


def test_a_time_that_is_in_doubt_warns_each_time():
    index = tdroute.open(small([(1, 2, 5)], period="none"))
    for _ in range(2):
        with pytest.warns(UserWarning, match="Unix time"):
            assert index.travel_time(1, 2, 1.7e9) == 5
