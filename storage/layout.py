"""How one array is cut into chunks, and the plain type under which both stores hold it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

# A chunk file is mapped right behind the one before, so its size must be a multiple of any system's page.
CHUNK_UNIT = 64 << 10
# Files that are written and mapped in aligned pieces of this size can be mapped by huge pages. Queries jump
# all over an index, and spend much of their time on address translation otherwise.
HUGE_PAGE = 2 << 20
SMALLEST_CHUNK = 4 << 20
# Each Zarr chunk costs a mapping, and a process gets about 65,000.
CHUNKS_PER_INDEX = 256
# The share of an index that one array may waste for the sake of huge pages.
_MOST_PADDING = 0.03
# Less is no reason to choose another size of chunk.
_SLIGHT_PADDING = 0.01


@dataclass(frozen=True)
class Layout:
    """An array's type and shape. A chunk is a run of whole rows."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    chunk_rows: int

    @property
    def row_bytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.shape[1:])

    @property
    def nbytes(self) -> int:
        return self.shape[0] * self.row_bytes

    @property
    def chunk_bytes(self) -> int:
        return self.chunk_rows * self.row_bytes

    @property
    def chunks(self) -> int:
        return -(-self.shape[0] // self.chunk_rows) if self.nbytes else 0

    @property
    def padding(self) -> int:
        return self.chunks * self.chunk_bytes - self.nbytes

    @property
    def huge_rows(self) -> int:
        """The fewest rows that fill whole huge pages."""
        return HUGE_PAGE // math.gcd(HUGE_PAGE, self.row_bytes)

    def rows_of(self, chunk: int) -> range:
        return range(chunk * self.chunk_rows, min((chunk + 1) * self.chunk_rows, self.shape[0]))

    @property
    def stored_dtype(self) -> np.dtype[Any]:
        """Zarr 3 specifies neither records nor byte strings, so these become rows of words or of bytes."""
        if self.dtype.kind == "V":
            return np.dtype("<u4")
        return np.dtype("u1") if self.dtype.kind == "S" else self.dtype

    @property
    def stored_shape(self) -> tuple[int, ...]:
        if self.dtype.kind in "SV":
            return (*self.shape, self.dtype.itemsize // self.stored_dtype.itemsize)
        return self.shape

    @property
    def stored_chunk_shape(self) -> tuple[int, ...]:
        return (self.chunk_rows, *(max(size, 1) for size in self.stored_shape[1:]))

    def has_rows_like(self, other: "Layout") -> bool:
        return self.dtype == other.dtype and self.shape[1:] == other.shape[1:]


def is_storable(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bool:
    if dtype.names:
        return len(shape) == 1 and dtype.itemsize % 4 == 0 and not dtype.hasobject
    if dtype.kind == "S":
        return len(shape) in (1, 2)
    return len(shape) in (1, 2) and dtype.kind in "biuf" and dtype.itemsize <= 8 and dtype.str[0] != ">"


def plan_layout(
    dtype: np.dtype[Any], shape: tuple[int, ...], index_bytes: int, earlier: Layout | None = None
) -> Layout:
    """Choose the chunks. Those of an earlier version stay while they suit, so that they can be shared."""
    rows = shape[0]
    whole = Layout(dtype, shape, max(rows, 1))
    wanted = max(SMALLEST_CHUNK, index_bytes // CHUNKS_PER_INDEX)
    if earlier is not None and earlier.nbytes and earlier.has_rows_like(whole):
        can_grow = earlier.chunk_bytes % CHUNK_UNIT == 0 and 4 * earlier.chunk_bytes >= wanted
        if rows == earlier.shape[0] or (can_grow and rows >= earlier.chunk_rows):
            return Layout(dtype, shape, earlier.chunk_rows)
    if whole.nbytes <= wanted:
        return whole
    huge_bytes = whole.huge_rows * whole.row_bytes
    if whole.nbytes >= 2 * wanted and huge_bytes <= 3 * wanted and whole.nbytes >= 4 * huge_bytes:
        usual = -(-wanted // huge_bytes)
        near = (
            Layout(dtype, shape, whole.huge_rows * size) for size in (usual, usual + 1, max(usual - 1, 1))
        )
        huge = min(near, key=lambda layout: max(layout.padding, _SLIGHT_PADDING * index_bytes))
        if huge.padding <= _MOST_PADDING * index_bytes:
            return huge
    # Both stores pad the last chunk to full size. Equal shares keep that padding small.
    unit_rows = CHUNK_UNIT // math.gcd(CHUNK_UNIT, whole.row_bytes)
    shares = -(-whole.nbytes // wanted)
    return Layout(dtype, shape, min(rows, unit_rows * -(-rows // (shares * unit_rows))))


def describe_dtype(dtype: np.dtype[Any]) -> Any:
    """A JSON value from which `numpy.dtype` makes the same type again."""
    if dtype.subdtype is not None:
        return f"{dtype.shape}{dtype.base.str}"
    if dtype.names is None or dtype.fields is None:
        return dtype.str
    return {
        "names": list(dtype.names),
        "formats": [describe_dtype(dtype[name]) for name in dtype.names],
        "offsets": [dtype.fields[name][1] for name in dtype.names],
        "itemsize": dtype.itemsize,
        "aligned": dtype.isalignedstruct,
    }
