"""Cutting the rows that overlap on an edge into pieces, in each of which one pace holds."""

import numpy as np

from tdroute.arrays import Array, spans
from tdroute.errors import InputError
from tdroute.precision import RAMP
from tdroute.query.timing.overlay import PIECE

CHANGE = np.dtype([("edge", "<i8"), ("start", "<f8"), ("end", "<f8"), ("is_faster", "?")], align=True)
"""A crossing of this edge may differ from the stored one if it touches the time from start to end."""
LIMIT = np.dtype([("edge", "<i8"), ("start", "<f8"), ("end", "<f8"), ("floor", "<f8")])
"""A speed limit, by the least seconds that it leaves for the edge. Those of one edge do not overlap."""

_MOST_OVERLAPS = 50_000_000


def changes_of(edges: Array, rows: Array) -> Array:
    """One for each edge and the start and the end of its row, none of them faster."""
    changes = np.zeros(len(edges), CHANGE)
    changes["edge"], changes["start"], changes["end"] = edges, rows["start"], rows["end"]
    return changes


def pieces_of(rows: Array, limits: Array) -> tuple[Array, Array, Array]:
    """The edges and their pieces, in order, and whether a live row holds in each."""
    edges = np.tile(np.append(rows["edge"], limits["edge"]), 2)
    times = np.concatenate([each[name] for name in ("start", "end") for each in (rows, limits)])
    order = np.lexsort((times, edges))
    edges, times, border = edges[order], times[order], np.empty(len(order), np.int64)
    is_new = np.append(True, (edges[1:] != edges[:-1]) | (times[1:] != times[:-1]))[: len(order)]
    border[order], edges, times = np.cumsum(is_new) - 1, edges[is_new], times[is_new]
    first, beyond = border.reshape(2, -1)
    if (beyond - first).sum() > _MOST_OVERLAPS:
        raise InputError(
            "Too many live rows overlap on the same roads. Give them ends, or drop the old ones."
        )
    cell, row = spans(first, beyond - first), np.repeat(np.arange(len(first)), beyond - first)
    cells, piece = np.unique(cell, return_inverse=True)
    pieces, is_limit = np.zeros(len(cells), PIECE), row >= len(rows)
    pieces["start"], pieces["end"] = times[cells], times[cells + 1]
    pieces["floor"][piece[is_limit]] = limits["floor"][row[is_limit] - len(rows)]
    piece, row, weight = _in_force(rows, piece[~is_limit], row[~is_limit])

    def total(values: Array) -> Array:
        return np.bincount(piece, weight * values[row], len(pieces))

    untold, is_timed = 1 - total(rows["share"]), total(rows["factor"] == 0) > 0
    pieces["seconds"] = np.maximum(total(rows["seconds"]), RAMP * is_timed)
    pieces["rest"] = np.where(untold > 1e-6, untold, 0.0) + total(rows["share"] * rows["factor"])
    return edges[cells], pieces, untold < 1


def _in_force(rows: Array, piece: Array, row: Array) -> tuple[Array, Array, Array]:
    """Of the pairs of a piece and a row, those that count, and how much of each row's share does.

    Where rows overlap, that of the later source holds, then the shorter, then the one that starts later.
    """
    if np.bincount(piece).max(initial=0) <= 1:
        return piece, row, np.ones(len(row))
    lasts = np.round(rows["end"] - rows["start"], 3)
    order = np.lexsort((-row, -rows["start"][row], lasts[row], -rows["source"][row], piece))
    piece, row = piece[order], row[order]
    kept = np.sort(np.unique(piece << 32 | rows["road"][row], return_index=True)[1])
    piece, row = piece[kept], row[kept]
    before = np.cumsum(rows["share"][row]) - rows["share"][row]
    before -= before[np.searchsorted(piece, piece)]
    return piece, row, np.clip((1 - before) / rows["share"][row], 0, 1)
