"""Users' ids for nodes and edges: 64-bit integers, or strings held as fixed-width UTF-8."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, UnknownNodeError
from tdroute.labels import text_of

MAX_ID_BYTES = 256
_REMEMBERED = 1 << 15


def pack_ids(labels: Iterable[Any]) -> Array:
    """Ids as an array: integers if all are 64-bit integers, else the text of each."""
    items = labels.tolist() if isinstance(labels, np.ndarray) else list(labels)
    if all(_is_integer(item) and -(2**63) <= item < 2**63 for item in items):
        return np.array(items, np.int64)
    texts = [item if isinstance(item, bytes) else text_of(item).encode() for item in items]
    longest = max(texts, key=len)
    if len(longest) > MAX_ID_BYTES:
        start = longest[:40].decode(errors="replace")
        raise InputError(f"The id '{start}...' is longer than the limit of {MAX_ID_BYTES} bytes.")
    return np.array(texts, np.bytes_)


def unpack_ids(ids: Array) -> list[Any]:
    """Packed ids as Python integers or strings."""
    items: list[Any] = ids.tolist()
    return [item.decode() for item in items] if ids.dtype.kind == "S" else items


def find_ids(ids: Array, wanted: Any, order: Array | None = None) -> Array:
    """The position in `ids` of each wanted id, or -1. `order` sorts `ids`; without it they are sorted already.

    Text finds an integer id when it is spelled as that integer prints: "7" finds 7, and "007" does not.
    """
    keys, usable = _as_keys(ids, wanted)
    if len(ids) == 0:
        return np.full(keys.shape, -1, np.int64)
    rank = np.minimum(np.searchsorted(ids, keys, sorter=order), len(ids) - 1)
    position = rank if order is None else order[rank]
    return np.where(usable & (ids[position] == keys), position, -1).astype(np.int64)


def id_finder(ids: Array, order: Array) -> Callable[[Any], int]:
    """`find_ids` for one integer or string at a time, in a tenth of what numpy takes to set out."""
    key_of, positions = _text_key if ids.dtype.kind == "S" else _integer_key, order.data

    @lru_cache(_REMEMBERED)
    def find(label: Any) -> int:
        if (key := key_of(label, ids.itemsize)) is None:
            return -1
        rank = bisect_left(positions, key, key=ids.item)
        return positions[rank] if rank < len(ids) and ids.item(positions[rank]) == key else -1

    return find


def locate_nodes(nodes: Array, wanted: Any, order: Array) -> Array:
    """`find_ids` for nodes that must all exist."""
    positions = find_ids(nodes, wanted, order)
    if (positions < 0).any():
        missing = np.array(wanted, dtype=object).reshape(positions.shape)[positions < 0]
        others = f", nor {len(missing) - 1:,} more of those given" if len(missing) > 1 else ""
        example = unpack_ids(nodes[:1])[0]
        raise UnknownNodeError(
            f"The network has no node {missing[0]!r}{others}. Its ids look like {example!r}."
        )
    return positions


def _as_keys(ids: Array, wanted: Any) -> tuple[Array, Array]:
    """`wanted` in the type of `ids`, and which of them that type can hold unchanged."""
    given = wanted if isinstance(wanted, np.ndarray) else np.array(wanted, dtype=object)
    if ids.dtype.kind == "i" and given.dtype.kind in "iu":
        return given.astype(np.int64, copy=False), given <= np.iinfo(np.int64).max
    if ids.dtype.kind == "S" and given.dtype.kind == "S":
        return given.astype(ids.dtype), np.strings.str_len(given) <= ids.itemsize
    items = given.ravel().tolist()
    if set(map(type, items)) == {str} and (spelled := _spelled_keys(items, ids.dtype)) is not None:
        return spelled.reshape(given.shape), np.ones(given.shape, bool)
    convert = _text_key if ids.dtype.kind == "S" else _integer_key
    keys: list[Any] = [convert(item, ids.itemsize) for item in items]
    usable = np.array([key is not None for key in keys], bool)
    filled = np.array([0 if key is None else key for key in keys], ids.dtype)
    return filled.reshape(given.shape), usable.reshape(given.shape)


def _spelled_keys(texts: list[str], kind: np.dtype[Any]) -> Array | None:
    """Without a step in Python for each. None unless the type holds them all unchanged."""
    try:
        if kind.kind == "S":
            keys = np.array(encoded := list(map(str.encode, texts)), kind)
            return keys if np.strings.str_len(keys).sum() == sum(map(len, encoded)) else None
        keys = np.array(numbers := list(map(int, texts)), kind)
    except (ValueError, OverflowError):
        return None
    return keys if list(map(str, numbers)) == texts else None


def _text_key(item: Any, width: int) -> bytes | None:
    key = item if isinstance(item, bytes) else text_of(item).encode(errors="backslashreplace")
    return key if item is not None and len(key) <= width and not key.endswith(b"\0") else None


def _integer_key(item: Any, width: int) -> int | None:
    if isinstance(item, bytes | str):
        text = item.decode(errors="replace") if isinstance(item, bytes) else item
        if not (len(text) <= 20 and text.removeprefix("-").isdecimal() and str(int(text)) == text):
            return None
    elif isinstance(item, float | np.floating):
        # From 2**53 on, a float may be the rounding of some other id.
        if not (abs(float(item)) < 2**53 and float(item).is_integer()):
            return None
    elif not _is_integer(item):
        return None
    return int(item) if -(2 ** (8 * width - 1)) <= int(item) < 2 ** (8 * width - 1) else None


def _is_integer(item: Any) -> bool:
    return isinstance(item, int | np.integer) and not isinstance(item, bool)
