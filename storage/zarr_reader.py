"""Maps a Zarr store. Importing zarr would take far longer than reading its few JSON files here."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from tdroute.arrays import Array
from tdroute.storage.layout import Layout
from tdroute.storage.manifest import FORMAT, Manifest, damaged, not_an_index
from tdroute.storage.mapping import FileIdentity, Region, empty_array
from tdroute.storage.places import ZARR_METADATA
from tdroute.storage.store import Store

GROUP = {"zarr_format": 3, "node_type": "group"}


def array_metadata(layout: Layout) -> dict[str, Any]:
    """The entries of an array's `zarr.json` on which mapping it relies."""
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(layout.stored_shape),
        "data_type": layout.stored_dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(layout.stored_chunk_shape)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}],
    }


def chunk_file(name: str, layout: Layout, chunk: int) -> str:
    return f"{name}/c.{chunk}" + ".0" * (len(layout.stored_shape) - 1)


def groups_of(names: Iterable[str]) -> list[str]:
    """The groups below the root that these arrays are in, each after its parent."""
    return sorted({str(group) for name in names for group in PurePosixPath(name).parents[:-1]})


def is_zarr_index(folder: int) -> bool:
    """Whether an open folder is an index, be it whole or not."""
    if (root := _read_metadata(folder, ".")[0]) is not None:
        return _attributes(root).get("format") == FORMAT
    members = (_read_metadata(folder, name)[0] for name in os.listdir(folder))
    return any(_attributes(member).get("part_of") == FORMAT for member in members if member is not None)


def open_zarr(folder: int, path: Path) -> Store:
    """All is read through the open folder, so it belongs to one index even if the path moves on."""
    root, size = _read_metadata(folder, ".")
    if root is None and is_zarr_index(folder):
        raise damaged(path, f"its {ZARR_METADATA} is missing or unreadable")
    if root is None or _attributes(root).get("format") != FORMAT:
        raise not_an_index(path)
    manifest = Manifest.from_attributes(_attributes(root), path)
    for group in groups_of(manifest.layouts):
        size += _check_metadata(folder, path, group, GROUP)
    arrays = {}
    for name, layout in manifest.layouts.items():
        size += _check_metadata(folder, path, name, array_metadata(layout))
        size += layout.chunks * layout.chunk_bytes
        arrays[name] = _map_chunks(folder, path, name, layout) if layout.nbytes else empty_array(layout)
    with _opened(folder, ZARR_METADATA) as descriptor:
        return Store(path, "zarr", arrays, manifest, size, FileIdentity(descriptor))


def _map_chunks(folder: int, path: Path, name: str, layout: Layout) -> Array:
    size = layout.chunk_bytes
    region = Region(layout.chunks * size)
    for chunk in range(layout.chunks):
        try:
            with _opened(folder, chunk_file(name, layout, chunk)) as descriptor:
                found = os.fstat(descriptor).st_size
                if found != size:
                    raise damaged(
                        path, f"chunk {chunk} of the array {name} has {found:,} bytes, not {size:,}"
                    )
                region.place(chunk * size, size, descriptor)
        except FileNotFoundError:
            raise damaged(path, f"chunk {chunk} of the array {name} is missing") from None
    return region.array(layout)


def _check_metadata(folder: int, path: Path, name: str, expected: dict[str, Any]) -> int:
    """Returns the size of the file checked."""
    found, size = _read_metadata(folder, name)
    if found is None:
        raise damaged(path, f"{name}/{ZARR_METADATA} is missing or unreadable")
    # zarr drops the byte order of one-byte types when it saves an attribute.
    if found.get("codecs") == [{"name": "bytes"}] and found.get("data_type") in ("bool", "int8", "uint8"):
        found["codecs"] = expected.get("codecs")
    for key, value in expected.items():
        if found.get(key) != value:
            raise damaged(path, f"{name} has the {key} {found.get(key)}, not {value}")
    return size


def _read_metadata(folder: int, name: str) -> tuple[dict[str, Any] | None, int]:
    try:
        with _opened(folder, f"{name}/{ZARR_METADATA}") as descriptor:
            text = os.read(descriptor, os.fstat(descriptor).st_size)
        content = json.loads(text)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None, 0
    return content if isinstance(content, dict) else None, len(text)


def _attributes(metadata: dict[str, Any]) -> dict[str, Any]:
    attributes = metadata.get("attributes")
    return attributes if isinstance(attributes, dict) else {}


@contextmanager
def _opened(folder: int, name: str) -> Iterator[int]:
    descriptor = os.open(name, os.O_RDONLY, dir_fd=folder)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
