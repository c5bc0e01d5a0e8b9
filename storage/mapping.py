"""Read-only memory maps that live as long as an array uses them.

Python's `mmap` can neither place files side by side nor let go of their descriptors, so this calls libc.
"""

import ctypes
import errno
import mmap
import os
import weakref

import numpy as np

from tdroute.arrays import Array
from tdroute.storage.layout import HUGE_PAGE, Layout

_MAP_FIXED = 0x10
_PROT_NONE = 0
_MAP_FAILED = ctypes.c_void_p(-1).value

libc = ctypes.CDLL(None, use_errno=True)
libc.mmap.restype = ctypes.c_void_p
libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_int64]
libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]


class Region:
    """A range of addresses into which files are mapped. Its arrays hold it as their base."""

    def __init__(self, size: int, phase: int = 0) -> None:
        """A large region starts `phase` bytes into a huge page, as its first file offset does."""
        slack = HUGE_PAGE if size >= HUGE_PAGE else 0
        reserved = _mmap(None, size + slack, _PROT_NONE, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, -1, 0)
        self._address = reserved + ((phase - reserved) % HUGE_PAGE if slack else 0)
        self.__array_interface__ = {
            "version": 3,
            "shape": (size,),
            "typestr": "|u1",
            "data": (self._address, True),
        }
        # Daemon threads may still be reading while the interpreter exits.
        weakref.finalize(self, libc.munmap, reserved, size + slack).atexit = False

    def place(self, at: int, size: int, descriptor: int, offset: int = 0) -> None:
        _mmap(self._address + at, size, mmap.PROT_READ, mmap.MAP_SHARED | _MAP_FIXED, descriptor, offset)

    def array(self, layout: Layout, at: int = 0) -> Array:
        return np.asarray(self)[at : at + layout.nbytes].view(layout.dtype).reshape(layout.shape)


def map_array(layout: Layout, descriptor: int, offset: int) -> Array:
    """The array that lies in one piece at `offset` of a file."""
    lead = offset % mmap.PAGESIZE
    region = Region(lead + layout.nbytes, offset - lead)
    region.place(0, lead + layout.nbytes, descriptor, offset - lead)
    return region.array(layout, lead)


def empty_array(layout: Layout) -> Array:
    array = np.empty(layout.shape, layout.dtype)
    array.flags.writeable = False
    return array


class FileIdentity:
    """Tells one file from any that later takes its name."""

    def __init__(self, descriptor: int) -> None:
        self._status = os.fstat(descriptor)
        # The number of a deleted file is given out again, unless the file is still mapped.
        self._pin = Region(1)
        self._pin.place(0, 1, descriptor)

    def matches(self, status: os.stat_result) -> bool:
        return os.path.samestat(self._status, status)


def _mmap(address: int | None, size: int, protection: int, flags: int, descriptor: int, offset: int) -> int:
    placed: int = libc.mmap(address, size, protection, flags, descriptor, offset)
    if placed == _MAP_FAILED:
        code = ctypes.get_errno() or errno.ENOMEM
        raise OSError(code, os.strerror(code))
    return placed
