"""Lets one writer at a time work on an index."""

import errno
import fcntl
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tdroute.errors import BusyError
from tdroute.storage.places import beside

# A POSIX lock dies with its process and is not inherited by forked workers, but it does not exclude
# that process's own threads. This set does.
_held: set[tuple[int, Path]] = set()
_held_guard = threading.Lock()


@contextmanager
def writer_lock(path: Path) -> Iterator[None]:
    """Hold the lock of the index at the resolved `path`, or raise `BusyError`."""
    claim, file = (os.getpid(), path), beside(path, "lock")
    with _held_guard:
        if claim in _held:
            raise _busy(path)
        descriptor = _acquire(file, path)
        _held.add(claim)
    try:
        yield
    finally:
        with _held_guard:
            _held.discard(claim)
            with suppress(OSError):
                file.unlink()
            os.close(descriptor)


def _acquire(file: Path, path: Path) -> int:
    while True:
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise _busy(path) from None
            raise
        # The last holder unlinks the file, and a lock on an unlinked file excludes nobody.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), file.stat()):
                return descriptor
        os.close(descriptor)


def _busy(path: Path) -> BusyError:
    return BusyError(f"Another build or update is writing {path}. Try again when it has finished.")
