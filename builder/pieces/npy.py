"""The arrays of a work folder, in numpy's format."""

import shutil
import tempfile
import threading
from collections.abc import Mapping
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


def file_of(folder: Path, name: str) -> Path:
    return folder / f"{name.replace('/', '.', 1)}.npy"


def write_arrays(folder: Path, arrays: Mapping[str, Array]) -> None:
    """A file for each, in a folder that exists."""
    for name, array in arrays.items():
        with file_of(folder, name).open("wb") as file:
            save_array(file, array)


def save_arrays(folder: Path, arrays: Mapping[str, Array]) -> None:
    """In a new folder, which appears whole. If another process was sooner with the same, that one's stays."""
    draft = Path(tempfile.mkdtemp(prefix=".", dir=folder.parent))
    try:
        write_arrays(draft, arrays)
        if not folder.exists():
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def map_arrays(folder: Path) -> dict[str, Array]:
    return {file.stem.replace(".", "/", 1): map_array(file) for file in sorted(folder.glob("*.npy"))}
