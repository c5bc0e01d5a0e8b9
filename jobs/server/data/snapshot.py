"""One index with one state of the live files. A request sees one snapshot from its start to its end."""

import copy
import re
from dataclasses import replace
from typing import Self

from tdroute.errors import InputError
from tdroute.jobs.server.data.road_map import RoadMap, known_lengths
from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.parsing.request import Request
from tdroute.jobs.server.parsing.times import RequestTime, local_time
from tdroute.query.engine import Engine
from tdroute.query.live.layering import Variants
from tdroute.query.opening import open_engine
from tdroute.storage.schema import stored_network
from tdroute.storage.store import Store
from tdroute.storage.upgrade import up_to_date

_WORD = re.compile(r"[\w-]{1,60}")
"""The library would take other texts for the name of a file, or for an area."""


class Snapshot:
    def __init__(self, store: Store) -> None:
        self.store = store = up_to_date(store)
        network = stored_network(store)
        if network.lon is None:
            raise InputError(
                f"The index {store.path} has no coordinates, and requests name places by them. "
                "Build it with --nodes."
            )
        self.typical = open_engine(
            replace(store, made=store.made | {"network/length": known_lengths(network)})
        )
        self.roads = RoadMap(self.typical)
        self._serve(self.typical, store.build_id)

    def with_live(self, engine: Engine, state: str) -> Self:
        """The same index under a layer on its typical engine. `state` tells one of those from another."""
        engine.prepare()
        snapshot = copy.copy(self)
        snapshot._serve(engine, f"{self.store.build_id}+{state}")
        return snapshot

    def _serve(self, engine: Engine, version: str) -> None:
        self.engine, self.version = engine, version
        self._variants = Variants(engine)

    def avoiding(self, exclude: frozenset[str] | None) -> Engine:
        if not exclude:
            return self.engine
        if not all(map(_WORD.fullmatch, exclude)):
            raise RequestError(
                "InvalidValue", "Exclude takes only toll, motorway, ferry and the names of road classes."
            )
        return self._variants.avoiding(sorted(exclude))

    def engine_and_time(self, request: Request) -> tuple[Engine, RequestTime]:
        """The engine for a request's day and its `exclude`, and its time there."""
        local = local_time(self.typical.calendar, request.time)
        engine, seconds = self.avoiding(request.options.get("exclude")).at(local or request.time)
        return engine, RequestTime(seconds, local)
