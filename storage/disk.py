"""Writing, syncing and swapping files, on Linux and macOS."""

import ctypes
import errno
import fcntl
import os
import shutil
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from tdroute.storage.mapping import libc

_UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}
_AT_FDCWD = -100
_RENAME_EXCHANGE = _RENAME_SWAP = 2


@contextmanager
def opened(path: Path, flags: int = os.O_RDONLY) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def write_at(descriptor: int, content: memoryview, offset: int) -> None:
    while len(content):
        written = os.pwrite(descriptor, content, offset)
        content, offset = content[written:], offset + written


def copy_range(source: int, source_offset: int, target: int, target_offset: int, size: int) -> bool:
    """Copy within the kernel, which shares the blocks where the file system can. False if it will not."""
    if not hasattr(os, "copy_file_range"):
        return False
    done = 0
    try:
        while done < size:
            copied = os.copy_file_range(
                source, target, size - done, source_offset + done, target_offset + done
            )
            if not copied:
                return False
            done += copied
    except OSError as error:
        if error.errno in _UNSUPPORTED | {errno.EXDEV, errno.EPERM}:
            return False
        raise
    return True


def sync(path: Path, through_drive_cache: bool = False) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    with opened(path) as descriptor:
        try:
            os.fsync(descriptor)
            if through_drive_cache and hasattr(fcntl, "F_FULLFSYNC"):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise


class Syncer:
    """Syncs in the background, so that the disk works while the next chunks are prepared."""

    def __init__(self) -> None:
        # Syncs that wait together share one commit of the file system's journal.
        self._pool = ThreadPoolExecutor(8, "tdroute-sync")
        self._syncs: list[Future[None]] = []

    def add(self, path: Path) -> Future[None]:
        future = self._pool.submit(sync, path)
        self._syncs.append(future)
        return future

    def wait(self) -> None:
        for future in self._syncs:
            future.result()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def exchange(first: Path, second: Path) -> bool:
    """Swap two names in one step. False if the system or the file system cannot."""
    one, other = os.fsencode(first), os.fsencode(second)
    if sys.platform == "darwin":
        failed = libc.renamex_np(one, other, _RENAME_SWAP)
    elif hasattr(libc, "renameat2"):
        failed = libc.renameat2(_AT_FDCWD, one, _AT_FDCWD, other, _RENAME_EXCHANGE)
    else:
        return False
    # Sandboxes answer a call that they do not know with EPERM.
    if failed and (code := ctypes.get_errno()) not in _UNSUPPORTED | {errno.EPERM}:
        raise OSError(code, os.strerror(code))
    return not failed


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
