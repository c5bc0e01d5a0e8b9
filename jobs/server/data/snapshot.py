"""One index with one state of the live files. A request sees one snapshot from its start to its end."""

import copy
import datetime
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
from tdroute.storage.schema import stored_network
from tdroute.storage.store import Store
from tdroute.storage.upgrade import up_to_date

_WORD = re.compile(r"[\w-]{1,60}")
"""The library would take other texts for the name of a file, or for an area."""
_MOST_DAYS = 16


class Snapshot:
    def __init__(self, store: Store) -> None:
        self.store, network = store, stored_network(up_to_date(store))
        if network.lon is None:
            raise InputError(
                f"The index {store.path} has no coordinates, and requests name places by them. "
                "Build it with --nodes."
            )
        self.typical = Engine(replace(store, made={"network/length": known_lengths(network)}))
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
        self._days: dict[tuple[int, frozenset[str] | None], tuple[Engine, float]] = {}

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
        exclude, calendar = request.options.get("exclude"), self.typical.calendar
        if (local := local_time(calendar, request.time)) is None:
            engine = self.avoiding(exclude)
            return engine, RequestTime(engine.calendar._one(request.time), None)
        if (day := self._days.get(key := (local.toordinal(), exclude))) is None:
            midnight = datetime.datetime.fromordinal(key[0])
            engine = self.avoiding(exclude).on_the_day_of(midnight)
            if len(self._days) >= _MOST_DAYS:
                self._days = {}
            day = self._days[key] = engine, engine.calendar.moment(midnight)
        seconds = day[1] + (local.hour * 3600 + local.minute * 60 + local.second) + local.microsecond / 1e6
        return day[0], RequestTime(seconds, local)
