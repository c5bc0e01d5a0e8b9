import numpy as np
import pytest
from random_networks import random_network

from tdroute.builder.tree import order
from tdroute.builder.tree.decomposition import decompose, topology_of
from tdroute.builder.tree.partition import TOP, partition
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
def test_bags_are_those_of_elimination(method, seed):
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


def test_halving_first_gives_a_tree_as_good(monkeypatch):
    graph = topology(1, side=60)
    whole = decompose(graph, order.elimination_order(graph, "dissection"))[0]
    monkeypatch.setattr(order, "_MOST_TRIES", 0)
    monkeypatch.setattr(order, "_HALVED_FROM", 100)
    halved = decompose(graph, order.elimination_order(graph, "dissection"))[0]
    assert height(halved) < 1.4 * height(whole)
    sides, (tails, heads) = order.bisect(graph), graph.nonzero()
    assert not (sides[tails] + sides[heads] == 1).any()


def test_the_best_of_several_dissections_is_kept(monkeypatch):
    graphs = [topology(seed, side=45) for seed in range(3)]
    best = [order._climbing_work(graph, order.elimination_order(graph, "dissection")) for graph in graphs]
    monkeypatch.setattr(order, "_MOST_TRIES", 2)
    of_two = [order._climbing_work(graph, order.elimination_order(graph, "dissection")) for graph in graphs]
    assert all(np.less_equal(best, of_two)) and sum(best) < sum(of_two)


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
