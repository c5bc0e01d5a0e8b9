"""The stretches between neighbouring OSM nodes, of which merged edges consist."""

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array, offsets, spans
from tdroute.formats import extras
from tdroute.formats.geo import great_circle
from tdroute.formats.tables.labels import find_typed, join
from tdroute.formats.traffic.layers import Cover
from tdroute.network import Network


class Segments:
    """The segments of all edges, in order. A run is a row of them along one way, in one direction."""

    def __init__(self, network: Network) -> None:
        assert network.first_bend is not None and network.bends is not None
        assert network.lon is not None and network.lat is not None
        counts = np.diff(network.first_bend) + 1
        first = offsets(counts)
        self.edge = np.repeat(np.arange(len(counts)), counts)

        def chain(of_nodes: Array, of_bends: Array) -> tuple[Array, Array]:
            assert network.first_bend is not None
            return (
                np.insert(of_bends, network.first_bend[:-1], of_nodes[network.tail]),
                np.insert(of_bends, network.first_bend[1:], of_nodes[network.head]),
            )

        ends = np.concatenate(chain(network.nodes, network.extras[extras.INNER_NODES]))
        self.ids, numbers = np.unique(ends, return_inverse=True)
        self.tail, self.head = numbers.reshape(2, -1)
        lon, lat = chain(network.lon, network.bends[:, 0]), chain(network.lat, network.bends[:, 1])
        self.length = np.fmax(great_circle(lon[0], lat[0], lon[1], lat[1]), 1e-3)
        self.share = self.length / np.add.reduceat(self.length, first[:-1])[self.edge]

        way = np.arange(len(counts))
        if np.array_equal(network.extras.get(extras.WAY_EDGE, ()), way):
            way = network.extras[extras.WAY_ID]
        turns_back = self.head[1:] == self.tail[:-1]
        follows = (self.tail[1:] == self.head[:-1]) & (np.diff(way[self.edge]) == 0) & ~turns_back
        self._run = np.concatenate([[0], np.cumsum(~follows)])

    def find(self, texts: pa.Array) -> Array:
        return find_typed(self.ids, texts)

    def between(self, keys: Array, sources: Array, targets: Array) -> tuple[Array, Array, Array]:
        """Each way from a key's source to its target along a run: the key, and its first and last segment."""
        size = len(self.edge)
        row, first = join(sources, self.tail)
        arrivals = np.append(np.sort(self.head * size + np.arange(size)), -size)
        head, last = np.divmod(arrivals[np.searchsorted(arrivals[:-1], targets[row] * size + first)], size)
        found = (head == targets[row]) & (head >= 0) & (self._run[last] == self._run[first])
        # Neighbours mean the segment between them, and never the long way round.
        pairs = np.concatenate([self.tail * len(self.ids) + self.head, self.head * len(self.ids) + self.tail])
        wanted = sources * len(self.ids) + targets
        neighbours = np.isin(
            wanted, pairs[np.isin(pairs, wanted)]
        )  # A few rows then cost no sort of all pairs.
        found &= (first == last) | ~neighbours[row]
        return keys[row[found]], first[found], last[found]

    def cover(self, keys: Array, first: Array, last: Array) -> Cover:
        counts = last - first + 1
        segments, stretch = spans(first, counts), np.repeat(np.arange(len(keys)), counts)
        part = self.length[segments] / np.bincount(stretch, self.length[segments])[stretch]
        return Cover(keys[stretch], self.edge[segments], self.share[segments], part)
