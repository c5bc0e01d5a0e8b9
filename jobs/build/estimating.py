"""From a network to its tree, with estimates for each arc."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.skeleton import ArcEstimates, Skeleton, estimate_arcs, skeleton_of
from tdroute.builder.tree.decomposition import decompose, topology_of
from tdroute.builder.tree.order import elimination_order
from tdroute.builder.updating.reopening import stored_tree
from tdroute.functions.timeline import Scale, choose_scale
from tdroute.graph import Graph, graph_of, renumbered
from tdroute.jobs.running.workers import Workers
from tdroute.network import Network
from tdroute.storage.schema import stored_graph, stored_layout
from tdroute.storage.store import Store
from tdroute.tree import Tree


class EstimatedTree(NamedTuple):
    """What is known of an index before any function is computed."""

    network: Network
    graph: Graph
    """Numbered as the tree is."""
    skeleton: Skeleton
    scale: Scale
    estimates: ArcEstimates
    trip_ends: Array
    """How many of a workload's trips start or end at each node; empty without one."""

    def network_arrays(self) -> dict[str, Array]:
        """Those that an update may change."""
        arrays = {f"network/{name}": array for name, array in self.network.traffic.to_arrays().items()}
        return arrays | {f"network/extra_{name}": array for name, array in self.network.extras.items()}


def grow_tree(network: Network, order: str, workers: Workers) -> tuple[Graph, Tree]:
    graph = graph_of(network)
    topology = topology_of(graph.tail, graph.head, len(graph.first_out) - 1)
    tree, number = decompose(topology, elimination_order(topology, order, workers.threads))
    return renumbered(graph, number), tree


def estimate_tree(
    network: Network,
    graph: Graph,
    tree: Tree,
    threads: int,
    trip_ends: Array | None = None,
    scale: Scale | None = None,
) -> EstimatedTree:
    scale, skeleton = scale or choose_scale(network.traffic), skeleton_of(tree)
    trip_ends = np.empty(0) if trip_ends is None else trip_ends
    return EstimatedTree(
        network, graph, skeleton, scale, estimate_arcs(skeleton, graph, scale.tick, threads), trip_ends
    )


def estimate_stored_tree(
    store: Store, network: Network, threads: int, scale: Scale | None = None
) -> EstimatedTree:
    """`estimate_tree` for new traffic on a stored index's tree, with that index's workload."""
    graph = stored_graph(store)._replace(traffic=network.traffic)
    return estimate_tree(
        network, graph, stored_tree(stored_layout(store)), threads, store.arrays["shortcuts/trip_ends"], scale
    )
