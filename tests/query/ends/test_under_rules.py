"""Places on random maps, whose rules make copies of edges, against a judge that knows only the rules."""

import numpy as np
import pytest
from indexes import index_of
from osm_maps import extract
from random_maps import RandomMap

import tdroute
from tdroute import marks
from tdroute.formats.read import read_network


class Judge:
    """A place is two nodes, and the share of the way from the one to the other."""

    def __init__(self, world, network):
        count = marks.original_count(network)
        pairs = list(
            zip(*(network.nodes[end[:count]].tolist() for end in (network.tail, network.head)), strict=True)
        )
        is_local = marks.marked(network, marks.Mark.LOCAL)
        self.world, self.seconds = world, dict(zip(pairs, network.traffic.lows().tolist(), strict=False))
        self.local = {pair for pair, marked in zip(pairs, is_local, strict=False) if marked}

    def ways(self, place):
        a, b, share = place
        return {pair: part for pair, part in (((a, b), share), ((b, a), 1 - share)) if pair in self.seconds}

    def travel_time(self, source, target, depart):
        leaving, coming = self.ways(source), self.ways(target)
        starts = [
            ((pair, int(pair not in self.local)), depart + (1 - share) * self.seconds[pair])
            for pair, share in leaving.items()
        ]
        arrivals = [
            depart + (coming[pair] - share) * self.seconds[pair]
            for pair, share in leaving.items()
            if coming.get(pair, -1) >= share
        ]
        for state, time in self.world.settle(starts, self.seconds, self.local).items():
            for (a, b), share in coming.items():
                if state[0][-1] == a and (after := self.world.step(state, b, time, self.seconds, self.local)):
                    arrivals.append(after[1] - (1 - share) * self.seconds[a, b])
        return min(arrivals, default=np.inf) - depart


@pytest.mark.parametrize("seed", range(6))
def test_trips_between_places_are_the_fastest_legal_ones(seed, tmp_path):
    world = RandomMap(seed)
    (tmp_path / "map.osm").write_text(extract(world.ways, world.relations, places=world.places))
    network, _ = read_network(tmp_path / "map.osm")
    assert marks.original_count(network) < len(network.tail)
    index = tdroute.open(index_of(network, **({"size": "smallest", "budget": None} if seed % 3 == 0 else {})))
    judge, places, points = Judge(world, network), [], []
    for _, (a, b), _ in world.ways:
        share = world.random.uniform(0.1, 0.9)
        point = np.dot([1 - share, share], [world.places[a], world.places[b]]) / 1000
        if index.locate(*point).distance < 0.01:  # The others are off the main piece.
            places.append((a, b, share))
            points.append(point)
    points, departs = np.array(points), world.BAN[0] + world.random.uniform(-60, 120, len(points))
    matrix = index.matrix(points, points, departs)
    for i, j in world.random.integers(len(points), size=(60, 2)).tolist():
        trip = tuple(points[i]), tuple(points[j])
        seconds = judge.travel_time(places[i], places[j], departs[i])
        assert [index.travel_time(*trip, departs[i]), matrix[i, j]] == pytest.approx([seconds] * 2, abs=2e-3)
        if seconds < np.inf:
            assert index.route(*trip, departs[i]).travel_time == pytest.approx(seconds, abs=2e-3)
            assert index.tour(trip, departs[i]).duration == pytest.approx(seconds, abs=2e-3)
            latest = index.latest_departure(*trip, deadline := departs[i] + seconds + 0.01)
            assert judge.travel_time(places[i], places[j], latest - 0.005) <= deadline - latest + 0.005
            assert judge.travel_time(places[i], places[j], latest + 0.005) > deadline - latest - 0.005
