import datetime

import numpy as np
import pytest
from indexes import city, index_of, small
from random_networks import DAY, assert_exact, random_network, random_trips

import tdroute
from tdroute.query.dijkstra.times import Dijkstra


@pytest.fixture(scope="module", params=range(100, 108))
def built(request):
    network = random_network(request.param)
    return network, tdroute.open(index_of(network, budget=["all", 0][request.param % 2]))


@pytest.mark.fallbacks(80)
def test_the_latest_departure_meets_the_deadline_and_a_later_one_does_not(built):
    network, index = built
    judge, (sources, targets, deadlines) = Dijkstra(network), random_trips(network, 80)
    departs = index.latest_departure(sources, targets, deadlines)
    for source, target, deadline, depart in zip(sources, targets, deadlines, departs, strict=True):
        if depart == -np.inf:
            assert judge.travel_time(source, target, deadline) == np.inf
            with pytest.raises(tdroute.NoRouteError):
                index.route(source, target, arrive=deadline)
            continue
        slack = 1e-3 + 1e-6 * (deadline - depart)
        assert depart + judge.travel_time(source, target, depart) <= deadline + slack
        assert depart + slack + judge.travel_time(source, target, depart + slack) > deadline
        route = index.route(source, target, arrive=deadline)
        assert route.depart == depart and route.arrive <= deadline + slack


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("origins", [1, 3])
@pytest.mark.fallbacks(8)
def test_reach_is_a_thresholded_dijkstra(built, backward, origins):
    network, index = built
    judge, random = Dijkstra(network), np.random.default_rng(origins)
    sources, time = random.choice(network.nodes, origins), random.uniform(0, DAY)
    seconds = np.min([judge.travel_times(source, time, backward) for source in sources], axis=0)
    within = np.sort(seconds)[np.isfinite(seconds).sum() // 2]
    reach = index.reach(sources, within=within, **{"arrive" if backward else "depart": time})
    expected = dict(zip(network.nodes[seconds <= within].tolist(), seconds[seconds <= within], strict=True))
    assert dict(zip(reach.nodes, reach.travel_times, strict=True)) == pytest.approx(expected)
    assert (np.diff(reach.travel_times) >= 0).all()
    by_index = (
        index.matrix(reach.nodes, sources, arrive=time).T
        if backward
        else index.matrix(sources, reach.nodes, time)
    )
    assert_exact(reach.travel_times, by_index.min(axis=0))


def test_reach_takes_a_timedelta_and_refuses_nonsense():
    index = tdroute.open(city())
    assert index.reach(9, "08:00", datetime.timedelta(minutes=5)).nodes == index.reach(9, 28_800, 300).nodes
    assert index.reach(9, 0, within=0).nodes == [9]
    for within in (None, -1, np.nan, "soon", [60, 120]):
        with pytest.raises(tdroute.InputError, match="within"):
            index.reach(9, 0, within=within)


def test_no_departure_in_a_window_beats_the_best(built):
    network, index = built
    for source, target, start in zip(*random_trips(network, 6), strict=True):
        profile = index.profile(source, target)
        if len(profile.times) == 0:
            with pytest.raises(tdroute.NoRouteError):
                profile.best_departure()
            continue
        end = start + 0.4 * (network.traffic.period or DAY)
        best, tried = (
            profile.best_departure(start, end),
            index.travel_time(source, target, np.linspace(start, end, 300)),
        )
        assert start <= best.depart <= end
        assert best.travel_time <= tried.min() * (1 + 2e-6) + 2e-3
        assert_exact([best.travel_time, best.travel_time + best.saving], [profile(best.depart), tried[0]])


def test_a_window_may_pass_midnight():
    edge = {"source": [1], "target": [2], "01:00": [100], "06:00": [300], "12:00": [50], "22:00": [400]}
    profile = tdroute.open(index_of(edge)).profile(1, 2)
    assert profile.best_departure("22:00", "02:00") == pytest.approx((25 * 3600, 100, 300))
    assert profile.best_departure() == pytest.approx((12 * 3600, 50, 150))
    with pytest.raises(tdroute.InputError, match="ends before it starts"):
        profile.best_departure(500, 100)


def test_each_leg_of_a_tour_leaves_when_the_last_stop_ends():
    index, stops = tdroute.open(city()), [172, 190, 10, 10, 172]
    tour = index.tour(stops, "07:00", dwell=600, opens=[None, None, "08:15", None, np.nan], closes="08:20")
    assert_exact(tour.travel_times[1:], index.travel_time(stops[:-1], stops[1:], tour.leave[:-1]))
    assert_exact(tour.arrive, np.append(7 * 3600, tour.leave[:-1] + tour.travel_times[1:]))
    assert_exact(tour.leave - tour.arrive - tour.wait, [0, 600, 600, 600, 600])
    assert tour.leave[2] == pytest.approx(8 * 3600 + 25 * 60) and np.flatnonzero(tour.wait).tolist() == [2]
    assert_exact(tour.late, [0, 0, 0, 300, tour.arrive[4] - 30_000])
    assert tour.stops == stops and tour.duration == tour.leave[-1] - 7 * 3600


@pytest.mark.parametrize(
    ("depart", "opens", "closes", "wait", "late"),
    [
        ("Tue 08:00", "09:00", None, 3540, 0),
        ("Sun 23:00", "Mon 01:00", None, 7140, 0),
        ("23:58", "22:00", "02:00", 0, 0),
        ("01:00", "22:00", "02:00", 0, 0),
        ("03:00", "22:00", "02:00", 19 * 3600 - 60, 0),
        ("22:00", "01:00", "02:00", 3 * 3600 - 60, 0),
        ("2025-03-09 23:00", "2025-03-10 01:00", None, 7140, 0),
        ("2025-03-10 01:00", None, "2025-03-09 23:00", 0, 7260),
    ],
)
@pytest.mark.parametrize("period", ["day", "week"])
def test_opening_hours_go_with_the_day_of_departure(period, depart, opens, closes, wait, late, two_nodes):
    tour = two_nodes[period].tour([1, 2], depart, opens=opens, closes=closes)
    assert (tour.wait[1], tour.late[1]) == pytest.approx((wait, late))


@pytest.fixture(scope="module")
def two_nodes():
    return {period: tdroute.open(small([(1, 2, 60)], period=period)) for period in ("day", "week")}


def test_a_tour_that_cannot_be_driven_is_refused(two_nodes):
    index = two_nodes["day"]
    with pytest.raises(tdroute.NoRouteError, match="from node 2 to node 1"):
        index.tour([1, 2, 1], 0)
    for options, message in [
        ({"dwell": [1, 2, 3]}, "each of the 2 stops"),
        ({"dwell": -1}, "not negative"),
        ({"opens": 500, "closes": 100}, "Stop 2 closes before"),
    ]:
        with pytest.raises(tdroute.InputError, match=message):
            index.tour([1, 2], 0, **options)
