"""Copying an index, within a store or to the other, and shrinking it on the way."""

import os

from tdroute.jobs.build.settings import parse_size
from tdroute.jobs.running.progress import Progress, adding_up
from tdroute.storage.convert import convert as copy
from tdroute.storage.reader import open_store


def convert(
    index: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    size: int | str | None = None,
) -> None:
    """Publish a copy of an index at a path that ends in .zarr or .h5. Damage in the index stops it.

    With a `size`, such as "500MB" or "smallest", the copy gives up what it must to fit. Its answers stay.
    """
    run_convert(index, target, overwrite, size, Progress())


def run_convert(
    index: str | os.PathLike[str],
    target: str | os.PathLike[str],
    overwrite: bool,
    size: int | str | None,
    progress: Progress,
) -> None:
    if (cap := parse_size(size)) is not None:
        from tdroute.jobs.build.shrinking import shrink

        shrink(index, target, overwrite, cap, progress)
        return
    with progress.stage(
        "Writing", sum(array.nbytes for array in open_store(index).arrays.values())
    ) as advance:
        copy(index, target, overwrite, adding_up(advance))
