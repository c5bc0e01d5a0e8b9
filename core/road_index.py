"""The spatial index: a packed tree of boxes over the *roads*, each of which is all the edges on one line.

It depends on no traffic, so an update leaves it as it is.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.marks import Mark, marked, original_count
from tdroute.network import Network
from tdroute.shapes import edge_shapes

if TYPE_CHECKING:
    from tdroute.graph import Graph

FIRST, AGAINST, OFF_MAIN, FAST, HIDDEN = 1, 2, 4, 8, 16
"""An edge is its road's first, or runs against that. The first also tells whether the road is off the main
piece, is a motorway or the like, or is a tunnel or a ferry."""
FAN = 4
_BLOCK = 1 << 18


class RoadIndex(NamedTuple):
    road_edges: Array
    """Road by road, with neighbours close together. An edge is left out if a node of it has no coordinates."""
    road_flags: Array
    road_boxes: Array
    """West, south, east and north of each `FAN` edges, then of each `FAN` of those boxes, and so on."""


def box_levels(edges: int) -> Array:
    """Where each level starts among the boxes, with the total at the end."""
    counts = [-(-edges // FAN)]
    while counts[-1] > 1:
        counts.append(-(-counts[-1] // FAN))
    return offsets(np.array(counts))


def index_roads(network: Network, graph: "Graph") -> RoadIndex | None:
    """None if no edge has coordinates."""
    if network.lon is None or network.lat is None:
        return None
    is_placed = ~np.isnan(network.lon + network.lat)
    edges = np.flatnonzero(is_placed[network.tail] & is_placed[network.head])
    if len(edges) == 0:
        return None
    blocks = [_outlines(network, edges[start : start + _BLOCK]) for start in range(0, len(edges), _BLOCK)]
    boxes, shape, is_reversed = map(np.concatenate, zip(*blocks, strict=True))
    tail, head = network.tail[edges], network.head[edges]
    keys = np.array([shape, np.minimum(tail, head), np.maximum(tail, head), _hilbert_order(boxes)])
    order = np.lexsort(keys)
    edges, is_reversed = edges[order], is_reversed[order]
    is_first = np.append(True, np.diff(keys[:, order]).any(axis=0))
    firsts = np.flatnonzero(is_first)

    flags = FIRST * is_first + AGAINST * (is_reversed != is_reversed[firsts][np.cumsum(is_first) - 1])
    leaves, enters = (np.logical_or.reduceat(way[edges], firsts) for way in _joins_main(network, graph))
    flags[firsts] += OFF_MAIN * ~(leaves & enters)
    for flag, marks in ((FAST, Mark.MOTORWAY | Mark.MOTOR_ROAD), (HIDDEN, Mark.TUNNEL | Mark.FERRY)):
        flags[firsts] += flag * np.logical_and.reduceat(marked(network, marks)[edges], firsts)
    levels = [_enclosing(boxes[order])]
    while len(levels[-1]) > 1:
        levels.append(_enclosing(levels[-1]))
    outward = np.array([-np.inf, -np.inf, np.inf, np.inf], np.float32)
    rounded = np.nextafter(np.concatenate(levels).astype(np.float32), outward)
    return RoadIndex(edges.astype(np.int32), flags.astype(np.uint8), rounded)


def _outlines(network: Network, edges: Array) -> tuple[Array, Array, Array]:
    """Each edge's box, a hash of its corners in any order, and which of the two ways it passes them."""
    corners, owner = edge_shapes(network, edges)
    first = offsets(np.bincount(owner))
    boxes = np.hstack([extreme.reduceat(corners, first[:-1]) for extreme in (np.minimum, np.maximum)])
    boxes[boxes[:, 2] - boxes[:, 0] > 180, ::2] = -180, 180
    grid = np.rint(corners * 1e7).astype(np.int64)
    codes = (grid[:, 0] << 32) + grid[:, 1]
    mixed = codes * 0x2545F4914F6CDD1D
    tail, head = network.tail[edges], network.head[edges]
    is_reversed = np.where(tail == head, codes[first[:-1] + 1] > codes[first[1:] - 2], tail > head)
    return boxes, np.add.reduceat(mixed ^ (mixed >> 29), first[:-1]), is_reversed


def _hilbert_order(boxes: Array) -> Array:
    """How far along a Hilbert curve each box's middle lies, to about 3 m."""
    x, y = ((boxes[:, :2] + boxes[:, 2:] + 360) * 2**14).astype(np.int32).T
    code = np.zeros(len(boxes), np.int64)
    for bit in reversed(range(24)):
        is_east, is_north = x >> bit & 1, y >> bit & 1
        code = code << 2 | (3 * is_east ^ is_north)
        # A southern quarter is mirrored in one of its diagonals.
        mirror = ((x ^ y) & (is_north - 1)) ^ -(is_east & ~is_north)
        x, y = x ^ mirror, y ^ mirror
    return code


def _enclosing(boxes: Array) -> Array:
    firsts = np.arange(0, len(boxes), FAN)
    return np.hstack([np.minimum.reduceat(boxes[:, :2], firsts), np.maximum.reduceat(boxes[:, 2:], firsts)])


def _joins_main(network: Network, graph: "Graph") -> tuple[Array, Array]:
    """From which edges a trip can get to the main piece by legal turns, and to which from there."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    vertices, count = len(graph.first_out) - 1, len(network.tail)
    steps = csr_array((np.ones(len(graph.tail), np.bool_), (graph.tail, graph.head)), (vertices, vertices))
    piece = connected_components(steps, connection="strong")[1]
    sizes = np.bincount(piece)
    if sizes.max() == 1:
        return np.ones(count, np.bool_), np.ones(count, np.bool_)
    inward, outward = np.zeros((2, vertices), np.bool_)
    for reached, matrix in ((inward, steps.T), (outward, steps)):
        reached[breadth_first_order(matrix, np.argmax(piece == sizes.argmax()), True, False)] = True
    is_original = np.arange(count) < original_count(network)
    return inward[graph.head[:count]] & is_original, outward[graph.tail[:count]]
