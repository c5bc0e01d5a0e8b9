"""Which route an arc takes at some time. Times are seconds here."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline
from tdroute.compiled.machine import choose, prefetch
from tdroute.storage.schema import EDGE, SEVERAL, SLAB, SWITCH, VIA, Slabbing

_FETCHED_SWITCHES = 64
_HALVINGS = 5
"""A bisection takes at least so many steps, so that its end can be predicted."""


class Routes(NamedTuple):
    vias: Array
    switches: Array
    """Those of a full index, in ticks. The fields from `slabs` on are a lean one's."""
    tick: float
    period: float
    slabs: Array
    slab: float
    per_slab: float
    columns: int
    slab_vias: Array
    slab_switches: Array
    first_bits: int
    offset_bits: int
    step: float
    per_step: float
    """A switch's time counts such steps from the start of its slab."""


_NO_SLABS = {
    "routes/slabs": np.empty(0, SLAB),
    "routes/slab_vias": np.empty(0, VIA),
    "routes/slab_switches": np.empty(0, np.int64),
}


def routes_of(arrays: dict[str, Array], tick: float, period: float, slabbing: Slabbing | None) -> Routes:
    arrays, slabbing = _NO_SLABS | arrays, slabbing or Slabbing(1.0, 1.0, 1, 1)
    slabs, step = arrays["routes/slabs"], slabbing.slab / 2**slabbing.time_bits
    return Routes(
        arrays["routes/vias"],
        arrays["routes/switches"],
        tick,
        float(period),
        slabs,
        float(slabbing.slab),
        1 / slabbing.slab,
        len(arrays["routes/slab_vias"]) // max(len(slabs), 1),
        arrays["routes/slab_vias"],
        arrays["routes/slab_switches"],
        slabbing.first_bits,
        slabbing.offset_bits,
        step,
        1 / step,
    )


NO_ROUTES = routes_of({"routes/vias": np.empty(0, VIA), "routes/switches": np.empty(0, SWITCH)}, 1.0, 0, None)


@inline
def route_at(routes: Routes, arc: int, time: float) -> tuple[int, int, float]:
    """The two arcs that this one is made of, or its edge and EDGE; and a moment up to which that holds."""
    via = routes.vias[arc]
    if via.second >= EDGE:
        return as_int(via.first), as_int(via.second), np.inf
    if via.second != SEVERAL:
        slab, opens, closes = slab_at(routes, time)
        first, second, _, seconds = route_in_slab(routes, via.first, slab, time - opens)
        return first, second, min(opens + seconds, closes)
    row, lap = as_int(via.first), _lap_of(routes, time)
    while routes.switches[row].until * routes.tick <= time - lap:
        row += 1
    switch = routes.switches[row]
    return (
        as_int(switch.first),
        as_int(switch.second),
        lap + min(switch.until * routes.tick, _lap_length(routes)),
    )


@inline
def slab_at(routes: Routes, time: float) -> tuple[int, float, float]:
    """The slab of a lean index that a moment lies in, and when it opens and closes."""
    lap = _lap_of(routes, time)
    slab = _slab_of(routes, time - lap)
    closes = (slab + 1) * routes.slab if slab < len(routes.slabs) - 1 else _lap_length(routes)
    return slab, lap + slab * routes.slab, lap + closes


@inline
def route_in_slab(routes: Routes, column: int, slab: int, seconds: float) -> tuple[int, int, float, float]:
    """The via of a column so many seconds into a slab, and the seconds into it between which that via holds."""
    via = routes.slab_vias[slab * routes.columns + column]
    if via.second >= EDGE:
        return as_int(via.first), as_int(via.second), 0.0, np.inf
    row, count = routes.slabs[slab].first_switch + via.first, -as_int(via.second)
    for line in range(0, min(count, _FETCHED_SWITCHES), 8):
        prefetch(routes.slab_switches, row + line)
    return switch_at(routes, row, count, seconds)


@inline
def switch_at(routes: Routes, row: int, count: int, seconds: float) -> tuple[int, int, float, float]:
    """Choose among `count` switches from `row` on, and answer as `route_in_slab` does."""
    switches, shift = routes.slab_switches, routes.first_bits + routes.offset_bits
    last, step = row + count - 1, int(min(max(seconds, 0.0), routes.slab) * routes.per_step)
    while count > 1 << _HALVINGS:
        row, count = _halve(switches, row, count, shift, step)
    for _ in range(_HALVINGS):
        row, count = _halve(switches, row, count, shift, step)
    until = (switches[row + 1] >> shift) * routes.step if row < last else np.inf
    first = switches[row] & (1 << routes.first_bits) - 1
    offset = switches[row] >> routes.first_bits & (1 << routes.offset_bits) - 1
    second = choose(offset > 0, first + offset - (1 << routes.offset_bits - 1), EDGE)
    return first, second, (switches[row] >> shift) * routes.step, until


@inline
def _halve(switches: Array, row: int, count: int, shift: int, step: int) -> tuple[int, int]:
    half = count >> 1
    return choose(switches[row + half] >> shift <= step, row + half, row), count - half


@inline
def _lap_of(routes: Routes, time: float) -> float:
    """When the period last began."""
    if routes.period == 0 or 0 <= time < routes.period:
        return 0.0
    return np.floor(time / routes.period) * routes.period


@inline
def _lap_length(routes: Routes) -> float:
    return routes.period if routes.period > 0 else np.inf


@inline
def _slab_of(routes: Routes, time: float) -> int:
    return int(min(max(time, 0.0) * routes.per_slab, len(routes.slabs) - 1))
