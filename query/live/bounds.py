"""Which table of lower bounds steers a search: the index's own, or one that is made for the layer.

The index's bounds hold wherever no road is faster than usual, but know nothing of delays and avoided roads.
A table of the layer's own is for a window of time, or for all times. It is made once the searches that lacked
it have cost as much as it does, so a single question never pays for one.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from tdroute.compiled.jit import kernel
from tdroute.query.full.bounds import find_window
from tdroute.query.live.corners import window_lines
from tdroute.query.live.hours import free_for
from tdroute.query.live.layer import Layer
from tdroute.query.live.tables import LINE, NO_TABLE, Table, customise
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.tree import NO_BOUND

Window = tuple[float, float]
ALWAYS = (-np.inf, np.inf)

_SHORTEST_STRIDE, _LONGEST_STRIDE = 450.0, 4 * 3600.0
_STRIDES = 3
"""In a window. One starts at each stride, and strides double from one width to the next."""
_MOST_BYTES, _FEWEST_TABLES, _MOST_DEBTS = 256 << 20, 4, 4096
_MOST_AHEAD, _AHEAD_FROM_SHARE = 13, 0.005
_MUCH_DELAYED, _SPARE = 1.05, 1.2
_USUAL_TRIP_UNITS = NO_BOUND / 4
"""The index chose its unit so that its longest trips take two thirds of all there are."""


class Guide(NamedTuple):
    table: Table
    window: int
    room: float
    """Its bounds hold for trips that last at most so many seconds."""
    into_window: float = 0.0


UNGUIDED = Guide(NO_TABLE, 0, np.inf)


class Bounds:
    """The tables of one layer. Those of a layer `under` it, with the same incidents, hold for it too."""

    def __init__(self, layer: Layer, under: "Bounds | None" = None) -> None:
        self._layer, self._ground, self._under = layer, layer.ground, under
        self._tables: dict[Window, Table] = {}
        self._debts: dict[Window, float] = {}
        self._has_windows = len(self._ground.hierarchy.levels) > 1
        self._lock = threading.Lock()

    def guides(self, time: float, seconds: float, backward: bool) -> list[Guide]:
        """Those that may be the best for a trip from a time of the layer's, if it lasts so long at most."""
        own = self._narrowest(self._folded(time), seconds, backward)
        if own and len(self._layer.avoided) and not self._has_windows:
            return [own]
        stored = self._stored(time, seconds, backward)
        return [guide for guide in (stored, own) if guide] or [UNGUIDED]

    def after_faster(self, time: float, seconds: float) -> tuple[float, Guide] | None:
        """If no road is faster for the end of a trip: after how many seconds, and the index's guide from then on."""
        faster = self._layer.faster
        last = int(faster.starts.searchsorted(time + seconds, "right")) - 1
        if last < 0 or not 0 < (wait := faster.ends.item(last) - time) < seconds or not self._has_windows:
            return None
        guide = self._stored(faster.ends.item(last), seconds - wait, False)
        return (wait, guide) if guide else None

    def has_functions(self, guide: Guide) -> bool:
        return guide.table is self._ground.stored_table and self._ground.has_functions

    def would_gain(self, guide: Guide, seconds: float, typical: float) -> bool:
        """The index's windows bound whole arcs, which is tighter than a layer can, unless that delays a lot."""
        is_windowed = self._has_windows and guide.table is self._ground.stored_table
        return not is_windowed or seconds > _MUCH_DELAYED * typical

    def charge(self, time: float, seconds: float, backward: bool, vertices: int) -> None:
        """Note the work of a search, and make the table that it lacked if that is now paid for."""
        stride, time = _stride_for(seconds), self._folded(time)
        first = math.ceil(time / stride) - _STRIDES if backward else math.floor(time / stride)
        wanted = [ALWAYS, (first * stride, (first + _STRIDES) * stride)][: 1 + (stride <= _LONGEST_STRIDE)]
        with self._lock:
            if (window := next((each for each in wanted if each not in self._tables), None)) is None:
                return
            if len(self._debts) > _MOST_DEBTS:
                self._debts.clear()
            debt = self._debts.pop(window, 0.0) + vertices
            if debt < self._ground.table_price:
                self._debts[window] = debt
                return
        self._make(window)

    def prepare(self) -> None:
        """Make the tables for the hours in which many roads are faster, as every search then needs one."""
        layer, ground = self._layer, self._ground
        if np.count_nonzero(layer.laid.is_faster) < _AHEAD_FROM_SHARE * len(ground.network.tail):
            return
        self._make(ALWAYS)
        first, last = layer.faster.starts.item(0), layer.faster.ends.item(-1)
        first, last = (first, last) if layer.is_dated else (0.0, ground.span)
        stride, left = _stride_for(_USUAL_TRIP_UNITS * ground.unit), _MOST_AHEAD
        while stride <= _LONGEST_STRIDE and last - first > (left - 1) * stride:
            stride *= 2
        # Narrower windows are tighter for the shorter trips, if they are few enough.
        for each in (stride, stride / 2) if stride <= _LONGEST_STRIDE else ():
            numbers = range(math.floor(first / each), math.ceil(last / each))
            if each >= _SHORTEST_STRIDE and (left := left - len(numbers)) >= 0:
                for number in numbers:
                    self._make((number * each, (number + _STRIDES) * each))

    def _stored(self, time: float, seconds: float, backward: bool) -> Guide | None:
        ground, room = self._ground, free_for(self._layer.faster, time, backward)
        if not ground.period:  # The index knows nothing of departures before time 0.
            room = min(room, time) if backward or time < 0 else room
        if room < seconds:
            return None
        if not self._has_windows:
            return Guide(ground.stored_table, 0, room)
        window, lasts = stored_window(ground.hierarchy, time - self._layer.origin, seconds, backward)
        return Guide(ground.stored_table, window, min(room, lasts))

    def _folded(self, time: float) -> float:
        return time % self._ground.period if self._ground.period and not self._layer.is_dated else time

    def _narrowest(self, time: float, seconds: float, backward: bool) -> Guide | None:
        tables, stride = self._tables, max(_stride_for(seconds) / 2, _SHORTEST_STRIDE)
        while len(tables) > 1 and stride <= _LONGEST_STRIDE:
            nearest = math.ceil(time / stride) - _STRIDES if backward else math.floor(time / stride)
            for first in (nearest, nearest + (1 if backward else -1)):
                window = first * stride, (first + _STRIDES) * stride
                room = time - window[0] if backward else window[1] - time
                if room >= seconds and (table := tables.get(window)):
                    return Guide(table, 0, min(room, _SPARE * seconds), time - window[0])
            stride *= 2
        if table := tables.get(ALWAYS):
            return Guide(table, 0, np.inf)
        return self._under._narrowest(time, seconds, backward) if self._under else None

    def _make(self, window: Window) -> None:
        layer, ground = self._layer, self._ground
        if window == ALWAYS:
            lines = layer.lows().astype(np.float32).repeat(2).view(LINE)
        else:
            lines = np.empty(len(ground.graph.tail), LINE)
            window_lines(
                layer.overlay(layer.origin), window[0] - layer.origin, window[1] - layer.origin, lines
            )
        table = customise(ground.bags, ground.graph, lines, ground.unit, window[1] - window[0])
        with self._lock:
            self._tables[window] = table
            if len(self._tables) > max(_MOST_BYTES // max(table.lines.nbytes, 1), _FEWEST_TABLES):
                del self._tables[next(each for each in self._tables if each != ALWAYS)]


def _stride_for(seconds: float) -> float:
    strides = min(seconds, 1e9) / (_STRIDES - 1) / _SHORTEST_STRIDE
    return _SHORTEST_STRIDE * 2 ** math.ceil(math.log2(max(strides, 1.0)))


@kernel
def stored_window(hierarchy: Hierarchy, time: float, seconds: float, backward: bool) -> tuple[int, float]:
    """The narrowest of the index's windows that holds the trip, and the seconds that it has room for."""
    tick, window, room = hierarchy.timeline.tick, 0, 0.0
    for level in range(len(hierarchy.levels)):
        window, room = find_window(hierarchy, level, (-time if backward else time) / tick, backward)
        if room * tick >= seconds:
            break
    return window, room * tick
