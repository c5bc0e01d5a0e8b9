"""Dates that have another weekday's traffic."""

import datetime as dt

import numpy as np
import pytest
from indexes import index_of

import tdroute
from tdroute.formats.read import read_network
from tdroute.times.special_days import is_special, special_days_of

ROAD = {"source": [1], "target": [2], "length_m": [1000], "speed_kph": [36]}
RUSH = {"source": [1], "target": [2], "time": ["Mon-Fri 07:00-09:00"], "speed_kph": [18]}


def days_of(source):
    rows = special_days_of(read_network(ROAD, special_days=source)[0]).tolist()
    return {str(dt.date(1970, 1, 1) + dt.timedelta(day)): weekday for day, weekday in rows}


@pytest.mark.parametrize(
    "text",
    [
        "date,runs_as\n2026-12-25,Sunday\n2026-12-24,Saturday\n",
        "Date;Runs as;Name\n24.12.2026;sat;Eve\n25.12.2026;SUN;Christmas\n25.12.2026;Sun;Again\n",
        "runs_as,date\nsu,2026-12-25 00:00:00\nSat.,24 Dec 2026\n",
    ],
)
def test_a_table_names_the_weekday_of_each_date(text, save):
    assert days_of(save(text)) == {"2026-12-24": 5, "2026-12-25": 6}


def test_a_code_gives_the_public_holidays_and_a_later_source_wins():
    assert (days_of("us")["2026-11-26"], days_of("DE-BW")["2027-01-06"], days_of("IL")["2027-10-11"]) == (
        6,
        6,
        5,
    )
    assert "2027-01-06" not in days_of("DE")
    both = days_of(["DE", {"date": [dt.date(2026, 12, 25)], "runs_as": ["Friday"]}])
    assert (both["2026-12-25"], both["2026-12-26"]) == (4, 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,name\n2026-12-25,Christmas\n", "no runs_as column"),
        ("date,runs_as\n2026-12-25,holiday\n", "line 2.*is not the name of a weekday"),
        ("date,runs_as\n25 Dec,Sunday\n", "line 2.*is not a date"),
        ("date,runs_as\n2026-12-25 12:00,Sunday\n", "is not a date"),
        ("date,runs_as\n05/06/2027,Sunday\n", "line 2.*the day or the month"),
        ("date,runs_as\n2026-12-25,Sun\n2026-12-25,Sat\n", "line 3.*runs as Sunday in an earlier row"),
    ],
)
def test_a_bad_table_is_refused(text, message, save):
    with pytest.raises(tdroute.InputError, match=message):
        days_of(save(text))


@pytest.mark.parametrize(
    ("code", "message"), [("XX", "neither a file, nor the code"), ("DE-ZZ", "regions of DE.*BW")]
)
def test_an_unknown_code_is_refused(code, message):
    with pytest.raises(tdroute.InputError, match=message):
        days_of(code)


def test_christmas_has_no_rush_hour_also_after_an_update():
    path = index_of(ROAD, speeds=RUSH, special_days="DE")
    times = ["2026-12-25 08:00", "2026-12-24 08:00", "Fri 08:00"]
    assert tdroute.open(path).travel_time(1, 2, times).tolist() == [100, 200, 200]
    tdroute.update(path, speeds=RUSH | {"time": ["Sun 07:00-09:00"], "speed_kph": [72]}, jobs=1)
    index = tdroute.open(path)
    assert index.travel_time(1, 2, times).tolist() == [50, 200, 200]
    assert index.route(1, 2, times[0]).depart == 4 * 86_400 + 8 * 3600
    assert index.info()["special_days"] > 800


def test_learning_can_tell_which_moments_to_set_aside():
    network, report = read_network(ROAD, special_days="DE")
    moments = np.array(["2026-12-24T23:59:59", "2026-12-25T00:00"], "M8[s]").astype(float)
    assert is_special(network, moments).tolist() == [False, True]
    assert "special days change no answer" in str(report)
