"""Computing a slab on one thread, with only those points in memory that a later vertex will read.

Vertices are harvested while their points are fresh. An arc is last read by the ancestor that it leads to, so most are
dropped at once, and about a tenth of a slab's points are kept at any time.
"""

from collections import defaultdict

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.builder.bags.skeleton import Skeleton
from tdroute.builder.pieces.filling import ThreadedKernel, batches
from tdroute.builder.pieces.table import Table
from tdroute.builder.slabs.harvest import Harvest, Harvester, Slab, Wanted
from tdroute.compiled.jit import kernel
from tdroute.compiled.machine import items_at, place_of
from tdroute.functions.points import stored_size, stored_sizes
from tdroute.functions.timeline import Timeline


def last_readers(skeleton: Skeleton) -> Array:
    """For each pair, the last vertex that reads its arcs. A bag's highest member has no route to make from them."""
    tree, owner = skeleton.tree, skeleton.owner
    second = tree.first_pair[owner] + 1
    has_second = second < tree.first_pair[owner + 1]
    return np.where(has_second, np.minimum(tree.member, tree.member.take(second, mode="clip")), owner)


def most_kept(skeleton: Skeleton, points: Array) -> float:
    """The greatest share of the arcs' points that is kept at once."""
    of_pairs, count = points[::2].astype(np.float64) + points[1::2], len(skeleton.tree.parent)
    kept = np.bincount(skeleton.owner, of_pairs, count) - np.bincount(last_readers(skeleton), of_pairs, count)
    return float(np.cumsum(kept).max() / max(of_pairs.sum(), 1.0))


def stream_slab(
    skeleton: Skeleton, table: Table, threaded: ThreadedKernel, slab: Slab, wanted: Wanted
) -> Harvest:
    harvester, readers = Harvester(table, slab, wanted), last_readers(skeleton)
    first_pair, kept = skeleton.tree.first_pair, defaultdict[int, list[Array]](list)
    for first, last in batches(table, threaded, len(first_pair) - 1):
        harvester.take(first, last)
        for reader in [reader for reader in kept if reader < last]:
            del kept[reader]
        pairs = first_pair[first] + np.flatnonzero(readers[first_pair[first] : first_pair[last]] >= last)
        pairs = pairs[np.argsort(readers[pairs], kind="stable")].astype(np.int64)
        own_readers, starts = np.unique(readers[pairs], return_index=True)
        arcs, borders = (2 * pairs[:, None] + (0, 1)).ravel(), 2 * np.append(starts, len(pairs))
        sizes = np.diff(offsets(stored_sizes(table.timeline, table.functions["count"][arcs]))[borders])
        for reader, size, start, stop in zip(
            own_readers.tolist(), sizes.tolist(), borders, borders[1:], strict=False
        ):
            kept[reader].append(points := np.empty(size, table.timeline.zero.dtype))
            move_points(table.timeline, table.functions, arcs[start:stop], points.view(np.uint64))
    return harvester.finish()


@kernel
def move_points(timeline: Timeline, functions: Array, arcs: Array, words: Array) -> None:
    """Copy these arcs' points to the memory of `words`, where they are from now on."""
    per_point, used = timeline.zero.itemsize // words.itemsize, 0
    for arc in arcs:
        function = functions[arc]
        size = per_point * stored_size(timeline, function.count)
        source, target = items_at(words, per_point * function.start, size), words[used:]
        for i in range(size):
            target[i] = source[i]
        function.start, used = place_of(target) // per_point, used + size
