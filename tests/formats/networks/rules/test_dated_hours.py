"""Dates, seasons, holidays and the sun, in the spellings of mappers."""

import datetime as dt

import numpy as np
import pytest

from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.hours import HoursReader, minutes_in
from tdroute.formats.networks.rules.omissions import Omissions
from tdroute.times.rules import dated_speeds

GERMANY, AUSTRALIA, NETHERLANDS = (10, 50), (149, -35.3), (5, 52)


def holds(minutes, time, place=GERMANY):
    time = dt.datetime.fromisoformat(time)
    rules = {"place": place, "limits": [(0.0, week.as_stored(minutes))]}
    speeds = dated_speeds(rules, time.date() - dt.timedelta(time.weekday()), 1, None)
    return speeds[time.weekday() * 1440 + time.hour * 60 + time.minute] == 0


@pytest.mark.parametrize(
    ("texts", "inside", "outside"),
    [
        (
            "Nov-Apr|nov - apr|November to April|Nov 1-Apr 30|1 Nov-30 Apr|01.11.-30.04.|Nov-Apr 30|Nov 01–Apr",
            "2026-11-01T00:00 2027-04-30T23:59",
            "2026-10-31T23:59 2027-05-01T00:00",
        ),
        (
            "2026 Nov 01-2027 Apr 30|2026 Nov-2027 Apr|2026-11-01 - 2027-04-30|1.11.2026-30.4.2027|"
            "1 Nov 2026 - 30 April 2027|Nov 01-2027 Apr 30",
            "2026-11-01T00:00 2027-04-30T23:59",
            "2026-10-31T23:59 2027-05-01T00:00 2027-11-15T12:00",
        ),
        ("2026 Apr 25-Sep 26", "2026-04-25T00:00 2026-09-26T23:59", "2026-09-27T00:00 2027-05-01T00:00"),
        (
            "Dec 24-26|Dez 24 - Dez 26",
            "2026-12-24T00:00 2026-12-26T23:59",
            "2026-12-23T23:59 2026-12-27T00:00",
        ),
        ("2026 Dec 24-26", "2026-12-24T00:00 2026-12-26T23:59", "2026-12-27T00:00 2027-12-25T00:00"),
        ("2026 Jan 05+", "2026-01-05T00:00 2040-06-01T00:00", "2026-01-04T23:59"),
        ("2026-2030", "2026-01-01T00:00 2030-12-31T23:59", "2031-01-01T00:00"),
        ("Jan,Jul-Aug|Jan; Jul-Aug", "2026-01-31T12:00 2026-08-31T12:00", "2026-02-01T00:00"),
        (
            "2026 Dec 18 20:00-2026 Dec 21 05:30|2026-12-18 20:00 - 2026-12-21 5:30",
            "2026-12-18T20:00 2026-12-19T12:00 2026-12-20T23:59 2026-12-21T05:29",
            "2026-12-18T19:59 2026-12-21T05:30",
        ),
        (
            "Sep-Jun Mo-Fr 07:30-08:30|Sep-Jun: Mon-Fri 7:30-8:30|Mo-Fr 07:30-08:30 Sep-Jun|"
            "Mo-Fr 07:30-08:30; Jul-Aug off",
            "2027-01-15T07:30 2027-06-30T08:29",
            "2027-01-16T08:00 2027-01-15T08:30 2027-07-01T08:00",
        ),
        ("Nov-Mar 07:00-09:00; 16:00-18:00", "2027-01-15T08:00 2027-01-15T17:00", "2027-07-15T17:00"),
        ("Nov-Apr 22:00-06:00", "2027-04-30T22:00 2027-05-01T05:59", "2027-05-01T22:00 2026-11-01T03:00"),
        ("08:00-18:00; Jul-Aug 10:00-20:00", "2027-06-30T09:00 2027-07-01T19:00", "2027-07-01T09:00"),
        ("Nov-Mar; Su 10:00-12:00", "2027-01-17T15:00 2027-07-18T11:00", "2027-07-18T15:00"),
        ("Su,PH|Su, PH|PH,Su|Su; PH", "2026-12-25T12:00 2026-12-20T12:00", "2026-12-24T23:59"),
        ("Mo-Fr 7-9; PH off|Mo-Fr 07:00-09:00, PH off", "2026-12-24T08:00", "2026-12-25T08:00"),
        ("Mo-Fr 07:00-19:00; PH 10:00-12:00", "2026-12-25T11:00 2026-12-24T08:00", "2026-12-25T08:00"),
        ("PH off", "2026-12-24T08:00", "2026-12-25T08:00"),
        (
            "sunset-sunrise|Sunset - Sunrise",
            "2027-01-15T17:00 2027-01-15T08:00",
            "2027-01-15T08:30 2027-07-15T21:00",
        ),
        (
            "(sunset+01:00)-(sunrise-01:00)|sunset+1:00 - sunrise-1:00",
            "2027-01-15T18:00",
            "2027-01-15T17:30 2027-01-15T07:30",
        ),
        ("sunset-06:00|dusk-6:00", "2027-01-15T18:00 2027-01-15T05:59", "2027-01-15T06:00"),
        ("Oct-Mar sunset-sunrise", "2027-01-15T00:00", "2027-07-15T00:00"),
        ("winter|Winter", "2026-12-01T00:00 2027-02-28T12:00", "2027-03-01T00:00"),
        ("easter-Oct 31", "2027-03-28T00:00 2027-10-31T12:00", "2027-03-27T12:00"),
        ("Su[1]", "2027-01-03T12:00", "2027-01-10T12:00"),
    ],
)
def test_when_a_condition_holds(texts, inside, outside):
    for text in texts.split("|"):
        minutes = minutes_in(text)
        assert isinstance(minutes, week.Dated), text
        assert all(holds(minutes, time) for time in inside.split()), minutes.condition
        assert not any(holds(minutes, time) for time in outside.split()), minutes.condition


def test_a_night_ends_at_sunrise_also_when_the_clocks_change():
    night, day = minutes_in("sunset-sunrise"), minutes_in("sunrise-sunset")
    for date in ("2026-03-23", "2026-03-29", "2026-10-25"):
        times = [f"{date}T{minute // 60:02}:{minute % 60:02}" for minute in range(330, 510)]
        assert all(holds(night, time) != holds(day, time) for time in times)


def test_seasons_and_holidays_go_by_the_place():
    assert [holds(minutes_in("winter"), "2027-07-15T12:00", place) for place in (GERMANY, AUSTRALIA)] == [
        0,
        1,
    ]
    assert [holds(minutes_in("PH"), "2027-01-26T12:00", place) for place in (GERMANY, AUSTRALIA)] == [0, 1]


def test_school_holidays_count_as_term_time():
    assert minutes_in("Mo-Fr 07:00-09:00; SH off") == minutes_in("Mo-Fr 07:00-09:00")
    assert minutes_in("SH Mo-Fr 07:00-09:00") == minutes_in("SH") == week.NEVER
    assert holds(minutes_in("Mo-Fr; PH,SH off"), "2024-12-27T12:00", NETHERLANDS)
    assert not holds(minutes_in("Mo-Fr; PH,SH off"), "2024-12-25T12:00", NETHERLANDS)


def test_dated_sets_combine_as_sets_do():
    random, sets = (
        np.random.default_rng(0),
        [minutes_in(text) for text in ("Nov-Apr", "PH", "Mo-Fr 7-9", "Jan-Jun")],
    )
    times = [
        "2026-12-25T08:00",
        "2026-12-25T12:00",
        "2027-01-15T08:00",
        "2027-05-06T08:00",
        "2027-07-15T08:00",
    ]
    parts = week.divided_by(sets)
    assert all(sum(holds(part, time) for part in parts) == 1 for time in times)
    for _ in range(20):
        a, b, c = (sets[each] for each in random.integers(0, len(sets), 3))
        assert (a | b) & ~c == (~c & b) | (a & ~c)
        for time in times:
            assert holds((a | b) & ~c, time) == ((holds(a, time) or holds(b, time)) and not holds(c, time))


def test_a_road_has_only_so_many_dated_conditions():
    reader = HoursReader(Omissions())
    assert [bool(reader.read(f"May {day}", "way 1", "")) for day in range(1, 11)] == [True] * 8 + [False] * 2
    assert reader.read("May 1", "way 1", "") and reader.read("May 10", "way 2", "")
