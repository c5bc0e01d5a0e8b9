"""Packing the slabs' routes into the arrays that `switches` reads."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int, offsets, raw, raw_copy
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.compiled.lanes import highest_bit, lowest_bit
from tdroute.compiled.machine import put_word
from tdroute.errors import ResourceError
from tdroute.storage.joined import Joined
from tdroute.storage.schema import BY_SLAB, SLAB, SWITCH, VIA
from tdroute.storage.switches import (
    CHOICE_WIDTH_BITS,
    COUNT_BITS,
    HEAD_BITS,
    MOST_CHOICE_BITS,
    MOST_TIME_BITS,
    SPARE_BYTES,
)

MOST_CHOICES = 1 << MOST_CHOICE_BITS


class Choices(NamedTuple):
    counts: Array
    """For each arc, how many different vias it takes, which is one at least."""
    vias: Array


class SlabRoutes(NamedTuple):
    """One slab's routes, by themselves."""

    choices: Choices
    switch_counts: Array
    """For each arc with several choices."""
    switches: Array
    """The step from which each holds, and in the lowest MOST_CHOICE_BITS the number of its choice."""


class PackedSlab(NamedTuple):
    """Its entries and lists are made when they are asked for."""

    entries: Callable[[], Array]
    size: int
    lists: Callable[[], Array]
    """They may end before that size."""


def empty_routes(arcs: int, switches: int) -> SlabRoutes:
    """With room for so many. What is not used of it is never touched."""
    choices = Choices(np.empty(arcs, np.uint16), np.empty(arcs + switches, VIA))
    return SlabRoutes(choices, np.empty(arcs, np.int32), np.empty(switches, np.int64))


def used_routes(routes: SlabRoutes, choices: int, lists: int, switches: int) -> SlabRoutes:
    """A copy of the first so many."""
    used = _checked(Choices(routes.choices.counts, raw_copy(routes.choices.vias[:choices])))
    return SlabRoutes(used, routes.switch_counts[:lists].copy(), routes.switches[:switches].copy())


def all_choices(slabs: Iterable[Choices]) -> Choices:
    """Those of the first keep their numbers."""
    found = next(later := iter(slabs))
    for more in later:
        out = Choices(np.empty_like(found.counts), np.empty(len(found.vias) + len(more.vias), VIA))
        found = _checked(Choices(out.counts, out.vias[: _unite(share(found), share(more), share(out))]))
    return found


def _checked(choices: Choices) -> Choices:
    if choices.counts.max(initial=0) > MOST_CHOICES:
        raise ResourceError(f"An arc takes over {MOST_CHOICES:,} routes, which a lean index cannot hold.")
    return choices


def stored_choices(arrays: Mapping[str, Array]) -> Choices:
    vias, own = arrays["routes/vias"], np.diff(arrays["routes/first_choice"])
    counts, varies = np.ones(len(vias), np.uint16), vias["second"] == BY_SLAB
    counts[varies] = own
    listed = np.repeat(raw(vias), counts)
    listed[np.repeat(varies, counts)] = raw(arrays["routes/choices"])
    return Choices(counts, listed.view(VIA))


def packed_slabs(
    choices: Choices, routes_of: Callable[[int], SlabRoutes], numbers: Sequence[int], threads: int
) -> dict[int, PackedSlab]:
    """The slabs with these numbers, all of whose vias are among the `choices`."""
    columns = int(np.count_nonzero(choices.counts > 1))

    def pack(number: int, room: int) -> tuple[Array, Array, int]:
        entries, lists = np.empty(columns, np.int32), np.zeros(room, np.uint8)
        numbering = np.empty(MOST_CHOICES, np.int64)
        return entries, lists, _pack(share(choices), share(routes_of(number)), numbering, entries, lists)

    @lru_cache(threads + 1)
    def entries_of(number: int) -> Array:
        return pack(number, 0)[0]

    @lru_cache(threads + 1)
    def lists_of(number: int, size: int) -> Array:
        return pack(number, size + SPARE_BYTES)[1][:size]

    with ThreadPoolExecutor(threads) as pool:
        sizes = list(pool.map(lambda number: pack(number, 0)[2], numbers))
    if max(sizes, default=0) > np.iinfo(np.int32).max:
        raise ResourceError("The routes change too often for a lean index. Give the edges fewer points.")
    return {
        number: PackedSlab(partial(entries_of, number), size, partial(lists_of, number, size))
        for number, size in zip(numbers, sizes, strict=True)
    }


def route_arrays(choices: Choices, slabs: Sequence[PackedSlab], horizons: Sequence[float]) -> dict[str, Any]:
    """An arc with one choice has it in `routes/vias`. A slab that is listed several times is stored once."""
    varies, distinct = choices.counts > 1, {slab: i for i, slab in enumerate(dict.fromkeys(slabs))}
    stored, columns = list(distinct), int(np.count_nonzero(varies))
    vias = raw(choices.vias).take(offsets(choices.counts)[:-1]).view(VIA)
    vias["first"][varies], vias["second"][varies] = np.arange(columns), BY_SLAB

    places, sizes = np.array([distinct[slab] for slab in slabs]), np.array([slab.size for slab in stored])
    records = np.zeros(len(slabs), SLAB)
    records["first_entry"], records["horizon"] = places * columns, horizons
    records["first_byte"], records["bytes"] = SPARE_BYTES + offsets(sizes)[places], sizes[places]

    def entries(part: int, start: int, stop: int) -> Array:
        return stored[part].entries()[start:stop] if part < len(stored) else np.zeros(1, np.int32)

    def lists(part: int, start: int, stop: int) -> Array:
        own = stored[part - 1].lists()[start:stop] if 0 < part <= len(stored) else np.empty(0, np.uint8)
        return np.pad(own, (0, stop - start - len(own))) if len(own) < stop - start else own

    return {
        "routes/vias": vias,
        "routes/switches": np.empty(0, SWITCH),
        "routes/slabs": records,
        "routes/first_choice": offsets(choices.counts[varies]).astype(np.int32),
        "routes/choices": raw(choices.vias)[np.repeat(varies, choices.counts)].view(VIA),
        # One entry more, so that a search may read the first even if there are no columns.
        "routes/entries": Joined(np.int32, [columns] * len(stored) + [1], entries),
        "routes/lists": Joined(np.uint8, [SPARE_BYTES, *sizes.tolist(), SPARE_BYTES], lists),
    }


@inline
def add_choice(vias: Array, start: int, stop: int, first: int, second: int) -> tuple[int, int]:
    """Append a via to an arc's choices, unless they have it. Return its number among them, and their new end."""
    place = _find_choice(vias, start, stop, first, second)
    vias[place].first, vias[place].second = first, second
    return place - start, max(stop, place + 1)


@inline
def _find_choice(vias: Array, start: int, stop: int, first: int, second: int) -> int:
    """Where a via is among those from `start` on; or `stop`."""
    while start < stop and not (vias[start].first == first and vias[start].second == second):
        start += 1
    return start


@kernel
def _unite(found: Choices, more: Choices, out: Choices) -> int:
    one = other = used = 0
    for arc in range(len(out.counts)):
        start = used
        for _ in range(found.counts[arc]):
            out.vias[used], one, used = found.vias[one], one + 1, used + 1
        for _ in range(more.counts[arc]):
            via, other = more.vias[other], other + 1
            _, used = add_choice(out.vias, start, used, via.first, via.second)
        out.counts[arc] = used - start
    return used


@kernel
def _pack(choices: Choices, slab: SlabRoutes, numbering: Array, entries: Array, lists: Array) -> int:
    """Return the bytes of the lists, which are written only if there is room for them."""
    known = own = column = listed = switch = size = 0
    for arc in range(len(choices.counts)):
        beyond, count = known + choices.counts[arc], as_int(slab.choices.counts[arc])
        for k in range(count):
            via = slab.choices.vias[own + k]
            numbering[k] = _find_choice(choices.vias, known, beyond, via.first, via.second) - known
        if count > 1:
            switches = slab.switches[switch : switch + slab.switch_counts[listed]]
            entries[column] = ~size
            size = _pack_list(switches, numbering[:count], lists, size)
            listed, switch = listed + 1, switch + len(switches)
        elif beyond > known + 1:
            entries[column] = numbering[0]
        column, known, own = column + (beyond > known + 1), beyond, own + count
    return size


@inline
def _pack_list(switches: Array, numbering: Array, lists: Array, place: int) -> int:
    """With as few bits as its choices and times allow. Return the byte after it."""
    any_choice, any_time = 1, 1 << MOST_TIME_BITS
    for number in numbering:
        any_choice |= number
    for switch in switches:
        any_time |= switch >> MOST_CHOICE_BITS
    choice_bits, dropped = highest_bit(any_choice) + 1, lowest_bit(any_time)
    time_bits, count = MOST_TIME_BITS - dropped, len(switches)
    beyond = place + (HEAD_BITS + count * (choice_bits + time_bits) - time_bits + 7) // 8
    if len(lists) == 0:
        return beyond
    put_word(lists, place, count | ((choice_bits | (time_bits << CHOICE_WIDTH_BITS)) << COUNT_BITS))
    place, word, filled = place + HEAD_BITS // 8, 0, 0
    for k in range(count):
        until = switches[k + 1] >> (MOST_CHOICE_BITS + dropped) if k + 1 < count else 0
        word |= (numbering[switches[k] & (MOST_CHOICES - 1)] | (until << choice_bits)) << filled
        put_word(lists, place, word)
        filled += choice_bits + time_bits
        place, word, filled = place + (filled >> 3), word >> (filled & ~7), filled & 7
    return beyond
