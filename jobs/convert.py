"""Copying an index, within a store or to the other."""

import os

from tdroute.jobs.running.progress import Progress, adding_up
from tdroute.storage.convert import convert as copy
from tdroute.storage.reader import open_store


def convert(
    index: str | os.PathLike[str], target: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Publish a copy of an index at a path that ends in .zarr or .h5. Damage in the index stops it."""
    run_convert(index, target, overwrite, Progress())


def run_convert(
    index: str | os.PathLike[str], target: str | os.PathLike[str], overwrite: bool, progress: Progress
) -> None:
    size = sum(array.nbytes for array in open_store(index).arrays.values())
    with progress.stage("Writing", size) as advance:
        copy(index, target, overwrite, adding_up(advance))
