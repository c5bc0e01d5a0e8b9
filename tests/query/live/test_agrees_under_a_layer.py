"""Every kind of question, on full and lean indexes, against Dijkstra on the overlaid network.

The rows lie around midnight at the week's end, and many trips outlast them or wait for a road to open.
"""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from indexes import index_of
from live_feeds import SUNDAY_NIGHT, Judge, dated, random_rows, table_of
from random_networks import DAY, assert_agrees_with_dijkstra, assert_exact, binned_network, random_network

import tdroute
from tdroute.formats import extras
from tdroute.query.live.recomputer import Recomputer
from tdroute.traffic import constant_traffic

FEEDS = {"slower": [1.5, 3.0, np.inf], "mixed": [0.2, 0.7, 2.0, np.inf], "closed": [np.inf]}
CASES = [
    (0, "bins", "full", "slower"),
    (4, "bins", "full", "mixed"),
    (1, "bins", "lean", "mixed"),
    (3, "points", "lean", "slower"),
    (17, "points", "full", "mixed"),
    (5, "points", "full", "closed"),
    (6, "bins", "lean", "closed"),
]


class Case:
    def __init__(self, seed, traffic, kind, feed, around=SUNDAY_NIGHT):
        period = (7 * DAY, DAY)[seed // 2 % 2]
        if traffic == "bins":
            network = binned_network(seed, side=6, period=period, bins=336, scale=200.0)
        else:
            network = random_network(seed, side=6, period=period, scale=200.0, turns=seed % 2 == 1)
        self.random, count = np.random.default_rng(seed), len(network.tail)
        self.classes = self.random.choice(["street", "lane", "avenue"], count, p=[0.85, 0.1, 0.05])
        self.network = replace(
            network, edge_ids=np.arange(count), extras=extras.road_classes(self.classes.tolist())
        )
        self.index = tdroute.open(
            index_of(self.network, **{"size": "smallest", "budget": None} if kind == "lean" else {})
        )
        assert self.index.info()["kind"] == kind
        self.rows, self.around, self.lap = random_rows(network, seed, FEEDS[feed], around), around, period
        self.live, self.judge = self.index.with_live(table_of(self.rows)), Judge(self.network, self.rows)
        self.ids = network.nodes

    def trips(self, count):
        """Positions, and seconds since the Monday."""
        sources, targets = self.random.integers(0, len(self.ids), (2, count))
        return sources, targets, (self.around + self.random.uniform(-6000, 8000, count)).round(3)

    def own(self, seconds, since):
        """A result as seconds since the Monday, given the time of its question."""
        return seconds + since // self.lap * self.lap


@pytest.fixture(scope="module", params=CASES, ids=lambda case: "-".join(map(str, case)))
def built_case(request):
    return Case(*request.param)


@pytest.fixture
def case(built_case):
    """Each test draws the same trips, whichever ran before it."""
    built_case.random = np.random.default_rng(len(built_case.ids))
    return built_case


@pytest.fixture(params=["on the edges", "recomputed"])
def tables(request, monkeypatch, case):
    """The layer with no hours computed again, and with all that are asked."""
    monkeypatch.setattr(Recomputer, "price", 0 if request.param == "recomputed" else np.inf)
    return case.index.with_live(table_of(case.rows))


def check_trips(case, live, judge, count, **avoid):
    sources, targets, departs = case.trips(count)
    truth = [judge.seconds(*trip) for trip in zip(sources, targets, departs, strict=True)]
    assert_exact(live.travel_time(case.ids[sources], case.ids[targets], dated(departs), **avoid), truth)
    for source, target, depart, seconds in zip(
        case.ids[sources], case.ids[targets], departs, truth, strict=True
    ):
        if seconds == np.inf:
            with pytest.raises(tdroute.NoRouteError):
                live.route(source, target, dated(depart), **avoid)
            continue
        route = live.route(source, target, dated(depart), **avoid)
        assert (route.nodes[0], route.nodes[-1]) == (source, target)
        assert route.nodes[:-1] == case.ids[case.network.tail[route.edges]].tolist()
        assert_exact([route.travel_time, route.arrive - route.depart], seconds)
        assert_exact(case.own(route.times, depart) - depart, judge.drive(route.edges, depart) - depart)
    assert_exact(
        live.routes(case.ids[sources], case.ids[targets], dated(departs), **avoid).travel_times, truth
    )
    return sources, targets, departs, truth


def check_deadlines(case, live, judge, count, **avoid):
    sources, targets, deadlines = case.trips(count)
    latest = live.latest_departure(case.ids[sources], case.ids[targets], dated(deadlines), **avoid)
    for source, target, deadline, depart in zip(
        sources, targets, deadlines, case.own(latest, deadlines), strict=True
    ):
        if depart == -np.inf:
            assert judge.arrivals(source, deadline - 30 * DAY)[target] > deadline
            continue
        assert judge.arrivals(source, depart - 1e-5)[target] <= deadline + 1e-3
        assert judge.arrivals(source, depart + 2e-3)[target] > deadline
        route = live.route(case.ids[source], case.ids[target], arrive=dated(deadline), **avoid)
        assert_exact(case.own(route.depart, deadline) - deadline, depart - deadline)
        assert case.own(route.arrive, deadline) <= deadline + 1e-3


def check_profile(case, profile, judge, source, target, since):
    if len(profile.times) == 0:
        assert judge.seconds(source, target, since) == np.inf
        return
    assert (np.diff(profile.times) > 0).all()
    middles = ((profile.times[1:] + profile.times[:-1]) / 2)[np.diff(profile.times) > 0.05]
    departs = np.append(case.random.choice(middles, 12), case.random.uniform(*profile.times[[0, -1]], 6))
    assert_exact(profile(departs), [judge.seconds(source, target, each) for each in case.own(departs, since)])


def test_travel_times_and_routes(case, tables):
    sources, targets, departs, truth = check_trips(case, tables, case.judge, 40)
    typical = case.index.travel_time(case.ids[sources], case.ids[targets], departs)
    assert np.count_nonzero(~np.isclose(typical, truth)) >= 3


@pytest.mark.fallbacks(3)
def test_latest_departures(case, tables):
    check_deadlines(case, tables, case.judge, 16)


def test_profiles(case, tables):
    first, last = case.around - 9000, case.around + 12_000
    for source, target, _ in zip(*case.trips(2), strict=True):
        profile = tables.profile(case.ids[source], case.ids[target], window=(dated(first), dated(last)))
        check_profile(case, profile, case.judge, source, target, first)
        assert_exact(
            profile(dated(case.around + 5000)), case.judge.seconds(source, target, case.around + 5000)
        )


@pytest.mark.fallbacks(20)
def test_matrices_reach_and_tours(case, tables):
    (sources, _, departs), ids, live = case.trips(5), case.ids, tables
    truth = (
        np.array([case.judge.arrivals(*start) for start in zip(sources, departs, strict=True)])
        - departs[:, None]
    )
    assert_exact(live.matrix(ids[sources], ids, dated(departs)), truth)
    by_deadline = live.matrix(ids, ids[sources], arrive=dated(departs))
    latest = live.latest_departure(ids[:, None], ids[sources], dated(departs))
    assert_exact(by_deadline, departs - case.own(latest, departs))
    metres = live.length_matrix(ids[sources], ids, dated(departs))
    assert (np.isinf(metres) == np.isinf(truth)).all()

    reach = live.reach(ids[sources[0]], dated(departs[0]), 900)
    assert set(reach.nodes) == set(ids[truth[0] <= 900])
    assert_exact(reach.travel_times, np.sort(truth[0][truth[0] <= 900]))
    reach = live.reach(ids[sources[0]], within=900, arrive=dated(departs[0]))
    assert_exact(reach.travel_times, np.sort(by_deadline[by_deadline[:, 0] <= 900, 0]))

    stops, time = [sources[0]], departs[0]
    for _ in range(3):
        arrivals = case.judge.arrivals(stops[-1], time)
        stops.append(case.random.choice(np.flatnonzero(arrivals < np.inf)))
        time = arrivals[stops[-1]] + 300
    if len(case.network.turns) == 0:  # Otherwise the way of coming to a stop decides how a tour goes on.
        assert_exact(live.tour(ids[stops], dated(departs[0]), dwell=300).duration, time - departs[0])


@pytest.mark.fallbacks(2)
def test_avoiding_alone_and_under_a_feed(case, tables):
    avoided = np.flatnonzero(case.classes != "street").tolist()
    for index, rows in ((case.index, []), (tables, case.rows)):
        judge = Judge(case.network, rows, avoided)
        check_trips(case, index, judge, 12, avoid=["lane", "avenue"])
        check_deadlines(case, index, judge, 5, avoid="lane,avenue")
    (source,), (target,), _ = case.trips(1)
    profile = case.index.profile(case.ids[source], case.ids[target], avoid=["lane", "avenue"])
    assert profile.period == case.lap
    check_profile(case, profile, Judge(case.network, [], avoided), source, target, 0.0)


def test_layers_side_by_side_on_many_threads_and_in_a_pickle(case):
    other = case.index.with_live(table_of(random_rows(case.network, 99, FEEDS["mixed"])))
    sources, targets, departs = case.trips(60)
    indexes = [case.live, other, case.index, pickle.loads(pickle.dumps(case.live))]

    def ask(index):
        return index.travel_time(case.ids[sources], case.ids[targets], dated(departs))

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(ask, indexes * 3))
    assert_exact(together, list(map(ask, indexes)) * 3)
    assert_exact(together[3], together[0])
    assert not np.allclose(together[0], together[1])


@pytest.mark.parametrize(("period", "options"), [(0.0, {}), (1000.5, {}), (DAY, {"tolerance": 0.01})])
@pytest.mark.fallbacks(1)
def test_avoiding_needs_no_dates_and_keeps_a_tolerance(period, options, monkeypatch):
    monkeypatch.setattr(Recomputer, "price", 20_000)
    network = random_network(8, side=6, period=period, scale=200.0)
    lanes = np.arange(0, len(network.tail), 7)
    classes = np.where(np.isin(np.arange(len(network.tail)), lanes), "lane", "street").tolist()
    index = tdroute.open(index_of(replace(network, extras=extras.road_classes(classes)), **options))
    closed = constant_traffic(np.full(len(lanes), np.inf), period)
    rest = replace(network, traffic=network.traffic.replacing(lanes, closed))
    live = index.with_live(avoid="lane")
    assert_agrees_with_dijkstra(live, rest, profiles=2, tolerance=options.get("tolerance", 0.0))
