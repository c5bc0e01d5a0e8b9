"""Splitting the junctions whose turns are not free into as few vertices as will do.

A junction is a table of seconds. Its rows are the start of a trip and the edges that arrive, and its columns
are the end of a trip and the edges that leave. Equal rows share a vertex. A column leaves from a row's vertex
if passing through that vertex lets nobody make a turn more cheaply, and else from one of its own.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.network import Network


class Split(NamedTuple):
    tail: Array
    """The vertex of each edge, and then of each link."""
    head: Array
    leave: Array
    arrive: Array
    link_seconds: Array
    vertices: int


class _Crossing(NamedTuple):
    """One junction's vertices, counted from 0, where trips start."""

    of_row: Array
    of_column: Array
    links: list[tuple[int, int, float]]
    vertices: int


def split_junctions(network: Network) -> Split:
    """Each node keeps its number for the vertex where trips from it start."""
    nodes, turns = len(network.nodes), network.turns
    tail, head, arrive = network.tail.astype(np.int64), network.head.astype(np.int64), np.arange(nodes)
    turns = turns[head[turns["from_edge"]] == tail[turns["to_edge"]]]
    if len(turns) == 0:
        return Split(tail, head, np.arange(nodes), arrive, np.empty(0), nodes)
    first_in, arriving, row = _by_node(head, nodes)
    first_out, leaving, column = _by_node(tail, nodes)
    heights, widths = np.diff(first_in) + 1, np.diff(first_out) + 1
    at = head[turns["from_edge"]]
    is_split = np.bincount(at, minlength=nodes) > 0
    first_cell = offsets(heights * widths * is_split)
    cells = np.zeros(first_cell[-1])
    cell = first_cell[at] + (row[turns["from_edge"]] + 1) * widths[at] + column[turns["to_edge"]] + 1
    np.maximum.at(cells, cell, turns["seconds"])

    links, vertices = list[tuple[int, int, float]](), nodes
    for node in np.flatnonzero(is_split).tolist():
        crossing = _crossing(cells[first_cell[node] : first_cell[node + 1]].tobytes(), int(widths[node]))
        number = np.array([node, *range(vertices, vertices + crossing.vertices - 1)])
        vertices += crossing.vertices - 1
        head[arriving[first_in[node] : first_in[node + 1]]] = number[crossing.of_row[1:]]
        tail[leaving[first_out[node] : first_out[node + 1]]] = number[crossing.of_column[1:]]
        arrive[node] = number[crossing.of_column[0]]
        links += [(number[start], number[end], seconds) for start, end, seconds in crossing.links]
    link_tail, link_head, seconds = np.array(links).reshape(-1, 3).T
    tail, head = np.append(tail, link_tail.astype(np.int64)), np.append(head, link_head.astype(np.int64))
    return Split(tail, head, np.arange(nodes), arrive, seconds.copy(), vertices)


def _by_node(ends: Array, nodes: int) -> tuple[Array, Array, Array]:
    """Where each node's edges start, the edges by node, and each edge's place among those of its node."""
    first, edges = offsets(np.bincount(ends, minlength=nodes)), np.argsort(ends, kind="stable")
    place = np.empty(len(ends), np.int64)
    place[edges] = np.arange(len(ends)) - first[ends[edges]]
    return first, edges, place


@lru_cache(maxsize=4096)
def _crossing(cells: bytes, width: int) -> _Crossing:
    # The row of zeros, where trips start, sorts first.
    table, of_row = np.unique(np.frombuffer(cells).reshape(-1, width), axis=0, return_inverse=True)
    columns, kind = np.unique(table.T, axis=0, return_inverse=True)
    homes, links, vertices = [], dict[tuple[int, int], float](), len(table)
    for column in columns:
        hosts = (row for row in np.flatnonzero(column == 0) if (column[:, None] + table[row] >= table).all())
        home = int(next(hosts, vertices))
        vertices += home == vertices
        homes.append(home)
        links |= {
            (row, home): cost for row, cost in enumerate(column.tolist()) if row != home and cost < np.inf
        }
    needed = [
        (start, end, cost)
        for (start, end), cost in links.items()
        if all(
            links.get((start, via), np.inf) + links.get((via, end), np.inf) > cost
            for via in range(len(table))
        )
    ]
    return _Crossing(of_row.ravel(), np.array(homes)[kind.ravel()], needed, vertices)
