"""Which route an arc takes at some time. Times are seconds here."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline
from tdroute.storage.schema import EDGE, SEVERAL, SLAB, VIA, Slabbing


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


@inline
def route_at(routes: Routes, arc: int, time: float) -> tuple[int, int, float]:
    """The two arcs that this one is made of, or its edge and EDGE; and a moment up to which that holds."""
    via = routes.vias[np.uint64(arc)]
    if via.second >= EDGE:
        return as_int(via.first), as_int(via.second), np.inf
    lap = _lap_of(routes, time)
    if via.second != SEVERAL:
        return _in_slab(routes, via.first, lap, time - lap)
    row = as_int(via.first)
    while routes.switches[row].until * routes.tick <= time - lap:
        row += 1
    switch = routes.switches[row]
    return (
        as_int(switch.first),
        as_int(switch.second),
        lap + min(switch.until * routes.tick, _lap_length(routes)),
    )


@inline
def horizon_at(routes: Routes, time: float) -> float:
    """In a lean index, an arc that is entered at `time` and left by this moment took its fastest route.

    Otherwise its fastest route may be another, which also ends after this moment.
    """
    lap = _lap_of(routes, time)
    return lap + routes.slabs[_slab_of(routes, time - lap)].horizon


@inline
def _in_slab(routes: Routes, column: int, lap: float, time: float) -> tuple[int, int, float]:
    slab, switches = _slab_of(routes, time), routes.slab_switches
    via, opens = routes.slab_vias[np.uint64(slab * routes.columns + column)], slab * routes.slab
    until = opens + routes.slab if slab < len(routes.slabs) - 1 else _lap_length(routes)
    if via.second >= EDGE:
        return as_int(via.first), as_int(via.second), lap + until
    shift, count = routes.first_bits + routes.offset_bits, -as_int(via.second)
    row = routes.slabs[slab].first_switch + via.first
    last, step = row + count - 1, int(min(time - opens, routes.slab) * routes.per_step)
    while count > 1:
        half = count >> 1
        row += half if switches[np.uint64(row + half)] >> shift <= step else 0
        count -= half
    if row < last:
        until = opens + (switches[np.uint64(row + 1)] >> shift) * routes.step
    first = switches[np.uint64(row)] & (1 << routes.first_bits) - 1
    offset = switches[np.uint64(row)] >> routes.first_bits & (1 << routes.offset_bits) - 1
    return first, first + offset - (1 << routes.offset_bits - 1) if offset else EDGE, lap + until


@inline
def _lap_of(routes: Routes, time: float) -> float:
    """When the period last began."""
    return np.floor(time / routes.period) * routes.period if time >= routes.period > 0 else 0.0


@inline
def _lap_length(routes: Routes) -> float:
    return routes.period if routes.period > 0 else np.inf


@inline
def _slab_of(routes: Routes, time: float) -> int:
    return int(min(time * routes.per_slab, len(routes.slabs) - 1))
