"""Copying an index, within a store or to the other, and shrinking it on the way."""

import os
from dataclasses import replace

from tdroute.jobs.build.settings import parse_size
from tdroute.jobs.running.progress import Progress, adding_up
from tdroute.storage.convert import convert as copy
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store
from tdroute.storage.store import Store
from tdroute.storage.upgrade import up_to_date


def convert(
    index: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    size: int | str | None = None,
) -> None:
    """Publish a copy of an index at a path that ends in .zarr or .h5. Damage in the index stops it.

    With a `size`, such as "500MB" or "smallest", the copy gives up what it must to fit. Its answers stay.
    The copy is of today's format, and regains any speed that an older index has lost.
    """
    run_convert(index, target, overwrite, size, Progress())


def run_convert(
    index: str | os.PathLike[str],
    target: str | os.PathLike[str],
    overwrite: bool,
    size: int | str | None,
    progress: Progress,
) -> None:
    cap, store = parse_size(size), up_to_date(open_store(index))
    if store.is_slowed and cap != 0:
        _build_again(store, target, overwrite, cap, progress)
    elif cap is not None:
        from tdroute.jobs.build.shrinking import shrink

        shrink(store, target, overwrite, cap, progress)
    else:
        total = sum(array.nbytes for array in store.arrays.values())
        with progress.stage("Writing", total) as advance:
            copy(store, target, overwrite, adding_up(advance))


def _build_again(
    store: Store, target: str | os.PathLike[str], overwrite: bool, cap: int | None, progress: Progress
) -> None:
    from tdroute.jobs.running.workers import Workers
    from tdroute.jobs.update.rebuild import rebuild
    from tdroute.storage.schema import stored_network

    if cap:
        store = replace(store, manifest=replace(store.manifest, meta=store.meta | {"size": cap}))
    with writing(target, overwrite) as writer, Workers(None) as workers:
        store.verify_checksums()
        progress.say("Rebuilding on the same tree, to make this older index's fine bounds anew.")
        rebuild(store, stored_network(store), writer, workers, progress)
