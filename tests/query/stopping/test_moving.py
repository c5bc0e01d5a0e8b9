"""A place leaves its road only where its role needs that, and a trip without a route says why."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from indexes import index_of, small
from osm_maps import STEP, extract

import tdroute

NEAR, FAR = (10.0041973, 50.0008993), (10.0041973, 50.0022483)
"""On a one-way street that ends in roadworks."""
DAY = "2026-03-04"


@pytest.fixture(scope="module")
def deadend():
    return tdroute.open(index_of(Path(__file__).parents[1] / "ends" / "cases" / "deadend.osm"))


def all_answers(index, source, target, time):
    return [
        index.travel_time(source, target, time),
        index.travel_time([source], [target], [time])[0],
        index.route(source, target, time).travel_time,
        index.route(source, target, arrive=time).travel_time,
        index.routes([source], [target], time).travel_times[0],
        index.alternatives(source, target, time)[0].travel_time,
        index.matrix([source] * 20, [target] * 20, time)[3, 4],
        index.matrix([source], [target], arrive=time).item(),
        index.length_matrix([source], [target], time).item() / 10,
        index.profile(source, target, window=(time, time)).travel_times[0],
        index.tour([source, target], time).duration,
    ]


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [(NEAR, FAR, 15), (1, FAR, 55), (NEAR, 6, 20), (NEAR, 1, 30), (FAR, NEAR, 10)],
)
def test_a_place_stays_on_a_street_without_a_way_out_until_it_needs_one(deadend, source, target, expected):
    assert all_answers(deadend, source, target, "08:00") == pytest.approx([expected] * 11, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_one_trip_an_array_and_a_matrix_move_the_same_places(seed):
    """On a grid with so many one-way streets that much of it is off the main piece."""
    random, cells = np.random.default_rng(seed), np.arange(36).reshape(6, 6)
    pairs = np.r_[
        np.c_[cells[:, :-1].ravel(), cells[:, 1:].ravel()], np.c_[cells[:-1].ravel(), cells[1:].ravel()]
    ]
    edges = [
        (a, b, random.uniform(5, 50))
        for a, b in np.r_[pairs, pairs[:, ::-1]].tolist()
        if random.random() < 0.55
    ]
    index = tdroute.open(small(edges, [(node, node % 6 / 1000, node // 6 / 1000) for node in range(36)]))
    ends = [*map(tuple, random.uniform(0, 0.005, (25, 2)).tolist()), *(edge[0] for edge in edges[:5])]
    single = np.array([[index.travel_time(source, target, 0) for target in ends] for source in ends])
    sources, targets = [end for end in ends for _ in ends], ends * len(ends)
    for seconds in (
        index.matrix(ends, ends, 0),
        index.travel_time(sources, targets, 0),
        index.routes(sources, targets, 0).travel_times,
    ):
        np.testing.assert_allclose(seconds.reshape(single.shape), single, atol=1e-3)
    assert (single[:25, :25] < np.inf).all()
    starts, goals = (index.locate(*np.transpose(ends[:25]), role=role).edge for role in ("start", "goal"))
    assert starts != goals


def test_a_stop_that_a_tour_must_leave_again_moves(deadend):
    assert deadend.tour([1, NEAR, FAR], 0).travel_times == pytest.approx([0, 40, 15], abs=0.02)
    assert deadend.tour([1, NEAR, 1], 0).travel_times == pytest.approx([0, 30, 210], abs=0.02)


def test_reach_moves_a_start_but_not_a_goal(deadend):
    assert set(deadend.reach(NEAR, 0, 31).nodes) >= {1, 5}
    assert deadend.reach(NEAR, arrive=0, within=31).nodes == [5]
    metres = [deadend.locate(*FAR, role=role).distance for role in ("goal", "start", None)]
    assert metres == pytest.approx([0, 250, 250], abs=0.1)


@pytest.fixture(scope="module")
def streets(tmp_path_factory):
    """Two streets side by side. The southern one has a drive in its middle."""
    places = {1: (0, 0), 2: (2, 0), 3: (4, 0), 4: (0, 1), 5: (4, 1), 6: (2, -0.5), 7: (-3, 0), 8: (7, 0)}
    ways = [(10, [1, 2, 3], {}), (11, [4, 5], {}), (12, [1, 4], {}), (13, [3, 5], {}), (14, [2, 6], {})]
    path = tmp_path_factory.mktemp("streets") / "map.osm"
    path.write_text(extract([*ways, (15, [7, 1], {}), (16, [3, 8], {})], places=places))
    return tdroute.open(index_of(path))


def closing(index, way, end):
    return index.with_live(
        {"way": [way], "start": [f"{DAY} 08:00"], "end": [f"{DAY} {end}"], "speed_kph": [0]}
    )


@pytest.mark.parametrize(
    ("way", "house", "usual", "moved"), [(10, (0.0018, 0.0), 4.8, 5.8), (14, (0.002, -0.0006), 5.5, 5)]
)
def test_a_place_on_a_closed_street_takes_the_next_open_one_with_a_way_out(streets, way, house, usual, moved):
    live = closing(streets, way, "18:00")
    for trip in ((house, 7), (7, house)):
        for hour, steps in (("09", moved), ("19", usual)):
            expected = [steps * STEP / 10] * 11
            assert all_answers(live, *trip, f"{DAY} {hour}:00") == pytest.approx(expected, abs=0.01)
    assert 7 in live.reach(house, f"{DAY} 09:00", 120).nodes


def test_each_row_of_a_matrix_and_each_stop_of_a_tour_goes_by_its_own_time(streets):
    live, house = closing(streets, 10, "18:00"), (0.0018, 0.0)
    times = [f"{DAY} 07:00", f"{DAY} 09:00", f"{DAY} 19:00"]
    for order in (times, times[1:] + times[:1]):
        expected = live.travel_time(7, house, order)
        assert len(set(expected.round(2))) == 2
        assert live.matrix([7] * 3, [house], order)[:, 0] == pytest.approx(expected)
    tour = live.tour([7, 1, house], times[0], dwell=[0, 7200, 0])
    assert tour.travel_times[2] == pytest.approx(2.8 * STEP / 10, abs=0.01)


def test_a_place_that_is_cut_off_moves_to_a_road_that_is_open_at_its_own_time(tmp_path):
    """The house is on a street that only leads out. The street nearest to that is closed by day."""
    places = {1: (0, 0), 2: (2, 0), 3: (4, 0), 4: (0, 1), 5: (4, 1), 6: (2, -0.5), 7: (-3, 0)}
    ways = [(10, [1, 2, 3], {}), (11, [4, 5], {}), (12, [1, 4], {}), (13, [3, 5], {}), (15, [7, 1], {})]
    (path := tmp_path / "map.osm").write_text(
        extract([*ways, (14, [6, 2], {"oneway": "yes"})], places=places)
    )
    live, house = closing(tdroute.open(index_of(path)), 10, "18:00"), (0.002, -0.0004)
    times = [f"{DAY} 07:00", f"{DAY} 09:00"]
    for source in (7, (-0.002, 0.0)):
        for order in (times, times[::-1]):
            expected = live.travel_time(source, house, order)
            assert np.isfinite(expected).all() and len(set(expected.round(2))) == 2
            assert live.matrix([source] * 2, [house], order)[:, 0] == pytest.approx(expected)
    for depart, hours in ((times[0], 2), (times[1], 10)):
        tour = live.tour([7, 1, house], depart, dwell=[0, hours * 3600, 0], straight=False)
        alone = live.travel_time(1, house, f"{DAY} {int(depart[-5:-3]) + hours:02}:00")
        assert tour.travel_times[2] == pytest.approx(alone) and alone < 60
    evening = f"{DAY} 19:00"
    profile = live.profile(7, house, window=(times[1], evening))
    assert profile(evening) == pytest.approx(live.travel_time(7, house, evening))


def test_a_brief_closure_is_waited_out(streets):
    seconds = closing(streets, 10, "08:10").travel_time((0.0018, 0.0), 7, f"{DAY} 08:05")
    assert seconds == pytest.approx(300 + 4.8 * STEP / 10, abs=0.01)


@pytest.mark.parametrize(
    ("source", "target", "cut_off", "words"),
    [
        (20, 1, "start", "The start is cut off"),
        (1, 21, "goal", "The goal is cut off"),
        (20, 21, "both", "Both"),
    ],
)
def test_no_route_says_which_end_is_cut_off(source, target, cut_off, words):
    ring = [(node, (node + 1) % 9, 1) for node in range(9)]
    index = tdroute.open(small([*ring, (0, 20, 1), (21, 0, 1)]))
    for ask in (lambda: index.route(source, target, 0), lambda: index.tour([source, target, target], 0)):
        with pytest.raises(tdroute.NoRouteError, match=words) as caught:
            ask()
        assert pickle.loads(pickle.dumps(caught.value)).cut_off == cut_off


def test_one_far_place_does_not_fail_the_others(deadend):
    with pytest.warns(UserWarning, match="1 of 2 places. The first is number 0: .* look swapped"):
        found, snapped = (ask([50.0, 10.0], [10.0, 50.0]) for ask in (deadend.locate, deadend.snap))
    assert found.edge == [None, 1] and snapped.node[0] is None
    assert (
        np.isnan([found.share, found.lon, found.distance, snapped.distance]).tolist() == [[True, False]] * 4
    )
    with pytest.raises(tdroute.UnknownNodeError):
        deadend.locate(50.0, 10.0)
