"""Lines as flat arrays of points, and cutting them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.formats import geo

_STEPS_IN_A_DEGREE = 1e7


def spots_of(degrees: Array) -> Array:
    """One number for each point. It is the same for points that agree to about a centimetre."""
    steps = np.round(degrees * _STEPS_IN_A_DEGREE).astype(np.int64)
    return steps[:, 0] * 2**31 + steps[:, 1]


@dataclass(frozen=True)
class Drawing:
    """A *position* on a line is the number of a point, plus a share of the way to the next."""

    plane: Array
    """The points as they were drawn. Lines are straight in that system, and not in degrees."""
    degrees: Array
    heights: Array
    """NaN without a third coordinate."""
    line: Array
    """The line of each point."""

    @cached_property
    def ends(self) -> Array:
        """The first and the last point of each line."""
        first = offsets(np.bincount(self.line))
        return np.column_stack([first[:-1], first[1:] - 1])

    @cached_property
    def spots(self) -> Array:
        return spots_of(self.degrees)

    @cached_property
    def steps(self) -> Array:
        """Metres from each point to the next of its line."""
        metres = geo.great_circle(*self.degrees[:-1].T, *self.degrees[1:].T)
        return np.append(metres * (np.diff(self.line) == 0), 0.0)

    @cached_property
    def _along(self) -> Array:
        return np.append(0.0, np.cumsum(self.steps))

    def metres_at(self, positions: Array) -> Array:
        """Along all the lines, end to end."""
        return np.asarray(np.interp(positions, np.arange(len(self._along)), self._along))

    def cut(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """The points of the pieces between these positions, in the plane, and the piece of each."""
        first = np.floor(starts).astype(np.int64)
        counts = np.maximum(np.ceil(ends).astype(np.int64) - first + 1, 2)
        piece = np.repeat(np.arange(len(starts)), counts)
        positions = np.clip(spans(first, counts), starts[piece], ends[piece])
        every = np.arange(len(self.plane))
        return np.column_stack([np.interp(positions, every, axis) for axis in self.plane.T]), piece
