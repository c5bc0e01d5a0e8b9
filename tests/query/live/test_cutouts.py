"""Layers whose hours are computed again. A* is as exact, so these tests count what is left to it."""

from dataclasses import replace

import numpy as np
import pytest
from indexes import city, index_of
from live_feeds import SUNDAY_NIGHT, Judge, Row, dated, random_rows, table_of
from random_networks import DAY, assert_exact, binned_network

import tdroute
from tdroute.formats import extras
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.query.live import recomputer
from tdroute.query.live.recomputer import Recomputer
from tdroute.query.live.router import LiveRouter

FEEDS = {"slower": [1.5, 6.0], "mixed": [0.2, 0.7, 2.0, np.inf]}


@pytest.fixture
def searches(monkeypatch):
    """One item for each search of the edges."""
    found, search = [], LiveRouter.search_edges
    monkeypatch.setattr(LiveRouter, "search_edges", lambda *arguments: found.append(1) or search(*arguments))
    return found


@pytest.fixture
def cutouts(monkeypatch):
    """Those that are made. Each is made at the first question that lacks it."""
    made, adopt = [], Recomputer.adopt
    monkeypatch.setattr(Recomputer, "price", 0)
    monkeypatch.setattr(
        Recomputer, "adopt", lambda *arguments: made.append(arguments[2]) or adopt(*arguments)
    )
    return made


def week_of(seed, side=9, **options):
    """Trips take minutes, so that a cutout has few of the week's hours."""
    network = binned_network(seed, side=side, bins=672, scale=40.0, closures=False)
    count = len(network.tail)
    classes = np.where(np.arange(count) % 9 == 0, "lane", "street").tolist()
    network = replace(network, edge_ids=np.arange(count), extras=extras.road_classes(classes))
    return network, tdroute.open(index_of(network, **{"budget": None} | options))


def trips_of(network, seed, first, last, count=200):
    random = np.random.default_rng(seed)
    return *random.integers(0, len(network.nodes), (2, count)), random.uniform(first, last, count).round(3)


def check_costs(live, network, judge, trips, **avoid):
    sources, targets, departs = trips
    seconds = live.travel_time(network.nodes[sources], network.nodes[targets], dated(departs), **avoid)
    assert_exact(seconds, list(map(judge.seconds, *trips)))
    return seconds


@pytest.mark.parametrize(
    ("seed", "feed", "around"),
    [(1, "slower", SUNDAY_NIGHT), (2, "mixed", 30_000), (3, "mixed", SUNDAY_NIGHT)],
)
def test_every_question_is_answered_from_the_recomputed_hours(
    slabs, width, cutouts, searches, seed, feed, around
):
    network, index = week_of(seed)
    rows = [
        row for row in random_rows(network, seed, FEEDS[feed], around, 0.1, 900) if row.end - row.start < DAY
    ]
    live, judge, ids = index.with_live(table_of(rows)), Judge(network, rows), network.nodes
    sources, targets, departs = trips = trips_of(network, seed, around - 1500, around + 1500, 120)
    truth = check_costs(live, network, judge, trips)
    live.latest_departure(ids[sources], ids[targets], dated(departs + 600))
    assert (
        searches
        and cutouts
        and not np.allclose(truth, index.travel_time(ids[sources], ids[targets], departs))
    )
    assert all(each.facts["changed_arcs"] < 0.8 * len(each.own["routes/vias"]) for each in cutouts)

    searches.clear()
    check_costs(live, network, judge, trips)
    assert_exact(live.routes(ids[sources], ids[targets], dated(departs)).travel_times, truth)
    found = np.flatnonzero((truth < np.inf) & (truth > 0))
    latest = live.latest_departure(
        ids[sources[found]], ids[targets[found]], dated((departs + truth + 1e-3)[found])
    )
    assert ((latest - departs[found] + DAY / 2) % DAY - DAY / 2 > -2e-3).all()
    table = [
        judge.arrivals(source, depart) - depart for source, depart in zip(sources[:40], departs, strict=False)
    ]
    assert_exact(live.matrix(ids[sources[:40]], ids, dated(departs[:40])), table)
    source, target, first = sources[found[0]], targets[found[0]], around - 1400
    profile = live.profile(ids[source], ids[target], window=(dated(first), dated(around + 1400)))
    times = first + np.arange(0, 2800, 97.0)
    assert_exact(profile(dated(times)), [judge.seconds(source, target, time) for time in times])
    assert len(searches) <= 20


def test_a_new_feed_pays_only_for_what_differs_from_the_last(slabs, cutouts, searches):
    network, index = week_of(4, side=12)
    random, edges = np.random.default_rng(0), np.arange(0, len(network.tail), 3).tolist()
    rows = {edge: Row(edge, 28_800, 32_400, random.uniform(10, 200)) for edge in edges}
    for number in range(6):
        live = index.with_live(table_of(rows.values()))
        live.travel_time(network.nodes[:9], network.nodes[50], dated(28_810))
        searches.clear()
        check_costs(
            live, network, Judge(network, rows.values()), trips_of(network, number, 28_800, 32_400, 60)
        )
        assert len(searches) <= 6
        one, other = random.choice(list(rows), 2, replace=False).tolist()
        rows[one] = Row(one, 29_000, 30_000 + 300 * number, random.choice([3.0, 400.0, np.inf]))
        del rows[other]
    first, *later = (each.facts["changed_arcs"] for each in cutouts)
    assert len(later) == 5 and 0 < np.median(later) < first / 4


@pytest.mark.parametrize("kind", ["lean", "full"])
def test_avoiding_recomputes_the_hours_that_are_asked_under_a_cap(
    request, cutouts, searches, monkeypatch, kind
):
    monkeypatch.setattr(recomputer, "MOST_BYTES", 1)
    if kind == "lean":
        request.getfixturevalue("slabs")
    network, index = week_of(5, side=7, **{"budget": 0} if kind == "full" else {})
    assert index.info()["kind"] == kind
    judge = Judge(network, [], range(0, len(network.tail), 9))
    for first in (7 * DAY - 1800, *(np.arange(1, 6) * DAY)):
        index.travel_time(network.nodes[:9], network.nodes[20], first, avoid="lane")
        searches.clear()
        check_costs(
            index,
            network,
            judge,
            trips_of(network, 0, first + 7 * DAY, first + 7 * DAY + 3600, 30),
            avoid="lane",
        )
        assert len(searches) <= 1
    assert len(cutouts) == 6 and all(each.last - each.start < DAY / 4 for each in cutouts)
    assert set(index._avoiding("lane").cutouts.made) == set(cutouts[-recomputer.FEWEST_KEPT :])


def test_a_few_questions_do_not_wait_and_many_pay(slabs, searches):
    network, index = week_of(6, side=7)
    live, (sources, targets, departs) = (
        index.with_live(avoid="lane"),
        trips_of(network, 0, 30_000, 31_000, 600),
    )
    live.travel_time(network.nodes[sources[:5]], network.nodes[targets[:5]], departs[:5])
    assert searches and not live._engine.cutouts.made
    live.travel_time(network.nodes[sources], network.nodes[targets], departs)
    assert len(live._engine.cutouts.made) == 1 and len(searches) < 200


def test_places_on_jammed_and_closed_roads(cutouts, searches, monkeypatch):
    index = tdroute.open(city())
    network, random = index._engine.network, np.random.default_rng(0)
    edges = random.choice(len(network.tail), len(network.tail) // 3, replace=False)
    starts = 28_800 + random.integers(0, 900, len(edges))
    feed = {"source": network.nodes[network.tail[edges]], "target": network.nodes[network.head[edges]]}
    feed |= {
        "start": dated(starts),
        "end": dated(starts + 600),
        "speed_kph": random.choice([0, 8, 20, 70], len(edges)),
    }
    corners = [(each.min(), each.max()) for each in (network.lon, network.lat)]
    sources, targets = (np.stack([random.uniform(*each, 150) for each in corners], axis=1) for _ in range(2))
    times = dated(random.uniform(28_800, 30_000, 150))

    def answers(live):
        routes = live.routes(sources, targets, times)
        return (
            routes.travel_times,
            [route.times[-1] for route in routes],
            live.latest_departure(sources, targets, times + np.timedelta64(20, "m")),
        )

    live = index.with_live(feed)
    answers(live)
    searches.clear()
    recomputed, left = answers(live), len(searches)
    monkeypatch.setattr(Recomputer, "price", np.inf)
    np.testing.assert_allclose(recomputed, answers(index.with_live(feed)), rtol=1e-6, atol=1e-3)
    assert left <= 5 and len(searches) > 200 and cutouts[0].is_traced.any()


def test_a_cutout_that_finds_no_room_leaves_the_questions_to_the_edges(cutouts, monkeypatch):
    network, index = week_of(7, side=6, budget=0)
    monkeypatch.setattr("tdroute.builder.pieces.filling._BUFFER_POINTS", 16)
    live, (sources, targets, departs) = index.with_live(avoid="lane"), trips_of(network, 0, 0, 3600, 20)
    judge, trips = (
        Dijkstra(network, live._engine.graph, live._engine.router.timing),
        (network.nodes[sources], network.nodes[targets], departs),
    )
    assert_exact(live.travel_time(*trips), list(map(judge.travel_time, *(each.tolist() for each in trips))))
    assert live._engine.cutouts.has_failed and not cutouts
