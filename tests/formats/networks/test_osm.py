import gzip
import lzma

import numpy as np
import pytest

from tdroute.formats.changes import read_changes
from tdroute.formats.networks import osm_tags
from tdroute.formats.read import read_network

STEP = 111.195
"""Metres between neighbouring places."""
PLACES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (3, 0), 5: (4, 0), 6: (2, 1), 7: (2, -1)}
WEST, EAST, NORTH = (10, [1, 2, 3], {}), (11, [3, 4, 5], {}), (12, [3, 6], {})


def tags_of(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def extract(ways, relations=(), barriers=None, sign=1):
    """Roads on the equator, at 36 km/h. The nodes come last, as Overpass writes them."""
    lines = ['<?xml version="1.0"?>', '<osm version="0.6">']
    for way, nodes, tags in ways:
        refs = "".join(f'<nd ref="{node * sign}"/>' for node in nodes)
        lines.append(
            f'<way id="{way}">{refs}{tags_of({"highway": "primary", "maxspeed": "36"} | tags)}</way>'
        )
    for number, (start, via, end, tags) in enumerate(relations, 100):
        members = ("way", start, "from"), ("way" if via > 9 else "node", via, "via"), ("way", end, "to")
        listed = "".join(f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in members)
        lines.append(f'<relation id="{number}">{listed}{tags_of({"type": "restriction"} | tags)}</relation>')
    for node, (x, y) in PLACES.items():
        tags = tags_of((barriers or {}).get(node, {}))
        lines.append(f'<node id="{node * sign}" lon="{x / 1000}" lat="{y / 1000}">{tags}</node>')
    return "\n".join([*lines, "</osm>"])


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress])
def test_chains_merge_and_keep_their_shape(pack, save, ends, cost):
    network, _ = read_network(save(pack(extract([(10, [1, 2, 3, 4, 5], {}), NORTH]).encode()), "map.data"))
    assert sorted(ends(network)) == [(1, 3), (3, 1), (3, 5), (3, 6), (5, 3), (6, 3)]
    assert cost(network, 5, 3) == pytest.approx(2 * STEP / 10, rel=1e-5)
    edge = ends(network).index((5, 3))
    assert network.bends[network.first_bend[edge] : network.first_bend[edge + 1]].tolist() == [[0.003, 0]]


def test_an_editors_negative_ids_are_read(save, ends):
    assert sorted(ends(read_network(save(extract([WEST], sign=-1)))[0])) == [(-3, -1), (-1, -3)]


def test_a_way_stops_where_the_extract_does(save, ends):
    network, report = read_network(save(extract([(10, [1, 2, 99, 4, 5], {"oneway": "yes"})])))
    assert ends(network) == [(1, 2), (4, 5)]
    assert "1 way had nodes outside" in str(report)


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, (True, True)),
        ({"oneway": "true"}, (True, False)),
        ({"oneway": "-1"}, (False, True)),
        ({"oneway": "reversible"}, (False, False)),
        ({"oneway": "yes", "oneway:motorcar": "no"}, (True, True)),
        ({"junction": "roundabout"}, (True, False)),
        ({"highway": "motorway"}, (True, False)),
        ({"highway": "motorway", "oneway": "no"}, (True, True)),
        ({"highway": "motorway_link"}, (True, True)),
        ({"highway": "footway", "access": "yes"}, (False, False)),
        ({"highway": "track", "motor_vehicle": "yes"}, (True, True)),
        ({"access": "private"}, (False, False)),
        ({"access": "no", "motorcar": "destination"}, (True, True)),
        ({"access": "yes", "vehicle": "agricultural"}, (False, False)),
        ({"motor_vehicle:backward": "no"}, (True, False)),
    ],
)
def test_who_may_drive_which_way(tags, expected):
    assert osm_tags.directions({"highway": "primary"} | tags) == expected


def test_speed_limits_in_their_spellings():
    texts = ["50", "30 mph", "7,5", "10 knots", "80|60", "DE:rural", "DE:zone30", "none", "signals", "0"]
    expected = [50, 48.28032, 7.5, 18.52, 70, 100, 30, 140, None, None]
    assert [osm_tags.parse_maxspeed(text) for text in texts] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("relation", "banned", "outcome"),
    [
        ((10, 3, 12, {"restriction": "no_left_turn"}), {(1, 3, 6)}, "honoured"),
        ((10, 3, 11, {"restriction": "only_straight_on"}), {(1, 3, 6), (1, 3, 1)}, "honoured"),
        ((10, 3, 10, {"restriction:motorcar": "no_u_turn"}), {(1, 3, 1)}, "honoured"),
        ((10, 3, 12, {"restriction": "no_left_turn", "except": "bus;motorcar"}), set(), None),
        ((10, 3, 12, {"restriction:hgv": "no_left_turn"}), set(), None),
        ((10, 3, 12, {"restriction:conditional": "no_left_turn @ (07:00-09:00)"}), set(), "conditional"),
        ((10, 11, 12, {"restriction": "no_u_turn"}), set(), "via_way"),
        ((10, 5, 11, {"restriction": "no_left_turn"}), set(), "malformed"),
        ((10, 3, 77, {"restriction": "no_left_turn"}), set(), "not_on_roads_for_cars"),
    ],
)
def test_a_restriction_is_honoured_or_counted(relation, banned, outcome, save, turns):
    network, report = read_network(save(extract([WEST, EAST, NORTH], [relation])))
    assert turns(network) == dict.fromkeys(banned, np.inf)
    counted = [name for name, count in report.counts.items() if name.startswith("restrictions") and count]
    assert counted == ([f"restrictions_{outcome}"] if outcome else [])


def test_a_barrier_can_be_reached_but_not_passed(save, turns):
    barriers = {2: {"barrier": "bollard"}, 4: {"barrier": "toll_booth"}}
    network, _ = read_network(save(extract([WEST, EAST], barriers=barriers)))
    assert turns(network) == {(1, 2, 3): np.inf, (3, 2, 1): np.inf}


@pytest.fixture
def times(save, ends, evaluate):
    """Each edge's time under some traffic, in segments at free flow, for those that are not two."""

    def times(at=0.0, **options):
        network, _ = read_network(save(extract([(10, [1, 2, 3, 4, 5], {}), NORTH]), "map.osm"), **options)
        steps = {
            pair: evaluate(network.traffic, edge, at) * 10 / STEP for edge, pair in enumerate(ends(network))
        }
        return {pair: round(step, 2) for pair, step in steps.items() if 6 not in pair and round(step, 2) != 2}

    return times


def test_segment_speeds_change_part_of_an_edge_in_one_direction(save, times):
    assert times(speeds=save("2,3,72\n2,3,18,,way\n5,4,0\n1,6,9\n")) == {(1, 3): 3, (5, 3): np.inf}


def test_segment_files_hold_for_their_slots(save, times, tmp_path):
    morning, later = save("1,2,18\n", "slots/speeds_0800.csv"), save("1,2,9\n", "slots/speeds_0830.csv")
    for speeds in (
        {"08:00": morning, "08:30": later},
        [f"8:00-8:30={morning}", f"8:30-9:00={later}"],
        tmp_path / "slots",
    ):
        assert [times(hour * 3600, speeds=speeds) for hour in (8.1, 8.6, 9.1)] == [
            {(1, 3): 3},
            {(1, 3): 5},
            {},
        ]


def test_a_ways_speed_or_time_holds_in_both_directions(times):
    slowed = dict.fromkeys([(1, 3), (3, 5), (5, 3), (3, 1)], 4)
    assert times(speeds={"osm_way_id": [10], "speed_kph": [18]}) == slowed
    assert times(speeds={"way": [10], "travel_time": [0.8 * STEP]}) == slowed


def test_uber_movement_rows_may_span_a_junction(save, times):
    header = "year,quarter,hour_of_day,segment_id,start_junction_id,end_junction_id,osm_way_id,"
    header += (
        "osm_start_node_id,osm_end_node_id,speed_mph_mean,speed_mph_stddev,speed_mph_p50,speed_mph_p85\n"
    )
    path = save(header + "2019,2,8,ab12,cd34,ef56,10,5,2,11.18468,3,50,60\n")
    assert (times(8.5 * 3600, speeds=path), times(0, speeds=path)) == ({(5, 3): 4, (3, 1): 3}, {})


def test_closing_a_segment_spares_a_longer_road_between_its_nodes(save, ends):
    network, _ = read_network(save(extract([(10, [2, 3], {}), (11, [2, 6, 3], {})])))
    edges, traffic, _ = read_changes(network, {"from": [2], "to": [3]})
    assert ([ends(network)[edge] for edge in edges], len(traffic.curves().points)) == ([(2, 3)], 0)
    assert network.edge_ids[edges].tolist() == [10]
