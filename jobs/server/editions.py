"""One index with one state of the live file. A request sees one edition from its start to its end."""

from dataclasses import replace

from tdroute.errors import InputError
from tdroute.jobs.server.refusals import Refusal
from tdroute.jobs.server.roads import Roads, known_lengths
from tdroute.query.engine import Engine
from tdroute.storage.store import Store


class Edition:
    def __init__(self, store: Store) -> None:
        self.store, self.version = store, store.build_id
        self.engine = engine = Engine(store)
        if engine.network.lon is None:
            raise InputError(
                f"The index {store.path} has no coordinates, and requests name places by them. "
                "Build it with --nodes."
            )
        engine.network = replace(engine.network, length=known_lengths(engine.network))
        self.roads = Roads(engine)
        self.avoidable: list[str] = []
        self.has_live = False

    def engine_for(self, exclude: frozenset[str] | None) -> Engine:
        if exclude:
            raise Refusal("InvalidValue", "Exclude flag combination is not supported.")
        return self.engine
