"""From a network to a plan: the order, the tree, the forecast, the budget and the partitions."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.assembly import network_arrays
from tdroute.builder.tree.decomposition import decompose, topology_of
from tdroute.builder.tree.order import elimination_order
from tdroute.builder.tree.partition import partition
from tdroute.builder.updating.reopening import stored_tree
from tdroute.builder.bags.skeleton import ArcEstimates, Skeleton, estimate_arcs, skeleton_of
from tdroute.builder.shortcuts.utility import demand_of
from tdroute.graph import Graph, graph_of, renumbered
from tdroute.jobs.build.forecast import Forecast
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.build.settings import Settings
from tdroute.jobs.running.workers import Workers
from tdroute.network import Network
from tdroute.storage.schema import stored_graph, stored_layout
from tdroute.storage.store import Store
from tdroute.functions.timeline import Scale, choose_scale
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


def grow_tree(network: Network, order: str, workers: Workers) -> tuple[Graph, Tree]:
    graph = graph_of(network)
    topology = topology_of(graph.tail, graph.head, len(graph.first_out) - 1)
    tree, number = decompose(topology, elimination_order(topology, order, workers.map))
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


def estimate_stored_tree(store: Store, network: Network, threads: int, scale: Scale | None = None) -> EstimatedTree:
    """`estimate_tree` for new traffic on a stored index's tree, with that index's workload."""
    graph = stored_graph(store)._replace(traffic=network.traffic)
    return estimate_tree(
        network, graph, stored_tree(stored_layout(store)), threads, store.arrays["shortcuts/trip_ends"], scale
    )


def save_plan(
    folder: Path, key: str, known: EstimatedTree, settings: Settings, forecast: Forecast, partitions: int
) -> Plan:
    """`key` names the inputs and options, so that a later run can tell whether this plan is its own."""
    skeleton, estimates = known.skeleton, known.estimates
    part = partition(skeleton.tree, estimates.work, partitions)
    arrays = network_arrays(known.network, known.graph)
    arrays |= {f"tree/{name}": array for name, array in skeleton.tree._asdict().items()}
    arrays |= {f"skeleton/{name}": array for name, array in skeleton._asdict().items() if name != "tree"}
    arrays |= {
        "work/ceiling": estimates.ceiling,
        "work/partition": part,
        "work/bags": estimates.work,
        "work/demand": demand_of(skeleton.tree, known.graph.leave, known.trip_ends),
        "shortcuts/trip_ends": known.trip_ends,
    }
    facts = {
        "key": key,
        "period": known.network.traffic.period,
        "scale": known.scale._asdict(),
        "settings": settings._asdict(),
        "budget": forecast.budget,
        "partitions": int(part.max()) + 1,
    }
    return Plan.save(folder, facts, arrays)
