"""The array types used in annotations, and helpers for ragged arrays."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
Record = Any
"""One item of a structured array, whose fields a kernel reads and writes as attributes."""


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
