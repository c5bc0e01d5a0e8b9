"""The arrays of a work folder, in numpy's format."""

import threading
from pathlib import Path
from typing import IO

import numpy as np

from tdroute.arrays import Array

_HEADER_LOCK = threading.Lock()
"""numpy reads a header with `ast`, which fails in early releases of Python 3.11 and 3.12 if threads overlap."""


def save_array(file: IO[bytes], array: Array) -> None:
    """As `numpy.save`, whose error on a full disk does not tell the cause."""
    array = np.asarray(array, order="C")
    np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
    file.write(array.reshape(-1).view(np.uint8).data)


def load_array(file: IO[bytes]) -> Array:
    """The file's next array."""
    with _HEADER_LOCK:
        return np.asarray(np.load(file))


def map_array(file: Path) -> Array:
    with _HEADER_LOCK:
        return np.asarray(np.load(file, "r"))
