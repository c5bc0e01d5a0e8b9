"""Asking early for what a search under a layer will read, since it mostly waits for memory."""

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel
from tdroute.compiled.machine import prefetch
from tdroute.functions.edges import fetch_edge, fetch_values
from tdroute.graph import is_link
from tdroute.query.dijkstra.search import Labels
from tdroute.query.live.deadlines import Deadlines
from tdroute.query.live.potentials import Potentials
from tdroute.query.timing.overlay import Overlay


@kernel
def fetch_along(labels: Labels, overlay: Overlay, deadlines: Deadlines, steps: Array, time: float) -> None:
    """For a search that keeps close to this route. Each loop reads what the one before asked for."""
    first, edges, heads = overlay.graph.first_out, overlay.graph.outgoing, overlay.graph.head
    for step in steps:
        _fetch_vertex(labels, deadlines, heads[step])
    for step in steps:
        _fetch_lists(labels, deadlines, heads[step])
    for step in steps:
        fetch_edges(overlay, first, edges, heads, heads[step])
    for step in steps:
        fetch_costs(overlay, first, edges, heads[step], time)
        for edge in edges[first[heads[step]] : first[heads[step] + 1]]:
            _fetch_vertex(labels, deadlines, heads[edge])
    for step in steps:
        for edge in edges[first[heads[step]] : first[heads[step] + 1]]:
            _fetch_lists(labels, deadlines, heads[edge])


@inline
def fetch_edges(overlay: Overlay, first: Array, edges: Array, ends: Array, vertex: int) -> None:
    """Edges are not in the order of the vertices."""
    for slot in range(first[vertex], first[vertex + 1]):
        prefetch(ends, edges[slot])
        prefetch(overlay.road_of, edges[slot])
        fetch_edge(overlay.graph.traffic, edges[slot])


@inline
def fetch_costs(overlay: Overlay, first: Array, edges: Array, vertex: int, time: float) -> None:
    """Those of a vertex's edges, near a time within the period."""
    for slot in range(first[vertex], first[vertex + 1]):
        if not is_link(overlay.graph, edges[slot]):
            fetch_values(overlay.graph.traffic, edges[slot], time)


@inline
def fetch_ends(
    labels: Labels,
    overlay: Overlay,
    potentials: Potentials,
    first: Array,
    edges: Array,
    ends: Array,
    vertex: int,
) -> None:
    """The layer's rows for a vertex's edges, and what is known of their other ends."""
    for edge in edges[first[vertex] : first[vertex + 1]]:
        prefetch(overlay.roads, max(overlay.road_of[edge], 0))
        prefetch(first, ends[edge])
        prefetch(labels.time, ends[edge])
        prefetch(potentials.rest, ends[edge])
        prefetch(potentials.bags.layout.vertices, ends[edge])


@inline
def fetch_lead(deadlines: Deadlines, vertex: int) -> None:
    """What working out a vertex's lead reads first."""
    prefetch(deadlines.leads, vertex)
    prefetch(deadlines.potentials.rest, vertex)
    prefetch(deadlines.hierarchy.layout.vertices, vertex)


@inline
def _fetch_vertex(labels: Labels, deadlines: Deadlines, vertex: int) -> None:
    prefetch(labels.graph.first_out, vertex)
    prefetch(labels.time, vertex)
    prefetch(labels.edge, vertex)
    prefetch(labels.heap.position, vertex)
    fetch_lead(deadlines, vertex)


@inline
def _fetch_lists(labels: Labels, deadlines: Deadlines, vertex: int) -> None:
    potentials, layout = deadlines.potentials, deadlines.hierarchy.layout
    own = layout.vertices[vertex]
    prefetch(labels.graph.outgoing, labels.graph.first_out[vertex])
    prefetch(deadlines.hierarchy.bounds, potentials.row + own.first_slot)
    prefetch(potentials.bags.member, own.first_pair)
    prefetch(deadlines.hierarchy.functions, 2 * own.first_pair)
    prefetch(layout.vertices, own.parent)
    prefetch(potentials.rest, own.parent)
    prefetch(deadlines.leads, own.parent)
