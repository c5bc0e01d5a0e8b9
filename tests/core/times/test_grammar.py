import datetime as dt

import pytest

from tdroute.clock import DAY, HOUR, WEEK
from tdroute.errors import InputError
from tdroute.formats.read import read_network
from tdroute.query.calendar import Calendar, durations_in_seconds
from tdroute.times.clocks import Slot, parse_slot
from tdroute.times.dates import TimeReader
from tdroute.times.durations import parse_duration, parse_period

ROAD = {"source": [1], "target": [2], "length_m": [1000], "speed_kph": [60]}


def slow_from(time, **options):
    """The first and last second of the week at which a row for this time slows the road fully."""
    speeds = {"source": [1, 1], "target": [2, 2], "time": [time, "Sun 03:00-04:00"], "speed_kph": [30, 60]}
    points = (
        read_network(ROAD, speeds=speeds, timezone="America/New_York", **options)[0].traffic.curves().points
    )
    slow = points["time"][points["cost"] > 119.9]
    return slow[0] % DAY, slow[1] + 120 - slow[0]


@pytest.mark.parametrize(
    "text", ["5400", "1h30min", "1h30", "1 h 30 min", "90 minutes", "1.5h", "1,5 h", "1:30:00", "PT1H30M"]
)
def test_a_duration_is_the_same_everywhere(text):
    assert parse_duration(text) == parse_period(text) == durations_in_seconds(text, "dwell") == 5400
    assert slow_from("08:00", bin_width=text) == pytest.approx((8 * HOUR, 5400))
    network, _ = read_network({"source": [1], "target": [2], "travel_time": [text]})
    assert network.traffic.lows().tolist() == [5400]


@pytest.mark.parametrize(
    ("text", "message"), [("1:30", "1h30min or 1min30s"), ("-5", "not a"), ("P", "not a")]
)
def test_what_is_no_clear_duration_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_duration(text)


@pytest.mark.parametrize(
    "text",
    [
        "08:30",
        "8:30:00 a.m.",
        "8.30 AM",
        "8h30",
        "8h30min",
        "30600",
        "30600s",
        "Tue, 08:30",
        "2024-03-05 08:30-05:00",
        "2024-03-05T08:30:00.000-0500",
        "2024-03-05 13:30 UTC",
        "2024-03-05 19:00+05:30",
        "20240305T133000Z",
        "Tue, 05 Mar 2024 13:30:00 GMT",
        "March 5, 2024 8:30 AM",
        "05.03.2024 08:30",
        "1709645400",
        "1709645400000",
    ],
)
def test_a_time_is_the_same_in_a_table_and_in_a_question(text):
    assert Calendar(WEEK, "America/New_York").seconds(text) % DAY == 8.5 * HOUR
    assert slow_from(text, bin_width="15min") == pytest.approx((8.5 * HOUR, 900))


@pytest.mark.parametrize(
    ("text", "clock", "seconds"),
    [("830", "08:30", 830), ("8.30", "08:30", 8.3), ("0830", "08:30", 830), ("17", "17:00", 17)],
)
def test_a_number_that_may_be_a_time_of_day_is_refused_with_both_spellings(text, clock, seconds):
    calendar = Calendar(DAY, None)
    with pytest.raises(InputError, match=f"Write {clock} .* or {seconds}s "):
        calendar.seconds(text)
    assert calendar.seconds([f"{seconds}s", seconds]).tolist() == [seconds] * 2


def test_traffic_that_has_no_days_counts_seconds():
    assert Calendar(0.0, None).seconds("1800") == 1800


@pytest.mark.parametrize(
    ("text", "slot"),
    [
        ("7-9 PM", Slot(19 * HOUR, 21 * HOUR)),
        ("22:00 to 02:00", Slot(22 * HOUR, 26 * HOUR)),
        ("Sat 22:00-Sun 06:00", Slot(22 * HOUR, 30 * HOUR, (5,))),
        ("Sat, Sun noon", Slot(12 * HOUR, None, (5, 6))),
        ("Mon-Wed", Slot(0, DAY, (0, 1, 2))),
    ],
)
def test_windows_and_days(text, slot):
    assert parse_slot(text) == slot


@pytest.mark.parametrize(
    ("zone", "others", "clock", "hours"),
    [
        (None, [], "08:30-05:00", (8.5, None)),
        (None, [], "08:10-08:30", (8 + 1 / 6, 8.5)),
        (None, ["16:00-18:00"], "07:00-09:00", (7, 9)),
        (None, ["12:00-09:00"], "07:00-09:00", (7, None)),
        ("Europe/Berlin", [], "07:00-09:00", (7, 9)),
        ("Europe/Berlin", [], "08:30-05:00", (14.5, None)),
        ("America/Anchorage", [], "07:00-09:00", (7, None)),
        ("America/Chicago", [], "22:00-05:00", None),
        (None, [], "07:00-09:00", None),
    ],
)
def test_after_a_date_a_minus_starts_an_offset_or_an_end(zone, others, clock, hours):
    reader = TimeReader(zone, windows=True)
    reader.learn(f"2024-03-05 {each}" for each in others)
    if hours is None:
        with pytest.raises(InputError, match="may be a window, or a time with its offset"):
            reader.parse(f"2024-03-05 {clock}")
    else:
        (start, end, _), date, _ = reader.parse(f"2024-03-05 {clock}")
        assert (start / HOUR, end and end / HOUR, date) == (*map(pytest.approx, hours), dt.date(2024, 3, 5))
