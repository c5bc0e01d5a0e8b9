"""Which hours of a layer have a cutout, and when the next is worth making.

One is made once the searches that lacked it have cost as much as it does. So a few questions never wait for one, and
many take at most twice as long as they would with foresight.
"""

import itertools
import math
import threading
from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import ResourceError
from tdroute.query.engine import Engine
from tdroute.query.live.cutout import Cutout
from tdroute.query.live.layer import Layer
from tdroute.query.live.potentials import NO_LOWS, arc_lows
from tdroute.query.live.recomputer import Recomputer, recomputer_of

_LONGEST_SLOT = 900.0
"""Debts are kept for slots of at most so many seconds."""
_MOST_SLOTS, _CHECKS_PER_PRICE = 1 << 14, 64
_STEERED_FROM = 2
"""Bounds for A* cost about so many searches of the whole network."""
_uses = itertools.count(1)


class Stretch(NamedTuple):
    """The moments from `since` up to `until` are for this cutout, or for none."""

    since: float
    until: float
    cutout: Cutout | None = None
    start: float = 0.0
    """Where that one's time 0 lies."""


class Cutouts:
    """Moments are the layer's. Those of a layer without dates repeat after each `lap`, if that is not 0."""

    def __init__(self, typical: Engine, layer: Layer) -> None:
        self._typical, self.layer, self.lap = typical, layer, 0.0 if layer.is_dated else typical.period
        self._debts, self._searched, self._lows = dict[int, float](), 0, NO_LOWS
        self._making, self.has_failed = threading.Lock(), False
        self.keep(())

    @cached_property
    def recomputer(self) -> Recomputer:
        return recomputer_of(self._typical)

    def keep(self, cutouts: tuple[Cutout, ...]) -> None:
        """Answer from just these. Departures go to the latest that has begun, and deadlines to the earliest."""
        laps = math.ceil(max(each.end for each in cutouts) / self.lap) if self.lap and cutouts else 0
        shifts = [self.lap * lap for lap in range(-laps, 1 + (laps > 0))]
        placed = sorted(
            ((each.start + shift, each) for each in cutouts for shift in shifts), key=lambda pair: pair[0]
        )
        beyond = [start for start, _ in placed[1:]] + [math.inf]
        forward = [
            Stretch(start, min(start + each.last - each.start, until), each, start)
            for (start, each), until in zip(placed, beyond, strict=False)
        ]
        backward = [Stretch(start, start + each.seconds, each, start) for start, each in placed]
        self._timelines = _without_gaps(forward), _without_gaps(backward)
        self.made = cutouts
        for each in cutouts:
            each.used = each.used or next(_uses)

    def find(self, moment: float, backward: bool) -> Stretch:
        """If moments repeat, the stretch is that of the first lap."""
        borders, stretches = self._timelines[backward]
        stretch = stretches[bisect_right(borders, moment % self.lap if self.lap else moment)]
        if stretch.cutout:
            stretch.cutout.used = next(_uses)
        return stretch

    def lows(self) -> Array:
        """Bounds on the arcs for A*, once its searches have paid for them."""
        if self._searched > _STEERED_FROM * len(self._typical.graph.first_out):
            self.steer()
        return self._lows

    def steer(self) -> None:
        if len(self._lows) == 0:
            self._lows = arc_lows(self.recomputer.skeleton, self._typical.graph, self.layer.lows())

    def charge(self, departure: float, work: float, searched: int = 0) -> None:
        """Note what a trip has cost for lack of a cutout, in vertices of a search, of which it has `searched` some."""
        self._searched += searched
        if not math.isfinite(departure) or (departure < 0 and not self._typical.period):
            return
        stride, price = self.recomputer.stride, self.recomputer.price
        seconds, moment = min(stride / 8, _LONGEST_SLOT), departure % self.lap if self.lap else departure
        if len(self._debts) > _MOST_SLOTS:
            self._debts = {}
        debts, slot = self._debts, int(moment // seconds)
        before = debts.get(slot, 0.0)
        debts[slot] = before + work
        if price and before * _CHECKS_PER_PRICE // price == debts.get(slot, 0.0) * _CHECKS_PER_PRICE // price:
            return
        since, until, cutout, _ = self.find(moment, False)
        count, lowest = round(stride / seconds), max(since, 0.0 if self.lap else -math.inf)
        first = next((k for k in range(slot - count + 1, slot) if k in debts and k * seconds >= lowest), slot)
        slots = [k for k in range(first, first + count) if k * seconds < until]
        if not cutout and sum(debts.get(k, 0.0) for k in slots) >= price:
            for k in slots:
                debts.pop(k, None)
            self.order(0.0 if stride == self.lap else max(first * seconds, since))

    def order(self, first: float) -> None:
        """Have the departures from this moment on computed again, unless that is done or under way."""
        if self.has_failed or not self._making.acquire(blocking=False):
            return
        try:
            self.recomputer.order(self, first)
        except (ResourceError, MemoryError):
            self.has_failed = True  # A* is as exact.
        finally:
            self._making.release()

    def limit_for(self, first: float) -> float:
        """Where the departures from `first` on meet another cutout, or are past the layer's rows for a while."""
        busy, stride, (_, until, cutout, _) = self.layer.busy, self.recomputer.stride, self.find(first, False)
        ends = busy.ends[(busy.ends > first) & (busy.starts < first + stride)]
        limit = min(
            float(ends.max(initial=first + min(stride / 8, _LONGEST_SLOT))), first + (self.lap or np.inf)
        )
        return first if cutout else min(limit, until)


def _without_gaps(stretches: list[Stretch]) -> tuple[list[float], list[Stretch]]:
    """All of time, and the borders within it. Where two overlap, the earlier holds."""
    whole, time = list[Stretch](), -math.inf
    for stretch in stretches:
        if stretch.since > time:
            whole.append(Stretch(time, stretch.since))
        if stretch.until > max(time, stretch.since):
            whole.append(stretch._replace(since=max(stretch.since, time)))
        time = whole[-1].until
    whole.append(Stretch(time, math.inf))
    return [stretch.since for stretch in whole[1:]], whole
