"""Checking a lean index's lists of switches, which only a kernel reads quickly."""

from tdroute.compiled.jit import inline, kernel
from tdroute.storage.switches import HEAD_BITS, MOST_CHOICE_BITS, MOST_TIME_BITS, Routes, bits_at, head_at


@kernel
def has_sound_entries(routes: Routes, slab: int) -> bool:
    """Whether each names one of its column's choices, or a sound list."""
    own = routes.slabs[slab]
    for column in range(routes.columns):
        entry, choices = (
            routes.entries[own.first_entry + column],
            routes.first_choice[column + 1] - routes.first_choice[column],
        )
        if entry >= choices or (
            entry < 0 and not _is_sound(routes, own.first_byte + ~entry, own.bytes - ~entry, choices)
        ):
            return False
    return True


@inline
def _is_sound(routes: Routes, place: int, room: int, choices: int) -> bool:
    """Whether the list at this byte keeps within so many, has its times in order, and names no more choices."""
    if 8 * room < HEAD_BITS:
        return False
    count, choice_bits, time_bits = head_at(routes.lists, place)
    width, since = choice_bits + time_bits, 0
    if choice_bits > MOST_CHOICE_BITS or time_bits > MOST_TIME_BITS:
        return False
    if count == 0 or HEAD_BITS + count * width - time_bits > 8 * room:
        return False
    for k in range(count):
        bit = 8 * place + HEAD_BITS + k * width
        until = bits_at(routes.lists, bit + choice_bits, time_bits) if k + 1 < count else since
        if bits_at(routes.lists, bit, choice_bits) >= choices or until < since:
            return False
        since = until
    return True
