import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from indexes import city, index_of

import tdroute
from tdroute.clock import DAY, WEEK
from tdroute.query.calendar import Calendar, durations_in_seconds
from tdroute.times.durations import parse_period

HOUR = 3600
NEW_YORK = ZoneInfo("America/New_York")
DAILY, WEEKLY = Calendar(DAY, "America/New_York"), Calendar(WEEK, "America/New_York")
IN_UTC = dt.datetime(2025, 3, 4, 13, 30, tzinfo=dt.UTC)


@pytest.mark.parametrize(
    "tuesday",
    [
        "2025-03-04 08:30",
        "2025-03-04 8:30",
        "2025-03-04T13:30Z",
        "2025-03-04 08:30-05:00",
        "4 Mar 2025 8:30 AM",
        "1741095000000",
        "2025-03-04T22:30+09:00",
        dt.datetime(2025, 3, 4, 8, 30),
        IN_UTC,
        np.datetime64("2025-03-04T08:30"),
        np.array(["2025-03-04T08:30", "1969-12-30T08:30"], "M8[ns]"),
        [np.datetime64("2025-03-04T08:30"), IN_UTC, "2025-03-04 08:30"],
        pd.Timestamp(IN_UTC),
        pd.Series([IN_UTC]),
        pd.DatetimeIndex([IN_UTC]).tz_convert("Asia/Tokyo"),
        pd.Series([dt.datetime(2025, 3, 4, 8, 30)]),
        pa.array([IN_UTC]),
    ],
)
def test_a_date_counts_from_its_midnight_or_its_monday(tuesday):
    assert np.all(DAILY.seconds(tuesday) == 8.5 * HOUR)
    assert np.all(WEEKLY.seconds(tuesday) == DAY + 8.5 * HOUR)


def test_times_without_a_date():
    times = [30_600, "30600", "8:30", dt.time(8, 30), dt.timedelta(hours=8.5), np.timedelta64(510, "m")]
    assert DAILY.seconds(times).tolist() == [30_600] * 6
    assert WEEKLY.seconds([["Tue 08:30"], [-5]]).tolist() == [[DAY + 30_600], [-5]]
    assert DAILY.seconds(pd.to_timedelta(["8h30m"])).tolist() == [30_600]


@pytest.mark.parametrize(
    "time",
    [
        None,
        True,
        np.nan,
        np.inf,
        10**400,
        pd.NaT,
        np.datetime64("NaT", "s"),
        [0, None],
        "-5",
        "0830",
        "830",
        "08:00-09:00",
        "soon",
        "2025-02-30",
        [[1], [1, 2]],
    ],
)
def test_what_is_no_time_is_refused(time):
    with pytest.raises(tdroute.InputError):
        DAILY.seconds(time)


def test_without_a_zone_an_offset_is_taken_as_local_but_utc_is_refused():
    calendar = Calendar(DAY, None)
    assert calendar.seconds("2025-03-04T08:30-05:00") == 30_600
    assert calendar.seconds(dt.datetime(2025, 1, 7, 8, 30, tzinfo=ZoneInfo("Europe/London"))) == 30_600
    with pytest.raises(tdroute.InputError, match="--timezone"):
        calendar.seconds(IN_UTC)


@pytest.mark.parametrize("period", [0.0, 1000.5])
def test_a_date_needs_daily_or_weekly_traffic(period):
    with pytest.raises(tdroute.InputError, match="neither daily nor weekly"):
        Calendar(period, None).seconds("2025-03-04 08:30")


def test_traffic_follows_the_wall_clock_on_the_days_when_it_changes():
    assert DAILY.seconds(["2025-03-09T06:59Z", "2025-03-09T07:00Z"]).tolist() == [2 * HOUR - 60, 3 * HOUR]
    assert DAILY.seconds("2025-03-09 02:30") == 2.5 * HOUR
    assert DAILY.seconds(["2025-11-02T05:30Z", "2025-11-02T06:30Z"]).tolist() == [1.5 * HOUR] * 2
    assert DAILY.seconds(dt.datetime(2025, 11, 2, 8, tzinfo=NEW_YORK)) == 8 * HOUR


def test_a_dated_arrival_counts_real_seconds_across_the_change():
    assert DAILY.dated("2025-03-09 01:50", 1200) == "2025-03-09T03:10:00-04:00"
    assert DAILY.dated("2025-11-02T01:50-04:00", 1200) == "2025-11-02T01:10:00-05:00"
    assert DAILY.dated("08:30", 1200) is None


def test_a_trip_drives_from_sunday_into_monday():
    edges = {
        "source": [1, 2],
        "target": [2, 3],
        "Mon 00:00": [600, 100],
        "Mon 00:10": [600, 400],
        "Sun 23:00": [600, 100],
    }
    index = tdroute.open(index_of(edges, period="week"))
    route = index.route(1, 3, dt.datetime(2025, 3, 9, 23, 55))
    assert route.times.tolist() == pytest.approx([WEEK - 300, WEEK + 300, WEEK + 550])
    assert index.latest_departure(1, 3, "Mon 00:09:10") == pytest.approx(-300)
    assert [WEEKLY.text(time) for time in (-300, route.arrive)] == ["Sun 23:55:00", "Mon 00:09:10"]
    assert [DAILY.text(time) for time in (-300, DAY + 1)] == ["23:55:00 -1d", "00:00:01 +1d"]


def test_a_unix_time_is_an_instant_where_the_zone_is_known():
    winter, summer = IN_UTC.timestamp(), dt.datetime(2025, 7, 1, 8, 30, tzinfo=NEW_YORK).timestamp()
    assert WEEKLY.seconds([winter, summer + 0.5, 60]).tolist() == [32.5 * HOUR, 32.5 * HOUR + 0.5, 60]
    assert DAILY.moment(int(winter)) == DAILY.moment(f"{winter:.0f}") == 8.5 * HOUR
    assert DAILY.window(winter, winter + 2 * DAY) == (8.5 * HOUR, 56.5 * HOUR)
    with pytest.raises(tdroute.InputError, match="not milliseconds"):
        DAILY.moment(winter * 1000)
    with pytest.raises(tdroute.InputError, match=r"looks like a Unix time.*--timezone"):
        Calendar(DAY, None).moment(winter)
    with pytest.warns(UserWarning, match="looks like a Unix time"):
        assert Calendar(0.0, None).moment(winter) == winter


def test_a_unix_time_between_two_integer_ids_is_an_instant_too():
    index, unix = tdroute.open(city()), dt.datetime(2025, 3, 4, 7, 30, tzinfo=dt.UTC).timestamp()
    for ask in (index.travel_time, index.latest_departure):
        assert ask(1, 190, unix) == ask(1, 190, int(unix)) == ask(1, 190, "08:30") != ask(1, 190, "07:30")


@pytest.mark.filterwarnings("error")
def test_a_spreadsheets_serial_dates_give_a_warning():
    for serial in (pd.Series([45720.3542, 45721.75]), [45720 + 8.5 / 24, 45721.75]):
        with pytest.warns(UserWarning, match="serial dates"):
            DAILY.seconds(serial)
    assert DAILY.seconds(pd.Series([45000, 45060])).tolist() == [45000, 45060]
    assert DAILY.seconds(np.linspace(45000, 45900, 77))[-1] == 45900


def test_a_duration_may_be_text():
    given = ["15min", "1h30min", "90", 5, dt.timedelta(minutes=1)]
    assert durations_in_seconds(given, "A dwell").tolist() == [900, 5400, 90, 5, 60]
    assert (durations_in_seconds("15 minutes", "within"), parse_period("12h")) == (900, 12 * HOUR)
    with pytest.raises(tdroute.InputError, match="within must be seconds"):
        durations_in_seconds("soon", "within")
