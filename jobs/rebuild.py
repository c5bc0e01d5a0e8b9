"""Building an index again for new traffic, with its options, its order and its tree."""

from tdroute.builder.reopening import stored_tree
from tdroute.jobs.build import carry_out, fingerprint, predict
from tdroute.jobs.plan import Plan
from tdroute.jobs.planning import save_plan, survey
from tdroute.jobs.progress import Progress
from tdroute.jobs.settings import Budget, Settings
from tdroute.jobs.workers import Workers
from tdroute.network import Network
from tdroute.storage.places import beside
from tdroute.storage.publish import Writer
from tdroute.storage.schema import stored_graph, stored_layout
from tdroute.storage.store import Store


def rebuild(store: Store, network: Network, writer: Writer, workers: Workers, progress: Progress) -> None:
    meta, trip_ends = store.meta, store.arrays["shortcuts/trip_ends"]
    settings = Settings(
        meta["order"],
        Budget(meta["budget"]),
        meta["select"],
        meta["utility"],
        meta["tolerance"],
        meta["timezone"],
    )
    folder, key = (
        beside(writer.path, "work"),
        fingerprint(network, trip_ends if len(trip_ends) else None, settings),
    )
    if Plan.exists(folder) and (plan := Plan.load(folder)).facts["key"] == key:
        progress.say("Going on from an earlier run of this update.")
    else:
        with progress.stage("Forecast"):
            graph = stored_graph(store)._replace(traffic=network.traffic)
            known = survey(
                network, graph, stored_tree(stored_layout(store)), trip_ends if len(trip_ends) else None
            )
        forecast = predict(known, settings, writer.path.parent, workers, progress)
        plan = save_plan(
            folder, key, known, settings, forecast, 1 if workers.count == 1 else 4 * workers.count
        )
    carry_out(plan, writer, workers, progress)
