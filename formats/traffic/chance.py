"""Telling a table for another network, some of whose ids happen to be ours too, from one for a larger region."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array

_FEWEST_PAIRS, _FEWEST_IDS = 20, 100
_SPARSEST_IDS = 0.01
"""Ids that use less of their range than this, as those of OpenStreetMap do, are not hit by chance."""


def are_no_roads(are_nodes: Array, are_joined: Array) -> bool:
    """Whether most pairs of our own nodes are no roads. In a larger region's table, nearly all such are."""
    return bool(are_nodes.sum() >= _FEWEST_PAIRS and 3 * are_joined.sum() < are_nodes.sum())


def are_mere_numbers(ids: Array, texts: pa.Array, found: Array, share_of_edges: float) -> bool:
    """Whether few keys match, few edges get data, and `ids` lie so close that any number might be one."""
    if ids.dtype.kind != "i" or len(found) < _FEWEST_IDS or found.mean() > 0.05 or share_of_edges > 0.2:
        return False
    numbers = texts.filter(pc.match_substring_regex(texts, r"^-?\d{1,18}$")).cast(pa.int64()).to_numpy()
    low, high = int(ids.min()), int(ids.max())
    density = len(np.unique(ids)) / (high - low + 1)
    expected = density * np.count_nonzero((numbers >= low) & (numbers <= high))
    return bool(density >= _SPARSEST_IDS and found.sum() <= 3 * expected)
