import numpy as np
import pytest
from osm_maps import STEP, extract, shortcut_map, trip

from tdroute import marks
from tdroute.errors import InputError
from tdroute.formats.networks.osm.access import way_access
from tdroute.formats.networks.osm.sizes import parse_measure
from tdroute.formats.networks.osm.speeds import parse_maxspeed
from tdroute.formats.networks.rules.courses import Level
from tdroute.formats.networks.rules.vehicles import vehicle_of
from tdroute.formats.options import Options
from tdroute.formats.read import read_network

SHUT, LOCAL, OPEN = Level


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, (OPEN, OPEN)),
        ({"oneway": "true"}, (OPEN, SHUT)),
        ({"oneway": "-1"}, (SHUT, OPEN)),
        ({"oneway": "reversible"}, (SHUT, SHUT)),
        ({"oneway": "alternating"}, (OPEN, OPEN)),
        ({"oneway": "yes", "oneway:motorcar": "no"}, (OPEN, OPEN)),
        ({"junction": "roundabout"}, (OPEN, SHUT)),
        ({"highway": "motorway"}, (OPEN, SHUT)),
        ({"highway": "motorway", "oneway": "no"}, (OPEN, OPEN)),
        ({"highway": "motorway_link"}, (OPEN, OPEN)),
        ({"highway": "footway", "access": "yes"}, (SHUT, SHUT)),
        ({"highway": "track", "motor_vehicle": "yes"}, (OPEN, OPEN)),
        ({"highway": "pedestrian", "motor_vehicle": "delivery"}, (LOCAL, LOCAL)),
        ({"access": "private"}, (LOCAL, LOCAL)),
        ({"access": "no", "motorcar": "destination"}, (LOCAL, LOCAL)),
        ({"access": "yes", "vehicle": "agricultural"}, (SHUT, SHUT)),
        ({"access": "no", "vehicle": "unknown"}, (SHUT, SHUT)),
        ({"motor_vehicle:backward": "no"}, (OPEN, SHUT)),
        ({"construction": "minor"}, (OPEN, OPEN)),
        ({"hov:lanes": "designated|yes"}, (OPEN, OPEN)),
        ({"hov:lanes:forward": "designated|designated"}, (SHUT, OPEN)),
        ({"hov": "designated", "hov:lanes": "designated||"}, (OPEN, OPEN)),
        ({"hov:lanes": "designated", "lanes": "3", "oneway": "yes"}, (OPEN, SHUT)),
        ({"hov:lanes": "designated|no", "access:lanes": "yes|psv"}, (SHUT, SHUT)),
        ({"access:lanes": "no|yes"}, (OPEN, OPEN)),
        ({"motor_vehicle:lanes:backward": "no|destination"}, (OPEN, LOCAL)),
        ({"access": "minibus"}, (SHUT, SHUT)),
        ({"motor_vehicle": "school_bus, Taxi"}, (SHUT, SHUT)),
        ({"access": "hgv"}, (SHUT, SHUT)),
        ({"access": "bus;motorcar"}, (OPEN, OPEN)),
        ({"access": "residential"}, (LOCAL, LOCAL)),
    ],
)
def test_who_may_drive_which_way(tags, expected):
    car, tags = vehicle_of(Options()), {"highway": "primary"} | tags
    assert tuple(way_access(tags, car, way, False).level for way in (":forward", ":backward")) == expected


def test_speed_limits_in_their_spellings():
    texts = ["50", "30 mph", "7,5", "10 knots", "80|60", "DE:rural", "DE:zone30", "none", "signals", "0"]
    expected = [50, 48.28032, 7.5, 18.52, 70, 100, 30, 140, None, None]
    assert [parse_maxspeed(text) for text in texts] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("code", "kph"),
    [
        *[("BE-VLG:rural", 70), ("BE-WAL:rural", 90), ("BE-BRU:urban", 30), ("BE-VLG:motorway", 120)],
        *[("DK:rural", 80), ("NO:rural", 80), ("NO:motorway", 110), ("CH:motorway", 120), ("CH:trunk", 100)],
        *[("UK:nsl_single", 96.56), ("uk:nsl_dual", 112.65), ("GB:urban", 48.28), ("GB:zone20", 32.19)],
        *[("DE:zone:30", 30), ("DE:living_street", 7), ("XX:urban", 50), ("DE:zone", None), ("30;90", 45)],
    ],
)
def test_a_zones_code_gives_its_legal_limit(code, kph):
    assert parse_maxspeed(code) == pytest.approx(kph, abs=0.01)


@pytest.mark.parametrize(
    ("text", "measure", "size"),
    [
        *[
            (text, "weight", 4.536)
            for text in ("10,000 lbs", "10000lbs", "10 000 lb", "5 tons", "5 short tons")
        ],
        *[(text, "weight", 3.5) for text in ("3.5 tonnes", "3,5 T", "3,500", "3.500 kg", "3500", "7.5;3.5")],
        *[(text, "height", 3.81) for text in ("12ft 6in", "12’6”", "12'-6\"", "150 in", "3m81", "381")],
    ],
)
def test_measures_as_signs_spell_them(text, measure, size):
    assert parse_measure(text, measure) == pytest.approx(size, abs=1e-3)


def test_measures_in_their_spellings():
    heights = [parse_measure(text, "height") for text in ("3,5", "2.1 m", "12'6\"", "7 ft", "default")]
    weights = [parse_measure(text, "weight") for text in ("7.5", "3500 kg", "10 st", "none")]
    assert heights + weights == pytest.approx([3.5, 2.1, 3.81, 2.1336, None, 7.5, 3.5, 9.07185, None])


@pytest.mark.parametrize(
    ("tags", "passing"),
    [
        ({"maxheight": "2.2"}, {"car"}),
        ({"maxwidth": "2.2"}, {"car", "van"}),
        ({"maxweight": "3.5"}, {"car", "van"}),
        ({"maxweight": "3.5 tons"}, {"car"}),
        ({"maxweight:hgv": "10,000 lbs"}, {"car", "van"}),
        ({"maxaxleload": "6"}, {"car", "van"}),
        ({"maxlength": "10"}, {"car", "van"}),
        ({"maxheight": "400 cm"}, {"car", "van", "truck"}),
        ({"access:conditional": "no @ (axles>=3; height>2.5)"}, {"car"}),
        ({"access:conditional": "no @ (maxweight > 3,5)"}, {"car", "van"}),
        ({"access": "no", "access:conditional": "yes @ (occupants>1); yes @ hgv"}, {"truck"}),
        ({"hgv": "no"}, {"car", "van"}),
        ({"hgv": "destination"}, {"car", "van"}),
        ({"goods": "no"}, {"car", "truck"}),
        ({"motorcar": "no"}, set()),
        ({"motor_vehicle": "no", "motorcar": "yes"}, {"car", "van"}),
        ({"access": "no", "hgv": "yes"}, {"truck"}),
        ({"access:conditional": "no @ (weight > 7.5)"}, {"car", "van"}),
    ],
)
@pytest.mark.parametrize("on_node", [False, True])
def test_each_vehicle_keeps_to_its_own_rules(tags, passing, on_node, save):
    path = save(shortcut_map(nodes={3: tags}) if on_node else shortcut_map(tags))
    networks = {kind: read_network(path, vehicle=kind)[0] for kind in ("car", "van", "truck")}
    assert {kind for kind, network in networks.items() if 11 in trip(network, 1, 5).ways} == passing


def test_a_vehicles_measures_can_be_overridden(save):
    path = save(shortcut_map({"maxheight": "3.5", "maxweight": "12"}))
    sizes = [{"height": 3.5}, {"weight": 12}, {"height": 3.5, "weight": 12}]
    trips = [trip(read_network(path, vehicle="truck", **size)[0], 1, 5) for size in sizes]
    assert [11 in each.ways for each in trips] == [False, False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vehicle": "bus"}, "'bus' is not a vehicle. Choose from car, van, truck"),
        ({"height": 0}, "height must be a number of metres"),
        ({"width": float("nan")}, "width must be a number of metres"),
        ({"weight": 7500}, "weight must be a number of tonnes"),
        ({"weight": "heavy"}, "not 'heavy'"),
    ],
)
def test_an_impossible_vehicle_is_refused(options, message, save):
    with pytest.raises(InputError, match=message):
        read_network(save(shortcut_map()), **options)


@pytest.mark.parametrize(
    ("tags", "car", "truck"),
    [
        ({"maxspeed": "130"}, 130, 90),
        ({"maxspeed": "100", "maxspeed:hgv": "60"}, 100, 60),
        ({"maxspeed": "", "maxspeed:type": "DK:rural"}, 80, 80),
        ({"maxspeed": "signals", "source:maxspeed": "DE:zone30"}, 30, 30),
        ({"maxspeed": "70", "maxspeed:type": "DE:urban"}, 70, 70),
        ({"maxspeed": "", "zone:traffic": "DE:urban"}, 50, 50),
        ({"maxspeed": "", "zone:traffic": "DE:rural", "highway": "service"}, 15, 15),
        ({"maxspeed": "100", "surface": "gravel"}, 40, 40),
    ],
)
def test_speed_follows_the_vehicle_and_the_surface(tags, car, truck, save):
    path = save(extract([(10, [1, 2], tags)]))
    seconds = [trip(read_network(path, vehicle=kind)[0], 1, 2).seconds for kind in ("car", "truck")]
    assert 3.6 * STEP / np.array(seconds) == pytest.approx([car, truck], rel=1e-5)


@pytest.mark.parametrize(
    ("tags", "footway", "passes"),
    [
        ({}, [], False),
        ({"crossing": "marked"}, [], True),
        ({}, [(14, [6, 3, 7], {"highway": "footway"})], True),
    ],
)
def test_a_raised_kerb_stops_a_vehicle_unless_it_is_a_crossings(tags, footway, passes, save):
    kerb = {"barrier": "kerb", "kerb": "raised"} | tags
    network, _ = read_network(save(extract([(10, [1, 3, 5], {}), *footway], nodes={3: kerb})))
    assert (trip(network, 1, 5).seconds < np.inf) == passes


def test_a_barrier_can_be_reached_but_not_passed(save):
    network, _ = read_network(
        save(shortcut_map(nodes={3: {"barrier": "bollard"}, 8: {"barrier": "toll_booth"}}))
    )
    assert [trip(network, *ends).ways for ends in ((1, 3), (3, 5), (1, 5))] == [
        [10, 11],
        [11, 12],
        [10, 13, 12],
    ]


@pytest.mark.parametrize(
    ("tags", "node"),
    [
        ({"access": "delivery"}, {}),
        ({"maxweight": "1", "maxweight:conditional": "none @ destination"}, {}),
        ({"access": "private"}, {"barrier": "gate", "access": "private"}),
    ],
)
def test_a_local_road_serves_only_trips_that_start_or_end_there(tags, node, save):
    ways = [
        (10, [1, 2], {}),
        (11, [2, 3, 6], tags),
        (14, [6, 4], tags),
        (12, [4, 5], {}),
        (13, [2, 8, 9, 4], {}),
    ]
    network, _ = read_network(save(extract(ways, nodes={3: node})))
    assert trip(network, 1, 5).ways == trip(network, 5, 1).ways[::-1] == [10, 13, 12]
    assert set(trip(network, 1, 6).ways) == set(trip(network, 6, 1).ways) == {10, 11}


@pytest.mark.parametrize("tags", [{"access": "private"}, {"access:conditional": "private @ (07:00-09:00)"}])
def test_a_private_gate_is_passed_only_by_those_who_need_it(tags, save):
    gate, ring = {"barrier": "gate"} | tags, [(10, [1, 2], {}), (12, [4, 5], {}), (13, [2, 8, 9, 4], {})]
    network, _ = read_network(save(extract([*ring, (11, [2, 3, 6], {}), (14, [6, 4], {})], nodes={3: gate})))
    assert trip(network, 2, 6).ways == trip(network, 6, 2).ways[::-1] == [13, 14]
    assert (13 in trip(network, 2, 6, "12:00").ways) == ("access" in tags)
    estate = [(11, [2, 3, 6], {}), (14, [6, 7, 4], {})]
    network, _ = read_network(save(extract([*ring, *estate], nodes={3: gate, 7: gate})))
    assert trip(network, 1, 6).nodes == trip(network, 6, 1).nodes[::-1] == [1, 2, 3, 6]
    assert trip(network, 1, 5).ways == [10, 13, 12]


def test_public_streets_behind_private_ones_are_reached_but_not_passed(save):
    private = {"access": "private"}
    estate = [(11, [2, 3], private), (14, [3, 6], {}), (15, [6, 4], private), (16, [3, 7], {})]
    network, _ = read_network(
        save(extract([(10, [1, 2], {}), (12, [4, 5], {}), (13, [2, 8, 9, 4], {}), *estate]))
    )
    assert [trip(network, *ends).ways for ends in ((1, 7), (7, 5), (1, 5))] == [
        [10, 11, 16],
        [16, 14, 15, 12],
        [10, 13, 12],
    ]


def test_a_private_dead_end_needs_no_copies(save):
    network, _ = read_network(save(extract([(10, [1, 3, 5], {}), (11, [3, 6], {"access": "private"})])))
    assert marks.original_count(network) == len(network.tail) and len(network.turns) == 0
