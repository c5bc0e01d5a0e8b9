"""Opens an index in either store."""

import errno
import os
import stat
from pathlib import Path

from tdroute.errors import ResourceError, StoreError
from tdroute.storage.hdf5_reader import is_hdf5_index, open_hdf5
from tdroute.storage.manifest import not_an_index
from tdroute.storage.places import locate, set_aside
from tdroute.storage.store import Store
from tdroute.storage.zarr_reader import is_zarr_index, open_zarr

__all__ = ["Store", "is_index", "open_store"]

# Opening a named pipe would otherwise wait for its writer.
_READ = os.O_RDONLY | os.O_NONBLOCK


def open_store(path: str | os.PathLike[str]) -> Store:
    """Check an index's structure and map its arrays. The content tells the store, whatever the name."""
    path = Path(path).absolute()
    try:
        while (store := _try_open(path)) is None:
            pass
    except FileNotFoundError:
        raise StoreError(f"There is no index at {path}: the path does not exist.") from None
    except OSError as error:
        exhausted = error.errno in (errno.ENOMEM, errno.EMFILE, errno.ENFILE)
        kind = ResourceError if exhausted else StoreError
        raise kind(f"Cannot open the index {path}: {error.strerror}.") from error
    return store


def is_index(path: Path) -> bool:
    """Whether tdroute wrote what is at `path`, even if it is damaged or of a newer format."""
    descriptor = os.open(path, _READ)
    try:
        mode = os.fstat(descriptor).st_mode
        if stat.S_ISDIR(mode):
            return is_zarr_index(descriptor)
        return stat.S_ISREG(mode) and is_hdf5_index(descriptor)
    finally:
        os.close(descriptor)


def _try_open(path: Path) -> Store | None:
    """None if a writer replaced the index meanwhile, and so may have deleted part of it."""
    descriptor = _open_published(path)
    try:
        status = os.fstat(descriptor)
        try:
            if stat.S_ISDIR(status.st_mode):
                return open_zarr(descriptor, path)
            if stat.S_ISREG(status.st_mode):
                return open_hdf5(descriptor, path)
            raise not_an_index(path)
        except (StoreError, FileNotFoundError):
            if _is_published(status, path):
                raise
            return None
    finally:
        os.close(descriptor)


def _is_published(status: os.stat_result, path: Path) -> bool:
    try:
        return os.path.samestat(status, locate(path).stat())
    except FileNotFoundError:
        return False


def _open_published(path: Path) -> int:
    try:
        return os.open(path, _READ)
    except FileNotFoundError:
        pass
    try:
        return os.open(set_aside(path), _READ)
    except FileNotFoundError:
        # A writer may have finished its two renames between these attempts.
        return os.open(path, _READ)
