"""A graph's node labels that are neither integers nor strings: their text, and the way back from it.

A label is stored, matched and written to files as its text. One byte for each node says which reader turns that
text into an equal object again. The readers only parse, so a stored index can run no code.
"""

import ast
import datetime
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any
from uuid import UUID

import numpy as np

from tdroute.arrays import Array

LABEL_KINDS = "label_kinds"
"""In `Network.extras`: for each node, a position in `_READERS`. Absent if every label is its id."""

_INTEGERS = re.compile(r"\(-?\d+(, -?\d+)+\)", re.ASCII)
_CALLS: dict[str, Callable[..., Any]] = {
    "frozenset": frozenset,
    "datetime.date": datetime.date,
    "datetime.time": datetime.time,
    "datetime.datetime": datetime.datetime,
    "Decimal": Decimal,
    "Fraction": Fraction,
    "UUID": UUID,
}


def text_of(label: Any) -> str:
    """As Python prints it. Equal tuples and sets print alike, whether they are named or hold numpy's numbers."""
    return _spelled(label) if isinstance(label, tuple | frozenset) else str(label)


def kinds_of(labels: Iterable[Any], ids: Array) -> Array:
    """Which reader gives each label back from its id: 0, for text, where none does."""
    kinds = np.zeros(len(ids), np.uint8)
    if ids.dtype.kind == "S":
        kinds[:] = [_kind_of(label, text) for label, text in zip(labels, ids.tolist(), strict=True)]
    return kinds


@lru_cache(1 << 16)
def read_label(text: bytes, kind: int) -> Any:
    return _READERS[kind][1](text.decode())


def _spelled(item: Any) -> str:
    if isinstance(item, tuple):
        return f"({', '.join(map(_spelled, item))}{',' * (len(item) == 1)})"
    if isinstance(item, frozenset) and item:
        return f"frozenset({{{', '.join(sorted(map(_spelled, item)))}}})"
    return repr(item.item() if isinstance(item, np.generic) else item)


def _literal(text: str) -> Any:
    if _INTEGERS.fullmatch(text):  # A grid's labels, in a tenth of the parser's time.
        return tuple(map(int, text[1:-1].split(",")))
    return _value(ast.parse(text, mode="eval").body)


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Tuple | ast.Set):
        return tuple(map(_value, node.elts))
    if isinstance(node, ast.Call) and (make := _CALLS.get(ast.unparse(node.func))):
        return make(*map(_value, node.args))
    return ast.literal_eval(node)


_READERS: tuple[tuple[Any, Callable[[str], Any]], ...] = (
    (str, str),
    (tuple | frozenset | int | np.integer | np.bool_, _literal),
    (float | np.floating, float),
    (bytes, str.encode),
    (datetime.datetime, datetime.datetime.fromisoformat),
    (datetime.date, datetime.date.fromisoformat),
    (datetime.time, datetime.time.fromisoformat),
    (Decimal, Decimal),
    (Fraction, Fraction),
    (UUID, UUID),
)
"""Indexes store positions in this table, so it only ever grows at its end."""


def _kind_of(label: Any, text: bytes) -> int:
    kind = next((kind for kind, (types, _) in enumerate(_READERS) if isinstance(label, types)), 0)
    try:
        return kind if read_label(text, kind) == label else 0
    except (ValueError, SyntaxError, TypeError):
        return 0
