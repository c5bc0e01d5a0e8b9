"""Publishes an index: written beside its path, synced, and then put there in one step."""

import errno
import math
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from tdroute.errors import InputError, ResourceError, StoreError
from tdroute.storage import disk
from tdroute.storage.chunks import Content, Rows, Sink, fill
from tdroute.storage.layout import Layout, is_storable, plan_layout
from tdroute.storage.lock import writer_lock
from tdroute.storage.manifest import Manifest
from tdroute.storage.places import ZARR_METADATA, beside, set_aside
from tdroute.storage.reader import is_index, open_store
from tdroute.storage.store import Progress, Store
from tdroute.storage.zarr_reader import groups_of
from tdroute.storage.zarr_writer import create_zarr

_NAME_PART = re.compile(r"(?!__)\w[\w.:-]*")
_BYTES_AROUND_AN_ARRAY = 1200
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_EXHAUSTED = (errno.ENOMEM, errno.EMFILE, errno.ENFILE)


@contextmanager
def writing(path: str | os.PathLike[str], overwrite: bool = False) -> Iterator["Writer"]:
    """Become the one writer of `path`. Whatever forbids writing there is raised now, before any work."""
    suffix = Path(path).suffix
    if suffix not in (".zarr", ".h5"):
        raise StoreError(f"The name of an index must end in .zarr or .h5, and {path} does not.")
    # A link to an index stays a link, and all names of one index share a lock.
    target = Path(os.path.realpath(path))
    with ExitStack() as stack:
        with named_errors(target):
            if not target.parent.is_dir():
                raise StoreError(f"Cannot write {path}: the folder {target.parent} does not exist.")
            stack.enter_context(writer_lock(target))
            _recover(target)
            _check_replaceable(target, overwrite)
        yield Writer(target, suffix, overwrite)


class Writer:
    """The right to publish at one path, for as long as its `writing` block lasts."""

    def __init__(self, path: Path, suffix: str, overwrite: bool) -> None:
        self.path = path
        self._suffix = suffix
        self._overwrite = overwrite

    def publish(
        self,
        arrays: Mapping[str, Rows],
        meta: Mapping[str, Any],
        *,
        base: Store | None = None,
        unchanged: Mapping[str, int] = MappingProxyType({}),
        threads: int = 1,
        progress: Progress | None = None,
        most_bytes: int | None = None,
    ) -> None:
        """Write an index and put it at the path. If this fails, the path keeps what it had.

        Chunks that equal those of `base` are shared with it. `unchanged[name]` promises that so many leading
        rows do, which saves fetching and comparing them. `progress` adds up to the arrays' bytes.
        """
        self._publish(
            Content(arrays, _plan(arrays, base), base, unchanged), meta, threads, progress, most_bytes
        )

    def publish_copy(self, source: Store, progress: Progress | None = None) -> None:
        """Publish what `source` holds in files of its own, unless a chunk fails its checksum."""
        content = Content(source.arrays, _plan(source.arrays, source), None, {}, copy_of=source)
        self._publish(content, source.meta, 1, progress)

    def _publish(
        self,
        content: Content,
        meta: Mapping[str, Any],
        threads: int,
        progress: Progress | None,
        most_bytes: int | None = None,
    ) -> None:
        staging = beside(self.path, "staging")
        try:
            with named_errors(self.path):
                with self._create(staging, content) as sink:
                    checksums = fill(sink, content, threads, progress)
                    sink.finish(Manifest(uuid.uuid4().hex, dict(meta), content.layouts, checksums))
                if most_bytes is not None and (size := open_store(staging).bytes) > most_bytes:
                    raise too_small(most_bytes, f"{size:,}")
                disk.sync(staging, through_drive_cache=True)
                # A build can take hours, in which something else may have been put there.
                _check_replaceable(self.path, self._overwrite)
                _replace(self.path, staging)
                self._overwrite = True
                # The new index is in place, so a full disk is no longer a reason to report failure.
                try:
                    disk.sync(self.path.parent, through_drive_cache=True)
                except OSError as error:
                    if error.errno not in _FULL:
                        raise
        finally:
            # What cannot be deleted now, such as files that readers hold open on NFS, is the next writer's.
            with suppress(OSError):
                _recover(self.path)

    def _create(self, staging: Path, content: Content) -> AbstractContextManager[Sink]:
        if self._suffix == ".zarr":
            return create_zarr(staging, content.layouts, content.base)
        from tdroute.storage.hdf5_writer import create_hdf5

        return create_hdf5(staging, content.layouts, content.base)


def stored_bytes(arrays: Mapping[str, Rows], base: Store | None = None) -> int:
    """No less than these arrays take in either store, with padding and metadata."""
    layouts = _plan(arrays, base).values()
    around = _BYTES_AROUND_AN_ARRAY + 4096 * (sum(layout.nbytes for layout in layouts) >= 64 << 20)
    return sum(layout.chunks * (layout.chunk_bytes + 128) + around for layout in layouts) + 8192


def too_small(cap: int, size: str) -> InputError:
    return InputError(
        f"No index of this network fits into {cap:,} bytes: the smallest takes {size}. "
        "Use --size smallest, or a larger size."
    )


def _plan(arrays: Mapping[str, Rows], base: Store | None) -> dict[str, Layout]:
    forms = {name: (np.dtype(rows.dtype), tuple(map(int, rows.shape))) for name, rows in arrays.items()}
    groups = groups_of(arrays)
    for name, (dtype, shape) in forms.items():
        parts = name.split("/")
        if name in groups or ZARR_METADATA in parts or not all(map(_NAME_PART.fullmatch, parts)):
            raise StoreError(f"An index cannot hold an array named {name!r}.")
        if not is_storable(dtype, shape):
            raise StoreError(f"An index cannot hold the array {name}, which is {dtype} of shape {shape}.")
    total = sum(dtype.itemsize * math.prod(shape) for dtype, shape in forms.values())
    earlier = {} if base is None else base.manifest.layouts
    return {name: plan_layout(*form, total, earlier.get(name)) for name, form in forms.items()}


def _check_replaceable(path: Path, overwrite: bool) -> None:
    if not os.path.lexists(path):
        return
    if not is_index(path):
        raise StoreError(f"{path} exists and is not a tdroute index, so it is never replaced.")
    if not overwrite:
        raise StoreError(f"The index {path} exists already. Use --overwrite to replace it.")


def _replace(path: Path, staging: Path) -> None:
    if not path.exists() or (path.is_file() and staging.is_file()):
        os.replace(staging, path)
    elif not disk.exchange(staging, path):
        # Readers and the next writer look for the old index under this name while the path is empty.
        os.rename(path, set_aside(path))
        os.rename(staging, path)


def _recover(path: Path) -> None:
    """Put back an index that was only set aside, and delete all that is not published."""
    previous, staging = set_aside(path), beside(path, "staging")
    if previous.exists() and not path.exists():
        os.rename(previous, path)
    disk.remove(staging)
    if previous.exists():
        # Half deleted under its own name, it could be taken for an index to put back.
        os.rename(previous, staging)
        disk.remove(staging)


@contextmanager
def named_errors(path: Path) -> Iterator[None]:
    """Turn the system's errors, while the index at `path` is being made, into ours."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        if error.errno in _FULL:
            raise ResourceError(f"The disk has no room for the index {path}: {cause}.") from error
        kind = ResourceError if error.errno in _EXHAUSTED else StoreError
        raise kind(f"Cannot write the index {path}: {cause}.") from error
    except MemoryError as error:
        raise ResourceError(f"The memory ran out while the index {path} was being made.") from error
