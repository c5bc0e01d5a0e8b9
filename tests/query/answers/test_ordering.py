"""The best order of a tour's stops, and a tour for each vehicle."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from indexes import city, index_of, small
from osm_maps import extract
from random_maps import RandomMap

import tdroute
from tdroute.query.answers import ordering
from tdroute.query.locating import locate

DEPART = 7 * 3600


@pytest.fixture(scope="module")
def index():
    return tdroute.open(city())


def cost(tour):
    return round(tour.late.sum(), 2), round(tour.duration, 2)


def in_order(order, **columns):
    return {name: [values[i] for i in order] for name, values in columns.items()}


def hours_for(count, random, width):
    opens = [
        None if random.random() < 0.4 else DEPART + random.uniform(0, 600 * count) for _ in range(count - 1)
    ]
    closes = [each and each + width for each in opens]
    return {
        "dwell": [0, *random.uniform(0, 400, count - 1)],
        "opens": [None, *opens],
        "closes": [None, *closes],
    }


@pytest.mark.parametrize(("is_round", "width"), [(True, np.inf), (False, np.inf), (True, 2400), (False, 300)])
def test_nine_stops_get_the_best_of_all_orders(index, is_round, width):
    """All orders are driven at once, by plain travel times."""
    random = np.random.default_rng(int(min(width, 1) + is_round))
    stops = random.choice(np.arange(1, 362), 9, replace=False)
    stops[-1] = stops[0] if is_round else stops[-1]
    hours = hours_for(9, random, width)
    dwell, opens, closes = (np.array(column, float) for column in hours.values())
    orders = np.array([(0, *order, *[8] * is_round) for order in permutations(range(1, 9 - is_round))])
    time, late = np.full(len(orders), float(DEPART)), 0.0
    for here, there in zip(orders.T, orders.T[1:], strict=False):
        start = np.fmax(time + index.travel_time(stops[here], stops[there], time), opens[there])
        time, late = start + dwell[there], late + np.fmax(start - closes[there], 0)
    best = np.lexsort((time, late.round(3)))[0]
    tour = index.tour(stops, DEPART, optimise=True, **hours)
    assert (tour.late.sum(), tour.leave[-1]) == pytest.approx((late[best], time[best]), abs=0.01)
    assert tour.stops == stops[tour.order].tolist() and sorted(tour.order) == list(range(9))
    assert (width == 300) == tour.late.any()


@pytest.mark.parametrize("seed", range(4))
def test_the_best_order_keeps_to_turn_rules_kerbs_and_going_straight_on(seed, tmp_path):
    world = RandomMap(seed)
    (tmp_path / "map.osm").write_text(extract(world.ways, world.relations, places=world.places))
    index, random = tdroute.open(index_of(tmp_path / "map.osm")), world.random
    found = index.locate(*random.uniform(0, 0.004, (2, 5)))
    stops = [
        tdroute.Place(x + 1e-5, y + 1e-5, kerb=seed == 1) for x, y in zip(found.lon, found.lat, strict=True)
    ]
    stops[2] = index.snap(*stops[2][:2]).node
    stops[3] = stops[1] if seed == 2 else stops[3]
    columns = {"stops": [*stops, stops[0]], "closes": [None, *(8 * 3600 + random.uniform(50, 900, 5))]}
    options = {"depart": 8 * 3600 - 60, "straight": seed != 3, "dwell": 20}
    best = min(
        cost(index.tour(**in_order((0, *order, 5), **columns), **options))
        for order in permutations(range(1, 5))
    )
    assert cost(index.tour(**columns, **options, optimise=True)) == pytest.approx(best, abs=0.02)


@pytest.mark.parametrize("width", [np.inf, 3000])
@pytest.mark.parametrize("seed", range(2))
def test_annealing_finds_what_the_search_of_all_orders_does(index, seed, width, monkeypatch):
    random = np.random.default_rng(seed)
    stops, hours = random.uniform([9.98, 49.99], [10.02, 50.01], (10, 2)), hours_for(10, random, width)
    best = index.tour(stops, DEPART, optimise=True, **hours)
    monkeypatch.setattr(ordering, "MOST_FOR_ALL_ORDERS", 0)
    monkeypatch.setattr(ordering, "_TRIPS_TO_POLISH", 0)
    assert cost(index.tour(stops, DEPART, optimise=True, **hours)) == pytest.approx(cost(best), rel=0.005)


def test_fifty_stops_end_sooner_than_by_pyvrps_plan_from_one_matrix(index):
    pyvrp = pytest.importorskip("pyvrp")
    stops = np.random.default_rng(1).choice(np.arange(1, 362), 51, replace=False)
    seconds = tdroute.integer_matrix(index.matrix(stops, stops, DEPART))
    clients = [pyvrp.Client(i) for i in range(1, 51)]
    places, depots, vans = [pyvrp.Location(0, 0) for _ in stops], [pyvrp.Depot(0)], [pyvrp.VehicleType(1)]
    problem = pyvrp.ProblemData(places, clients, depots, vans, [seconds], [seconds])
    plan = pyvrp.solve(problem, pyvrp.stop.MaxIterations(300), seed=1, display=False).best
    theirs = [0, *(visit.idx + 1 for visit in plan.routes()[0] if visit.is_client()), 0]
    stops, again = np.append(stops, stops[0]), tdroute.open(city(), threads=3)
    ours = index.tour(stops, DEPART, dwell=420, optimise=True)
    assert ours.duration < index.tour(stops[theirs], DEPART, dwell=420).duration
    assert ours.duration == index.tour(stops[ours.order], DEPART, dwell=420).duration
    assert again.tour(stops, DEPART, dwell=420, optimise=True).order == ours.order


@pytest.mark.parametrize("count", [6, 30])
def test_either_end_may_be_kept_or_free(count):
    """On a one-way road, only one order has a route."""
    line = tdroute.open(small([(node, node + 1, 10) for node in range(count)]))
    inner = np.random.default_rng(0).permutation(np.arange(1, count)).tolist()
    assert line.tour([0, count, *inner], 0, optimise=True).stops == list(range(count + 1))
    assert line.tour([0, *inner, count], 0, optimise=True, keep_last=True).duration == pytest.approx(
        10 * count
    )
    order = ordering.best_order(line._engine, locate(line._engine, inner), 0.0, first=False, last=False)
    assert order.tolist() == np.argsort(inner).tolist()
    with pytest.raises(tdroute.NoRouteError):
        line.tour([0, count, *inner], 0, optimise=True, keep_last=True)


@pytest.mark.parametrize("stops", [[5], [5, 9], [5, 5], [5, 9, 5], [5] * 14, [5, 9] * 7])
def test_few_or_repeated_stops(index, stops):
    tour = index.tour(stops, DEPART, optimise=True)
    assert sorted(tour.order) == list(range(len(stops))) and tour.order[0] == 0
    assert np.count_nonzero(tour.travel_times) == (9 in stops) * (1 + (stops[-1] == 5))


def test_each_vehicle_gets_a_tour_of_its_own(index):
    frame = pd.DataFrame({"Vehicle": ["a", "b", "a", "b", "a"], "node": [1, 361, 300, 7, 20]})
    tours = index.tours(frame, DEPART, dwell=60, closes=[None, None, None, "07:01", None], optimise=True)
    assert {name: tour.order for name, tour in tours.items()} == {"a": [0, 4, 2], "b": [1, 3]}
    assert cost(tours["b"]) == cost(index.tour([361, 7], DEPART, dwell=60, closes="07:01"))
    assert list(index.tours([1, 2, 3], DEPART, vehicles=np.array([7, 7, 8]))) == [7, 8]
    for ask, message in (
        (lambda: index.tour(frame, DEPART), "several vehicles"),
        (lambda: index.tours([1, 2], DEPART), "Give each stop its vehicle"),
        (lambda: index.tours([1, 2], DEPART, vehicles=["a", None]), "Stop 2 has no vehicle"),
        (lambda: index.tours([1, 2], DEPART, vehicles=["Red.", "red"]), "may be the same one"),
        (lambda: index.tours(frame, DEPART, opens=9000, closes=10), "Vehicle 'a': Stop 2 closes"),
    ):
        with pytest.raises(tdroute.InputError, match=message):
            ask()
