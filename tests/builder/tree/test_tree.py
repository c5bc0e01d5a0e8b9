import networkx
import numba
import numpy as np
import pytest
from random_networks import random_network

from tdroute.builder.tree import order, separators
from tdroute.builder.tree.decomposition import decompose, topology_of
from tdroute.builder.tree.flows import FREE, SINK, SOURCE, fill_flow, new_flow
from tdroute.builder.tree.partition import TOP, partition
from tdroute.compiled.bundle import share
from tdroute.tree import height


def topology(seed, side=12):
    network = random_network(seed, side=side)
    return topology_of(network.tail, network.head, len(network.nodes))


def eliminate(graph, sequence):
    """Algorithm 2 on sets: each vertex with its bag, and the least degree at that moment."""
    neighbours = {vertex: set(graph[[vertex]].indices.tolist()) for vertex in range(graph.shape[0])}
    for vertex in sequence.tolist():
        least, bag = min(map(len, neighbours.values())), neighbours.pop(vertex)
        for other in bag:
            neighbours[other] = (neighbours[other] | bag) - {vertex, other}
        yield vertex, bag, least


@pytest.mark.parametrize("method", ["dissection", "min-degree"])
@pytest.mark.parametrize("seed", range(4))
def test_bags_are_those_of_elimination(method, seed, monkeypatch):
    monkeypatch.setattr(order, "_DISSECTED_FROM", 400 * (seed % 2))
    graph = topology(seed)
    sequence = order.elimination_order(graph, method)
    tree, number = decompose(graph, sequence)
    assert sorted(sequence) == sorted(number) == list(range(graph.shape[0]))
    for vertex, bag, least in eliminate(graph, sequence):
        own = number[vertex]
        members = tree.member[tree.first_pair[own] : tree.first_pair[own + 1]].tolist()
        assert members == sorted(number[list(bag)], reverse=True)
        assert tree.parent[own] == min(members, default=-1)
        assert all(member - tree.size[member] < own for member in members)
        assert method == "dissection" or len(bag) == least


def test_the_order_does_not_depend_on_threads(monkeypatch):
    monkeypatch.setattr(separators, "_TASK_FROM", 50)
    graph = topology(1, side=40)
    alone, together = (order.elimination_order(graph, "dissection", threads) for threads in (1, 3))
    assert sorted(alone) == list(range(graph.shape[0]))
    np.testing.assert_array_equal(alone, together)


def test_towns_are_parted_at_their_bridges():
    cells = np.arange(2 * 25 * 25).reshape(2, 25, 25)
    bridges = cells[0, [3, 12, 20], -1], cells[1, [3, 12, 20], 0]
    tail = np.concatenate([cells[:, :-1], cells[:, :, :-1], bridges[0]], axis=None)
    head = np.concatenate([cells[:, 1:], cells[:, :, 1:], bridges[1]], axis=None)
    top = separators.dissect(topology_of(tail, head, cells.size), 4, 1)[-3:]
    assert (np.isin(bridges[0], top) ^ np.isin(bridges[1], top)).all()


@numba.njit
def fill(flow):
    return fill_flow(flow)


@pytest.mark.parametrize("seed", range(20))
def test_a_flow_finds_the_least_cut(seed):
    random, count = np.random.default_rng(seed), 60
    graph = topology_of(*random.integers(0, count, (2, 130)), count)
    flow, roads = new_flow(count, graph.nnz), networkx.from_scipy_sparse_array(graph)
    flow.first[:], flow.neighbours[:], flow.count = graph.indptr, graph.indices, count
    flow.role[:], flow.before[:], flow.after[:] = FREE, -1, -1
    shared, size = share(flow), 0
    for sources, sinks in random.permutation(count)[:40].reshape(4, 2, 5):
        flow.role[sources], flow.role[sinks] = SOURCE, SINK
        roads.add_edges_from([*(("source", v) for v in sources), *(("sink", v) for v in sinks)])
        size += fill(shared)
        assert size == networkx.node_connectivity(roads, "source", "sink")


@pytest.mark.parametrize("shape", ["clique", "star", "islands"])
def test_graphs_without_good_separators_get_an_order(shape):
    tail, head = {
        "clique": np.triu_indices(60, 1),
        "star": (np.zeros(59, int), np.arange(1, 60)),
        "islands": (np.arange(0, 40, 2), np.arange(1, 40, 2)),
    }[shape]
    assert sorted(separators.dissect(topology_of(tail, head, 60), 3, 1)) == list(range(60))


def test_a_long_road_gives_a_low_tree():
    graph = topology_of(np.arange(99_999), np.arange(1, 100_000), 100_000)
    assert height(decompose(graph, order.elimination_order(graph, "dissection"))[0]) < 40


def test_partitions_are_whole_subtrees_of_similar_work():
    graph = topology(2, side=40)
    tree = decompose(graph, order.elimination_order(graph, "dissection"))[0]
    part = partition(tree, np.ones(len(tree.parent)), 8)
    above = np.where(tree.parent < 0, TOP, part[tree.parent])
    assert ((above == part) | (above == TOP)).all()
    loads = np.bincount(part[part != TOP])
    assert len(loads) == 8
    assert loads.max() < 1.5 * loads.mean()
