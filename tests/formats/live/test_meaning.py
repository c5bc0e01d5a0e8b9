"""A feed closes only the roads that it says are closed, and a few bad rows do not cost the others."""

import datetime
import warnings
from pathlib import Path

import openpyxl
import pytest
from indexes import index_of

import tdroute

CASES = Path(__file__).parent / "cases"
DAY = "2026-03-04"
AT, FROM, UNTIL = f"{DAY} 08:05", f"{DAY} 08:00", f"{DAY} 09:00"
OPEN, SLOW, SHUT = 60, 120, 600
"""The seconds from 1 to 2: as usual, at 30 km/h, and the way round."""


@pytest.fixture(scope="module")
def index():
    return tdroute.open(index_of(CASES / "net.csv", timezone="Europe/Berlin"))


@pytest.fixture
def ask(index, save):
    """The seconds under a feed, and its warnings."""

    def ask(feed, at=AT, **options):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            live = index.with_live(save(feed) if isinstance(feed, str | bytes) else feed, **options)
        return round(live.travel_time(1, 2, at), 6), " ".join(str(each.message) for each in said)

    return ask


@pytest.mark.parametrize(
    ("name", "seconds", "skipped"),
    [("blank", OPEN, 1), ("minus_one", SLOW, 1), ("status", OPEN, 0), ("days", SHUT, 0), ("ttl", OPEN, 0)],
)
def test_a_trip_takes_what_the_feed_means(name, seconds, skipped, ask):
    answer, said = ask(CASES / f"live_{name}.csv")
    assert answer == seconds and (said.startswith("1 of 2 rows") if skipped else not said)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(("speed_kph", cell) for cell in ("", "NA", "NaN", "null", "-1", "-999.0", "255", "999")),
        *(("travel_time", cell) for cell in ("", "0", "-1", "0:00:00")),
    ],
)
def test_no_data_is_no_closure_however_many_rows_have_none(heading, cell, ask):
    seconds, said = ask(f"edge,timestamp,{heading}\na,{FROM},{cell}\n")
    assert seconds == OPEN and "1 of 1 row" in said and "has no data (line 2" in said


@pytest.mark.parametrize(
    "feed",
    [
        f"edge,timestamp,speed_kph\nb,{FROM},60\na,{FROM}",
        f"edge,timestamp,speed_kph,note\nb,{FROM},60,x\na,{FROM},3",
        f"edge,start,end\nb,{FROM},{FROM}\na,{FROM}\n",
        f"edge,start,end\nb,{FROM},{FROM}\na,{FROM},{DAY} 0",
        f'edge,start,end\nb,{FROM},{FROM}\na,{FROM},"{DAY} 09',
        "edge,start,end\na",
    ],
)
def test_a_line_that_is_cut_off_is_skipped(feed, ask):
    seconds, said = ask(feed)
    assert seconds == OPEN and said.startswith("1 of")


@pytest.mark.parametrize(
    "bad",
    [
        f"b,{FROM},{UNTIL},fast",
        f"b,{FROM},{UNTIL},5000",
        f"b,yesterday,{UNTIL},30",
        f"b,{UNTIL},{FROM},30",
        f"b,{FROM},{UNTIL},30,5",
        f'b,"{FROM},{UNTIL},30',
        f"1.23457E+11,{FROM},{UNTIL},30",
    ],
)
def test_a_bad_row_costs_only_itself_but_a_feed_of_them_is_refused(bad, ask):
    seconds, said = ask(f"edge,start,end,speed_kph\n{bad}\na,{FROM},{UNTIL},30\n")
    assert seconds == SLOW and "1 of 2 rows" in said and "(line 2" in said
    with pytest.raises(tdroute.InputError, match="line 2"):
        ask(f"edge,start,end,speed_kph\n{bad}\n")


@pytest.mark.parametrize(
    ("headings", "cells", "seconds"),
    [
        ("vehicle_impact", "all-lanes-closed", SHUT),
        ("vehicle_impact", "some-lanes-closed", OPEN),
        ("vehicle_impact", "unknown", OPEN),
        ("status", "", OPEN),
        ("status", "Active", SHUT),
        ("status", "cleared", OPEN),
        ("status,impact", "cancelled,closed", OPEN),
        ("is_active", "false", OPEN),
        ("cleared", "", SHUT),
        ("passable", "no", SHUT),
        ("closed", "open", OPEN),
        ("type", "ROAD_CLOSED", SHUT),
        ("type", "JAM", OPEN),
        ("Zustand", "open", OPEN),
        ("reason,state,incident_id", "crash,MD,17", SHUT),
        ("speed_kph,status", "30,cleared", OPEN),
        ("speed_kph,status", "30,congested", SLOW),
        ("speed_kph,status", ",closed", SHUT),
        ("speed_kph,severity", "30,major", SLOW),
        ("speed_kph,severity", "-1,road closed", SHUT),
        ("speed_kph,samples", "0,0", OPEN),
        ("speed_kph,closed", ",", OPEN),
        ("currentSpeed,freeFlowSpeed,roadClosure", "30,60,false", SLOW),
        ("currentSpeed,freeFlowSpeed,roadClosure", "30,60,true", SHUT),
    ],
)
def test_a_status_is_honoured(headings, cells, seconds, ask):
    assert ask(f"edge,start,end,{headings}\na,{FROM},{UNTIL},{cells}\n")[0] == seconds


@pytest.mark.parametrize(
    ("headings", "cells", "name"),
    [
        ("status", "gesperrt", "status"),
        ("severity", "minor", "severity"),
        ("severity", "2", "severity"),
        ("kph_now", "NA", "kph_now"),
        ("vehicles", "trucks", "vehicles"),
        ("lanes_closed", "1", "lanes_closed"),
        ("event_type", "accident", "event_type"),
        ("speed_kph,status", "30,-101", "status"),
        ("status,impact", "open,all-lanes-closed", "status"),
        ("speed_kph,cache_expiry", "30,900", "cache_expiry"),
        ("speed_kph,valid_for", "30,15", "valid_for"),
    ],
)
def test_a_status_or_an_expiry_that_is_not_understood_stops_the_read(headings, cells, name, ask):
    feed = f"edge,start,end,{headings}\na,{FROM},{UNTIL},{cells}\n"
    with pytest.raises(tdroute.InputError, match=f"'{name}'"):
        ask(feed)
    assert ask(feed, columns={"ignore": name})[0] == (SLOW if "speed" in headings else SHUT)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("start,ttl", f"{FROM},3600"),
        ("timestamp,ttl_min", f"{FROM},60"),
        ("timestamp,valid_for", f"{FROM},PT1H"),
        ("start,end,expires_at", f"{FROM},{DAY} 18:00,{UNTIL}"),
        ("start,end,ttl", f"{FROM},{UNTIL},86400"),
        ("timestamp,valid_from,valid_to", f"{DAY} 06:00,{FROM},{UNTIL}"),
    ],
)
def test_a_row_ends_when_it_expires(headings, cells, ask):
    feed = f"edge,speed_kph,{headings}\na,30,{cells}\n"
    assert [ask(feed, f"{DAY} {time}")[0] for time in ("07:00", "08:50", "09:00")] == [OPEN, SLOW, OPEN]


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        (DAY, DAY, [OPEN, SHUT, OPEN, OPEN]),
        ("02.03.2026", "04.03.2026", [SHUT, SHUT, OPEN, OPEN]),
        ("2026-03-02", f"{DAY} 00:00", [SHUT, OPEN, OPEN, OPEN]),
        (DAY, "9999-12-31", [OPEN, SHUT, SHUT, SHUT]),
        (FROM, "9999-12-31T23:59:59.9999999Z", [OPEN, SHUT, SHUT, SHUT]),
        (FROM, "until further notice", [OPEN, SHUT, SHUT, SHUT]),
        ("1970-01-01", "", [SHUT] * 4),
        ("0", "253402300799", [SHUT] * 4),
        ("1970-01-01T00:00:00Z", DAY, [SHUT, SHUT, OPEN, OPEN]),
        ("0001-01-01 00:00", "9999-12-31 23:59", [SHUT] * 4),
        ("", "1970-01-01 12:00", [OPEN] * 4),
        ("1970-01-01", "1970-01-02", [OPEN] * 4),
    ],
)
def test_a_date_as_an_end_includes_its_day_and_far_dates_are_dates(start, end, expected, index, save):
    live = index.with_live(save(f"edge,start,end\na,{start},{end}\n"))
    times = ["2026-03-03 12:00", f"{DAY} 23:00", "2026-03-05 00:00", "2031-01-01 12:00"]
    assert live.travel_time(1, 2, times).tolist() == pytest.approx(expected)
    assert [live.route(1, 2, time).travel_time for time in times] == pytest.approx(expected)


@pytest.mark.parametrize(("heading", "cell"), [("days", "Sat"), ("schedule", "22:00-05:00")])
def test_works_that_hold_only_at_some_times_are_not_closed_throughout(heading, cell, ask):
    with pytest.raises(tdroute.InputError, match=f"'{heading}' may say that a row holds only"):
        ask(f"edge,start,end,{heading}\na,2026-03-01,2026-03-24,{cell}\n")


def test_a_workbooks_midnight_among_times_is_no_whole_day(tmp_path, ask):
    book, day = openpyxl.Workbook(), datetime.datetime(2026, 3, 4)
    for row in (["edge", "end"], ["a", day], ["b", day.replace(hour=1)]):
        book.active.append(row)
    book.save(tmp_path / "feed.xlsx")
    assert ask(tmp_path / "feed.xlsx")[0] == OPEN


@pytest.mark.parametrize(
    ("heading", "cell"), [("speed_kph", "1e-12"), ("speed_kph", "1e-320"), ("travel_time", "9e8")]
)
def test_a_road_that_would_take_days_is_closed(heading, cell, index, save):
    live = index.with_live(save(f"edge,start,{heading}\na,{FROM},{cell}\nc,{FROM},{cell}\n"))
    assert live.travel_time(1, 2, AT) == live.profile(1, 2)(AT) == float("inf")


def test_a_feed_takes_a_unit_and_an_encoding(ask):
    feed = f"edge,timestamp,Tempo Ø\na,{FROM},{30 / 3.6}\n".encode("mac_roman")
    assert ask(feed, columns={"speed": "Tempo Ø"}, speed_unit="m/s", encoding="mac_roman")[0] == SLOW
