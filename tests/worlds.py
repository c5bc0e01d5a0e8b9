"""One seeded generator of networks, indexes and layers, asked near the moments at which something changes.

`python tests/worlds.py FIRST LAST [EFFORT]` checks the worlds of these seeds at length, and counts the answers.
"""

import sys
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from live_feeds import dated, random_rows, table_of
from osm_maps import extract
from random_maps import RandomMap
from random_networks import DAY, binned_network, random_network

import tdroute
from tdroute.formats import extras
from tdroute.jobs.checking.bounds import arcs_along, highest_bounds
from tdroute.marks import original_count
from tdroute.query.dijkstra.search import EVERYWHERE, new_labels, run_dijkstra
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.query.ends.legs import direct_legs, legs_of, list_legs
from tdroute.query.live.recomputer import RECOMPUTER, Recomputer
from tdroute.query.locating import locate
from tdroute.query.routing.router import Prices
from tdroute.query.timing.crossing import part_times
from tdroute.storage.schema import slabbing_in
from tdroute.traffic import traffic_of

WEEK = 7 * DAY
TRAFFIC = ("bins", "map", "points")
SIZES = ("smallest", "lean", "lean with points", "full", "some shortcuts", "all shortcuts", "thinned")
LAYERS = (None, "slower", None, "mixed", "avoided")
"""Their lengths share no factor, so 105 seeds in a row cross them all."""
FACTORS = {"slower": [1.5, 3.0, np.inf], "mixed": [0.2, 0.7, 2.0, np.inf]}
FREE_SWEEPS = Prices(table=0, start=1, sweep=0, end=0, cell=0, route=1)
"""So that the small tables of tests are swept, unless they have only one end."""
HAIR = 2e-5
"""Seconds. Where a time jumps, an answer may be that of a moment so much earlier or later."""


def with_closures(network, random, scale):
    """Some last for minutes, and some for hours. Return the network, and when they start and end."""
    period, traffic, moments = network.traffic.period, network.traffic, []
    for edge in random.choice(len(network.tail), 6, replace=False):
        span = period or DAY
        closes, wait = random.uniform(0.05, 0.6) * span, random.choice([0.001, 0.005, 0.05, 0.3]) * span
        cost = scale * random.lognormal(0, 0.5)
        times, costs = [0, closes - 0.01, closes, closes + wait], [cost, cost, cost + wait, cost]
        traffic = traffic.replacing(np.array([edge]), traffic_of(np.array([0, 4]), times, costs, period))
        moments += [closes, closes + wait, closes + wait]
    return replace(network, traffic=traffic), moments


def drawn_network(seed, traffic, random):
    side, scale = int(random.integers(4, 11)), random.choice([15.0, 60.0, 200.0])
    period = random.choice([DAY, WEEK, WEEK, 0.0])
    if traffic == "bins":
        bins = int((period or DAY) // random.choice([900, 3600]))
        network = binned_network(seed, side, period, bins, scale, closures=False)
    else:
        network = random_network(seed, side, period, scale)
    network, moments = with_closures(network, random, scale)
    lon, lat = random.uniform(0, 0.01, (2, len(network.nodes)))
    return replace(network, lon=lon, lat=lat), moments


def mapped_network(seed, random, folder):
    """Timed bans, restrictions over several ways and local zones, under a week of speeds and some roadworks."""
    world = RandomMap(seed, side=int(random.integers(4, 8)))
    (folder / "map.osm").write_text(extract(world.ways, world.relations, places=world.places))
    tails, heads = np.array(list(world.way_of)).T
    hours = np.arange(0, WEEK, 3600.0)
    speeds = random.uniform(15, 60, (len(tails), 1)) * random.choice(
        [1, 1, 0.7, 0.3], (len(tails), len(hours))
    )
    table = {"source": tails.repeat(len(hours)), "target": heads.repeat(len(hours))}
    table |= {"time_s": np.tile(hours, len(tails)), "speed_kph": speeds.ravel()}
    closed, starts = random.choice(len(tails), 4, replace=False), random.integers(0, 1000, 4)
    ends = starts + random.choice([2, 10, 90, 400], 4)
    works = {"source": tails[closed], "target": heads[closed]}
    works |= {
        name: [f"{each // 60:02}:{each % 60:02}" for each in own]
        for name, own in (("start", starts), ("end", ends))
    }
    network = tdroute.read_network(
        folder / "map.osm", speeds=table, closures=works, bin_width="1h", period="week"
    )
    daily = np.concatenate([60.0 * starts, 60.0 * ends, 60.0 * ends, world.BAN, world.BAN])
    return network, (daily + DAY * np.arange(7)[:, None]).ravel().tolist()


def built(network, size, path):
    """Even a small network is cut into slabs."""
    options = {
        "smallest": {"size": "smallest"},
        "full": {"size": "1GB", "budget": 0},
        "some shortcuts": {"size": "1GB", "budget": 30_000},
        "all shortcuts": {"size": "1GB", "budget": "all"},
        "thinned": {"size": "1GB", "budget": 10_000, "tolerance": 0.01},
    }.get(size, {})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tdroute.builder.slabs.cutting.LEAST_SLAB_BYTES", 1)
        patch.setattr("tdroute.builder.slabs.cutting.FEWEST_SLAB_CELLS", 1)
        patch.setattr("tdroute.jobs.build.forecast._FULL_UP_TO_BYTES", 0)
        patch.setattr("tdroute.jobs.build.forecast._FULL_UP_TO_POINTS_PER_ARC", 0)
        tdroute.build(network, path, jobs=1, **options)
        if size == "lean with points":
            room = (
                2 * tdroute.open(path).info()["bytes"]
                + tdroute.forecast(network, budget=1)["index_bytes"] // 3
            )
            patch.setattr("tdroute.jobs.build.forecast._ROOM_TO_SPARE", 1e-9)
            tdroute.build(network, path, jobs=1, overwrite=True, size=room)
    return tdroute.open(path, threads=1)


class Eager(Recomputer):
    """It computes a layer's hours again at the first question that lacks them."""

    price = 0


class World:
    def __init__(self, seed, folder):
        self.random = random = np.random.default_rng(seed)
        traffic, size, layer = (each[seed % len(each)] for each in (TRAFFIC, SIZES, LAYERS))
        self.name, self.answers = f"seed {seed}: {traffic}, {size}, {layer or 'no layer'}", 0
        network, moments = (
            mapped_network(seed, random, folder) if traffic == "map" else drawn_network(seed, traffic, random)
        )
        self.period, count = network.traffic.period, len(network.tail)
        if traffic != "map":
            classes = random.choice(["street", "lane"], count, p=[0.9, 0.1]).tolist()
            network = replace(network, extras=extras.road_classes(["lane", *classes[1:]]))
        network = replace(network, edge_ids=np.arange(count))
        self.index = self.typical = built(network, size, folder / "index.h5")
        span, slabbing = self.period or DAY, slabbing_in(self.index._engine.store.meta)
        moments += [span, *(900.0 * random.integers(1, span // 900, 8))]
        moments += (
            [*(slabbing.slab * random.integers(1, max(span // slabbing.slab, 2), 12))] if slabbing else []
        )
        if seed % 8:
            self.typical._engine.common[RECOMPUTER] = Eager(self.typical._engine)
        self.is_dated = layer in FACTORS and self.period > 0
        if self.is_dated:
            rows = random_rows(network, seed, FACTORS[layer], random.choice(moments), share=0.15)
            rows = [row for row in rows if row.edge < original_count(network)]
            self.index = self.index.with_live(table_of(rows))
            moments += [moment for row in rows for moment in row[1:3] if abs(moment) < np.inf]
        elif layer:
            self.index = self.index.with_live(
                avoid=(0.0015, 0.0015, 0.0025, 0.0025) if traffic == "map" else "lane"
            )
        self.typical._engine.router.prices = FREE_SWEEPS
        self.moments, self.tolerance = np.array(moments), self.index._engine.router.tolerance
        corners = np.array([[network.lon.min(), network.lat.min()], [network.lon.max(), network.lat.max()]])
        places = self.never_moving(random.uniform(*corners, (20, 2)))
        self.ends = [*network.nodes.tolist(), *map(tuple, places.tolist())]

    def never_moving(self, places):
        """Under a feed, whether a place moves depends on the time, so only those that never do are asked."""
        engine = self.index._engine
        if not self.is_dated:
            return places
        closed = engine.layer.incidents["edge"][np.isinf(engine.layer.incidents["seconds"])]
        ends = locate(engine, places)
        is_kept = ~np.isin(ends["edge"], closed)
        is_kept[engine.finder.preferred(ends)[0]] = False
        return places[is_kept]

    def times(self, count):
        """Most lie before a change, by anything from a millisecond to an hour."""
        leads = 10 ** self.random.uniform(-3, 3.5, count) * self.random.choice([1, 1, 1, -1, 0], count)
        return np.abs(self.random.choice(self.moments, count) - leads).round(6)

    def given(self, times):
        return dated(times) if self.is_dated else times

    def truth(self, starts, ends, times, backward):
        """With a row for each start. Where there is no route, one place moves to the main piece, or else both do."""
        engine = self.index._engine
        starts, ends = locate(engine, starts), locate(engine, ends)
        (rows, other_starts), (columns, other_ends) = map(engine.finder.preferred, (starts, ends))
        every = self.by_dijkstra(
            np.append(starts, other_starts),
            np.append(ends, other_ends),
            np.append(times, times[rows]),
            backward,
        )
        own_rows, moved_rows, own_columns, moved_columns = (
            np.arange(len(each)) for each in (starts, starts, ends, ends)
        )
        moved_rows[rows], moved_columns[columns] = (
            len(starts) + np.arange(len(rows)),
            len(ends) + np.arange(len(columns)),
        )
        table = np.full((len(starts), len(ends)), np.inf)
        for cells in product((own_rows, moved_rows), (own_columns, moved_columns)):
            table = np.where(table < np.inf, table, every[np.ix_(*cells)])
        return table

    def by_dijkstra(self, starts, ends, times, backward):
        """Between the ends' legs."""
        engine = self.index._engine
        router, sign = engine.router, -1 if backward else 1
        labels = new_labels(router.graph)
        first, far = list_legs(router.roads, ends, not backward)
        owners, table = (
            np.repeat(np.arange(len(ends)), np.diff(first)),
            np.full((len(starts), len(ends)), np.inf),
        )
        for row, start, given in zip(table, starts, self.given(times), strict=True):
            dated_engine, time = engine.at(given)
            timing = dated_engine.router.timing

            def on(legs, moments, timing=timing):
                return part_times(timing, legs["edge"], legs["share"], moments, backward)

            near = legs_of(router.roads, start, backward)
            run_dijkstra(
                labels,
                timing,
                near["vertex"],
                sign * time + on(near, time),
                EVERYWHERE,
                np.inf,
                backward,
            )
            reached = labels.time[far["vertex"]]
            np.minimum.at(row, owners, reached - sign * time + on(far, sign * reached))
            for i in np.flatnonzero((ends["road"] == start["road"]) & (start["road"] >= 0)):
                row[i] = on(direct_legs(router.roads, *(start, ends[i])[::sign]), time).min(initial=row[i])
            row[(ends["road"] < 0) & (start["road"] < 0) & (ends["node"] == start["node"])] = 0.0
        return table

    def hold(self, question, answers, truth, starts, ends, times, backward):
        """Rows that differ are judged again, a hair earlier and a hair later."""
        self.answers += truth.size
        is_off = ~np.isclose(answers, truth, 1e-6 + self.tolerance, 1e-3)
        for row in np.flatnonzero(is_off.any(axis=1)):
            beside = self.truth(2 * [starts[row]], ends, times[row] + np.array([-HAIR, HAIR]), backward)
            low, high = np.minimum(beside.min(axis=0), truth[row]), np.maximum(beside.max(axis=0), truth[row])
            share = 1e-6 + self.tolerance
            fits = (low * (1 - share) - 1e-3 <= answers[row]) & (answers[row] <= high * (1 + share) + 1e-3)
            column = fits.argmin()
            assert fits.all(), (
                f"{self.name}: {question}, {starts[row]} and {ends[column]} at {times[row]!r} "
                f"{'backward' * backward}: {answers[row, column]!r} for {truth[row, column]!r}"
            )

    def check_tables_and_trips(self, count, trips):
        """So many starts to all ends; for some of those, as trips too."""
        index, ends, random = self.index, self.ends, self.random
        for backward in (False, True):
            starts, times = [ends[i] for i in random.integers(len(ends), size=count)], self.times(count)
            truth, when = self.truth(starts, ends, times, backward), self.given(times)
            table = (
                index.matrix(ends, starts, arrive=when).T if backward else index.matrix(starts, ends, when)
            )
            self.hold("a table", table, truth, starts, ends, times, backward)
            starts, times, truth, when = starts[:trips], times[:trips], truth[:trips], when[:trips, None]
            each = np.fromiter(starts, object)[:, None]
            if backward:
                own = times[:, None] % self.period if self.is_dated else times[:, None]
                self.hold(
                    "a deadline",
                    own - index.latest_departure(ends, each, when),
                    truth,
                    starts,
                    ends,
                    times,
                    True,
                )
                continue
            self.hold("a cost", index.travel_time(each, ends, when), truth, starts, ends, times, False)
            routes = index.routes(each, ends, when)
            self.hold("a route", routes.travel_times.reshape(truth.shape), truth, starts, ends, times, False)

    def check_profiles(self, count):
        for first in np.maximum(self.times(count) - 600, 0).round():
            source, target = (self.ends[i] for i in self.random.integers(len(self.ends), size=2))
            window = first, first + self.random.choice([900.0, 30_000.0])
            profile = self.index.profile(source, target, window=tuple(self.given(np.array(window))))
            times = np.append(self.random.uniform(*window, 20), self.times(60)).round(6)
            # Within a ramp, a profile's points stand for jumps.
            shift = profile.times[:1].sum() - first
            gaps = np.abs(times[:, None] + shift - profile.times).min(axis=1, initial=np.inf)
            times = times[(window[0] <= times) & (times <= window[1]) & (gaps > 0.02)]
            starts = len(times) * [source]
            truth = self.truth(starts, [target], times, False)
            self.hold("a profile", profile(self.given(times))[:, None], truth, starts, [target], times, False)

    def check_bounds(self, count):
        engine, arcs = self.typical._engine, []
        judge, nodes = Dijkstra(engine.network, engine.graph), len(engine.network.nodes)
        for time in self.times(count):
            judge.durations([self.random.integers(nodes)], time)
            arcs += [arcs_along(*judge.vertices_to(target)) for target in self.random.integers(nodes, size=8)]
        arcs = np.concatenate(arcs)
        excess = highest_bounds(engine.store, arcs) - (arcs["exit"] - arcs["entry"]) * (1 + 1e-6)
        assert excess.max(initial=0) <= 1e-3, (
            f"{self.name}: a bound on {arcs[excess.argmax()]} is {excess.max()} too high"
        )

    def check(self, effort):
        self.check_tables_and_trips(40 * effort, 40 * effort // (10 if self.index._engine.layer else 1))
        self.check_profiles(2 + effort // 10)
        self.check_bounds(30 + 2 * effort)

    @property
    def fallbacks(self):
        return self.typical._engine.router.fallbacks.count


if __name__ == "__main__":
    answers = fallbacks = faults = 0
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        with tempfile.TemporaryDirectory() as folder:
            world = World(seed, Path(folder))
            try:
                world.check(int(sys.argv[3]) if sys.argv[3:] else 30)
            except AssertionError as error:
                faults += 1
                print(error, flush=True)
            answers, fallbacks = answers + world.answers, fallbacks + world.fallbacks
            print(
                f"{world.name}: {world.answers:,} answers, {world.fallbacks:,} by Dijkstra", file=sys.stderr
            )
    print(f"{answers:,} answers, {fallbacks:,} searches left to Dijkstra, and {faults} worlds with a fault.")
    sys.exit(faults > 0)
