import numpy as np
import pytest
from random_networks import DAY, assert_agrees_with_dijkstra

import tdroute
from tdroute.network import Network
from tdroute.traffic import constant_traffic

RING = np.arange(30)
SPOKES = np.arange(1, 400)
SHAPES = {
    "one loop": ([0], [0], [5.0]),
    "one edge": ([0], [1], [5.0]),
    "all closed": ([0, 1], [1, 2], [np.inf, np.inf]),
    "all free": (RING, np.roll(RING, 1), np.zeros(30)),
    "star": ([*SPOKES, *0 * SPOKES], [*0 * SPOKES, *SPOKES], np.arange(798.0)),
    "complete": (np.repeat(RING, 30), np.tile(RING, 30), np.arange(900.0) % 17),
    "only parallel edges": ([0] * 50, [1] * 50, np.arange(50.0, 0, -1)),
    "a year beside a millisecond": (RING, np.roll(RING, 1), [3e7, *[1e-3] * 29]),
}


@pytest.mark.parametrize(
    "options",
    [{}, {"utility": "paper", "select": "dp", "budget": 50}, {"tolerance": 0.01, "order": "min-degree"}],
    ids=str,
)
@pytest.mark.parametrize("shape", SHAPES)
def test_an_odd_network_builds_and_agrees_with_dijkstra(tmp_path, shape, options):
    tail, head = np.array(SHAPES[shape][:2], np.int32)
    traffic = constant_traffic(np.array(SHAPES[shape][2]), 0.0 if options else DAY)
    network = Network(np.arange(max(tail.max(), head.max()) + 1), tail, head, traffic)
    tdroute.build(network, tmp_path / "index.zarr", jobs=1, **options)
    assert_agrees_with_dijkstra(
        tdroute.open(tmp_path / "index.zarr"), network, 30, 2, options.get("tolerance", 0)
    )
    tdroute.verify(tmp_path / "index.zarr", samples=10)
