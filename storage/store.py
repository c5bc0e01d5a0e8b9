"""An open index: its mapped arrays and its metadata."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import DamagedIndexError
from tdroute.storage.manifest import Manifest, damaged
from tdroute.storage.mapping import FileIdentity
from tdroute.storage.places import ZARR_METADATA, locate

Progress = Callable[[int], None]
"""Is told the bytes done since its last call."""


@dataclass(frozen=True, eq=False, repr=False)
class Store:
    """There is nothing to close: each array is unmapped once its last view is collected."""

    path: Path
    kind: str
    """Either "zarr" or "hdf5"."""
    mapped: dict[str, Array]
    """The arrays in its files."""
    manifest: Manifest
    bytes: int
    """The size of all its files."""
    identity: FileIdentity
    """Of the file that holds the manifest."""
    starts: dict[str, int] = field(default_factory=dict)
    """Where each array starts in an HDF5 file."""
    made: dict[str, Array] = field(default_factory=dict)
    """The arrays that were made on opening, to bring an older format up to date."""
    replaced: tuple[str, ...] = ()
    """The mapped arrays that those stand for under other names."""
    is_slowed: bool = False
    """Whether that gave up arrays which speed its searches, and which only a build can make again."""

    def __repr__(self) -> str:
        return f"<Store {self.path} of {len(self.arrays)} arrays and {self.bytes:,} bytes>"

    @cached_property
    def arrays(self) -> dict[str, Array]:
        return {name: rows for name, rows in self.mapped.items() if name not in self.replaced} | self.made

    @property
    def meta(self) -> dict[str, Any]:
        return self.manifest.meta

    @property
    def format_version(self) -> int:
        return self.manifest.version

    @property
    def build_id(self) -> str:
        """Differs for every index that is published."""
        return self.manifest.build_id

    def is_current(self) -> bool:
        """Whether the path still holds this index, and not a newer one or none."""
        try:
            place = locate(self.path)
            return self.identity.matches((place / ZARR_METADATA if self.kind == "zarr" else place).stat())
        except OSError:
            return False

    def chunk(self, name: str, chunk: int) -> Array:
        """The bytes of one chunk, without padding."""
        rows = self.manifest.layouts[name].rows_of(chunk)
        return as_bytes(self.mapped[name][rows.start : rows.stop])

    def verify_checksums(self, progress: Progress | None = None) -> None:
        """Read everything, and raise `DamagedIndexError` at the first chunk that is not as written."""
        import xxhash

        for name, checksums in self.manifest.checksums.items():
            for chunk, expected in enumerate(checksums):
                content = self.chunk(name, chunk)
                if xxhash.xxh3_64_hexdigest(content.data) != expected:
                    raise self.checksum_error(name, chunk)
                if progress is not None:
                    progress(len(content))

    def checksum_error(self, name: str, chunk: int) -> DamagedIndexError:
        return damaged(self.path, f"chunk {chunk} of the array {name} does not match its checksum")


def as_bytes(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)
