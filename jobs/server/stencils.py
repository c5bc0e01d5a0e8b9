"""Writing a plain route's JSON in a kernel, by filling the blanks of a text that is otherwise ready."""

import math
from typing import Any, NamedTuple

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.jobs.server.lines import encode, simplify, trace
from tdroute.query.search.summary import Summary

DURATION, DISTANCE, DEPART, ARRIVE, DEPART_CLOCK, ARRIVE_CLOCK, SIMPLIFY, POLYLINE, POLYLINE6, CORNERS = (
    range(1, 11)
)
LON, LAT, NAME, GAP, NEXT_SPOT = range(11, 16)
"""The blanks: bytes that JSON never holds. Two of them write nothing, and change what later ones do."""

_BYTES_PER_CORNER = 28
_QUOTE, _BACKSLASH, _ZERO, _POINT, _MINUS, _COLON, _COMMA, _OPEN, _CLOSE, _SPACE = b'"\\0.-:,[] '


class Desk(NamedTuple):
    """All that goes into an answer, and the room for it."""

    sheet: Any
    spots: Array
    summary: Summary
    name_of: Array
    """Empty if no road has a name."""
    first_name_byte: Array
    name_bytes: Array
    out: Array


@kernel
def fill(desk: Desk, stencil: Array, midnight: float, clock: float) -> int:
    """For a route that leaves `clock` seconds after a midnight. Return its bytes, or 0 if it is not so plain."""
    sheet, out, spot, facts = desk.sheet, desk.out, desk.spots[0], desk.summary.facts[0]
    seconds, edges = facts.seconds, desk.summary.edges[: facts.edges]
    count = trace(sheet, edges, facts.start, facts.end, spot.lon, spot.lat)
    if count < 0 or count * _BYTES_PER_CORNER + len(stencil) > len(out) // 2 or clock + seconds >= DAY - 1:
        return 0
    size = 0
    for byte in stencil:
        if byte >= _SPACE:
            out[size], size = byte, size + 1
        elif byte <= ARRIVE:
            numbers = seconds, sheet.metres[0], midnight + clock, midnight + clock + seconds
            size = _number(out, size, numbers[byte - DURATION], 3)
        elif byte <= ARRIVE_CLOCK:
            size = _clock(out, size, round(1000 * (clock + seconds * (byte == ARRIVE_CLOCK))))
        elif byte == SIMPLIFY:
            count = simplify(sheet, count)
        elif byte <= POLYLINE6:
            for letter in sheet.text[: encode(sheet, count, 1e5 if byte == POLYLINE else 1e6)]:
                out[size] = out[size + 1] = letter
                size += 1 + (letter == _BACKSLASH)
        elif byte == CORNERS:
            size = _corners(out, size, sheet.corners[:count])
        elif byte <= LAT:
            size = _number(out, size, spot.lon if byte == LON else spot.lat, 6)
        elif byte == GAP:
            size = _number(out, size, spot.distance, 3)
        elif byte == NEXT_SPOT:
            spot = desk.spots[1]
        elif len(desk.name_of):
            size = _name(desk, size, desk.name_of[spot.edge])
            if size < 0:
                return 0
    return size


@routine
def _name(desk: Desk, size: int, name: int) -> int:
    """-1 if it is long, or would have to be escaped."""
    text = desk.name_bytes[desk.first_name_byte[name] : desk.first_name_byte[name + 1]]
    if len(text) > len(desk.out) // 8:
        return -1
    for letter in text:
        if letter < _SPACE or letter in (_QUOTE, _BACKSLASH):
            return -1
        desk.out[size], size = letter, size + 1
    return size


@routine
def _corners(out: Array, size: int, corners: Array) -> int:
    for i in range(len(corners)):
        out[size] = _OPEN
        size = _number(out, size + 1, corners[i, 0], 6)
        out[size] = _COMMA
        size = _number(out, size + 1, corners[i, 1], 6)
        out[size], out[size + 1], size = _CLOSE, _COMMA, size + 2
    return size - 1


@routine
def _number(out: Array, size: int, number: float, decimals: int) -> int:
    scale = 10**decimals
    scaled, digits = round(math.fabs(number) * scale), 1
    out[size], size = _MINUS, size + (number < 0)
    while scaled // scale >= 10**digits:
        digits += 1
    size = _digits(out, size, scaled // scale, digits)
    out[size] = _POINT
    size = _digits(out, size + 1, scaled % scale, decimals)
    while out[size - 1] == _ZERO and out[size - 2] != _POINT:
        size -= 1
    return size


@routine
def _clock(out: Array, size: int, milliseconds: int) -> int:
    """As `isoformat` writes it."""
    seconds = milliseconds // 1000
    for part in (seconds // 3600, seconds // 60 % 60, seconds % 60):
        size = _digits(out, size, part, 2)
        out[size], size = _COLON, size + 1
    out[size - 1] = _POINT
    return _digits(out, size, milliseconds % 1000 * 1000, 6) if milliseconds % 1000 else size - 1


@inline
def _digits(out: Array, size: int, number: int, count: int) -> int:
    for i in range(size + count - 1, size - 1, -1):
        out[i], number = _ZERO + number % 10, number // 10
    return size + count
