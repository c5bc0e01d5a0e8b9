import numpy as np
import pytest
from osm_maps import STEP, extract, trip
from random_maps import RandomMap

from tdroute import marks
from tdroute.formats.networks.rules import u_turns
from tdroute.formats.read import read_network
from tdroute.query.dijkstra.times import Dijkstra

WEST, EAST, NORTH = (10, [1, 2, 3], {}), (11, [3, 4, 5], {}), (12, [3, 6], {})
BEYOND, ACROSS = (13, [5, 9], {}), (14, [7, 4, 8], {})


@pytest.mark.parametrize(
    ("relation", "outcome"),
    [
        ((10, 3, 12, {"restriction": "no_left_turn"}), "honoured"),
        ((10, 3, 10, {"restriction:motorcar": "no_u_turn"}), "honoured"),
        ((10, 3, 12, {"restriction:conditional": "no_left_turn @ (07:00-09:00)"}), "honoured"),
        ((10, [11], 13, {"restriction": "no_left_turn"}), "honoured"),
        ((10, 3, 12, {"restriction": "no_left_turn", "except": "bus;motorcar"}), None),
        ((10, 3, 12, {"restriction:hgv": "no_left_turn"}), None),
        ((10, 3, 12, {"restriction": "no_right_turn_on_red"}), None),
        ((10, 3, 12, {"restriction": "no_parking"}), "unknown"),
        ((10, 5, 11, {"restriction": "no_left_turn"}), "malformed"),
        ((10, [13], 11, {"restriction": "no_u_turn"}), "malformed"),
        ((10, [], 11, {"restriction": "no_straight_on"}), "malformed"),
        ((11, 4, 14, {"restriction": "no_left_turn"}), "ambiguous"),
        ((10, 3, 77, {"restriction": "no_left_turn"}), "not_on_roads_for_cars"),
    ],
)
def test_a_restriction_is_honoured_or_counted(relation, outcome, save):
    network, report = read_network(save(extract([WEST, EAST, NORTH, BEYOND, ACROSS], [relation])))
    counted = [name for name, number in report.counts.items() if name.startswith("restrictions") and number]
    assert counted == ([f"restrictions_{outcome}"] if outcome else [])
    assert (len(network.turns) > 0) == (outcome == "honoured")


@pytest.mark.parametrize(
    ("relation", "banned"),
    [
        ((12, 3, 10, {"restriction": "no_left_turn"}), (6, 3, 5)),
        ((12, 3, 10, {"restriction": "no_right_turn"}), (6, 3, 1)),
        ((10, 3, 12, {"restriction": "no_left_turn"}), (1, 3, 6)),
        ((12, 3, 10, {"restriction": "only_right_turn"}), (6, 3, 5)),
    ],
)
def test_the_direction_of_a_turn_tells_which_part_of_an_unsplit_way_is_meant(relation, banned, save, turns):
    network, _ = read_network(save(extract([(10, [1, 3, 5], {}), NORTH], [relation])))
    assert [turn for turn in turns(network) if turn[0] != turn[2]] == [banned]


def test_a_driver_turns_round_at_the_dead_end_and_not_before(save):
    ways = [WEST, (11, [3, 4], {}), (15, [4, 5], {}), NORTH, (16, [4, 7], {"access": "private"})]
    network, _ = read_network(save(extract(ways, [(10, 3, 12, {"restriction": "no_left_turn"})])))
    assert trip(network, 1, 6).nodes == [1, 3, 4, 5, 4, 3, 6]


@pytest.mark.parametrize("side_road", [False, True])
def test_a_jam_on_the_legal_way_makes_nobody_turn_round_in_mid_road(side_road, save, monkeypatch):
    """The road runs on to the east in pieces, far beyond where a dodge pays at free flow."""
    monkeypatch.setattr(u_turns, "_SMALL_MAP_EDGES", 0)
    places = {node: (node, 0) for node in range(1, 31)} | {
        40: (2, 1),
        41: (3, -1),
        44: (2, -1),
        42: (20, 1),
        43: (20, -1),
    }
    ways = [(node, [node, node + 1], {}) for node in range(1, 30)] + [
        (50, [2, 40], {}),
        (51, [3, 41, 44, 2], {}),
    ]
    path = save(
        extract(
            ways + [(52, [42, 20, 43], {})] * side_road,
            [(1, 2, 50, {"restriction": "no_left_turn"})],
            places=places,
        )
    )
    assert trip(read_network(path)[0], 1, 40).nodes == [1, 2, 3, 2, 40]
    jammed, _ = read_network(path, speeds={"way": [51], "speed_kph": [0.5]})
    assert max(trip(jammed, 1, 40).nodes[:-1]) == (20 if side_road else 30)


def test_a_barrier_with_hours_bans_no_u_turns(save, turns):
    gate = {"barrier": "gate", "access:conditional": "no @ (22:00-06:00)"}
    network, _ = read_network(save(extract([WEST, EAST, NORTH, BEYOND], nodes={2: gate})))
    assert {via for _, via, _ in turns(network)} <= {2}


def test_turn_costs_delay_turns_and_signals_but_not_bends(save):
    signals = {
        3: {"highway": "traffic_signals"},
        2: {"highway": "traffic_signals", "traffic_signals:direction": "backward"},
    }
    path = save(extract([WEST, EAST, NORTH, (13, [6, 8], {})], nodes=signals))
    free, delayed = (read_network(path, turn_costs=flag)[0] for flag in (False, True))
    trips = [(1, 3), (1, 5), (5, 1), (1, 6), (3, 8)]
    delays = [trip(delayed, *ends).seconds - trip(free, *ends).seconds for ends in trips]
    assert delays == pytest.approx([0, 8, 16, 13, 0]) and trip(free, 1, 5).seconds == pytest.approx(
        0.4 * STEP, 1e-5
    )


@pytest.mark.parametrize("traffic", ["jammed", "free, as on a large map"])
@pytest.mark.parametrize("seed", range(25))
def test_routes_on_random_maps_are_legal_and_the_fastest_that_are(seed, traffic, save, ends, monkeypatch):
    world = RandomMap(seed)
    ways, speeds = [way for way, _, _ in world.ways], None
    if traffic == "jammed":
        speeds = {"way": ways, "speed_kph": world.random.choice([1.1, 7.3, 31.7, 90.1], len(ways))}
    else:
        monkeypatch.setattr(u_turns, "_SMALL_MAP_EDGES", 0)
    network, report = read_network(
        save(extract(world.ways, world.relations, places=world.places)), speeds=speeds
    )
    assert report.counts["restrictions_honoured"] == len(world.relations)
    pairs = ends(network)[: marks.original_count(network)]
    seconds = dict(zip(pairs, network.traffic.lows(), strict=False))
    local = {
        pair
        for pair, is_local in zip(pairs, marks.marked(network, marks.Mark.LOCAL), strict=False)
        if is_local
    }
    assert local >= {tuple(nodes) for _, nodes, tags in world.ways if tags["access"]}

    dijkstra, nodes = Dijkstra(network), network.nodes.tolist()
    for start, source in enumerate(nodes):
        depart = world.BAN[0] + world.random.uniform(-60, 120)
        best = world.arrivals(source, depart, seconds, local)
        for goal, target in enumerate(nodes):
            taken, edges, _ = dijkstra.route(start, goal, depart)
            assert depart + taken == pytest.approx(best.get(target, np.inf), abs=1e-3), (source, target)
            state, time = ((source,), 0), depart
            for node in network.nodes[network.head[edges]].tolist():
                after = world.step(state, node, time, seconds, local)
                assert after, (source, target, state, node)
                state, time = after
            assert taken == np.inf or time == pytest.approx(depart + taken, abs=1e-3)
