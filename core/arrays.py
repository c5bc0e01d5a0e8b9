"""The array types used in annotations, and helpers for ragged arrays."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

Array = np.ndarray[Any, Any]
Record = Any
"""One item of a structured array, whose fields a kernel reads and writes as attributes."""

as_int = cast(Callable[[Any], int], np.int64)
as_float = cast(Callable[[Any], float], np.float64)
"""In a kernel these widen a number, where `int` and `float` would leave a narrow one as it is."""


def offsets(counts: Array) -> Array:
    """Where each row of a ragged array starts, with the total at the end."""
    first = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, dtype=np.int64, out=first[1:])
    return first


def spans(starts: Array, counts: Array) -> Array:
    """The ranges `start .. start + count`, end to end."""
    first = offsets(counts)
    return np.repeat(starts - first[:-1], counts) + np.arange(first[-1])


def raw(records: Array) -> Array:
    """The same memory without field names. numpy copies records field by field, which is far slower."""
    return records.view(f"V{records.itemsize}")


def raw_copy(records: Array) -> Array:
    return raw(records).copy().view(records.dtype)
