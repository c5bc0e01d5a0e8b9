"""An open index from the inside: its network, its clock, its look-ups of ends, and its router."""

from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.ids import id_finder
from tdroute.query.calendar import UNDATED, Calendar, DatedCalendar
from tdroute.query.ends.legs import roads_of
from tdroute.query.ends.records import at_nodes
from tdroute.query.ends.room import room_of, waits_at
from tdroute.query.routing.router import NO_LENGTHS, Router, Window
from tdroute.query.routing.trips import own_place, rehearse_fallback
from tdroute.query.tree.hierarchy import stored_hierarchy
from tdroute.road_index import RoadIndex
from tdroute.storage.schema import slabbing_in, stored_graph, stored_network
from tdroute.storage.store import Store
from tdroute.storage.upgrade import timezone_of, up_to_date
from tdroute.times.rules import DATED_RULES

if TYPE_CHECKING:
    from tdroute.query.ends.finder import RoadFinder

T = TypeVar("T")


class Engine:
    """Times are seconds here. An index under a layer has a `LiveEngine`, which stands in wherever this does."""

    layer: Any = None
    closures: Array | None = None
    """For each edge, whether a feed closes it at some time. None without a feed."""
    obstacles = ""
    """What a message adds to "No road leads from here to there"."""

    def __init__(self, store: Store, threads: int | None = 1) -> None:
        """Large questions are answered on so many threads, or for None on one for each processor."""
        self.store = store = up_to_date(store)
        self.threads = threads
        self.period: float = store.meta["period"]
        self.calendar = Calendar(self.period, partial(timezone_of, store))
        self.network, self.graph = stored_network(store), stored_graph(store)
        self.id_order = store.arrays["graph/id_order"]
        self.has_integer_ids = self.network.nodes.dtype.kind == "i"
        self.router = self._choose_router()
        self.common: dict[str, Any] = {}
        """For what the layers on it work out once and share."""

    @property
    def typical(self) -> "Engine":
        """The same index without a layer."""
        return self

    @property
    def fingerprint(self) -> tuple[Any, ...]:
        """It differs between any two engines whose answers may."""
        return (self.store.build_id,)

    def shared(self, name: str, make: Callable[[], T]) -> T:
        """One of the things in `common`, which is made on first use."""
        return cast(T, self.common[name] if name in self.common else self.common.setdefault(name, make()))

    def prepare(self) -> None:
        """Work out now what nearly every question will need."""

    def rehearse(self) -> None:
        """Load the kernels that only large tables and rare trips need, so that none of those has to wait."""
        from tdroute.query.routing.tables import rehearse_sweeps

        rehearse_fallback(self.router)
        rehearse_sweeps(self.router)
        room_of(self.router.roads, self.router.timing, at_nodes([0]), 0.0, False, 1, 0.0)
        waits_at(self.router.timing, np.zeros(1), 0.0)
        if self.has_roads:
            self.finder.rehearse(own_place(self.router).batch)

    def at(self, time: Any) -> tuple["Engine", Any]:
        """The engine for a question at one or several times, and their seconds there."""
        seconds, frames = self.calendar.read(time)
        return (self, seconds) if frames is UNDATED else self.for_dates(seconds, frames)

    def on_the_day_of(self, time: Any) -> "Engine":
        return self.at(time)[0]

    def for_window(self, start: Any, end: Any) -> "Engine":
        """The engine for all departures between two times."""
        seconds, frame = self.calendar.read(start := self.calendar.pinned(start))
        if np.ndim(seconds) or frame == UNDATED:
            return self
        first, last = DatedCalendar(self.calendar, frame).window(start, end)
        return self.for_dates(seconds, frame, last - first)[0]

    def for_dates(self, seconds: Any, frames: Any, lasting: float = 0.0) -> tuple["Engine", Any]:
        """`at` for times that have been read. One time may stand for those up to `lasting` seconds later too.

        This engine knows only the stored week, unlike one from `open_engine`.
        """
        return self, seconds

    @property
    def goes_by_dates(self) -> bool:
        """Whether the map has rules that depend on the date."""
        return DATED_RULES in self.network.extras

    def serves(self, frame: float) -> bool:
        """Whether it answers for that frame's times itself."""
        return True

    def for_profile(self, window: Window | None) -> tuple["Engine", Window | None, float]:
        """The engine, the window and the period of a profile that was asked for this window, or for none."""
        return self, window, self.period

    @property
    def has_roads(self) -> bool:
        """Whether some edge has coordinates."""
        return "graph/road_edges" in self.store.arrays

    @property
    def roads(self) -> RoadIndex:
        """The spatial index."""
        if not self.has_roads:
            raise InputError(
                "The index has no coordinates, so it cannot find a place. Build it with --nodes."
            )
        return RoadIndex._make(self.store.arrays[f"graph/{name}"] for name in RoadIndex._fields)

    @cached_property
    def finder(self) -> "RoadFinder":
        from tdroute.query.ends.finder import RoadFinder

        return RoadFinder(self.network, self.roads, self.network.traffic)

    @cached_property
    def find_node(self) -> Callable[[Any], int]:
        """The position of a node whose id is given as an integer or a string, or -1."""
        return id_finder(self.network.nodes, self.id_order)

    @cached_property
    def has_tuple_ids(self) -> bool:
        """Whether some id may be the text of a tuple, as in NetworkX's grids."""
        if self.has_integer_ids:
            return False
        first, beyond = (
            bisect_left(self.id_order.data, key, key=self.network.nodes.item) for key in (b"(", b")")
        )
        return first < beyond

    def _choose_router(self) -> Router:
        hierarchy, index = stored_hierarchy(self.store), self.roads if self.has_roads else None
        roads = roads_of(self.network, self.graph, hierarchy.layout.vertices, self.id_order, index)
        lengths = NO_LENGTHS if self.network.length is None else self.network.length
        if slabbing_in(self.store.meta):
            from tdroute.query.lean.router import LeanRouter

            return LeanRouter(roads, hierarchy, lengths, self.store)
        from tdroute.query.full.router import FullRouter

        return FullRouter(roads, hierarchy, lengths, self.store.meta["tolerance"])
