"""Typical speeds mean what their makers meant, or the read stops."""

from pathlib import Path

import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats.changes import read_changes
from tdroute.formats.read import read_network

CASES = Path(__file__).parent / "cases"
HOUR, DAY = 3600, 86400
MONDAY, TUESDAY = 8 * HOUR + 600, DAY + 8 * HOUR + 600
HOURLY = {"bin_width": "1h"}
TOMTOM = {"patterns": CASES / "tomtom_profiles.csv"}
NEW_YORK = {"bin_width": "15min", "timezone": "America/New_York"}


@pytest.mark.parametrize(
    ("roads", "speeds", "options", "trip", "seconds"),
    [
        ("net", "two_passes.csv", HOURLY, (1, 2, TUESDAY), 210),
        ("net", "counted.csv", HOURLY, (1, 2, TUESDAY), 63),
        ("net", "once_closed.csv", HOURLY, (1, 2, TUESDAY), 60),
        ("net", "dow.csv", {"first_day": "sun"}, (1, 2, MONDAY), 360),
        ("net", "offset.csv", NEW_YORK, (1, 2, DAY + 15 * HOUR), 60),
        ("net", "offset.csv", NEW_YORK, (1, 2, DAY + 8.5 * HOUR), 360),
        ("polled_roads", "polled.csv.gz", {}, (5, 6, 8 * HOUR + 120), 360),
        ("npmrds_roads", "npmrds.csv", {}, (1, 3, MONDAY), 200),
        ("tomtom_roads", "tomtom_links.csv", TOMTOM, (1, 2, DAY + 8 * HOUR), 100),
        ("tomtom_roads", "tomtom_links.csv", TOMTOM, (2, 1, DAY + 8 * HOUR), 50),
    ],
)
def test_a_trip_takes_what_the_table_means(roads, speeds, options, trip, seconds, fastest):
    network, _ = read_network(CASES / f"{roads}.csv", speeds=CASES / speeds, **options)
    assert fastest(network, *trip) == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("speeds", "options", "seconds"),
    [
        ("edge,hour,speed_kph\na,8,36\na,8,9\n", {}, 250),
        ("edge,hour,travel_time_s\na,8,100\na,8,400\n", {}, 250),
        ("edge,08:00\na,36\na,9\n", {}, 250),
        ("edge,day,hour,speed_kph\na,Mon,8,36\na,Tue,8,9\n", {"period": "day"}, 250),
        ("edge,time,speed_kph\na,08:05,36\na,08:05,36\na,08:35,9\n", HOURLY, 200),
        ("edge,time,speed_kph,samples\na,08:05,36,2\na,08:35,9,1\n", HOURLY, 200),
        ("edge,samples,08:00\na,2,36\na,1,9\n", {}, 200),
        ("edge,hour,speed_kph,n\na,8,18,5\na,8,72,0\n", {}, 200),
        ("edge,hour,speed_kph,n\na,8,18,0\n", {}, 200),
        ("edge,hour,speed_kph,n\na,8,0,0\nb,8,9,1\n", {}, 100),
        ("edge,hour,speed_kph\na,8,18\na,8,0\n", {}, 200),
        ("edge,day,hour,speed_kph\na,Mon,8,18\na,Sun,8,0\n", {"period": "day"}, 200),
        ("edge,hour,speed_kph,n\na,8,0,4\na,8,0,2\n", {}, 3100),
    ],
)
def test_readings_average_as_times_by_their_counts(speeds, options, seconds, lay, cost):
    assert cost(lay(speeds=speeds, **options)[0], 1, 2, MONDAY) == pytest.approx(seconds)


def test_a_patterns_readings_average_as_times(lay, cost):
    network, _ = lay(speeds="edge,pattern\na,p\n", patterns="pattern,hour,speed_kph\np,8,36\np,8,9\n")
    assert cost(network, 1, 2, MONDAY) == pytest.approx(250)


@pytest.mark.parametrize(
    "speeds",
    [
        "edge,timestamp,speed_kph\na,2026-03-02 08:00,0\nc,2026-03-02 08:00,9\n",
        "edge,date,hour,travel_time_s,closed\na,2026-03-02,8,50,yes\nc,2026-03-02,8,200,no\n",
        "edge,2026-03-02 08:00\na,closed\nc,9\n",
        "timestamp,a,c\n2026-03-02 08:00,0,9\n",
    ],
)
def test_a_closure_on_one_date_does_not_repeat(speeds, lay, cost):
    network, report = lay(speeds=speeds)
    assert (cost(network, 1, 2, MONDAY), cost(network, 2, 3, MONDAY)) == pytest.approx((100, 200))
    assert "1 row: there is no value, or it is a closure on one date" in str(report)


def polled(spacings, jitter):
    """Each of some roads is asked about in turn, from 07:00 to 09:00. Its speed halves from 08:00 on."""
    random, rows = np.random.default_rng(0), ["edge,timestamp,speed_kph"]
    for turn, (edge, spacing) in enumerate(zip("abc", spacings, strict=True)):
        for time in range(7 * HOUR + 7 * turn + jitter, 9 * HOUR, spacing):
            stamp = np.datetime64("2026-03-02") + np.timedelta64(
                time + random.integers(-jitter, jitter + 1), "s"
            )
            rows.append(f"{edge},{stamp},{18 if time < 8 * HOUR else 9}")
    return "\n".join(rows)


@pytest.mark.parametrize("speeds", [polled([300] * 3, 0), polled([300] * 3, 20), polled([600, 120, 900], 5)])
def test_readings_in_turn_hold_for_their_roads_own_spacing(speeds, lay, cost):
    network, report = lay(speeds=speeds)
    for ends in ((1, 2), (2, 1)):
        assert cost(network, *ends, 7 * HOUR + np.arange(60, 3300, 7)) == pytest.approx(200)
        assert cost(network, *ends, 8 * HOUR + np.arange(60, 3100, 7)) == pytest.approx(400)
        assert cost(network, *ends, np.array([6.9, 9.1]) * HOUR) == pytest.approx(100)
    assert "its own road's spacing" in str(report)


def test_a_road_with_wider_bins_than_the_others_keeps_them(lay, cost):
    rows = [f"a,{hour}:00,18" for hour in range(7, 12)] + [f"c,8:{minute:02},9" for minute in (0, 15, 30)]
    network, _ = lay(speeds="\n".join(["edge,time,speed_kph", *rows]))
    assert cost(network, 1, 2, np.array([8.6, 11.8, 12]) * HOUR) == pytest.approx([200, 200, 100])
    assert cost(network, 2, 3, np.array([8.6, 8.75]) * HOUR) == pytest.approx([200, 100])


def test_bins_with_gaps_stay_the_tables_bins(lay, cost):
    random = np.random.default_rng(1)
    known = {edge: np.flatnonzero(random.random(96) < 0.3) for edge in "abc"}
    rows = [f"{edge},{15 * number},18" for edge in known for number in known[edge]]
    network, _ = lay(speeds="\n".join(["edge,time_min,speed_kph", *rows]))
    expected = np.where(np.isin(np.arange(96), known["a"]), 200, 100)
    assert cost(network, 1, 2, np.arange(96) * 900 + 300) == pytest.approx(expected)


def test_passes_at_odd_seconds_need_a_bin_width(lay):
    random = np.random.default_rng(0)
    rows = [f"{random.choice(list('abcdefghij'))},{time}s,18" for time in range(25_200, 26_200)]
    with pytest.raises(InputError, match="--bin-width"):
        lay(speeds="\n".join(["edge,time,speed_kph", *rows]))


def test_next_is_each_roads_own_next_time(lay, cost):
    network, _ = lay(speeds="edge,time,speed_kph\na,07:00,18\nc,08:00,9\na,09:00,36\n", bin_width="next")
    assert cost(network, 1, 2, np.array([8.5, 9.5]) * HOUR) == pytest.approx([200, 100])


def days(heading, numbers, slow):
    return f"edge,{heading},hour,speed_kph\n" + "".join(
        f"a,{n},8,{18 if n == slow else 36}\n" for n in numbers
    )


@pytest.mark.parametrize(
    ("speeds", "first_day"),
    [
        (days("dow", range(7), 1), "mon"),
        (days("dow", range(7), 2), "sun"),
        (days("dayofweek", range(1, 8), 3), "Sunday"),
        (days("weekday", range(1, 8), 2), "mon"),
        (days("weekday", range(1, 6), 2), "mon"),
        (days("dow", range(1, 6), 2), "sun=0"),
        (days("dow", range(2, 7), 3), "sun=1"),
        (days("isodow", range(1, 6), 2), None),
        (days("Weekday (0=Sunday)", range(1, 6), 2), "mon"),
        ("edge,dow,timestamp,speed_kph\na,0,2026-03-01 08:00,36\na,2,2026-03-03 08:00,18\n", None),
        ("edge,dow,day_name,hour,speed_kph\na,0,Sun,8,36\na,2,Tue,8,18\n", None),
        ("edge,hour,speed_kph\na,8,36\na,56,18\na,57,36\n", "sun"),
    ],
)
def test_numbered_days_count_as_the_heading_a_date_or_the_user_says(speeds, first_day, lay, cost):
    network, _ = lay(speeds=speeds, first_day=first_day)
    assert cost(network, 1, 2, MONDAY + DAY * np.arange(7)) == pytest.approx([100, 200, *[100] * 5])


NUMBERED_PATTERNS = {
    "speeds": "edge," + ",".join(f"pattern_{n}" for n in range(1, 8)) + "\na,1,2,1,1,1,1,1\n",
    "patterns": "pattern,hour,speed_kph\n1,8,36\n2,8,18\n",
}


def test_numbered_patterns_count_from_the_first_day(lay, cost):
    assert cost(lay(**NUMBERED_PATTERNS, first_day="mon")[0], 1, 2, TUESDAY) == pytest.approx(200)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speeds": CASES / "dow.csv"}, "--first-day mon or --first-day sun"),
        ({"speeds": days("dow", range(1, 8), 2)}, "--first-day"),
        ({"closures": "edge,day,start,end\na,0,08:00,09:00\n"}, "--first-day"),
        (NUMBERED_PATTERNS, "--first-day"),
        ({"speeds": days("dow", range(1, 6), 2), "first_day": "sun"}, "sun=0 or --first-day sun=1"),
        ({"speeds": days("dow", range(8), 2), "first_day": "sun"}, "no week"),
        ({"speeds": days("dow", range(7), 2), "first_day": "first"}, "not mon or sun"),
        ({"speeds": "edge,time,speed_kph\na,830,18\n"}, "Write 08:30 .* or 830s"),
        ({"closures": "edge,start,end\na,700,900\n"}, "Write 09:00 .* or 900s"),
        ({"speeds": "edge,start,end,speed_kph\na,2026-03-02,2026-03-20,9\n"}, "no typical traffic"),
        ({"speeds": "edge,timestamp,speed_kph\na,2026-03-02 08:00,0\n"}, "closure on one date"),
        ({"factors": "class,hour,factor\n*,8,0.6\n"}, "speed_factor or time_factor"),
    ],
)
def test_what_may_mean_two_things_is_refused(options, message, lay):
    with pytest.raises(InputError, match=message):
        lay(**options)


def test_a_segments_time_is_shared_by_length_in_each_direction(lay, cost):
    roads = "edge,source,target,length_m,oneway\nt,1,2,300,no\nt,2,3,900,no\nt,3,4,300,yes\n"
    network, _ = lay(roads=roads, speeds="tmc,travel_time_s\nt,500\n")
    costs = [cost(network, *ends) for ends in ((1, 2), (2, 1), (2, 3), (3, 2), (3, 4))]
    assert costs == pytest.approx([100, 100, 300, 300, 100])


@pytest.mark.parametrize(("unit", "seconds"), [("MPH", 100 / 1.609344), ("KPH", 100)])
def test_a_files_name_gives_its_unit(unit, seconds, lay, save, cost):
    patterns = save("PATTERN_ID,H08_00,H09_00\n1,36,36\n", f"NTP_SPD_NA_60MIN_{unit}_191H0.csv")
    assert cost(lay(speeds="edge,pattern\na,1\n", patterns=patterns)[0], 1, 2, MONDAY) == pytest.approx(
        seconds
    )
    assert cost(lay(speeds=save("edge,speed\na,36\n", f"speeds_{unit}.csv"))[0], 1, 2) == pytest.approx(
        seconds
    )


def ring(ids):
    return {"edge": ids, "source": ids, "target": np.roll(ids, -1), "length_m": [1000] * len(ids)}


def test_values_without_a_unit_are_refused_where_kmh_is_unlikely(lay, cost):
    speeds = {"edge": range(20), "speed": [13.9] * 20}
    with pytest.raises(InputError, match=r"name no unit.*3\.6 times.*--speed-unit km/h"):
        read_network(ring(np.arange(20)), speeds=speeds)
    assert cost(read_network(ring(np.arange(20)), speeds=speeds, speed_unit="m/s")[0], 0, 1) == 1000 / 13.9
    with pytest.raises(InputError, match="came in miles or feet"):
        lay(roads="edge,source,target,length_m,speed_mph\na,1,2,1000,40\n", speeds="edge,speed\na,30\n")


def test_ids_that_match_only_by_chance_are_refused():
    random, roads = np.random.default_rng(0), ring(np.arange(1000))
    others = random.integers(0, 1500, (2, 5000))
    pairs = {"source": others[0], "target": np.where(np.arange(5000) < 29, others[0] + 1, others[1])}
    for named in (pairs, {"edge": random.choice(300_000, 5000, replace=False)}):
        speeds, role = named | {"speed_kph": [30] * 5000}, next(iter(named))
        with pytest.raises(InputError, match=f"by chance.*--column {role}={role}"):
            read_network(roads, speeds=speeds)
        assert read_network(roads, speeds=speeds, columns={role: role})[1].matches[0].matched < 50


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(np.arange(100), np.arange(9000)), (np.arange(1000) * 7919, np.arange(970, 9000) * 7919)],
)
def test_a_larger_regions_table_is_no_chance(ours, theirs):
    for named in ({"edge": theirs}, {"source": theirs, "target": np.roll(theirs, -1)}):
        _, report = read_network(ring(ours), speeds=named | {"speed_kph": [30] * len(theirs)})
        assert report.matches[0].matched >= 29


@pytest.mark.parametrize(
    ("options", "share"),
    [
        ({"speeds": "edge,speed_kph\na,18\n"}, 1),
        ({"speeds": "edge,hour,speed_kph\na,8,18\na,9,18\na,10,18\nb,8,18\n"}, 2 / 24),
        ({"speeds": "edge,time,speed_kph\na,Mon 06:00-12:00,18\na,Mon 08:00-09:00,9\n"}, 6 / 168),
        ({"closures": "edge,start,end\na,22:00,04:00\n"}, 0.25),
    ],
)
def test_the_report_gives_the_share_of_hours(options, share, lay):
    _, report = lay(**options)
    assert report.as_dict()["traffic"][0]["hours"] == pytest.approx(share)
    assert f"of the network's length, for {share:.1%} of the hours." in str(report)


def test_an_update_takes_the_first_day(lay, save, evaluate):
    network, _ = lay(period="week")
    changes = read_changes(network, save(days("dow", range(7), 2), "changes.csv"), first_day="sun")
    assert evaluate(changes.traffic, 0, [MONDAY, TUESDAY]) == pytest.approx([100, 200])


def test_bare_values_that_follow_the_lengths_are_no_speeds_and_others_no_seconds(save):
    length = np.geomspace(100, 2500, 30)
    network, _ = read_network(ring(np.arange(30)) | {"length_m": length})
    seconds, speeds = (
        {"edge": range(30), "08:00": each, "09:00": each} for each in (length / 11, [40.0] * 30)
    )
    with pytest.raises(InputError, match="follow the roads' lengths"):
        read_network(network, speeds=seconds)
    with pytest.raises(InputError, match=r"more like speeds.*--speeds"):
        read_changes(network, speeds)
    assert len(read_changes(network, seconds).edges) == len(read_changes(network, speeds=speeds).edges) == 30
