"""Writes an HDF5 store. h5py lays out the file, and the chunks go straight to their places in it."""

import io
import json
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tdroute.arrays import Array
from tdroute.storage import disk
from tdroute.storage.hdf5_reader import chunk_places
from tdroute.storage.layout import Layout, describe_dtype
from tdroute.storage.manifest import FORMAT, Manifest
from tdroute.storage.store import Store

# File systems share only whole blocks between files. In a small index, aligning to them would be mostly gaps.
_BLOCK_ALIGNED_FROM = 64 << 20


class _PatientFile(io.FileIO):
    """Keeps a failed write for later, because HDF5 cannot close a file cleanly after one."""

    failure: OSError | None = None

    def write(self, content: Any, /) -> int:
        view = memoryview(content).cast("B")
        try:
            disk.write_at(self.fileno(), view, self.tell())
        except OSError as error:
            self.failure = error
        self.seek(len(view), os.SEEK_CUR)
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0


class Hdf5Sink:
    def __init__(self, path: Path, layouts: dict[str, Layout], base: Store | None, stack: ExitStack) -> None:
        self._path, self._layouts, self._base = path, layouts, base
        self._raw = stack.enter_context(_PatientFile(path, "x+"))
        large = sum(layout.nbytes for layout in layouts.values()) >= _BLOCK_ALIGNED_FROM
        self._file = stack.enter_context(
            h5py.File(
                self._raw,
                "w",
                libver=("v110", "v110"),
                alignment_threshold=1,
                alignment_interval=4096 if large else 64,
            )
        )
        self._file.attrs["format"] = np.bytes_(FORMAT)
        self._starts = {name: _allocate(self._file, name, layout) for name, layout in layouts.items()}
        self._syncer = stack.enter_context(closing(disk.Syncer()))
        self._last_sync: Future[None] | None = None
        self._base_file = None
        if base is not None and base.kind == "hdf5":
            # The base's path may hold another index by now, whose bytes must not be copied.
            with suppress(OSError):
                descriptor = stack.enter_context(disk.opened(base.path))
                if base.identity.matches(os.fstat(descriptor)):
                    self._base_file = descriptor

    def write(self, name: str, chunk: int, blocks: Iterable[Array]) -> None:
        offset = self._starts[name] + chunk * self._layouts[name].chunk_bytes
        for block in blocks:
            disk.write_at(self._raw.fileno(), block.data, offset)
            offset += len(block)
        self._keep_disk_busy()

    def share(self, name: str, chunk: int) -> bool:
        if self._base is None or self._base_file is None:
            return False
        layout = self._layouts[name]
        offset, size = chunk * layout.chunk_bytes, len(layout.rows_of(chunk)) * layout.row_bytes
        source, target = self._base.starts[name] + offset, self._starts[name] + offset
        copied = disk.copy_range(self._base_file, source, self._raw.fileno(), target, size)
        self._keep_disk_busy()
        return copied

    def finish(self, manifest: Manifest) -> None:
        for key, value in manifest.to_attributes().items():
            # HDF5 guards strings of fixed length with a checksum, and others not at all.
            self._file.attrs[key] = np.bytes_(value) if isinstance(value, str) else value
        self._file.close()
        if self._raw.failure is not None:
            raise self._raw.failure
        self._syncer.add(self._path)
        self._syncer.wait()

    def _keep_disk_busy(self) -> None:
        if self._last_sync is None or self._last_sync.done():
            self._last_sync = self._syncer.add(self._path)


@contextmanager
def create_hdf5(path: Path, layouts: dict[str, Layout], base: Store | None) -> Iterator[Hdf5Sink]:
    with ExitStack() as stack:
        yield Hdf5Sink(path, layouts, base, stack)


def _allocate(file: Any, name: str, layout: Layout) -> int:
    """Create an array without writing its content, and return where that starts."""
    if layout.nbytes:
        # Allocated early and without filters, the chunks of a fixed shape lie end to end.
        options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        dataset = file.create_dataset(
            name,
            layout.stored_shape,
            layout.stored_dtype,
            chunks=layout.stored_chunk_shape,
            fill_time="never",
            dcpl=options,
        )
    else:
        dataset = file.create_dataset(name, layout.stored_shape, layout.stored_dtype)
    if layout.dtype != layout.stored_dtype:
        dataset.attrs["numpy_dtype"] = json.dumps(describe_dtype(layout.dtype))
    return chunk_places(dataset.id)[0][0] if layout.nbytes else 0
