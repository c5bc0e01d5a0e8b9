"""A layer: its incidents and avoided edges, laid out for kernels, and the hours in which they matter."""

from functools import cached_property

import numpy as np
import xxhash

from tdroute.arrays import Array
from tdroute.clock import WEEK
from tdroute.compiled.bundle import share
from tdroute.query.live.ground import Ground
from tdroute.query.live.hours import hours_of
from tdroute.query.live.laying import Laid, lay
from tdroute.query.timing.overlay import AVOIDED, Overlay

CHANGE = np.dtype([("edge", "<i8"), ("start", "<f8"), ("end", "<f8"), ("is_faster", "?")], align=True)
"""A crossing of this edge or link may differ from the stored one if it touches the time from start to end."""


class Layer:
    """It never changes. Its times are those of incidents, and `origin` is a Monday near them."""

    def __init__(self, ground: Ground, incidents: Array, avoided: Array, laid: Laid | None = None) -> None:
        """`avoided` lists edges. A layer with the same incidents can hand on what it has `laid`."""
        self.ground, self.incidents, self.avoided = ground, incidents, avoided
        self.moments = np.append(incidents["start"], incidents["end"])
        self.moments = self.moments[np.isfinite(self.moments)]
        self.is_dated = len(self.moments) > 0
        self.origin = float(np.median(self.moments) // WEEK * WEEK) if self.is_dated else 0.0
        self.laid = laid or lay(ground.graph, ground.network.traffic, incidents, self.origin, ground.span)
        self._road_of = self.laid.overlay.road_of
        if len(avoided):
            self._road_of = self._road_of.copy()
            self._road_of[avoided] = AVOIDED
        self.changes = _changes(self.laid, incidents, avoided)
        """Every other crossing is the stored one. Those of one edge may overlap, and times may be infinite."""
        self.busy = hours_of(self.changes["start"], self.changes["end"])
        faster = self.changes[self.changes["is_faster"]]
        self.faster = hours_of(faster["start"], faster["end"])
        """When some road may be faster than usual, so that the index's bounds and routes prove nothing."""

    def overlay(self, origin: float) -> Overlay:
        laid = self.laid.overlay
        return share(Overlay(laid.graph, self._road_of, laid.roads, laid.pieces, laid.gates, origin))

    def lows(self) -> Array:
        """A lower bound on each edge and link that holds at all times."""
        lows, incidents = self.ground.lows.copy(), self.incidents
        np.minimum.at(lows, self.laid.edges, self.laid.least)
        for_good = np.isinf(incidents["seconds"]) & np.isinf(incidents["start"]) & np.isinf(incidents["end"])
        lows[self.avoided] = lows[incidents["edge"][for_good]] = np.inf
        return lows

    def facts(self) -> dict[str, int]:
        return {"edges": len(np.unique(self.incidents["edge"])), "avoided_edges": len(self.avoided)}

    @cached_property
    def fingerprint(self) -> str:
        return xxhash.xxh3_128_hexdigest(self.incidents.tobytes() + b"|" + self.avoided.tobytes())


def _changes(laid: Laid, incidents: Array, avoided: Array) -> Array:
    pieces, closures = laid.overlay.pieces, incidents[np.isinf(incidents["seconds"])]
    changes = np.zeros(len(pieces) + len(closures) + len(avoided), CHANGE)
    changes["edge"] = np.concatenate([laid.edges, closures["edge"], avoided])
    for name, always in (("start", -np.inf), ("end", np.inf)):
        changes[name] = np.concatenate([pieces[name], closures[name], np.full(len(avoided), always)])
    changes["is_faster"][: len(pieces)] = laid.is_faster
    return changes
