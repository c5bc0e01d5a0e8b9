"""Which route an arc takes at some time. Times are seconds here.

In a lean index, each arc whose route varies has a *column*, with the vias that it ever takes: its *choices*. Each slab
has an *entry* for each column. That is the number of a choice, or the complement of where a *list* of switches starts.

A list is a stream of bits. Its head has the number of switches, and the bits of a choice and of a time. Each switch
has its choice and, but for the last, the share of the slab up to which that holds.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline
from tdroute.compiled.machine import choose, prefetch, word_at
from tdroute.storage.schema import EDGE, SEVERAL, SLAB, SWITCH, VIA, Slabbing

COUNT_BITS, CHOICE_WIDTH_BITS, HEAD_BITS = 22, 4, 32
"""The rest of a head is for the width of a time."""
MOST_CHOICE_BITS, MOST_TIME_BITS = 12, 44
"""Together they fit into a word that starts at any bit of a byte."""
SPARE_BYTES = 8
"""Before the first list and after the last, since whole words are read."""

_LINE = 64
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
    first_choice: Array
    choices: Array
    entries: Array
    lists: Array
    step: float
    per_step: float
    """A time with the most bits counts such steps from the start of its slab."""


_NO_SLABS = {
    "routes/slabs": np.empty(0, SLAB),
    "routes/first_choice": np.zeros(1, np.int32),
    "routes/choices": np.empty(0, VIA),
    "routes/entries": np.empty(0, np.int32),
    "routes/lists": np.empty(0, np.uint8),
}


def routes_of(arrays: dict[str, Array], tick: float, period: float, slabbing: Slabbing | None) -> Routes:
    arrays, slab = _NO_SLABS | arrays, float(slabbing.slab if slabbing else 1)
    return Routes(
        arrays["routes/vias"],
        arrays["routes/switches"],
        tick,
        float(period),
        arrays["routes/slabs"],
        slab,
        per_slab=1 / slab,
        columns=len(arrays["routes/first_choice"]) - 1,
        first_choice=arrays["routes/first_choice"],
        choices=arrays["routes/choices"],
        entries=arrays["routes/entries"],
        lists=arrays["routes/lists"],
        step=slab / 2**MOST_TIME_BITS,
        per_step=2**MOST_TIME_BITS / slab,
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
    own, first, since, until = routes.slabs[slab], as_int(routes.first_choice[column]), 0.0, np.inf
    choice = as_int(routes.entries[own.first_entry + column])
    if choice < 0:
        prefetch(routes.choices, first)
        fetch_head(routes, own.first_byte + ~choice)
        fetch_switches(routes, own.first_byte + ~choice, seconds)
        choice, since, until = switch_at(routes, own.first_byte + ~choice, seconds)
    via = routes.choices[np.uint64(first + choice)]
    return as_int(via.first), as_int(via.second), since, until


@inline
def fetch_head(routes: Routes, place: int) -> None:
    """Ask for as much of the list at this byte as most lists have."""
    prefetch(routes.lists, place)
    prefetch(routes.lists, place + _LINE)


@inline
def fetch_switches(routes: Routes, place: int, seconds: float) -> None:
    """Ask for what `switch_at` is likely to read of a long list."""
    count, choice_bits, time_bits = head_at(routes.lists, place)
    size = (count * (choice_bits + time_bits)) >> 3
    likely = int(size * seconds * routes.per_slab)
    for byte in (size >> 1, likely, (likely + (size >> 1)) >> 1):
        prefetch(routes.lists, place + byte)


@inline
def switch_at(routes: Routes, place: int, seconds: float) -> tuple[int, float, float]:
    """The choice so many seconds into a slab by the list at this byte, and the seconds between which it holds."""
    lists, (count, choice_bits, time_bits) = routes.lists, head_at(routes.lists, place)
    width, dropped, bit = choice_bits + time_bits, MOST_TIME_BITS - time_bits, 8 * place + HEAD_BITS
    first, last = bit, bit + (count - 1) * width
    step = int(min(max(seconds, 0.0), routes.slab) * routes.per_step) >> dropped
    while count > 1 << _HALVINGS:
        bit, count = _halve(lists, bit, count, width, time_bits, step)
    for _ in range(_HALVINGS):
        bit, count = _halve(lists, bit, count, width, time_bits, step)
    since = (bits_at(lists, bit - time_bits, time_bits) << dropped) * routes.step
    until = (bits_at(lists, bit + choice_bits, time_bits) << dropped) * routes.step
    return (
        bits_at(lists, bit, choice_bits),
        choose(bit > first, since, 0.0),
        choose(bit < last, until, np.inf),
    )


@inline
def head_at(lists: Array, place: int) -> tuple[int, int, int]:
    """The number of a list's switches, and the bits of their choices and times."""
    head = bits_at(lists, 8 * place, HEAD_BITS)
    widths = head >> COUNT_BITS
    return (
        head & ((1 << COUNT_BITS) - 1),
        widths & ((1 << CHOICE_WIDTH_BITS) - 1),
        widths >> CHOICE_WIDTH_BITS,
    )


@inline
def bits_at(lists: Array, bit: int, count: int) -> int:
    return (word_at(lists, bit >> 3) >> (bit & 7)) & ((1 << count) - 1)


@inline
def _halve(lists: Array, bit: int, count: int, width: int, time_bits: int, step: int) -> tuple[int, int]:
    half = count >> 1
    middle = bit + half * width
    return choose(bits_at(lists, middle - time_bits, time_bits) <= step, middle, bit), count - half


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
