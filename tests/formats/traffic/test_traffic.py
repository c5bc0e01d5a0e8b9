import json

import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats.opening import files
from tdroute.formats.read import read_network
from tdroute.formats.traffic import binning, readings

HOUR, DAY = 3600, 86400


def drive(length, speeds, width, repeats, depart):
    """Move a vehicle bin by bin. The last speed is for all later times, unless the bins repeat."""
    time, slot = depart, int(depart // width)
    while True:
        speed = speeds[slot % len(speeds) if repeats else min(slot, len(speeds) - 1)]
        if speed * ((slot + 1) * width - time) >= length:
            return time + length / speed - depart
        length -= speed * ((slot + 1) * width - time)
        slot += 1
        time = slot * width


@pytest.mark.parametrize("seed", range(12))
def test_binned_speeds_agree_with_a_driven_vehicle(seed, evaluate, monkeypatch):
    monkeypatch.setattr(binning, "_BLOCK_CELLS", 1)
    random = np.random.default_rng(seed)
    edges, bins, width, repeats = 20, int(random.integers(3, 9)), 600, seed % 2 == 0
    length = random.choice([5, 300, 6000, 90000], edges)
    speeds = random.choice([2.0, 5.0, 10.0, 31.5, np.nan], (edges, bins))
    roads = {
        "edge": range(edges),
        "u": [0] * edges,
        "v": [1] * edges,
        "length_m": length,
        "speed_mps": [10] * edges,
    }
    table = {"edge": np.repeat(range(edges), bins), "time": np.tile(range(bins), edges) * width}
    network, report = read_network(
        roads,
        speeds=table | {"speed_mps": speeds.ravel()},
        period=bins * width if repeats else "none",
        strict=True,
    )
    assert report.matches[0].matched == np.isfinite(speeds).sum()
    for edge in range(edges):
        filled = [*np.nan_to_num(speeds[edge], nan=10), *([] if repeats else [10])]
        departs = random.uniform(0, 2 * bins * width, 40)
        expected = [drive(length[edge], filled, width, repeats, depart) for depart in departs]
        np.testing.assert_allclose(evaluate(network.traffic, edge, departs), expected, atol=1e-6)


def test_equal_bins_make_a_constant_edge(lay):
    network, _ = lay(speeds="edge,00:00,06:00,12:00,18:00\na,18,18,18,18\nb,36,18,18,36\n")
    assert network.traffic.value_counts().tolist() == [1, 4, 1]


@pytest.mark.parametrize(
    "speeds",
    [
        "edge,time,speed_kph\na,08:00,18\n",
        "From;To;Hour;Speed (m/s)\n1;2;8;5,0\n",
        "link_id,start,end,travel_time\na,8:00 AM,9:00 AM,200\n",
        "edge,from,to,speed\na,08:00,09:00,18\n",
        "start,end,time,speed\n1,2,08:00-09:00,18\n",
        "edge,hour,minute,speed\na,8,0,18\na,8,20,18\na,8,40,18\n",
        "edge,07:00,08:00,09:00\na,,18,NA\n",
        "edge,7,8,9\na,36,18,36\n",
        "u,v,hour,speed\n1.0,2.0,8.0,18.0\n",
        "edge,time_min,speed,weight\na,420,36,5\na,480,18,5\na,540,36,5\n",
        "edge,hour,speed\na,8,18\na,12,36\na,16,36\n",
        "edge,h7,h8\na,36,18\n",
        "edge,00:00,08:00,09:00\na,36,18,36\n",
        "timestamp,a,c\n2024-03-05 08:00:00,18,\n",
        "edge,timestamp,speed\na,2024-03-05T08:00:00+01:00,12\na,2024-03-05T08:00:00+01:00,36\n",
        "edge,time,speed\na,00:00-24:00,36\na,08:00-09:00,18\n",
    ],
)
def test_ways_to_say_that_one_hour_is_slow(speeds, lay, cost):
    network, _ = lay(speeds=speeds)
    assert cost(network, 1, 2, np.array([7.5, 8, 8.9, 9, 23]) * HOUR) == pytest.approx(
        [100, 200, 200, 100, 100]
    )
    assert cost(network, 2, 1, 8.5 * HOUR) == pytest.approx(100)


@pytest.mark.parametrize(
    "speeds",
    [
        "edge,time,speed\na,Tue 08:00,18\n",
        "edge,day,08:00\na,Tuesday,18\n",
        'edge,timestamp,speed\na,5 Mar 2024 08:00,18\na,"March 13, 2024 8:00 AM",36\n',
        "edge,Tue 08:00\na,18\n",
        "edge,dow (0=Mon),hour,speed\na,1,8,18\na,0,8,36\n",
        "edge,isodow,hour,speed\na,2,8,18\na,7,8,36\n",
        "edge,date,time,speed\na,05/03/2024,8:00,18\na,13/03/2024,8:00,36\n",
        "edge,year,month,day,hour,speed\na,2024,3,5,8,12\na,2024,3,12,8,36\n",
        "edge,timestamp,speed\na,2024-03-05T07:00:00Z,18\na,2024-07-03T06:00:00Z,36\n",
    ],
)
def test_ways_to_say_tuesday_morning(speeds, lay, cost):
    network, _ = lay(speeds=speeds, timezone="Europe/Paris")
    assert cost(network, 1, 2, np.arange(7) * DAY + 8.5 * HOUR) == pytest.approx([100, 200, *[100] * 5])


def test_a_week_folds_onto_a_day_when_asked(lay, cost):
    network, report = lay(speeds="edge,time,speed\na,Mon 08:00,12\na,Tue 08:00,36\n", period="day")
    assert cost(network, 1, 2, 8.5 * HOUR) == pytest.approx(200)
    assert "averaged" in str(report)


def test_odd_moments_need_a_bin_width(lay, cost):
    speeds = "edge,time,speed\na,08:01:07,12\na,08:09:58,36\na,08:31:20,9\n"
    with pytest.raises(InputError, match="--bin-width"):
        lay(speeds=speeds)
    network, _ = lay(speeds=speeds, bin_width="15min")
    assert cost(network, 1, 2, 8 * HOUR + np.array([0, 900, 1800])) == pytest.approx([200, 100, 400])


def test_a_value_can_hold_until_the_next(lay, cost):
    network, _ = lay(speeds="edge,time,speed\na,07:00,18\na,09:00,9\n", bin_width="next")
    assert cost(network, 1, 2, np.array([3, 8, 20]) * HOUR) == pytest.approx([400, 200, 400])


def test_streaming_in_small_batches_changes_nothing(lay, monkeypatch):
    random = np.random.default_rng(0)
    rows = zip(
        random.choice(list("abcz"), 400),
        random.integers(0, 24, 400),
        random.integers(5, 50, 400),
        strict=True,
    )
    speeds = "edge,hour,speed\n" + "".join(f"{edge},{hour},{speed}\n" for edge, hour, speed in rows)
    whole, report = lay(speeds=speeds)
    monkeypatch.setattr(files, "BLOCK_BYTES", 100)
    monkeypatch.setattr(readings, "_BLOCK_VALUES", 10)
    monkeypatch.setattr(readings, "_MOST_UNFOLDED", 50)
    streamed, other_report = lay(speeds=speeds)
    np.testing.assert_allclose(
        streamed.traffic.curves().points.tolist(), whole.traffic.curves().points.tolist()
    )
    assert other_report.as_dict() == report.as_dict()


def test_the_report_says_what_did_not_match_and_why(lay):
    _, report = lay(speeds="u,v,speed\n1,2,18\n3,2,18\n1,3,18\n9,1,18\n9,1,20\n02,01,18\n2,3,\n")
    (match,) = json.loads(json.dumps(report.as_dict()))["traffic"]
    assert (match["rows"], match["matched"], match["unmatched"], match["coverage"]) == (7, 1, 6, 0.4)
    assert {miss["reason"].partition(";")[0]: miss["rows"] for miss in match["misses"]} == {
        "a node is not in the network": 2,
        "the road runs only the other way": 1,
        "no road joins these nodes directly": 1,
        "the ids match only without leading zeros": 1,
        "there is no value": 1,
    }
    assert "line 3: from '3' to '2'" in str(report)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speeds": "edge,speed\nz,18\n"}, "Nothing in .* matches.*no such edge"),
        ({"speeds": "way_id,speed\n5,18\n"}, "no way ids"),
        ({"speeds": "edge,speed\na,\n"}, "Nothing in .* matches.*no value"),
        ({"speeds": "edge,speed\n"}, "no rows"),
        ({"speeds": "edge,speed\na,-1\n"}, "line 2: .*negative"),
        ({"speeds": "edge,time,speed\na,7,18\na,8,18\n"}, "may be hours"),
        ({"speeds": "edge,timestamp,speed\na,45356.25,18\na,45356.5,18\n"}, "day numbers"),
        ({"speeds": "edge,slot,speed\na,0,18\na,1,18\na,95,18\n"}, "may be hours, minutes"),
        ({"speeds": "edge,Uhrzeit,speed\na,08:00,18\n"}, "times under 'Uhrzeit'.*--column time="),
        ({"speeds": "edge,Tag,hour,speed\na,Mon,8,18\n"}, "--column day="),
        ({"closures": "edge,start,bis\na,08:00,09:00\n"}, "--column end="),
        ({"speeds": "edge,time,speed\na,30:00,18\n"}, "past the period"),
        ({"speeds": "edge,time,speed\na,2024-03-05T07:00Z,18\n"}, "--timezone"),
        ({"speeds": "edge,day,speed\na,2,18\na,3,18\n"}, "--first-day mon"),
        ({"speeds": "edge,hour,speed_limit,spd\na,8,50,18\n"}, "under 'speed_limit' and 'spd'"),
        ({"speeds": "tmc_code,measurement_tstamp,speed\na,45356.25,18\n"}, "timestamps .* plain numbers"),
        ({"speeds": "edge,tempo\na,18\n"}, "--column speed=NAME"),
        ({"factors": "class,hour,factor\nmotorway,8,2\n"}, "no such class, but only primary"),
        ({"factors": "kind,hour,factor\nprimary,8,2\n"}, "--column class=NAME"),
        ({"factors": "class,hour,factor\nprimary,8,0\n"}, "line 2: .*not a factor"),
        ({"closures": "edge,start,end\na,Sat 08:00,Sat 09:00\n", "period": "day"}, "--period week"),
        ({"closures": "edge,start,end\na,2024-03-05 08:00,2024-03-05 09:00\n"}, "has dates"),
    ],
)
def test_traffic_that_would_be_misread_is_refused(options, message, lay):
    with pytest.raises(InputError, match=message):
        lay(**options)


def test_speeds_need_lengths(save):
    with pytest.raises(InputError, match="has no length"):
        read_network(save("u,v,travel_time\n1,2,5\n"), speeds={"u": [1], "v": [2], "speed": [30]})


def test_factors_go_by_class_and_lie_under_speeds(lay, evaluate):
    factors = "class,days,hour,factor\n*,,7-10,1.5\nPrimary,Mon-Fri,8,3\n"
    network, _ = lay(factors=factors, speeds="edge,time,speed\na,Tue 08:00,18\n")
    at = {
        time: [evaluate(network.traffic, edge, time * HOUR) for edge in range(3)]
        for time in (3, 7.5, 8.5, 32.5, 128.5)
    }
    expected = {3: [100] * 3, 7.5: [150] * 3, 8.5: [300, 300, 150], 32.5: [200, 300, 150], 128.5: [150] * 3}
    assert at == {time: pytest.approx(costs) for time, costs in expected.items()}


def test_a_closure_makes_drivers_wait_and_leaves_other_roads_open(lay, cost):
    network, report = lay(closures="source,target,start,end\n1,2,22:00,06:00\n2,3,,\n")
    times = np.array([22 * HOUR - 1, 22 * HOUR, 0, 6 * HOUR - 50, 6 * HOUR])
    assert cost(network, 1, 2, times) == pytest.approx([100, 8 * HOUR + 100, 6 * HOUR + 100, 150, 100])
    assert (cost(network, 2, 1), cost(network, 2, 3), report.repaired) == (pytest.approx(100), np.inf, 0)
    assert np.diff(network.traffic.curves().first).tolist() == [3, 1, 0]


def test_a_closure_can_span_the_end_of_the_week(lay, cost):
    network, _ = lay(closures="edge,from,to\na,Sat 20:00,Mon 05:00\n")
    assert cost(network, 1, 2, np.array([1, 6 * DAY, 2 * DAY])) == pytest.approx(
        [5 * HOUR + 99, 29 * HOUR + 100, 100]
    )


def test_a_speed_of_zero_closes_its_bin(lay, cost):
    network, _ = lay(speeds="edge,07:00,08:00,09:00\na,36,0,18\n")
    assert cost(network, 1, 2, 8.5 * HOUR) == pytest.approx(1800 + 200)


@pytest.mark.parametrize("seed", range(12))
def test_closures_and_bins_leave_the_rest_of_a_varying_function(seed, evaluate):
    random = np.random.default_rng(seed)
    period = "none" if seed % 2 else "day"
    times = np.sort(random.choice(DAY // 60, 9, replace=False)) * 60
    base, _ = read_network(
        {"u": [1] * 9, "v": [2] * 9, "time": times, "travel_time": random.uniform(20, 60, 9)}, period=period
    )
    shut = random.random(24) < 0.4
    starts = np.flatnonzero(shut) * HOUR
    windows = {"u": [1] * len(starts), "v": [2] * len(starts), "start": starts, "end": starts + HOUR}
    closed, _ = read_network(base, closures=windows)
    slowed, _ = read_network(base, speeds=windows | {"travel_time": [90] * len(starts)})
    for depart in np.arange(24) * HOUR + random.uniform(0, HOUR - 100, 24):
        entry = depart
        while shut[int(entry // HOUR) % 24] and (period == "day" or entry < DAY):
            entry = (entry // HOUR + 1) * HOUR
        usual = evaluate(base.traffic, 0, entry)
        assert evaluate(closed.traffic, 0, depart) == pytest.approx(entry - depart + usual)
        assert evaluate(slowed.traffic, 0, depart) == pytest.approx(usual if entry == depart else 90)
    assert closed.with_fifo()[1] == slowed.with_fifo()[1] == 0
