"""Live rows that multiply the typical travel times."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from indexes import index_of
from live_feeds import dated
from random_networks import DAY, assert_exact, random_network

import tdroute
from tdroute.curves import Curves
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.traffic import Traffic

ROADS = {
    "edge": ["a", "b", "c"],
    "source": [1, 3, 5],
    "target": [2, 4, 6],
    "travel_time": [100] * 3,
    "class": ["motorway", "motorway_link", "primary"],
}
NODES = {"id": range(1, 7), "lon": [10.0, 10.01] * 3, "lat": [50.0, 50.0, 50.1, 50.1, 50.2, 50.2]}
WHEN = "2026-03-04 06:00,2026-03-04 12:00"
NORTH = shapely.box(9.9, 50.05, 10.1, 50.25).wkt


@pytest.fixture(scope="module")
def index():
    return tdroute.open(index_of(ROADS, nodes=NODES))


def seconds(live, time="08:00"):
    return live.travel_time([1, 3, 5], [2, 4, 6], f"2026-03-04 {time}").round(6).tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"start,end,factor\n{WHEN},1.3\n", [130, 130, 130]),
        ("reason,end,factor\nsnow,2026-03-04 12:00,1.3\n", [130, 130, 130]),
        (f"from,to,speed_factor\n{WHEN},0.5\n", [200, 200, 200]),
        (f"start,end,speed_factor\n{WHEN},2\n", [50, 50, 50]),
        (f"class,start,end,factor\nMotorway,{WHEN},2\n", [200, 200, 100]),
        (
            f"class,start,end,factor\nmotorway,{WHEN},2\nmotorway_link,{WHEN},3\n*,{WHEN},1.5\n",
            [200, 300, 150],
        ),
        (f"class,start,end,factor\nprimary,,2026-03-04 12:00,1\nall,{WHEN},1.5\n", [150, 150, 100]),
        (f"edge,start,end,time_factor\nb,{WHEN},0.8\n", [100, 80, 100]),
        (f"source,target,start,end,factor\n5,6,{WHEN},2\n", [100, 100, 200]),
        (f'geometry,type,start,end,factor\n"{NORTH}",snow,{WHEN},2\n', [100, 200, 200]),
        (f'geometry,class,start,end,factor\n"{NORTH}",motorway,{WHEN},2\n', [100, 200, 100]),
        (
            f"class,status,start,end,factor\nprimary,closed,{WHEN},\nmotorway,cleared,{WHEN},2\n",
            [100, 100, 14_500],
        ),
    ],
)
def test_a_factor_holds_for_all_roads_a_class_an_area_or_a_road(text, expected, index, save):
    live = index.with_live(save(text))
    assert (seconds(live), seconds(live, "12:00")) == (expected, [100] * 3)


def test_a_vehicle_changes_speed_when_a_factor_ends_and_a_reading_lies_over_it(index, save):
    live = index.with_live(save(f"start,end,factor\n{WHEN},2\n"))
    assert seconds(live, "11:59") == [130] * 3
    reading = {"edge": ["a"], "timestamp": ["2026-03-04 07:55"], "travel_time": [150]}
    assert seconds(live.with_live(reading)) == [150, 200, 200]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"start,end,factor\n{WHEN},0.7\n", "speed_factor or time_factor"),
        (f"street,start,end,factor\nA5,{WHEN},2\n", "no class column"),
        (f"class,start,end,factor\nlane,{WHEN},2\n", "no such class"),
        ("from,to,factor\n1234567890,2234567890,2\n", "Nothing in .* matches"),
        (f"start,end,time_factor\n{WHEN},0\n", "is not a factor"),
    ],
)
def test_a_table_of_factors_that_could_be_misread_is_refused(text, message, index, save):
    with pytest.raises(tdroute.InputError, match=message):
        index.with_live(save(text))


@pytest.mark.fallbacks(40)
@pytest.mark.parametrize(("seed", "factor"), [(1, 0.6), (2, 1.3), (3, 8.0)])
def test_on_points_it_is_the_network_with_its_costs_multiplied(seed, factor):
    """The greatest makes costs fall faster than time passes, so that drivers wait."""
    network = random_network(seed, side=5, period=DAY / 24, scale=200.0, turns=False)
    first, points, period = network.traffic.curves()
    points = points.copy()
    points["cost"] *= factor
    scaled = replace(network, traffic=Traffic.of(Curves(first, points, period)))
    judge = Dijkstra(scaled.with_fifo()[0])
    live = tdroute.open(index_of(network)).with_live({"start": [str(dated(0))], "time_factor": [factor]})
    random = np.random.default_rng(seed)
    (sources, targets), times = (
        random.choice(network.nodes, (2, 30)),
        random.uniform(DAY, 1.5 * DAY, 30).round(3),
    )
    truth = np.array(
        [judge.travel_time(*trip) for trip in zip(sources.tolist(), targets.tolist(), times, strict=True)]
    )
    assert_exact(live.travel_time(sources, targets, dated(times)), truth)
    sources, targets, times, truth = (each[truth < np.inf] for each in (sources, targets, times, truth))
    deadlines = (times + truth + 0.01).round(3)
    latest = live.latest_departure(sources, targets, dated(deadlines)) + deadlines // DAY * DAY
    for source, target, deadline, depart in zip(
        sources.tolist(), targets.tolist(), deadlines, latest, strict=True
    ):
        assert depart + judge.travel_time(source, target, depart - 1e-4) <= deadline + 1e-3
        assert depart + judge.travel_time(source, target, depart + 2e-3) + 2e-3 > deadline
    for source, target in zip(sources[:3].tolist(), targets[:3].tolist(), strict=True):
        profile = live.profile(source, target, window=(dated(DAY), dated(DAY + period)))
        departs = DAY + random.uniform(0, period, 40)
        assert_exact(profile(dated(departs)), [judge.travel_time(source, target, each) for each in departs])
