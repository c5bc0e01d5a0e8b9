"""The time that an arc of a lean index takes, found by driving its edges. All times are seconds.

Arcs share many parts, so the driver remembers the straight piece that it found for each part that is not an edge, one
for each *spell*: the part of a usual bin within a slab. Any trip that enters the part within that piece is spared
the drive.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import copy_before, prefetch
from tdroute.graph import is_link
from tdroute.precision import EXACT_SECONDS
from tdroute.query.lean.arcs import Arcs, has_points
from tdroute.query.lean.bins import horizon_of, spell_at, usual_cost
from tdroute.query.lean.pieces import PIECE, edge_piece, stored_piece
from tdroute.storage.schema import EDGE, MOST_PARTS
from tdroute.storage.switches import route_in_slab, slab_at

_END = -(2**31)
"""On the stack of parts, it follows the last of those that some part was taken apart into."""
_WAITS_BELOW = 1e-3
"""The gain below which rounding can hide a detour."""


@dataclass
class Driver:
    """One thread's state."""

    arcs: Arcs
    lengths: Array
    """Of the edges; empty if it does not measure."""
    ahead: Array
    """The parts that are yet to be driven: a stack that grows from the end, so that they lie in their order."""
    open: Array
    """For each part that is being driven, its entry, and the piece so far of the one round it."""
    known: Array
    """Pieces, in a hash table without probing: a collision only costs a drive."""
    gain: float = 1.0
    before: float = 0.0
    after: float = 0.0
    metres: float = 0.0
    """The latest arc's piece. Its metres are NaN where a detour may tie, which only a whole route shows."""
    horizon: float = 0.0
    """Whatever leaves that arc later may have a faster route than the one that was driven."""
    opens: float = 0.0
    closes: float = 0.0
    salt: int = 0
    """The spell that the latest part was entered in, and what sets its parts' hashes apart from the next one's."""
    bin: int = 0
    slab: int = 0
    slab_opens: float = 0.0
    slab_closes: float = 0.0
    slab_horizon: float = 0.0


def new_driver(arcs: Arcs, lengths: Array, pieces: int) -> Driver:
    """It remembers about so many pieces."""
    height, size = arcs.hierarchy.height, 1 << (pieces - 1).bit_length()
    room = np.zeros((size + 1) * PIECE.itemsize, np.uint8)
    known = room[-room.ctypes.data % PIECE.itemsize :][: size * PIECE.itemsize]  # Each fills one cache line.
    ahead = np.zeros((2 * MOST_PARTS + 1) * (height + 3), np.int32)
    return Driver(arcs, lengths, ahead, np.empty(height + 2, PIECE), known.view(PIECE))


@routine
def drive(driver: Driver, arc: int, time: float, limit: float) -> float:
    """When an arc that is entered at `time` is left; or, if that is after `limit`, some such moment and no piece.

    On the way, `before` and `after` count by the clock at the end of what has been driven, and not at its entry.
    """
    if not (driver.opens <= time) & (time < driver.closes):
        _find_spell(driver, time)
    driver.horizon = driver.slab_horizon
    gain, before, after, metres = 1.0, time - driver.slab_opens, driver.slab_closes - time, 0.0
    arcs, ahead, lengths = driver.arcs, driver.ahead, driver.lengths
    if has_points(arcs.hierarchy, arc) and len(lengths) == 0:
        cost, driver.gain, earlier, later = stored_piece(arcs.hierarchy, arc, time)
        driver.before, driver.after = min(before, earlier), min(after, later)
        return time + cost
    bins, level, ahead[len(ahead) - 1] = arcs.bins, 0, _END
    uses, grid, row_codes = bins.uses, bins.grid, bins.row_codes
    top = _put_parts(driver, arc, len(ahead) - 1)
    while True:
        part, top = as_int(ahead[np.uint32(top)]), top + 1
        if part >= 0:
            leaves = np.inf
            if part < len(uses) and uses[part].grid == grid:
                leaves = time + usual_cost(bins, uses[part].scale, uses[part].row * row_codes + driver.bin)
            if leaves < driver.closes:
                before, after = min(before, time - driver.opens), min(after, driver.closes - leaves)
                metres += lengths[part] if len(lengths) else 0.0
                time = leaves
                continue
            piece = _cross_slowly(driver, part, time)
        elif part == _END:
            if level == 0:
                break
            level -= 1
            piece = driver.open[np.uint32(level)]
            outer_gain, outer_before, outer_after, outer_metres = (
                piece.gain,
                piece.before,
                piece.after,
                piece.metres,
            )
            _close(driver, piece, time, gain, before, after, metres)
            gain, before, after, metres = outer_gain, outer_before, outer_after, outer_metres
            time = piece.entry
        else:
            if time > limit:
                gain, before, after = 1.0, 0.0, 0.0
                break
            piece = driver.known[_place_of(driver, part)]
            if (
                not (piece.part == part)
                & (-piece.before <= time - piece.entry)
                & (time - piece.entry <= piece.after)
            ):
                outer = driver.open[np.uint32(level)]
                outer.part, outer.entry, level = part, time, level + 1
                outer.gain, outer.before, outer.after, outer.metres = gain, before, after, metres
                top, before, after = _take_apart(driver, part, time, top)
                gain, metres = 1.0, 0.0
                continue
        offset = time - piece.entry
        before, after = (
            min(before, piece.before + offset) * piece.gain,
            min(after, piece.after - offset) * piece.gain,
        )
        time, gain, metres = piece.exit + offset * piece.gain, gain * piece.gain, metres + piece.metres
        if driver.closes <= time < np.inf:
            _find_spell(driver, time)
    driver.gain, driver.metres = gain, metres
    driver.before, driver.after = _at_entry(gain, before, after)
    return time


@inline
def _at_entry(gain: float, before: float, after: float) -> tuple[float, float]:
    if gain == 1:
        return before, after
    return (before / gain, after / gain) if 0 < gain < np.inf else (0.0, 0.0)


@inline
def _cross_slowly(driver: Driver, edge: int, time: float) -> Record:
    """The piece of any edge, which may be left in another spell."""
    graph, piece = driver.arcs.graph, driver.open[len(driver.open) - 1]
    cost, piece.gain, piece.before, piece.after = edge_piece(graph, edge, time)
    piece.entry, piece.exit, piece.metres = time, time + cost, 0.0
    if len(driver.lengths) and not is_link(graph, edge):
        may_tie = piece.gain < _WAITS_BELOW or (cost < EXACT_SECONDS and driver.lengths[edge] > 0)
        piece.metres = np.nan if may_tie else driver.lengths[edge]
    return piece


@inline
def _close(
    driver: Driver, piece: Record, exit: float, gain: float, before: float, after: float, metres: float
) -> None:
    """Give a part its piece. One that reaches into another spell is too short to be worth remembering."""
    piece.exit, piece.gain, piece.metres = exit, gain, metres
    piece.before, piece.after = _at_entry(gain, before, after)
    if piece.entry >= driver.opens:
        driver.known[_place_of(driver, piece.part)] = piece


@inline
def _take_apart(driver: Driver, part: int, time: float, top: int) -> tuple[int, float, float]:
    """Put a part's own parts on the stack. Return its new top, and for how long they hold before and after `time`."""
    routes, into_slab = driver.arcs.hierarchy.routes, time - driver.slab_opens
    if ~part < routes.columns:
        first, second, since, until = route_in_slab(routes, ~part, driver.slab, into_slab)
        before, after = (
            max(into_slab - since, 0.0),
            max(min(until - into_slab, driver.slab_closes - time), 0.0),
        )
    else:
        via = routes.vias[~part - routes.columns]
        first, second, before, after = as_int(via.first), as_int(via.second), np.inf, np.inf
    driver.ahead[np.uint32(top - 1)] = _END
    if second == EDGE:
        driver.ahead[np.uint32(top - 2)] = first
        return top - 2, before, after
    return _put_parts(driver, first, _put_parts(driver, second, top - 1)), before, after


@inline
def _place_of(driver: Driver, part: int) -> int:
    return int(np.uint32((part + driver.salt) & (len(driver.known) - 1)))


@inline
def _put_parts(driver: Driver, arc: int, top: int) -> int:
    """Put an arc's parts on the stack, and return its new top."""
    arcs, own = driver.arcs, np.uint32(arc)
    first, beyond = as_int(arcs.first_part[own]), as_int(arcs.first_part[own + 1])
    copy_before(arcs.parts, beyond, driver.ahead, top, MOST_PARTS)
    routes = arcs.hierarchy.routes
    for part in arcs.parts[first:beyond]:
        if part >= 0:
            prefetch(arcs.bins.uses, part)
            prefetch(driver.lengths, part)
        else:
            prefetch(driver.known, _place_of(driver, part))
            prefetch(routes.entries, routes.slabs[driver.slab].first_entry + ~part)
            prefetch(routes.first_choice, ~part)
    return top - (beyond - first)


@routine
def _find_spell(driver: Driver, time: float) -> None:
    routes = driver.arcs.hierarchy.routes
    driver.slab, driver.slab_opens, driver.slab_closes = slab_at(routes, time)
    _, _, driver.bin, driver.opens, driver.closes = spell_at(routes, driver.arcs.bins, time)
    driver.slab_horizon = horizon_of(routes, driver.arcs.bins, driver.slab, driver.slab_opens, driver.bin)
    driver.salt = driver.bin * ((3 * len(driver.known)) >> 3)
