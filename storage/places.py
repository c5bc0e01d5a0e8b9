"""The names that an index uses in and beside its path."""

import os
from pathlib import Path

ZARR_METADATA = "zarr.json"


def beside(path: Path, role: str) -> Path:
    """A hidden neighbour of an index. It is on the same file system, so a rename can publish it."""
    return path.with_name(f".{path.name}.{role}")


def set_aside(path: Path) -> Path:
    """Where the old index waits while it is replaced on a file system that cannot swap two names."""
    return beside(Path(os.path.realpath(path)), "previous")


def locate(path: Path) -> Path:
    """Where the index published at `path` is just now."""
    if not path.exists() and (previous := set_aside(path)).exists():
        return previous
    return path
