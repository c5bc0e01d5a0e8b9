"""Ids and other labels that arrive as text: packing them, and finding them."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array, spans
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.ids import MAX_ID_BYTES


def pack_texts(texts: pa.Array | Sequence[str]) -> Array:
    """Ids as integers if every one prints back as it was typed, else as fixed-width UTF-8."""
    texts = texts if isinstance(texts, pa.Array) else pa.array(texts, pa.string())
    try:
        integers = texts.cast(pa.int64())
        if pc.all(pc.equal(integers.cast(texts.type), texts)).as_py() is not False:
            return integers.to_numpy().copy()
    except pa.ArrowInvalid:
        pass
    sizes = pc.binary_length(texts).to_numpy().astype(np.int64)
    width = max(int(sizes.max()), 1)
    if width > MAX_ID_BYTES:
        longest = quoted(texts[int(np.argmax(sizes))].as_py())
        raise InputError(f"The id {longest} is longer than the limit of {MAX_ID_BYTES} bytes.")
    whole = pa.LargeListArray.from_arrays([0, len(texts)], texts.cast(pa.large_binary()))
    joined = pc.binary_join(whole, pa.scalar(b"", pa.large_binary()))[0].as_py()
    packed = np.zeros(len(texts) * width, np.uint8)
    packed[spans(np.arange(len(texts)) * width, sizes)] = np.frombuffer(joined, np.uint8)
    return packed.view(f"S{width}")


def id_texts(ids: Array) -> pa.Array:
    """Packed ids as text."""
    if ids.dtype.kind == "S":
        return pa.array(ids.tolist(), pa.binary()).cast(pa.string())
    return pa.array(ids).cast(pa.string())


def find_texts(ids: Array | pa.Array, wanted: pa.Array) -> Array:
    """The first position of each wanted text among the ids, or -1."""
    known = ids if isinstance(ids, pa.Array) else id_texts(ids)
    return pc.index_in(wanted, known.cast(wanted.type)).fill_null(-1).to_numpy().astype(np.int64)


def without_fraction(texts: pa.Array) -> pa.Array:
    """Ids without the `.0` that a DataFrame gives whole numbers in a column with gaps."""
    return pc.replace_substring_regex(texts, r"^(-?\d+)[.,]0+$", r"\1")


def find_typed(ids: Array, wanted: pa.Array) -> Array:
    """As `find_texts`, but among integers `7.0` can only mean 7."""
    if ids.dtype.kind == "i" and pc.any(pc.match_substring_regex(wanted, "[.,]")).as_py():
        wanted = without_fraction(wanted)
    if ids.dtype.kind == "i" and len(wanted) < len(ids) // 100:  # Not worth spelling out every id.
        named = np.flatnonzero(np.isin(ids, _integers_among(wanted)))
        return np.append(named, -1)[find_texts(ids[named], wanted)]
    return find_texts(ids, wanted)


def _integers_among(texts: pa.Array) -> Array:
    numbers = [
        int(text) for text in texts.filter(pc.match_substring_regex(texts, r"^-?[0-9]{1,19}$")).to_pylist()
    ]
    return np.array([number for number in numbers if -(2**63) <= number < 2**63], np.int64)


def distinct(texts: pa.Array) -> tuple[list[str], Array]:
    """The different texts, and which of them each is."""
    encoded = texts.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def ranks_among_equals(*columns: Array) -> Array:
    """For each row, how many equal rows come before it."""
    order = np.lexsort(columns)
    starts = np.any([np.diff(column[order], prepend=0) != 0 for column in columns], axis=0)
    positions, ranks = np.arange(len(order)), np.empty(len(order), np.int64)
    ranks[order] = positions - np.maximum.accumulate(np.where(starts, positions, 0))
    return ranks


def join(wanted: Array, values: Array) -> tuple[Array, Array]:
    """All pairs of positions at which the two hold the same number."""
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    low, high = np.searchsorted(ordered, wanted, "left"), np.searchsorted(ordered, wanted, "right")
    return np.repeat(np.arange(len(wanted)), high - low), order[spans(low, high - low)]
