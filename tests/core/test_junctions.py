from itertools import product

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from tdroute.clock import DAY
from tdroute.junctions import split_junctions
from tdroute.network import TURN, Network
from tdroute.traffic import constant_traffic


def star(seconds):
    """Node 0 with an edge in for each row, and an edge out for each column."""
    rows, columns = seconds.shape
    tail = np.array([*range(1, rows + 1), *[0] * columns])
    head = np.array([*[0] * rows, *range(1, columns + 1)])
    turns = [
        (row, rows + column, seconds[row, column]) for row, column in product(range(rows), range(columns))
    ]
    traffic = constant_traffic(np.ones(len(tail)), DAY)
    return Network(np.arange(max(rows, columns) + 1), tail, head, traffic, turns=np.array(turns, TURN))


@pytest.mark.parametrize("seed", range(5))
def test_links_give_each_turn_its_own_seconds(seed):
    random = np.random.default_rng(seed)
    for _ in range(60):
        seconds = random.choice([0, 0, 0, 5, 10, np.inf, np.inf], random.integers(1, 6, 2))
        split, rows, edges = split_junctions(star(seconds)), len(seconds), sum(seconds.shape)
        links = np.full((split.vertices, split.vertices), np.inf)
        links[split.tail[edges:], split.head[edges:]] = split.link_seconds
        across = shortest_path(csgraph_from_dense(links, null_value=np.inf))
        starts, ends = [split.leave[0], *split.head[:rows]], [split.arrive[0], *split.tail[rows:edges]]
        assert np.array_equal(across[np.ix_(starts, ends)], np.pad(seconds, (1, 0)))


def test_one_ban_costs_one_vertex_and_one_link():
    seconds = np.zeros((4, 4))
    seconds[0, 1] = np.inf
    split = split_junctions(star(seconds))
    assert (split.vertices, len(split.link_seconds)) == (6, 1)
