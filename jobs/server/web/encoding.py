"""Answers as JSON. An infinite time is null."""

from typing import Any

import numpy as np
import orjson

from tdroute.arrays import Array

_CELLS_AT_A_TIME = 10_000


def encoded(answer: dict[str, Any]) -> bytes:
    return orjson.dumps(answer, _contiguous, orjson.OPT_SERIALIZE_NUMPY)


def encoded_in_parts(answer: dict[str, Any]) -> bytes:
    """The same bytes. orjson holds the GIL, so other threads get their turn between the parts of a table."""
    return encoded(
        {
            key: _rows(each) if isinstance(each, np.ndarray) and each.size else each
            for key, each in answer.items()
        }
    )


def _rows(table: Array) -> orjson.Fragment:
    step = _CELLS_AT_A_TIME // table[0].size + 1
    parts = (
        orjson.dumps(table[i : i + step], _contiguous, orjson.OPT_SERIALIZE_NUMPY)
        for i in range(0, len(table), step)
    )
    return orjson.Fragment(b"[%b]" % b",".join(part[1:-1] for part in parts))


def _contiguous(value: Any) -> Array:
    if not isinstance(value, np.ndarray):
        raise TypeError(type(value))
    return np.array(value, order="C")
