import numpy as np
import pytest
from random_networks import DAY, random_network

import tdroute
from tdroute.builder.shortcuts.knapsack import dynamic_programme, greedy
from tdroute.builder.shortcuts.utility import paper_utilities
from tdroute.builder.tree.decomposition import decompose, topology_of
from tdroute.query.ends.records import at_nodes
from tdroute.query.explain import explain


def instance(seed):
    random = np.random.default_rng(seed)
    weights = random.integers(1, 60, random.integers(1, 13))
    utilities = [random.uniform(0, 50, len(weights)), weights + 5.0, weights * 2.0][seed % 3]
    budget = int(random.integers(0, weights.sum() + 5))
    subsets = np.arange(2 ** len(weights))[:, None] >> np.arange(len(weights)) & 1
    return weights, utilities, budget, (subsets @ utilities)[subsets @ weights <= budget].max()


def test_the_programme_equals_brute_force():
    for weights, utilities, budget, best in map(instance, range(300)):
        chosen, gap = dynamic_programme(weights, utilities, budget)
        assert weights[chosen].sum() <= budget
        assert (utilities[chosen].sum(), gap) == (pytest.approx(best), 0)


def test_greedy_reaches_half_and_its_gap_is_proven():
    for weights, utilities, budget, best in map(instance, range(300)):
        chosen, gap = greedy(weights, utilities, budget)
        assert weights[chosen].sum() <= budget
        assert utilities[chosen].sum() * min(2, 1 + gap) >= best - 1e-9


def test_a_programme_that_is_cut_short_reports_a_proven_gap():
    gaps = []
    for weights, utilities, budget, best in map(instance, range(100)):
        chosen, gap = dynamic_programme(weights, utilities, budget, most_states=2)
        assert weights[chosen].sum() <= budget
        assert utilities[chosen].sum() * (1 + gap) >= best - 1e-9
        gaps.append(gap)
    assert max(gaps) > 0


def test_greedy_skips_an_item_heavier_than_the_budget():
    assert greedy(np.array([11, 1, 10]), np.array([1000.0, 2.0, 10.0]), 10).chosen.tolist() == [
        False,
        False,
        True,
    ]


def test_the_papers_utility_counts_the_vertices_that_meet_at_the_ancestor():
    network = random_network(0, side=5)
    count = len(network.nodes)
    tree = decompose(topology_of(network.tail, network.head, count), np.arange(count))[0]
    paths = [[]] * count
    for vertex in reversed(range(count)):
        paths[vertex] = [*(paths[tree.parent[vertex]] if tree.parent[vertex] >= 0 else []), vertex]
    pairs, utilities = paper_utilities(tree, tree.size / count, np.arange(count), 4)
    for vertex, depth, utility in zip(*pairs, utilities, strict=True):
        meeting = sum(len(set(paths[vertex]) & set(other)) == depth + 1 for other in paths)
        assert utility == pytest.approx((tree.depth[vertex] - depth) * 4 * meeting / count)


@pytest.mark.parametrize("utility", ["coverage", "paper"])
def test_a_workloads_trips_get_the_shortcuts(tmp_path, utility):
    network = random_network(5, side=16, period=DAY, scale=100.0, most_points=4, turns=False)
    depots, log = [0, 15, 240, 255], tmp_path / "log.csv"
    log.write_text(
        "source,target\n"
        + "".join(f"{a},{b}\n" for a in network.nodes[depots] for b in network.nodes[depots])
    )
    arcs = []
    for workload in (None, log):
        path = tmp_path / "index.zarr"
        tdroute.build(
            network, path, jobs=1, budget=70_000, utility=utility, workload=workload, overwrite=True
        )
        engine = tdroute.open(path)._engine
        if utility == "paper":
            arcs.append(
                -int(
                    engine.router.hierarchy.layout.vertices["shortcut_count"][
                        engine.graph.leave[depots]
                    ].sum()
                )
            )
        else:
            arcs.append(
                sum(
                    explain(engine, one, other, 0.0).arcs
                    for one in at_nodes(depots)
                    for other in at_nodes(depots)
                )
            )
    assert arcs[1] < arcs[0]


@pytest.mark.parametrize(("budget", "points"), [("10k", 10_000), ("2,500", 2500), ("160kB", 10_000), (0, 0)])
def test_budgets_are_points_or_sizes(tmp_path, budget, points):
    tdroute.build(random_network(5, side=10, period=DAY), tmp_path / "index.zarr", jobs=1, budget=budget)
    info = tdroute.open(tmp_path / "index.zarr").info()
    assert info["budget"] == points >= info["shortcut_points"]
