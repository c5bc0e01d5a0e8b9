"""Which vertices of a lean index get fine bounds, and which get their arcs' points.

Either saves about the driving of the vertex's arcs, each time that a trip climbs through it. Fine bounds save
nearly all of it for far fewer bytes, so points are bought only once every vertex has those.
"""

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.shortcuts.knapsack import SELECTORS
from tdroute.builder.slabs.harvest import slot_counts
from tdroute.storage.schema import Layout

_PAYING_SHARE = 0.95
"""Fine bounds pay until they have this share of the utility that all would have."""


def cell_bytes(layout: Layout, cells: int) -> Array:
    """What each vertex's fine bounds take: two bytes for each way, cell and slot."""
    return 4 * cells * slot_counts(layout)


def paying_bytes(weights: Array, utilities: Array, route_bytes: float) -> int:
    """The bytes after which more no longer pay.

    In a large network they pay for longer, as loose bounds near a trip's ends get long arcs driven too. So
    they may always take as much as the routes do, which no size can do without.
    """
    items = np.flatnonzero(weights)
    order = items[np.argsort(-utilities[items] / weights[items], kind="stable")]
    gained = np.cumsum(utilities[order])
    paying = order[: np.searchsorted(gained, _PAYING_SHARE * gained[-1:].sum()) + 1]
    return int(max(weights[paying].sum(), route_bytes))


def buy(weights: Array, utilities: Array, budget: int, selector: str) -> Array:
    """A flag for each vertex. One whose weight is 0 has nothing to sell."""
    chosen, items = np.zeros(len(weights), np.bool_), np.flatnonzero(weights)
    if len(items) and budget > 0:
        chosen[items] = SELECTORS[selector](weights[items], utilities[items], budget).chosen
    return chosen
