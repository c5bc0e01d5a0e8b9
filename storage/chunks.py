"""Fills a new store chunk by chunk, taking over what an earlier index already holds."""

import ctypes
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from typing import Any, Protocol

import numpy as np
import xxhash

from tdroute.arrays import Array
from tdroute.errors import StoreError
from tdroute.storage.layout import Layout
from tdroute.storage.manifest import Manifest
from tdroute.storage.mapping import libc
from tdroute.storage.store import Progress, Store, as_bytes

# A block is still in the processor's cache when it is written, after being fetched and summed.
BLOCK_BYTES = 2 << 20

libc.memcmp.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t]


class Rows(Protocol):
    """An array, or something that makes a run of its rows on demand, for several threads at once."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


class Sink(Protocol):
    """A store that is being written. Different chunks may come from different threads."""

    def write(self, name: str, chunk: int, blocks: Iterable[Array]) -> None: ...

    def share(self, name: str, chunk: int) -> bool:
        """Take a chunk from the base without reading it. False if that cannot be done."""

    def finish(self, manifest: Manifest) -> None: ...


@dataclass(frozen=True)
class Content:
    """What is to be stored."""

    arrays: Mapping[str, Rows]
    layouts: dict[str, Layout]
    base: Store | None
    unchanged: Mapping[str, int]
    copy_of: Store | None = None
    """The index, chunked alike, whose checksums the arrays must match."""


def fill(sink: Sink, content: Content, threads: int, progress: Progress | None) -> dict[str, list[str]]:
    """Store every chunk and return the checksums. `progress` is called on the caller's thread."""
    tasks = [(name, chunk) for name, layout in content.layouts.items() for chunk in range(layout.chunks)]
    checksums: dict[str, list[str]] = {name: [] for name in content.layouts}
    pool = ThreadPoolExecutor(max(threads, 1), "tdroute-write")
    try:
        each = pool.map if threads > 1 else map
        results = each(lambda task: _store_chunk(sink, content, *task), tasks)
        for (name, chunk), checksum in zip(tasks, results, strict=True):
            source = content.copy_of
            if source and name not in source.made and checksum != source.manifest.checksums[name][chunk]:
                raise source.checksum_error(name, chunk)
            checksums[name].append(checksum)
            if progress is not None:
                layout = content.layouts[name]
                progress(len(layout.rows_of(chunk)) * layout.row_bytes)
    finally:
        pool.shutdown(cancel_futures=True)
    return checksums


def _store_chunk(sink: Sink, content: Content, name: str, chunk: int) -> str:
    layout, base = content.layouts[name], content.base
    blocks = _fetch(content.arrays[name], name, layout, chunk)
    if base is not None and _has_counterpart(base, name, layout, chunk):
        old = base.chunk(name, chunk)
        known = (
            layout.rows_of(chunk).stop <= content.unchanged.get(name, 0)
            or content.arrays[name] is base.mapped[name]
        )
        changed = None if known else _unless_equal(blocks, old)
        if changed is None:
            if not sink.share(name, chunk):
                sink.write(name, chunk, [old])
            return base.manifest.checksums[name][chunk]
        blocks = changed
    checksum = xxhash.xxh3_64()
    sink.write(name, chunk, _summed(blocks, checksum))
    return checksum.hexdigest()


def _has_counterpart(base: Store, name: str, layout: Layout, chunk: int) -> bool:
    old = base.manifest.layouts.get(name)
    return (
        old is not None
        and old.has_rows_like(layout)
        and old.chunk_rows == layout.chunk_rows
        and old.rows_of(chunk) == layout.rows_of(chunk)
    )


def _fetch(source: Rows, name: str, layout: Layout, chunk: int) -> Iterator[Array]:
    rows = layout.rows_of(chunk)
    step = max(BLOCK_BYTES // layout.row_bytes, 1)
    if layout.huge_rows * layout.row_bytes <= 8 * BLOCK_BYTES:
        step = layout.huge_rows
    for start in rows[::step]:
        stop = min(start + step, rows.stop)
        block = source[start:stop]
        if block.dtype != layout.dtype or block.shape != (stop - start, *layout.shape[1:]):
            raise StoreError(
                f"Rows {start:,} to {stop:,} of the array {name} came as {block.dtype} {block.shape}, "
                f"but the array is {layout.dtype} {layout.shape}."
            )
        yield as_bytes(block)


def _unless_equal(blocks: Iterator[Array], old: Array) -> Iterator[Array] | None:
    """None if the blocks add up to `old`, and else all their bytes, with no block fetched twice."""
    equal = 0
    for block in blocks:
        if libc.memcmp(block.ctypes.data, old.ctypes.data + equal, len(block)):
            return chain([old[:equal], block], blocks)
        equal += len(block)
    return None


def _summed(blocks: Iterable[Array], checksum: xxhash.xxh3_64) -> Iterator[Array]:
    for block in blocks:
        checksum.update(block.data)
        yield block
