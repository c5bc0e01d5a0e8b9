import gzip
import lzma
from pathlib import Path

import numpy as np
import osmium
import pytest
from osm_maps import STEP, extract, shortcut_map, trip

from tdroute import marks
from tdroute.errors import InputError
from tdroute.formats.changes import read_changes
from tdroute.formats.read import read_network

WEST, EAST, NORTH = (10, [1, 2, 3], {}), (11, [3, 4, 5], {}), (12, [3, 6], {})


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


@pytest.mark.parametrize("format", ["osm", "pbf"])
def test_locations_on_ways_do_for_nodes(format, tmp_path, cost):
    way = b"w10 Thighway=primary,maxspeed=36 Nn1x0y0,n2x0.001y0,n3x0.002y0\n"
    path = tmp_path / f"map.{format}"
    with osmium.SimpleWriter(osmium.io.File(str(path), f"{format},locations_on_ways=true")) as writer:
        osmium.apply(osmium.io.FileBuffer(way, "opl"), writer)
    assert cost(read_network(path)[0], 1, 3) == pytest.approx(2 * STEP / 10, rel=1e-5)


def test_nodes_may_come_in_any_order(save, ends):
    network, _ = read_network(
        save(extract([WEST, NORTH], places={6: (2, 1), 3: (2, 0), 1: (0, 0), 2: (1, 0)}))
    )
    assert sorted(ends(network)) == [(1, 3), (3, 1), (3, 6), (6, 3)]


SHUT_STREETS = [
    "destination-through",
    "node-access",
    "impassable",
    "too-narrow",
    "under-construction",
    "mud",
    "hov",
]


@pytest.mark.parametrize(
    ("name", "source", "target", "depart", "metres"),
    [
        ("uturn-dodge", 1, 3, "08:00", 1802),
        ("via-way", 1, 6, "08:00", 1824),
        ("unsplit-restriction", 1, 4, "08:00", 401),
        ("alternating-roundabout", 5, 6, "08:00", 285),
        ("timed-turn", 1, 3, "08:00", 1001),
        ("timed-turn", 1, 3, "12:00", 401),
        ("timed-access", 7, 8, "08:00", 1201),
        ("timed-access", 7, 8, "12:00", 602),
        *((name, 7, 8, "08:00", 1201) for name in SHUT_STREETS),
        ("private-estate", 1, 4, "08:00", 2001),
        ("ferry", 1, 4, "08:00", 4010),
    ],
)
def test_a_trip_is_as_long_as_osrms(name, source, target, depart, metres):
    """OSRM measures on the ellipsoid, and ignores the rules of the timed maps."""
    network, report = read_network(Path(__file__).with_name("maps") / f"{name}.osm")
    assert trip(network, source, target, depart).metres == pytest.approx(metres, rel=0.005)
    assert "Not honoured" not in str(report)


@pytest.mark.parametrize(
    ("name", "target", "seconds"),
    [
        ("two_windows", 2, 617),
        ("gate_hours", 2, 617),
        ("taxis", 2, 617),
        ("kerb", 2, 39.6),
        ("dateline", 4, 425.8),
    ],
)
def test_a_map_is_read_as_its_mapper_meant_it(name, target, seconds):
    network, _ = read_network(Path(__file__).with_name("maps") / f"{name}.osm")
    assert trip(network, 1, target, "Mon 08:00").seconds == pytest.approx(seconds, rel=0.001)


@pytest.mark.parametrize("eastward", [[1, 2], [2, 1]])
@pytest.mark.parametrize("westward", [[3, 4], [4, 3]])
def test_roads_that_are_cut_at_the_dateline_join_and_keep_their_nodes(eastward, westward, save):
    places = {1: (179_999, 0), 2: (180_000, 0), 3: (-180_000, 0), 4: (-179_999, 0), 5: (-180_000, 1)}
    one_way = {"oneway": "yes" if westward[0] == 3 else "-1"}
    ways = [(10, eastward, {}), (11, westward, one_way), (12, [4, 5], {})]
    network, _ = read_network(save(extract(ways, places=places)))
    seconds = [trip(network, *ends).seconds for ends in ((1, 4), (2, 4), (3, 4), (5, 1))]
    assert seconds == pytest.approx([STEP / 5, STEP / 10, STEP / 10, np.inf], rel=1e-5)


@pytest.mark.parametrize(
    ("tags", "is_taken"),
    [
        ({"foot": "no"}, True),
        ({"foot": "yes", "hgv": "yes"}, True),
        ({"foot": "yes", "bicycle": "yes", "access": "yes"}, True),
        ({"foot": "yes", "ferry": "secondary"}, True),
        ({"foot": "yes", "motorcar": "customers"}, True),
        ({"foot": "yes", "bicycle": "no"}, False),
        ({"foot": "yes", "hgv": "no"}, False),
        ({"foot": "no", "motor_vehicle": "no"}, False),
        ({"ferry": "footway", "access": "yes"}, False),
    ],
)
def test_a_ferry_is_taken_if_it_carries_vehicles(tags, is_taken, save):
    network, _ = read_network(save(shortcut_map({"highway": "", "route": "ferry"} | tags)))
    assert (11 in trip(network, 1, 5).ways) == is_taken


def test_rules_that_are_not_understood_are_counted(save):
    ways = [
        (10, [1, 2], {"access": "ask Bob", "maxheight": "low", "maxheight:bus": "?", "oneway": "yes;no"}),
        (11, [2, 3], {"maxspeed": "fast", "hour_on": "7", "maxweight": "none", "maxspeed:type": "sign"}),
        (12, [3, 4], {"highway": "", "route": "ferry", "duration": "long", "interval": "00:30"}),
        (13, [4, 5], {"highway": "footway", "access": "ask Bob", "opening_hours": "dawn-dusk"}),
    ]
    _, report = read_network(save(extract(ways)))
    kinds = ("rules_not_understood", "ferries_without_waiting", "conditions_on_weather")
    assert [report.counts[kind] for kind in kinds] == [6, 1, 0]
    assert "6 rules that could not be understood (way 10: 'access=ask Bob'" in str(report)


def test_edges_keep_their_names_and_marks(save):
    ways = [
        (10, [1, 2], {"name": "Rue Grimaldi é", "toll": "yes", "tunnel": "yes"}),
        (11, [2, 3], {"highway": "motorway", "ref": "A8", "bridge": "viaduct"}),
        (12, [3, 4], {"highway": "", "route": "ferry"}),
        (13, [3, 6], {"access": "private", "toll:hgv": "yes"}),
    ]
    network, _ = read_network(save(extract(ways)))
    edges, mark = np.arange(4), marks.Mark
    assert marks.road_names(network, edges) == ["Rue Grimaldi é", "A8", "", ""]
    expected = [mark.TOLL | mark.TUNNEL, mark.MOTORWAY | mark.BRIDGE, mark.FERRY, mark.LOCAL]
    assert network.extras[marks.MARKS][edges].tolist() == expected
    assert network.extras["class_names"][network.extras["road_class"][2]] == b"ferry"


def test_edges_keep_their_numbers_signs_and_exits(save):
    ramp = {"highway": "motorway_link", "destination": "Basel;Karlsruhe", "destination:ref": "A 5"}
    ways = [
        (10, [1, 2, 3], {"highway": "motorway", "ref": "A 6;E 50"}),
        (11, [2, 8], ramp | {"oneway": "yes"}),
        (12, [3, 6], ramp | {"oneway": "-1", "junction:ref": "7b"}),
        (13, [3, 4], {"destination": "Unclear", "destination:street:backward": "High Street"}),
    ]
    network, _ = read_network(save(extract(ways, nodes={2: {"highway": "motorway_junction", "ref": "27"}})))
    edges = np.arange(marks.original_count(network))
    ends = map(tuple, network.nodes[np.column_stack([network.tail, network.head])[edges]].tolist())
    texts = zip(*(marks.road_names(network, edges, kind) for kind in marks.TEXTS[1:]), strict=True)
    assert dict(zip(ends, texts, strict=True)) == {
        (1, 2): ("A 6; E 50", "", ""),
        (2, 3): ("A 6; E 50", "", ""),
        (2, 8): ("", "A 5: Basel, Karlsruhe", "27"),
        (6, 3): ("", "A 5: Basel, Karlsruhe", "7b"),
        (3, 4): ("", "", ""),
        (4, 3): ("", "High Street", ""),
    }


def test_dropped_ways_are_counted_by_reason(save):
    dropped = [
        {"highway": "footway"},
        {"highway": "steps"},
        {"access": "no"},
        {"maxheight": "1.5"},
        {"highway": "", "route": "ferry", "foot": "yes"},
    ]
    ways = [WEST, *((20 + i, [3, 4], tags) for i, tags in enumerate(dropped)), (30, [3, 99], {})]
    _, report = read_network(save(extract([*ways, (31, [8, 9], {"highway": "", "route": "ferry"})])))
    counts = {name.removeprefix("ways_dropped_"): n for name, n in report.counts.items() if "dropped" in name}
    assert counts == {
        "class": 2,
        "access": 1,
        "height": 1,
        "passenger_ferry": 1,
        "outside": 1,
        "lone_ferry": 1,
    }
    assert report.counts["ways"] == 1 and "Left out 7 ways that a car cannot use: 2 of a class" in str(report)


def test_a_map_without_roads_for_the_vehicle_is_refused(save):
    with pytest.raises(InputError, match="no roads for trucks"):
        read_network(save(extract([(10, [1, 2], {"hgv": "no"})])), vehicle="truck")


@pytest.mark.parametrize(
    ("route", "duration"),
    [("ferry", "90"), ("ferry", "90 min"), ("ferry", "1:30"), ("shuttle_train", "PT1H30M")],
)
def test_a_ferry_takes_its_duration_from_end_to_end(route, duration, save):
    ferry = (11, [2, 3, 4], {"highway": "", "route": route, "duration": duration})
    network, _ = read_network(save(extract([(10, [1, 2], {}), ferry, NORTH])))
    assert [trip(network, 4, target).seconds for target in (2, 3)] == pytest.approx([5400, 2700])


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
    edges, traffic, *_ = read_changes(network, {"from": [2], "to": [3]})
    assert ([ends(network)[edge] for edge in edges], len(traffic.curves().points)) == ([(2, 3)], 0)
    assert network.edge_ids[edges].tolist() == [10]
