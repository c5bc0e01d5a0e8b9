import itertools

import numpy as np
import pytest
from drives import blocks, degrees, drive, map_of
from osm_maps import STEP, extract

import tdroute
from tdroute.traces import matcher as matching
from tdroute.traces.matched import REASONS
from tdroute.traces.matcher import TraceMatcher
from tdroute.traces.pings import one_trace

ZIGZAG = (50, 0), (400, 0), (400, 600), (1000, 600), (1000, 1150)
ZIGZAG_NODES = [0, 10, 20, 21, 22, 23, 33, 43, 53, 54, 55, 56]


@pytest.fixture(scope="module")
def town():
    return TraceMatcher(blocks())


def match(matcher, rows, origin=(10, 50), **options):
    return matcher.match(one_trace(*degrees(rows[:, 1:], origin), rows[:, 0]), **options)


def nodes_of(matcher, matched):
    """For each trip."""
    legs, network = matched.trip_legs(), matcher.network
    routes = np.split(legs.edges, legs.first[1:-1]) if len(legs.trip) else []
    return [network.labels([network.tail[edges[0]], *network.head[edges]]) for edges in routes]


def reasons_of(matched):
    return {i: REASONS[status] for i, status in enumerate(matched.spots["status"].tolist()) if status}


@pytest.mark.parametrize(("every", "noise"), [(1, 0), (1, 6), (5, 10), (15, 12), (30, 8)])
@pytest.mark.parametrize("seed", range(3))
def test_the_route_is_found_at_any_interval(town, every, noise, seed):
    matched = match(town, drive(*ZIGZAG, every=every, noise=noise, seed=seed))
    assert nodes_of(town, matched) == [ZIGZAG_NODES]
    assert reasons_of(matched) == {}
    assert matched.metres(matched.legs()).sum() == pytest.approx(2100, abs=4 * noise + 1)


def test_a_ping_gets_its_edge_its_share_and_its_distance(town):
    matched = match(town, np.array([[0, 50, 7], [20, 250, -4], [25, 300, 0]]))
    assert [town.network.describe_edge(edge) for edge in matched.spots["edge"][:2]] == [
        "edge from 0 to 10",
        "edge from 10 to 20",
    ]
    assert matched.spots["share"] == pytest.approx([0.25, 0.25, 0.5], abs=1e-4)
    assert matched.spots["distance"] == pytest.approx([7, 4, 0], abs=0.01)
    assert matched.spots["lat"] == pytest.approx(50, abs=1e-9)
    assert matched.exit_times(matched.trip_legs()) == pytest.approx([15, 25], abs=0.01)


def test_minutes_between_pings_are_bridged(town):
    matched = match(town, drive((50, 0), (1400, 0), (1400, 1350), every=135))
    assert nodes_of(town, matched) == [[*range(0, 71, 10), *range(71, 78)]]


def test_a_trace_needs_no_times(town):
    matched = town.match(one_trace(*degrees(drive(*ZIGZAG, noise=5)[:, 1:])))
    assert nodes_of(town, matched) == [ZIGZAG_NODES]


@pytest.mark.parametrize(("place", "reason"), [((600, 400), "outlier"), ((90_000, 0), "off the map")])
@pytest.mark.parametrize("at", [0, 7, 8, -1])
def test_a_wild_ping_is_left_out(town, place, reason, at):
    rows = drive((30, 0), (1370, 0), every=5, noise=3)
    rows[at, 1:] = place
    matched = match(town, rows)
    assert nodes_of(town, matched) == [list(range(0, 71, 10))]
    assert reasons_of(matched) == {at % len(rows): reason}


def test_a_tunnel_is_no_break(town):
    rows = drive((50, 0), (1350, 0), every=1, speed=5)
    matched = match(town, rows[(rows[:, 1] < 150) | (rows[:, 1] > 1250)])
    assert nodes_of(town, matched) == [list(range(0, 71, 10))]


def test_no_route_is_made_up_for_a_vehicle_that_left_the_map(town):
    matched = match(town, drive((200, 350), (200, 0), (200, -600), (800, -600), (800, 350), every=5))
    assert [nodes[-2:] if nodes[0] == 12 else nodes[-3:] for nodes in nodes_of(town, matched)] == [
        [11, 10],
        [40, 41, 42],
    ]
    assert set(reasons_of(matched).values()) == {"off the map"}


def test_a_trace_goes_on_where_the_map_lacks_a_road():
    places = {1: (0, 0), 2: (500, 0), 3: (530, 0), 4: (1000, 0)}
    matcher = TraceMatcher(map_of(places, [[1, 2], [3, 4]]))
    matched = match(matcher, drive((20, 0), (980, 0), every=5))
    assert nodes_of(matcher, matched) == [[1, 2], [3, 4]]
    assert reasons_of(matched) == {}


@pytest.mark.parametrize(("every", "noise"), [(1, 3), (1, 12), (10, 8), (60, 8)])
def test_a_stop_ends_a_trip_and_is_in_no_leg(town, every, noise):
    matched = match(town, drive((50, 0), (700, 0), 900, (1350, 0), every=every, noise=noise))
    assert nodes_of(town, matched) == [[0, 10, 20, 30, 40], [30, 40, 50, 60, 70]]
    legs = matched.legs()
    assert legs.seconds.sum() == pytest.approx(130, abs=2 * every + 6)
    assert legs.beside_stop.sum() == 2
    assert matched.spots["stopped"].sum() == pytest.approx(900 / every, abs=2 + noise)


def test_a_stop_off_the_map_ends_a_trip(town):
    matched = match(town, drive((50, 0), (700, 0), (700, -150), 190, (700, 0), (1350, 0), every=60, speed=5))
    assert len(matched.trips) == 2
    assert matched.legs().seconds.max() == 60


def test_a_stop_with_the_receiver_off_ends_a_trip(town):
    rows = drive((50, 0), (700, 0), 600, (1350, 0))
    matched = match(town, rows[np.abs(rows[:, 1] - 700) > 100])
    assert len(matched.trips) == 2
    assert matched.legs().seconds.max() == 10


@pytest.mark.parametrize("every", [1, 10, 30])
def test_a_red_light_and_a_crawl_are_traffic(town, every):
    light = match(town, drive((50, 0), (390, 0), 90, (750, 0), every=every, noise=5))
    crawl = match(town, drive((50, 0), (750, 0), speed=0.4, every=every, noise=5))
    for matched, seconds in ((light, 160), (crawl, 1750)):
        assert nodes_of(town, matched) == [[0, 10, 20, 30, 40]]
        assert matched.legs().seconds.sum() == pytest.approx(seconds)


def test_a_parked_vehicle_makes_no_trip(town):
    matched = match(town, drive((205, 8), 7200, every=5, noise=12))
    assert len(matched.trips) == 0
    assert matched.spots["stopped"].mean() > 0.99


def test_a_vehicle_may_turn_round_between_junctions():
    matcher = TraceMatcher(map_of({1: (0, 0), 2: (200, 0), 3: (5000, 0)}, [[1, 2, 3]]))
    matched = match(matcher, drive((50, 0), (1050, 0), (50, 0)))
    assert nodes_of(matcher, matched) == [[1, 2, 3, 2, 1]]
    assert matched.metres(matched.trip_legs()) == pytest.approx([2000], abs=1)


def test_the_direction_tells_two_carriageways_apart():
    places = {1: (0, 0), 2: (900, 0), 3: (900, 15), 4: (0, 15)}
    matcher = TraceMatcher(map_of(places, one_way=[[1, 2, 3, 4, 1]]))
    assert nodes_of(matcher, match(matcher, drive((100, 14), (800, 14)))) == [[1, 2]]


@pytest.mark.parametrize(("seconds", "nodes"), [(5, [1, 2, 3, 4]), (90, [1, 2, 5, 6, 7, 3, 4])])
def test_a_detour_needs_time(seconds, nodes):
    places = {1: (0, 0), 2: (300, 0), 3: (400, 0), 4: (700, 0), 5: (300, 100), 6: (350, 45), 7: (400, 100)}
    matcher = TraceMatcher(map_of(places, one_way=[[1, 2, 3, 4], [2, 5, 6, 7, 3]]))
    rows = np.array([[0, 170, 0], [10, 270, 0], [10 + seconds, 350, 45], [10 + 2 * seconds, 430, 0]])
    assert nodes_of(matcher, match(matcher, rows)) == [nodes]


@pytest.mark.parametrize(
    ("rule", "nodes"),
    [
        ([], [1, 2, 3, 4, 5]),
        ([(10, 2, 11, {"restriction": "no_straight_on"})], [1, 2, 6, 4, 5]),
        ([(10, [11, 14], 12, {"restriction": "no_straight_on"})], [1, 2, 6, 4, 5]),
    ],
)
def test_the_route_keeps_to_turn_rules(tmp_path, rule, nodes):
    ways = [(10, [1, 2]), (11, [2, 3]), (14, [3, 4]), (12, [4, 5]), (13, [2, 6]), (15, [6, 4])]
    (tmp_path / "map.osm").write_text(extract([(way, refs, {"oneway": "yes"}) for way, refs in ways], rule))
    matcher = TraceMatcher(tdroute.read_network(tmp_path / "map.osm"))
    matched = match(matcher, np.array([[0, 0.5 * STEP, 0], [45, 3.5 * STEP, 0]]), (0, 0))
    assert nodes_of(matcher, matched) == [nodes]


def test_a_ping_at_a_junction_opens_no_way_round_its_rule(tmp_path):
    ways = [(10, [1, 2, 3], {}), (11, [3, 4], {}), (12, [3, 7], {}), (13, [3, 6, 4], {"oneway": "yes"})]
    (tmp_path / "map.osm").write_text(
        extract([*ways, (14, [4, 5], {})], [(10, 3, 11, {"restriction": "no_straight_on"})])
    )
    matcher = TraceMatcher(tdroute.read_network(tmp_path / "map.osm"))
    rows = np.array([[0, 20, 0], [15, 2 * STEP, -8], [40, 3.5 * STEP, 0]])
    assert nodes_of(matcher, match(matcher, rows, (0, 0))) == [[1, 3, 4, 5]]


def test_a_vehicle_may_leave_a_private_road_again(tmp_path):
    ways = [
        (10, [1, 2], {}),
        (11, [2, 3, 4], {"access": "destination"}),
        (12, [4, 5], {}),
        (13, [2, 8, 9, 4], {}),
    ]
    (tmp_path / "map.osm").write_text(extract(ways))
    matcher = TraceMatcher(tdroute.read_network(tmp_path / "map.osm"))
    assert nodes_of(matcher, match(matcher, drive((30, 0), (3.7 * STEP, 0), every=5), (0, 0))) == [
        [1, 2, 4, 5]
    ]


def test_a_trace_may_cross_the_date_line():
    origin = 179.995, -16.8
    matcher = TraceMatcher(blocks(origin=origin))
    assert nodes_of(matcher, match(matcher, drive(*ZIGZAG, noise=4), origin)) == [ZIGZAG_NODES]


def test_rows_that_cannot_be_used_get_their_reasons(town):
    rows = drive((50, 0), (750, 0))[[0, 1, 1, 2, 3, 4, 5, 6]]
    rows[4, 1], rows[7, 0] = np.nan, np.nan
    assert reasons_of(match(town, rows)) == {2: "repeated", 4: "no place", 7: "no time"}


@pytest.mark.parametrize("count", [0, 1])
def test_too_few_pings_make_no_trip(town, count):
    matched = match(town, drive(*ZIGZAG)[:count])
    assert len(matched.trips) == len(matched.legs(20).trip) == len(matched.confidence) == 0
    assert reasons_of(matched) == {}


def test_dense_pings_merge_into_legs_that_lose_nothing(town):
    matched = match(town, drive(*ZIGZAG, every=1, noise=4))
    fine, coarse = matched.legs(), matched.legs(20)
    assert (len(fine.trip), len(coarse.trip)) == (210, 11)
    assert coarse.seconds.sum() == fine.seconds.sum() == 210
    assert np.bincount(coarse.edges, coarse.shares) == pytest.approx(np.bincount(fine.edges, fine.shares))


def test_buffers_that_are_too_small_change_nothing(town, monkeypatch):
    drives = [drive(*ZIGZAG[:3], 400, *ZIGZAG[3:], every=every, noise=5) for every in (30, 1, 200, 2)]
    pings = one_trace(*degrees(np.concatenate(drives)[:, 1:]), np.concatenate(drives)[:, 0])
    pings["trace"] = np.repeat(range(4), [len(rows) for rows in drives])
    expected = town.match(pings)
    monkeypatch.setattr(matching, "_ROOM", 1)
    monkeypatch.setattr(matching, "_STEPS_PER_PING", 0)
    found = TraceMatcher(town.network).match(pings)
    assert found.route.tolist() == expected.route.tolist()
    for name in ("edge", "step", "trip", "stopped"):
        assert found.spots[name].tolist() == expected.spots[name].tolist()


@pytest.mark.parametrize("seed", range(10))
def test_any_scatter_of_pings_gives_connected_routes(town, seed):
    random = np.random.default_rng(seed)
    steps = random.normal(0, 1, (300, 2)) * random.choice([2, 20, 150], (300, 1))
    rows = np.column_stack([np.cumsum(random.choice([0, 1, 20, 200], 300)), np.cumsum(steps, axis=0) % 1600])
    matched, network = match(town, rows), town.network
    legs = matched.trip_legs()
    times = matched.exit_times(legs)
    assert len(legs.trip) > 0
    for start, end in itertools.pairwise(legs.first):
        assert (network.head[legs.edges[start : end - 1]] == network.tail[legs.edges[start + 1 : end]]).all()
        assert (np.diff(times[start:end]) >= 0).all()
    assert matched.metres(matched.legs()).sum() == pytest.approx(matched.metres(legs).sum())
