"""Laying a feed, or the roads to avoid, over an engine that may have a layer already."""

import threading
from collections.abc import Hashable
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import StoreError
from tdroute.formats.live.avoiding import avoided_edges, items_of, key_of
from tdroute.formats.live.incidents import NO_INCIDENTS
from tdroute.formats.report import Report, counted
from tdroute.query.calendar import warn
from tdroute.query.engine import Engine
from tdroute.query.live.engine import LiveEngine
from tdroute.query.live.ground import ground_of
from tdroute.query.live.layer import NO_EDGES, Layer
from tdroute.times.zones import have_one_clock

_MOST_KEPT = 16


def with_feed(engine: Engine, sources: Any, **reading: Any) -> tuple[Engine, Report]:
    incidents, report = ground_of(engine).reader.read(sources, **reading)
    if len(incidents) == 0:
        return engine, report
    if engine.layer:
        earlier = engine.layer.incidents
        incidents["source"] += earlier["source"].max(initial=0)
        return laid_over(engine.typical, np.append(earlier, incidents), engine.layer.avoided), report
    return laid_over(engine, incidents, NO_EDGES), report


def laid_over(typical: Engine, incidents: Array, avoided: Array) -> LiveEngine:
    return LiveEngine(typical, Layer(ground_of(typical), incidents, avoided))


def laid_again(live: Engine, typical: Engine) -> Engine:
    """A newer index under an engine's layer, if that has one."""
    if not live.layer:
        return typical
    old, new = live.network, typical.network
    is_same = all(
        np.array_equal(getattr(old, name), getattr(new, name)) for name in ("nodes", "tail", "head")
    )
    if not is_same or not have_one_clock(live.calendar.timezone, typical.calendar.timezone):
        raise StoreError(
            "The newer index has other roads or another clock. Refresh it, and lay the layer again."
        )
    return laid_over(typical, live.layer.incidents, live.layer.avoided)


def warn_of(report: Report) -> None:
    """For callers who see no report."""
    for match in report.matches:
        if match.unmatched:
            skipped = f"{match.unmatched:,} of {counted(match.rows, 'row')} from {match.source} were skipped."
            warn(" ".join([skipped, *(f"{miss}." for miss in match.misses)]))


def avoiding(engine: Engine, avoid: Any) -> Engine:
    if not (items := items_of(avoid)):
        return engine
    ground = ground_of(engine)
    is_avoided, warnings = avoided_edges(engine.network, ground.areas, items)
    for warning in warnings:
        warn(warning)
    if not is_avoided.any():
        return engine
    if not (under := engine.layer):
        return laid_over(engine, NO_INCIDENTS, np.flatnonzero(is_avoided))
    is_avoided[under.avoided] = True
    return LiveEngine(engine.typical, Layer(ground, under.incidents, np.flatnonzero(is_avoided), under=under))


class Variants:
    """An engine under the values of `avoid` that were asked for last."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self._lock = engine, threading.Lock()
        self._kept: dict[Hashable, Engine] = {}
        self._last: tuple[str | None, Engine] = None, engine

    def avoiding(self, avoid: Any) -> Engine:
        if type(avoid) is str and self._last[0] == avoid:
            return self._last[1]
        items = items_of(avoid)
        key = key_of(items)
        found = self._kept.get(key) or avoiding(self.engine, items)
        if type(avoid) is str and all(type(item) in (str, tuple) for item in items):  # A file may change.
            self._last = avoid, found
        with self._lock:
            self._kept.pop(key, None)
            self._kept[key] = found
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
        return found
