"""What every writer of matrices is given."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tdroute.arrays import Array

_CHUNK_SIDE = 256


class Cube(NamedTuple):
    """All of a matrix file but its cells."""

    sources: Array
    targets: Array
    """Packed ids or names."""
    times: Array
    """A row for each matrix, with one time, or one for each source or, if `backward`, for each target."""
    backward: bool
    series: bool
    """Whether there is an axis of time."""
    layers: tuple[str, ...]

    @property
    def time_name(self) -> str:
        return "arrive" if self.backward else "depart"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sources), len(self.targets)

    @property
    def chunks(self) -> tuple[int, int]:
        return min(len(self.sources), _CHUNK_SIDE), min(len(self.targets), 4 * _CHUNK_SIDE)


WriteBlock = Callable[[int, int, Sequence[Array]], None]
"""Takes the matrix's number, the block's first row, and the block of each layer. Blocks come in order."""
