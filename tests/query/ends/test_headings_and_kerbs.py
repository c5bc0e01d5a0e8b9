"""Places that ask for a direction, and journeys that go straight on."""

import numpy as np
import pandas as pd
import pytest
from indexes import city, index_of
from osm_maps import STEP, extract

import tdroute
from tdroute import Place
from tdroute.query.answers.waypoints import journey_through
from tdroute.query.locating import locate

CORNERS = {1: (0, 0), 2: (4, 0), 3: (4, 2), 4: (0, 2), 5: (-1, 0), 6: (5, 0)}
BLOCK = [(10, [5, 1], {}), (11, [1, 2], {}), (12, [2, 6], {}), (13, [2, 3, 4, 1], {})]


def opened(folder, ways=BLOCK, places=CORNERS, **options):
    (folder / "map.osm").write_text(extract(ways, places=places))
    return tdroute.open(index_of(folder / "map.osm", **options))


@pytest.fixture(scope="module", params=[{}, {"size": "smallest", "budget": None}], ids=["full", "lean"])
def block(request, tmp_path_factory):
    return opened(tmp_path_factory.mktemp("block"), **request.param)


def at(x, y, **aims):
    return Place(x / 1000, y / 1000, **aims)


def steps(seconds):
    return pytest.approx(np.multiply(seconds, 10 / STEP).tolist(), abs=1e-3)


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        (at(1, 0, heading=270), 5, 2),
        (at(1, 0, heading=90), 5, 8),
        (5, at(1, 0, heading=100), 2),
        (5, at(1, 0, heading=260), 8),
        (at(1, 0, heading=90), at(3, 0, heading=90), 2),
        (at(3, 0, heading=90), at(1, 0, heading=90), 6),
        (at(1, 0.1, heading=0), 5, 7.9 + 4 + 1),
        (at(1, 0, heading=0, spread=180), 5, 2),
        (at(0, 0, heading=90), 5, 9),
        (5, at(1, -0.1, kerb=True), 2),
        (5, at(1, 0.1, kerb=True), 8),
        (5, at(1, 0.1, kerb="opposite"), 2),
        (5, at(1, 0, kerb=True), 2),
        (at(1, -0.1, kerb=True), 5, 8),
        (at(1, -0.1, kerb=True, heading=270), 5, 2),
    ],
)
def test_every_question_keeps_to_a_heading_or_a_kerb(block, source, target, expected):
    route = block.route(source, target, 0)
    answers = [
        block.travel_time(source, target, 0),
        route.travel_time,
        route.length / 10,
        block.routes([source], [target], 0).travel_times[0],
        block.matrix([source] * 20, [target] * 20, 0)[7, 9],
        block.matrix([source] * 20, [target] * 20, arrive=900)[7, 9],
        900 - block.latest_departure(source, target, 900),
        block.profile(source, target)(0),
        block.tour([source, target], 0).duration,
    ]
    assert steps(answers) == [expected] * len(answers)


def test_reach_sets_out_with_the_heading(block):
    assert block.reach(at(1, 0, heading=90), 0, 3.5 * STEP / 10).nodes == [2]


def test_the_kerb_is_on_the_left_where_traffic_keeps_left(tmp_path):
    index = opened(tmp_path, [(way, nodes, {"driving_side": "left"}) for way, nodes, _ in BLOCK])
    assert steps(index.travel_time(5, [at(1, 0.1, kerb=True), at(1, -0.1, kerb=True)], 0)) == [2, 8]


def test_a_one_way_street_has_two_kerbs_and_one_heading(tmp_path):
    index = opened(tmp_path, [BLOCK[0], (11, [1, 2], {"oneway": "yes"}), *BLOCK[2:]])
    assert steps(index.travel_time(5, [at(1, 0.1, kerb=True), at(1, -0.1, kerb=True)], 0)) == [2, 2]
    assert index.route(at(2, 0, heading=270), 5, 0).edges == [13, 10]


def test_a_kerb_that_no_road_leads_to_gives_way(tmp_path):
    bans = [(way, 2, 11, {"restriction": "no_entry" if way > 11 else "no_u_turn"}) for way in (11, 12, 13)]
    (tmp_path / "map.osm").write_text(extract(BLOCK, bans, places=CORNERS))
    index, house = tdroute.open(index_of(tmp_path / "map.osm")), at(1, 0.1, kerb=True)
    assert steps([index.travel_time(house, 1, 0), index.travel_time(5, house, 0)]) == [1, 2]


def test_headings_come_as_text_records_frames_and_arrays(block):
    frame = pd.DataFrame(
        {"lon": 0.001, "lat": -1e-4, "Bearing": [90, None, None], "curb": [None, "yes", "no"]}
    )
    for sources in (
        frame,
        list(frame.itertuples()),
        frame.to_dict("records"),
        ["0.001,-0.0001,heading=90", "0.001,-0.0001, kerb", (0.001, -0.0001)],
        Place(0.001, -0.0001, [90, None, np.nan], [False, True, False]),
    ):
        assert steps(block.travel_time(sources, 5, 0)) == [8, 8, 2]


@pytest.mark.parametrize(
    ("place", "message"),
    [
        (at(1, 0, heading=361), "from 0 to 360 degrees, not 361"),
        (at(1, 0, heading="north"), "number of degrees"),
        (at(1, 0, kerb="near"), "yes, no or opposite"),
        (at(1, 0, heading=45, spread=10), "no road within 1,000 m that can be driven with its heading"),
    ],
)
def test_an_aim_that_cannot_be_met_is_refused(block, place, message):
    with pytest.raises(tdroute.InputError, match=message):
        block.travel_time(place, 5, 0)


def test_the_better_of_two_headings_is_the_trip_without_one():
    index, random = tdroute.open(city()), np.random.default_rng(1)
    found = index.locate(*random.uniform([9.98, 49.99], [10.02, 50.01], (200, 2)).T)
    network = index._engine.network
    tails, heads = network.tail[found.edge], network.head[found.edge]
    east = (network.lon[heads] - network.lon[tails]) * np.cos(np.radians(found.lat))
    along = np.degrees(np.arctan2(east, network.lat[heads] - network.lat[tails]))
    inside = (found.share > 0.01) & (found.share < 0.99) & (np.bincount(network.tail)[tails] == 4)
    each = [
        index.travel_time(Place(found.lon, found.lat, (along + turn) % 360, spread=5), 190, "08:00")
        for turn in (0, 180)
    ]
    free = index.travel_time(np.column_stack([found.lon, found.lat]), 190, "08:00")
    assert inside.sum() > 100 and (each[0] != each[1])[inside].all()
    np.testing.assert_allclose(np.minimum(*each)[inside], free[inside], atol=1e-3)


def test_a_tour_goes_straight_on_unless_it_may_turn_round(block):
    assert steps(block.tour([5, at(1, 0), 5], 0).duration) == 10
    assert steps(block.tour([5, at(1, 0), 5], 0, straight=False).travel_times) == [0, 2, 2]
    assert steps(block.tour([5, at(1, 0.1, kerb=True), 6], 0).travel_times) == [0, 8, 6]


@pytest.mark.parametrize("junction", [1, at(0, 0)])
def test_a_tour_turns_round_at_a_node_only_at_a_dead_end(block, junction):
    assert steps(block.tour([5, junction, 5], 0).travel_times) == [0, 1, 9]
    assert steps(block.tour([5, junction, at(1, 0), 6], 0).travel_times) == [0, 1, 1, 4]
    assert steps(block.tour([5, junction, 5], 0, straight=False).duration) == 2
    assert steps(block.tour([1, 5, 1], 0).duration) == 2


def test_a_tour_turns_round_before_a_trap_or_a_closure(tmp_path):
    places = {1: (0, 0), 2: (1, 0), 3: (2, 0)}
    index = opened(tmp_path, [(10, [1, 2], {}), (11, [2, 3], {"oneway": "yes"})], places)
    assert steps(index.tour([1, 2, 1], 0).duration) == 2
    index = opened(tmp_path, [(10, [1, 2], {}), (11, [2, 3], {})], places)
    live = index.with_live(
        {"way": [11], "start": ["2026-03-04 08:00"], "end": ["2026-03-04 18:00"], "speed_kph": [0]}
    )
    assert steps([live.tour([1, 2, 1], f"2026-03-04 {hour}:00").duration for hour in ("07", "09")]) == [4, 2]


@pytest.mark.parametrize("straight", [True, False])
def test_a_journey_by_its_arrival_leaves_as_late_as_it_can(straight):
    index, random = tdroute.open(city()), np.random.default_rng(2)
    for count in (1, 2, 3, 5):
        places = random.uniform([9.98, 49.99], [10.02, 50.01], (count, 2))
        stops = locate(index._engine, places.repeat(random.integers(1, 3, count) + (count == 1), axis=0))
        journey = journey_through(index._engine, stops, 30_000.0, True, straight)
        assert journey.depart + sum(path.seconds for path in journey.paths) == pytest.approx(30_000, abs=0.01)
