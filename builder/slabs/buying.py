"""How fine each vertex's bounds are in a lean index, and which vertices get their arcs' points.

A search drives whatever its bounds cannot rule out, and a loose bound anywhere on a trip lets rivals in all along
it. So coarse bounds for many vertices are worth more than the finest for a few. Points save far less for their
bytes, and are bought only once every vertex has the finest.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.shortcuts.knapsack import SELECTORS
from tdroute.builder.slabs.cells import slot_counts
from tdroute.builder.slabs.sharing import Sharing
from tdroute.storage.schema import NO_GRAIN, Layout

_PAYING_SHARE = 0.92
"""Fine bounds pay until they have this share of the utility that all would have."""
_SHARE_OF_ROUTES = 0.65
_BYTES_PER_SLOT = 2
"""One for each way."""
_LEAST_GAIN = 1e-9


class Offer(NamedTuple):
    """Items for a selector: for each rung of a ladder of ever finer grains, and for each vertex, the step up to it."""

    ladder: Array
    weights: Array
    utilities: Array

    def grains(self, chosen: Array) -> Array:
        """Higher steps weigh more and are worth less, so a vertex may as well take its steps from the bottom."""
        return self.ladder[chosen.reshape(len(self.ladder) - 1, -1).sum(axis=0)]

    def bought(self, budget: int, selector: str) -> Array:
        return self.grains(buy(self.weights, self.utilities, budget, selector))

    def no_finer_than(self, grains: Array) -> "Offer":
        return self._replace(weights=self.weights * (self.ladder[1:, None] >= grains).ravel())

    def paying_bytes(self, route_bytes: float) -> int:
        """The bytes after which more no longer pay.

        In a large network they pay for longer, as loose bounds near a trip's ends get long arcs driven too. So
        they may always take about two thirds as much as the routes, which no size can do without.
        """
        items = np.flatnonzero(self.weights)
        order = items[np.argsort(-self.utilities[items] / self.weights[items], kind="stable")]
        gained = np.cumsum(self.utilities[order])
        paying = order[: np.searchsorted(gained, _PAYING_SHARE * gained[-1:].sum()) + 1]
        return int(max(self.weights[paying].sum(), _SHARE_OF_ROUTES * route_bytes))


def offer_of(layout: Layout, demand: Array, sharing: Sharing) -> Offer:
    """The ladder ends at the finest grain."""
    gains, counts = sharing.gains, sharing.rows.max(axis=1).astype(np.int64) + 1
    ladder, rows, gained = [NO_GRAIN], [0], [0.0]
    while ladder[-1] > 0:
        finer = np.arange(min(ladder[-1], len(gains)))
        more = np.maximum(counts[finer] - rows[-1], 1)
        grain = int(np.argmax((gains[finer] - gained[-1]) / more))
        ladder, rows, gained = [*ladder, grain], [*rows, rows[-1] + more[grain]], [*gained, gains[grain]]
    weights = np.outer(np.diff(rows), _BYTES_PER_SLOT * slot_counts(layout))
    utilities = np.outer(np.maximum(np.diff(gained), _LEAST_GAIN), demand)
    return Offer(np.array(ladder, np.uint8), weights.ravel(), utilities.ravel())


def buy(weights: Array, utilities: Array, budget: int, selector: str) -> Array:
    """A flag for each item. One whose weight is 0 is not for sale."""
    chosen, items = np.zeros(len(weights), np.bool_), np.flatnonzero(weights)
    if len(items) and budget > 0:
        chosen[items] = SELECTORS[selector](weights[items], utilities[items], budget).chosen
    return chosen
