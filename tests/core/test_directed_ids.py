import numpy as np

import tdroute
from tdroute.directed_ids import directed_ids


def network_of(*pairs):
    sources, targets = zip(*pairs, strict=True)
    return tdroute.read_network(
        {"source": sources, "target": targets, "travel_time": range(1, len(pairs) + 1)}
    )


def test_each_direction_and_each_parallel_edge_has_an_id_of_its_own():
    network = network_of((1, 2), (2, 1), (1, 2), (2, 3), (1, 2))
    assert directed_ids(network).to_pylist() == ["1>2", "2>1", "1>2#2", "2>3", "1>2#3"]
    assert directed_ids(network, np.array([4, 3, 4])).to_pylist() == ["1>2#3", "2>3", "1>2#3"]


def test_marks_within_the_ids_of_nodes_make_no_two_edges_alike():
    network = network_of(("a>b", "c"), ("a", "b>c"), ("a", "b"), ("a", "b"), ("a", "b#2"))
    assert len(set(directed_ids(network).to_pylist())) == 5
