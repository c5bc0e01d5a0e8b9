"""Files of numbers separated by blanks, parsed a block at a time."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import limits
from tdroute.formats.opening.files import File, text_blocks


def line_blocks(path: File, longest_line: int = limits.MAX_LINE_BYTES) -> Iterator[tuple[Array, pa.Array]]:
    """The lines that are not blank, trimmed, with their numbers."""
    for first_line, block in text_blocks(path, longest_line):
        whole = pa.array([block], pa.binary()).view(pa.string())
        lines = pc.ascii_trim_whitespace(pc.split_pattern(whole, "\n").flatten())
        filled = pc.binary_length(lines).to_numpy() > 0
        yield first_line + np.flatnonzero(filled), lines.filter(filled)


def numbers_in(lines: pa.Array, numbers: Array, path: File) -> tuple[Array, Array]:
    """All the numbers on the lines, and how many each line has."""
    split = pc.ascii_split_whitespace(lines)
    counts = pc.list_value_length(split).to_numpy()
    words = split.flatten()

    def fault(word: int) -> InputError:
        line = numbers[np.searchsorted(np.cumsum(counts), word, side="right")]
        return InputError(f"{path}, line {line:,}: {quoted(words[word].as_py())} is not a number.")

    values = to_floats(words, fault)
    if not np.isfinite(values).all():
        raise fault(int(np.argmin(np.isfinite(values))))
    return values, counts


def to_floats(texts: pa.Array, fault: Callable[[int], InputError]) -> Array:
    """The texts as numbers, NaN for null. `fault` makes the error for the first that is none."""
    try:
        return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        low, high = 0, len(texts)
    # Arrow does not say which text it stumbled on.
    while high - low > 1:
        middle = (low + high) // 2
        try:
            texts[low:middle].cast(pa.float64())
            low = middle
        except pa.ArrowInvalid:
            high = middle
    raise fault(low)


def check_announced_size(nodes: float, edges: float, path: File) -> None:
    """Refuse a header that would have us allocate far more than the file holds."""
    if not all(0 <= count <= limits.MAX_ELEMENTS and count == int(count) for count in (nodes, edges)):
        raise InputError(
            f"{path}: the header announces {nodes:g} nodes and {edges:g} edges. Each must be a whole "
            f"number up to {limits.MAX_ELEMENTS:,}."
        )
    if nodes > 2 * edges + limits.MAX_UNUSED_NODES:
        raise InputError(
            f"{path}: the header announces {nodes:,.0f} nodes for {edges:,.0f} edges, which is past the "
            f"limit of {limits.MAX_UNUSED_NODES:,} nodes without an edge."
        )
