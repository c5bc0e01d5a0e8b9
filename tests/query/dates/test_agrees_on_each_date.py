"""Every kind of question with a date, against Dijkstra in real seconds on the map as it stands then.

The trips leave round the moments at which a season, a special day or the clocks change, and many cross those.
"""

import datetime as dt
import pickle
from functools import cache

import numpy as np
import pytest
from dated_maps import BERLIN, DatedJudge, DatedMap, built_on, instant
from indexes import index_of
from osm_maps import extract
from random_maps import RandomMap
from random_networks import assert_exact

import tdroute
from tdroute.clock import DAY
from tdroute.precision import RAMP
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.query.live.recomputer import Recomputer

MOMENTS = {
    "spring": "2026-03-29T03:00+02:00",
    "may": "2026-05-01 00:00",
    "july": "2026-07-15 00:00",
    "autumn": "2026-10-25T02:00+01:00",
    "november": "2026-11-01 00:00",
    "christmas": "2026-12-25 00:00",
    "boxing day": "2026-12-26 00:00",
}
MAPS = {
    "full": (0, True, "2026-01-14", {}),
    "lean": (1, True, "2026-07-15", {"size": "smallest", "budget": None}),
    "free flow": (2, False, "2026-12-23", {}),
    "daily": (3, False, "2026-06-10", {"period": "day"}),
}
HORIZON = 6.5 * DAY
"""A question looks a week ahead, and no farther for sure."""


@cache
def stored(name, folder):
    seed, has_speeds, today, options = MAPS[name]
    roads = DatedMap(seed, has_speeds=has_speeds)
    network = roads.network(folder / f"dated-{seed}.osm", today, period=options.get("period"))
    return roads, index_of(network, **options)


def built(name, folder):
    """Freshly opened, so that it has no layers yet."""
    roads, path = stored(name, folder)
    return roads, tdroute.open(path)


class Case:
    def __init__(self, roads, index, moment, rows=()):
        self.roads, self.index, self.around = roads, index, instant(MOMENTS[moment])
        self.judge, self.random = DatedJudge(roads, self.around, rows), np.random.default_rng(len(moment))
        self.nodes = np.arange(1, roads.count + 1)

    def trips(self, count):
        sources, targets = self.random.choice(self.nodes, (2, count))
        return (
            sources.tolist(),
            targets.tolist(),
            (self.around + self.random.uniform(-1500, 900, count)).round(3),
        )

    def start_of(self, time):
        """The Unix time from which the seconds of an answer count, for a question at this one."""
        return time - self.index._engine.calendar.seconds(time)


@pytest.fixture(autouse=True, params=[np.inf, 0], ids=["searched", "recomputed"])
def price(request, monkeypatch):
    """Before and after a layer has recomputed the hours that are asked."""
    monkeypatch.setattr(Recomputer, "price", request.param)


@pytest.fixture(params=[(name, moment) for name in MAPS for moment in MOMENTS], ids=" in ".join)
def case(request, tmp_path_factory):
    name, moment = request.param
    return Case(*built(name, tmp_path_factory.getbasetemp()), moment)


def assert_near(actual, expected):
    assert_exact(np.minimum(actual, HORIZON), np.minimum(expected, HORIZON))


def check_trips(case, count):
    sources, targets, departs = trips = case.trips(count)
    truth = [case.judge.seconds(*trip) for trip in zip(*trips, strict=True)]
    assert_near(case.index.travel_time(sources, targets, departs), truth)
    routes = case.index.routes(sources, targets, departs)
    assert_near(routes.travel_times, truth)
    for source, target, depart, seconds, listed in zip(*trips, truth, routes, strict=True):
        time = dt.datetime.fromtimestamp(depart, BERLIN)
        assert_near(case.index.travel_time(source, target, time), seconds)
        for route in (
            (case.index.route(source, target, time.isoformat()), listed) if seconds < HORIZON else ()
        ):
            assert (route.nodes[0], route.nodes[-1]) == (source, target)
            times = [depart]
            for tail, head in zip(route.nodes, route.nodes[1:], strict=False):
                times.append(case.judge.exit(tail, head, times[-1]))
            assert_exact(route.times - route.depart, np.array(times) - depart)


def check_deadlines(case, count):
    sources, targets, deadlines = trips = case.trips(count)
    departs = case.start_of(deadlines) + case.index.latest_departure(sources, targets, deadlines)
    for source, target, deadline, depart in zip(*trips, departs, strict=True):
        if depart < deadline - HORIZON:
            assert case.judge.arrivals(source, deadline - HORIZON)[target] > deadline
            continue
        # The stored wait for a shut road rises over a ramp, and the judge's at once.
        assert case.judge.arrivals(source, depart - 2 * RAMP)[target] <= deadline + 1e-3
        assert case.judge.arrivals(source, depart + 2e-3)[target] > deadline
        route = case.index.route(source, target, arrive=deadline)
        assert_exact(case.start_of(deadline) + route.depart - deadline, depart - deadline)
        assert case.start_of(deadline) + route.arrive <= deadline + 1e-3


def check_profile(case):
    (source,), (target,), _ = case.trips(1)
    first, last = case.around - 2400, case.around + 2400
    profile = case.index.profile(source, target, window=(first, last))
    departs = case.random.uniform(first, last, 10)
    middles = ((profile.times[1:] + profile.times[:-1]) / 2)[np.diff(profile.times) > 0.05]
    departs = np.append(departs, case.start_of(first) + case.random.permutation(middles)[:15])
    assert_near(profile(departs), [case.judge.seconds(source, target, each) for each in departs])


@pytest.mark.fallbacks(20)
def test_trips(case):
    check_trips(case, 12)


@pytest.mark.fallbacks(20)
def test_deadlines(case):
    check_deadlines(case, 8)


@pytest.mark.fallbacks(10)
def test_profiles(case):
    check_profile(case)


@pytest.mark.fallbacks(40)
def test_tables_reach_alternatives_and_tours(case):
    (sources, targets, departs), index, nodes = case.trips(3), case.index, case.nodes
    truth = np.array(
        [case.judge.arrivals(*start)[1:] - start[1] for start in zip(sources, departs, strict=True)]
    )
    assert_near(index.matrix(sources, nodes, departs), truth)
    assert_near(index.matrix(sources[:1], nodes, departs[0]), truth[:1])
    latest = case.start_of(departs) + index.latest_departure(nodes[:, None], sources, departs)
    assert_near(index.matrix(nodes, sources, arrive=departs), departs - latest)

    reach = index.reach(sources[0], departs[0], 900)
    assert set(reach.nodes) == set(nodes[truth[0] <= 900])
    assert_exact(reach.travel_times, np.sort(truth[0][truth[0] <= 900]))
    if truth[0, targets[0] - 1] < HORIZON:
        assert_exact(
            index.alternatives(sources[0], targets[0], departs[0])[0].travel_time, truth[0, targets[0] - 1]
        )

    stop = case.random.choice(nodes[truth[0] < DAY]).item()
    leaves = departs[0] + truth[0, stop - 1] + 300
    assert_exact(index.tour([sources[0], stop], departs[0], dwell=300).duration, leaves - departs[0])


@pytest.mark.fallbacks(60)
@pytest.mark.parametrize("moment", ["spring", "autumn", "christmas"])
@pytest.mark.parametrize("name", ["full", "lean", "free flow"])
def test_under_a_feed_of_factors_and_closures(name, moment, tmp_path_factory):
    (roads, index), around = built(name, tmp_path_factory.getbasetemp()), instant(MOMENTS[moment])
    random = np.random.default_rng(5)
    # An edge with a timed limit has points, on which a factor does not go bin by bin as the judge's does.
    ways = random.permutation(
        [way for way, rule in enumerate(roads.rules, 1) if not rule or "slows" not in rule]
    )[:20]
    starts = around + 600 * random.integers(-4, 2, len(ways))
    ends, factors = (
        starts + 600 * random.integers(1, 9, len(ways)),
        random.choice([0.5, 1.3, 3, np.inf], len(ways)),
    )
    feed = {"way": ways, "start": starts.astype(int), "end": ends.astype(int)}
    feed |= {"time_factor": np.minimum(factors, 3), "closed": factors == np.inf}
    live = pickle.loads(pickle.dumps(index.with_live(feed)))
    case = Case(roads, live, moment, list(zip(ways, starts, ends, factors, strict=True)))
    check_trips(case, 10)
    check_deadlines(case, 6)
    check_profile(case)


@pytest.mark.fallbacks(20)
def test_one_batch_may_span_the_year(tmp_path_factory):
    roads, index = built("full", tmp_path_factory.getbasetemp())
    cases = [Case(roads, index, moment) for moment in MOMENTS]
    trips = [
        (*trip, case.judge.seconds(*trip)) for case in cases for trip in zip(*case.trips(4), strict=True)
    ]
    sources, targets, departs, truth = np.random.default_rng(0).permutation(trips).T
    sources, targets = sources.astype(int), targets.astype(int)
    assert_near(index.travel_time(sources, targets, departs), truth)
    assert_near(index.routes(sources, targets, departs).travel_times, truth)
    assert_near(index.matrix(sources, targets, departs).diagonal(), truth)
    assert_near(index.travel_time(sources[:, None], targets, departs).diagonal(), truth)
    mixed = index.travel_time(1, 25, ["Mon 08:00", departs[0]])
    assert mixed.tolist() == [index.travel_time(1, 25, "Mon 08:00"), index.travel_time(1, 25, departs[0])]


@pytest.mark.fallbacks(20)
@pytest.mark.parametrize("seed", range(2))
def test_turn_rules_are_those_of_a_map_that_is_written_for_the_season(seed, tmp_path):
    """Each rule gets a season. The judge's map has just one season's rules, without their dates."""
    roads, path = RandomMap(seed), tmp_path / "map.osm"
    # Only a rule that always holds makes the streets behind it local, so the two maps would differ in those.
    roads.ways = [(way, nodes, tags | {"access": ""}) for way, nodes, tags in roads.ways]
    mondays = {"Nov-Apr": "2027-01-18", "May-Oct": "2027-07-19"}
    seasons = roads.random.choice(list(mondays), len(roads.relations)).tolist()

    def with_season(tags, season):
        rule, _, hours = next(iter(tags.values())).partition(" @ (")
        return {"restriction:conditional": f"{rule} @ ({season} {hours.rstrip(')')})"}

    rules = list(zip(roads.relations, seasons, strict=True))
    path.write_text(
        extract(
            roads.ways, [(*rule[:3], with_season(rule[3], own)) for rule, own in rules], places=roads.places
        )
    )
    with built_on("2026-07-15"):
        index = tdroute.open(index_of(path))
    found = []
    for season, monday in mondays.items():
        path.write_text(
            extract(roads.ways, [rule for rule, own in rules if own == season], places=roads.places)
        )
        network = tdroute.read_network(path)
        judge, nodes = Dijkstra(network), network.nodes.tolist()
        found.append(index.matrix(nodes, nodes, f"{monday} 08:00"))
        assert_exact(found[-1], [[judge.travel_time(a, b, 8 * 3600.0) for b in nodes] for a in nodes])
    assert not np.allclose(*found)
