"""On the nights when the clocks change, dated rows and waits count real seconds."""

import datetime as dt

import pytest
from dated_maps import BERLIN
from indexes import index_of

import tdroute

ROAD = {"source": [1], "target": [2], "travel_time": [60]}
SPRING, AUTUMN = "2026-03-29", "2026-10-25"


def opened(edges=ROAD, **options):
    return tdroute.open(index_of(edges, timezone="Europe/Berlin", **options))


def closed(start, end):
    return opened().with_live({"source": [1], "target": [2], "start": [start], "end": [end]})


def minutes(index, *times):
    return (index.travel_time(1, 2, list(times)) / 60).round(3).tolist()


def test_a_road_that_opens_in_ten_real_minutes_is_waited_for_so_long():
    assert minutes(closed(f"{SPRING} 01:00", f"{SPRING} 03:00"), f"{SPRING} 01:50") == [11]
    assert minutes(closed(f"{SPRING}T00:00Z", f"{SPRING}T01:00Z"), f"{SPRING} 01:50", f"{SPRING} 03:00") == [
        11,
        1,
    ]
    assert minutes(closed(f"{AUTUMN} 01:00", f"{AUTUMN} 03:00"), f"{AUTUMN} 01:50") == [131]


def test_a_closure_holds_in_only_one_pass_of_the_repeated_hour():
    first, second = f"{AUTUMN}T02:20+02:00", f"{AUTUMN}T02:20+01:00"
    assert minutes(closed(f"{AUTUMN}T02:00+02:00", f"{AUTUMN}T02:30+02:00"), first, second) == [11, 1]
    assert minutes(closed(f"{AUTUMN}T02:00+01:00", f"{AUTUMN}T02:30+01:00"), first, second) == [1, 11]
    assert minutes(closed(f"{AUTUMN} 02:00", f"{AUTUMN} 02:30"), first, second) == [11, 1]
    assert minutes(closed(f"{AUTUMN} 02:10", f"{AUTUMN} 02:05"), first, second) == [46, 1]
    again = dt.datetime(2026, 10, 25, 2, 20, fold=1)
    assert minutes(closed(first, f"{AUTUMN}T02:30+01:00"), again, again.replace(tzinfo=BERLIN)) == [11, 11]


def test_a_reading_lasts_for_real_minutes():
    live = opened().with_live(
        {"source": [1], "target": [2], "timestamp": [f"{SPRING} 01:55"], "travel_time": [120]}
    )
    assert minutes(live, f"{SPRING} 03:05", f"{SPRING} 03:10") == [2, 1]


@pytest.mark.parametrize("period", ["day", "week"])
def test_a_typical_closure_ends_by_the_clock_on_the_wall(period):
    index = opened(
        closures={"source": [1], "target": [2], "start": ["22:00"], "end": ["03:00"]}, period=period
    )
    assert minutes(index, f"{SPRING} 01:50", f"{AUTUMN} 01:50", "2026-03-28 23:00", "2026-04-05 01:50") == [
        11,
        131,
        181,
        71,
    ]
    route = index.route(1, 2, arrive=f"{SPRING} 03:00:30")
    assert route.arrive - index._engine.calendar.seconds(f"{SPRING} 03:00:30") == pytest.approx(
        -4 * 3600 + 30, abs=0.1
    )


@pytest.mark.parametrize(("day", "wait"), [(SPRING, 9), (AUTUMN, 129), ("2026-04-05", 69)])
def test_a_tour_waits_for_an_opening_in_real_seconds(day, wait):
    for opens in ("03:00", "Sun 03:00", f"{day} 03:00"):
        assert opened().tour([1, 2], f"{day} 01:50", opens=opens).wait[1] == 60 * wait
    overnight = opened().tour([1, 2], f"{day} 00:00", dwell=[4.5 * 3600, 0], opens="22:00", closes="05:00")
    assert overnight.late[1] == (31 * 60 if day == SPRING else 0)


def test_a_question_may_lie_decades_from_a_feed():
    live = closed("1995-01-02 08:00", "1995-01-02 09:00")
    assert minutes(live, "1995-01-02 08:50", "2036-01-07 08:50", 2_100_000_000) == [11, 1, 1]
    late = closed("1995-01-02 08:00", "2036-01-07 09:00")
    assert minutes(late, "2036-01-07 08:50", dt.datetime(2036, 1, 7, 8, 50)) == [11, 11]
    assert late.profile(1, 2, window=("2036-01-07 08:50", "09:10"))("2036-01-07 08:55") == pytest.approx(360)
