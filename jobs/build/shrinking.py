"""A smaller copy of an index. No function is computed again: shortcuts go first, then points, then fine bounds."""

import os

from tdroute.builder.shortcuts.selection import Selection
from tdroute.builder.shortcuts.utility import demand_of
from tdroute.builder.tree.layout import shortcuts_of
from tdroute.builder.updating.reopening import stored_table
from tdroute.jobs.build.estimating import estimate_stored_tree
from tdroute.jobs.build.finish import contents_of_table, publish
from tdroute.jobs.build.full import Contents
from tdroute.jobs.build.lean import within_size
from tdroute.jobs.running.checked_folders import scratch_beside
from tdroute.jobs.running.progress import Progress, adding_up
from tdroute.jobs.running.workers import Workers
from tdroute.storage.publish import writing
from tdroute.storage.schema import slabbing_in, stored_layout, stored_network
from tdroute.storage.store import Store


def shrink(
    store: Store,
    target: str | os.PathLike[str],
    overwrite: bool,
    size: int,
    progress: Progress,
) -> None:
    with (
        writing(target, overwrite) as writer,
        scratch_beside(writer.path) as folder,
        Workers(None) as workers,
    ):
        with progress.stage("Checksums", sum(array.nbytes for array in store.mapped.values())) as advance:
            store.verify_checksums(adding_up(advance))
        with progress.stage("Bounds"):
            known = estimate_stored_tree(store, stored_network(store), workers.threads)
            tree, work = known.skeleton.tree, known.estimates.work
            demand = demand_of(tree, known.graph.leave, known.trip_ends)
            contents = Contents(dict(store.arrays), store.meta | {"size": size})
            if slabbing_in(store.meta):
                contents = within_size(contents, known.graph, demand, work)
            else:
                shortcuts = Selection(shortcuts_of(stored_layout(store)), store.arrays["shortcuts/utility"])
                table = stored_table(store)
                contents = contents_of_table(
                    contents, known.graph, tree, table, shortcuts, demand, work, folder, workers.threads
                )
        publish(writer, contents, workers, progress)
