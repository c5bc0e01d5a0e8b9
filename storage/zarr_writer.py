"""Writes a Zarr store: a file for each chunk, or a hard link to an earlier index's."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tdroute.arrays import Array
from tdroute.storage import disk
from tdroute.storage.layout import Layout, describe_dtype
from tdroute.storage.manifest import FORMAT, Manifest
from tdroute.storage.places import ZARR_METADATA
from tdroute.storage.store import Store
from tdroute.storage.zarr_reader import GROUP, array_metadata, chunk_file, groups_of

_CREATE = os.O_WRONLY | os.O_CREAT | os.O_EXCL


@dataclass(frozen=True)
class ZarrSink:
    root: Path
    layouts: dict[str, Layout]
    base_folder: int | None
    syncer: disk.Syncer

    def write(self, name: str, chunk: int, blocks: Iterable[Array]) -> None:
        layout = self.layouts[name]
        file = self.root / chunk_file(name, layout, chunk)
        with disk.opened(file, _CREATE) as descriptor:
            size = 0
            for block in blocks:
                disk.write_at(descriptor, block.data, size)
                size += len(block)
            if size < layout.chunk_bytes:
                os.ftruncate(descriptor, layout.chunk_bytes)
        self.syncer.add(file)

    def share(self, name: str, chunk: int) -> bool:
        if self.base_folder is None:
            return False
        file = chunk_file(name, self.layouts[name], chunk)
        try:
            os.link(file, self.root / file, src_dir_fd=self.base_folder)
        except OSError:
            return False
        return True

    def finish(self, manifest: Manifest) -> None:
        # Each member carries a mark, so that an index which lost its root file is still known as one.
        mark = {"part_of": FORMAT}
        members = {group: GROUP | {"attributes": mark} for group in groups_of(self.layouts)}
        for name, layout in self.layouts.items():
            members[name] = array_metadata(layout) | {
                "fill_value": layout.stored_dtype.type(0).item(),
                "attributes": mark | {"numpy_dtype": describe_dtype(layout.dtype)},
            }
        members["."] = GROUP | {"attributes": {"format": FORMAT} | manifest.to_attributes()}
        for name, metadata in members.items():
            self._write_metadata(name, metadata)
        for name in members:
            self.syncer.add(self.root / name / ZARR_METADATA)
            self.syncer.add(self.root / name)
        self.syncer.wait()

    def _write_metadata(self, name: str, metadata: dict[str, Any]) -> None:
        with disk.opened(self.root / name / ZARR_METADATA, _CREATE) as descriptor:
            disk.write_at(descriptor, memoryview(json.dumps(metadata).encode()), 0)


@contextmanager
def create_zarr(root: Path, layouts: dict[str, Layout], base: Store | None) -> Iterator[ZarrSink]:
    for name in [".", *groups_of(layouts), *layouts]:
        (root / name).mkdir()
    with ExitStack() as stack:
        base_folder = None
        if base is not None and base.kind == "zarr":
            # The base's path may hold another index by now, whose chunks must not be linked.
            with suppress(OSError):
                folder = stack.enter_context(disk.opened(base.path))
                if base.identity.matches(os.stat(ZARR_METADATA, dir_fd=folder)):
                    base_folder = folder
        yield ZarrSink(root, layouts, base_folder, stack.enter_context(closing(disk.Syncer())))
