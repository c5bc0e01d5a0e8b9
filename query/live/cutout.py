"""A *cutout*: a lean index in memory, of some hours under a layer. The ordinary searches answer from it."""

import math
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share, unshared
from tdroute.curves import POINT
from tdroute.functions.points import no_functions
from tdroute.query.engine import Engine
from tdroute.query.lean.bins import UsualBins
from tdroute.query.lean.router import LeanRouter
from tdroute.query.routing.router import Points, Window
from tdroute.query.tree.hierarchy import hierarchy_of
from tdroute.storage.schema import LEVEL, group
from tdroute.traffic import Traffic


class DoubtError(Exception):
    """A cutout cannot vouch for some of a profile's departures."""


class _Router(LeanRouter):
    def profile_between(self, start: int, goal: int, window: Window | None) -> Points:
        if (points := self.sure_profile(start, goal, window or (0.0, self.span))) is None:
            raise DoubtError
        return points


class Cutout:
    """It is for the departures from the layer's moment `start` up to `last`, and exact for trips that end by `end`."""

    def __init__(self, own: dict[str, Array], facts: dict[str, Any], typical: Engine) -> None:
        """Its `own` arrays and its facts are all that tells it from another of the same stored index."""
        store, router = typical.store, typical.router
        self.own, self.facts, self.bytes = own, facts, sum(array.nbytes for array in own.values())
        self.start, self.last, self.end = facts["start"], facts["last"], facts["end"]
        self.seconds, self.is_traced = self.end - self.start, own["is_traced"]
        self.used = 0
        """When it was last asked, by a count."""
        shared = {name: store.meta[name] for name in ("height", "bag_pairs", "bag_slots")}
        self.meta = facts | shared | {"leeway": 0.0}
        self.arrays = own | {
            "tree/vertices": store.arrays["tree/vertices"],
            "tree/pair_depth": store.arrays["tree/pair_depth"][: shared["bag_pairs"]],
            "functions/arcs": no_functions(0),
            "functions/points": np.empty(0, POINT),
            "bounds/levels": np.empty(0, LEVEL),
        }
        self.graph = typical.graph._replace(traffic=Traffic.from_arrays(group(own, "traffic"), 0.0))
        roads = share(unshared(router.roads)._replace(graph=self.graph))
        bins = _flat_bins(own["flat/uses"], own["flat/rows"], facts["width"], own["horizons"])
        self.router = _Router(roads, hierarchy_of(self.arrays, self.meta), router.lengths, self, bins)
        self.router.fallbacks = router.fallbacks


def _flat_bins(uses: Array, rows: Array, width: float, horizons: Array) -> UsualBins:
    times, values = np.append(np.arange(rows.shape[1]) * width, math.inf), rows.ravel()
    no_codes = np.empty(0, np.uint8), np.empty(0, np.uint16)
    return UsualBins(
        0, uses, times, 1 / width, rows.shape[1], 8, values.view(np.uint8), *no_codes, values, horizons
    )
