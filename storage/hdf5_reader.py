"""Maps an HDF5 store. h5py only says where the arrays are."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tdroute.storage.layout import Layout
from tdroute.storage.manifest import FORMAT, Manifest, damaged, not_an_index
from tdroute.storage.mapping import FileIdentity, empty_array, map_array
from tdroute.storage.store import Store

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HEAD_BYTES = 64 << 10
# h5py picks among these by the layer of HDF5 that met the fault.
_H5PY_ERRORS = (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError)


def is_hdf5_index(descriptor: int) -> bool:
    """Whether an open file is an index, be it whole or not."""
    head = os.pread(descriptor, _HEAD_BYTES, 0)
    if not head.startswith(_SIGNATURE):
        return False
    try:
        with _hdf5(descriptor) as file:
            return _is_marked(file)
    except _H5PY_ERRORS:
        # The mark is the first thing written, so it outlasts a truncation.
        return FORMAT.encode() in head


def open_hdf5(descriptor: int, path: Path) -> Store:
    if os.pread(descriptor, len(_SIGNATURE), 0) != _SIGNATURE:
        raise not_an_index(path)
    size = os.fstat(descriptor).st_size
    try:
        with _hdf5(descriptor) as file:
            if not _is_marked(file):
                raise not_an_index(path)
            manifest = Manifest.from_attributes(file.attrs, path)
            starts = {
                name: _check(file, path, name, layout, size) for name, layout in manifest.layouts.items()
            }
    except _H5PY_ERRORS as error:
        if not is_hdf5_index(descriptor):
            raise not_an_index(path) from error
        raise damaged(path, f"HDF5 cannot read it ({error})") from error
    arrays = {
        name: map_array(layout, descriptor, starts[name]) if layout.nbytes else empty_array(layout)
        for name, layout in manifest.layouts.items()
    }
    return Store(path, "hdf5", arrays, manifest, size, FileIdentity(descriptor), starts)


def chunk_places(dataset: Any) -> list[tuple[int, int]]:
    """The offset and size in the file of each chunk of a low-level dataset."""
    places: list[tuple[int, int]] = []
    dataset.chunk_iter(lambda chunk: places.append((chunk.byte_offset, chunk.size)))
    return places


def _check(file: Any, path: Path, name: str, layout: Layout, file_size: int) -> int:
    """Returns where in the file the array starts."""
    import h5py

    try:
        dataset = h5py.h5d.open(file.id, name.encode())
    except KeyError:
        raise damaged(path, f"the array {name} is missing or unreadable") from None
    if dataset.shape != layout.stored_shape or dataset.dtype != layout.stored_dtype:
        raise damaged(path, f"the array {name} has another shape or type than was written")
    if not layout.nbytes:
        return 0
    options = dataset.get_create_plist()
    if options.get_layout() != h5py.h5d.CHUNKED or options.get_chunk() != layout.stored_chunk_shape:
        raise damaged(path, f"the array {name} has other chunks than were written")
    if options.get_nfilters():
        raise damaged(path, f"the array {name} is compressed or filtered, so it cannot be mapped")
    places = chunk_places(dataset)
    start, size = places[0][0] if places else 0, layout.chunk_bytes
    if places != [(start + chunk * size, size) for chunk in range(layout.chunks)] or start % 8:
        raise damaged(path, f"the chunks of the array {name} are missing, unaligned or not end to end")
    if start + layout.nbytes > file_size:
        raise damaged(path, f"the file ends within the array {name}")
    return start


def _is_marked(file: Any) -> bool:
    mark = file.attrs.get("format")
    return isinstance(mark, bytes) and mark == FORMAT.encode()


@contextmanager
def _hdf5(descriptor: int) -> Iterator[Any]:
    """Given a file object, HDF5 takes no lock and reads the very file that is mapped."""
    import h5py

    with open(descriptor, "rb", buffering=0, closefd=False) as raw, h5py.File(raw, "r") as file:
        yield file
