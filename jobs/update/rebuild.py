"""Building an index again for new traffic, with its options, its order and its tree."""

from tdroute.jobs.build.estimating import estimate_stored_tree
from tdroute.jobs.build.pipeline import carry_out, fingerprint, take_up
from tdroute.jobs.build.planning import new_plan
from tdroute.jobs.build.resuming import earlier_plan
from tdroute.jobs.build.settings import Budget, Settings
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.network import Network
from tdroute.storage.publish import Writer
from tdroute.storage.schema import slabbing_in
from tdroute.storage.store import Store


def rebuild(store: Store, network: Network, writer: Writer, workers: Workers, progress: Progress) -> None:
    meta, trip_ends = store.meta, store.arrays["shortcuts/trip_ends"]
    settings = Settings(
        meta["order"],
        None if slabbing_in(meta) and meta["size"] else Budget(meta["budget"]),
        meta["select"],
        meta["utility"],
        meta["tolerance"],
        meta["timezone"],
        meta["size"],
    )
    key = fingerprint(network, trip_ends if len(trip_ends) else None, settings)
    if plan := earlier_plan(writer.path, key):
        take_up(plan, writer.path, workers, progress)
    else:
        with progress.stage("Forecast"):
            known = estimate_stored_tree(store, network, workers.threads)
        plan = new_plan(known, writer.path, key, settings, workers, progress)
    carry_out(plan, writer, workers, progress)
