"""A short road that is closed for hours, beside a longer one that is open."""

import numpy as np
import pytest
from random_networks import DAY

import tdroute
from tdroute.network import Network
from tdroute.traffic import traffic_of

CLOSES = 21_600.0


@pytest.fixture
def index(tmp_path, slabs):
    """Three such pairs of roads in a row."""
    tail = np.array([[3 * k, 3 * k, 3 * k + 1, 3 * k + 2] for k in range(3)], np.int32).ravel()
    head = tail + np.tile(np.array([2, 1, 1, 1], np.int32), 3)
    times, costs = [CLOSES, CLOSES + 0.01, CLOSES + 50_000, 0, 0, 0] * 3, [10, 50_010, 10, 7, 7, 5] * 3
    traffic = traffic_of(np.append(0, np.cumsum([3, 1, 1, 1] * 3)), times, costs, DAY)
    tdroute.build(Network(np.arange(10), tail, head, traffic), tmp_path / "a.zarr", jobs=1, size="smallest")
    return tdroute.open(tmp_path / "a.zarr")


def test_bounds_that_like_the_closed_road_leave_nothing_to_dijkstra(index):
    assert index.travel_time(0, [2, 3], 30_000) == pytest.approx([14, 19])


def test_the_last_vehicle_before_the_closure_gets_through(index):
    departs = CLOSES + np.array([-1e-3, -1e-5, 0, 1e-5])
    assert index.travel_time(0, 2, departs) == pytest.approx([10, 10, 10, 14], abs=1e-3)
