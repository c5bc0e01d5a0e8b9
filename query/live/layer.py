"""A layer: its incidents, its avoided edges and the rules of its dates, laid out for kernels."""

from functools import cached_property

import numpy as np
import xxhash

from tdroute.arrays import Array
from tdroute.clock import WEEK
from tdroute.compiled.bundle import share, unshared
from tdroute.formats.live.incidents import NO_INCIDENTS
from tdroute.query.dates.almanac import NO_SHIFTS, Deviation, Weeks
from tdroute.query.live.ground import Ground
from tdroute.query.live.hours import hours_of
from tdroute.query.live.laying import Laid, lay
from tdroute.query.live.pieces import CHANGE
from tdroute.query.live.rules import ruled_roads
from tdroute.query.timing.overlay import AVOIDED, Overlay
from tdroute.times.offsets import offset_at, real_now

NO_EDGES = np.empty(0, np.int64)


class Layer:
    """It never changes. Its times are real seconds on a clock that stays `offset` ahead of UTC.

    They count from `A_MONDAY` if an incident has a date. Otherwise they count from the Monday of whichever week
    is asked for, and so one layer serves all weeks with the same rules. `origin` is a Monday near its changes.
    """

    def __init__(
        self,
        ground: Ground,
        incidents: Array = NO_INCIDENTS,
        avoided: Array = NO_EDGES,
        weeks: Weeks | None = None,
        deviation: Deviation | None = None,
        under: "Layer | None" = None,
    ) -> None:
        """`avoided` lists edges. A layer `under` it, which lacks only some of those, hands on what it has laid."""
        self.ground, self.incidents, self.avoided, self.deviation = ground, incidents, avoided, deviation
        self.moments = np.append(incidents["start"], incidents["end"])
        self.moments = self.moments[np.isfinite(self.moments)]
        """Those of the incidents, in real seconds."""
        self.offset: float = weeks.offset if weeks else under.offset if under else self._likeliest_offset()
        self.origin = 0.0
        if len(self.moments):
            self.origin = weeks.monday if weeks else float(np.median(self.moments) // WEEK * WEEK)
        self._ruled = ruled_roads(ground.network, ground.unruled, deviation, self.origin)
        self.laid: Laid = under.laid if under else self._lay()
        self.shut = self._ruled.shut
        """The edges that the rules shut for the whole week of the questions."""
        self.opened = self._ruled.edges[~ground.is_open[self._ruled.edges]] if deviation else NO_EDGES
        """Those that are open at times, but that the index has closed for good."""
        self._road_of, self.changes = self.laid.overlay.road_of, self.laid.changes
        """Every crossing that touches none is the stored one. They may overlap, and their times be infinite."""
        if len(avoided):
            self._road_of, always = self._road_of.copy(), np.zeros(len(avoided), CHANGE)
            self._road_of[avoided] = AVOIDED
            always["edge"], always["start"], always["end"] = avoided, -np.inf, np.inf
            self.changes = np.concatenate([self.changes, always], dtype=CHANGE)
        starts, ends, is_faster = (self.changes[name] for name in ("start", "end", "is_faster"))
        self.is_dated = bool(len(self.moments) or np.isfinite(starts).any() or np.isfinite(ends).any())
        """Otherwise it repeats with the typical traffic."""
        self.busy = hours_of(starts, ends)
        self.faster = hours_of(starts[is_faster], ends[is_faster])
        """When some road may be faster than usual, so that the index's bounds and routes prove nothing."""

    def overlay(self, origin: float) -> Overlay:
        return share(unshared(self.laid.overlay)._replace(road_of=self._road_of, origin=origin))

    def lows(self) -> Array:
        """A lower bound on each edge and link that holds at all times."""
        lows, incidents, ruled = self.ground.lows.copy(), self.incidents, self._ruled
        if len(ruled.edges):
            unruled = self.ground.unruled
            lows[ruled.edges] = unshared(unruled.graph).traffic.lows()[unruled.source_of[ruled.edges]]
        np.minimum.at(lows, self.laid.edges, self.laid.least)
        for_good = np.isinf(incidents["seconds"]) & np.isinf(incidents["start"]) & np.isinf(incidents["end"])
        lows[self.avoided] = lows[incidents["edge"][for_good]] = np.inf
        return lows

    @cached_property
    def has_closure(self) -> Array:
        """For each edge, whether an incident closes it at some time."""
        closed = np.zeros(len(self.ground.is_open), np.bool_)
        closed[self.incidents["edge"][np.isinf(self.incidents["seconds"])]] = True
        return closed

    def facts(self) -> dict[str, int]:
        return {"edges": len(np.unique(self.incidents["edge"])), "avoided_edges": len(self.avoided)}

    @cached_property
    def fingerprint(self) -> str:
        dates = f"{self.offset} {self.deviation and (self.deviation.key, self.origin)}".encode()
        return xxhash.xxh3_128_hexdigest(b"|".join([self.incidents.tobytes(), self.avoided.tobytes(), dates]))

    def _likeliest_offset(self) -> float:
        """That of now, or of the moment nearest to it that the incidents span."""
        if len(self.moments) == 0:
            return 0.0
        return offset_at(
            self.ground.calendar.zone, min(max(real_now(), self.moments.min()), self.moments.max())
        )

    def _lay(self) -> Laid:
        incidents = self.incidents.copy()
        shifts = (self.deviation.shifts if self.deviation else NO_SHIFTS).copy()
        for name in ("start", "end"):
            incidents[name] += self.offset
            shifts[name] += self.origin
        return lay(self.ground, incidents, self._ruled, shifts, self.origin)
