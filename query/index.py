"""The reader: what `tdroute.open` returns."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, StoreError
from tdroute.ids import unpack_ids
from tdroute.query.answers.matrix import METRES, SECONDS, matrix_on
from tdroute.query.answers.profile import Profile, find_profile
from tdroute.query.answers.route import Route, find_route
from tdroute.query.answers.snapping import settled_places, snap
from tdroute.query.answers.trips import durations_on, routes_on
from tdroute.query.calendar import one_time
from tdroute.query.ends.records import places_held
from tdroute.query.engine import Engine
from tdroute.query.facts import facts_of
from tdroute.query.locating import FARTHEST, hold_trip, locate, locate_one, vehicles_in
from tdroute.query.opening import open_engine
from tdroute.query.routing.trips import departure_for, held_path
from tdroute.storage.reader import open_store

if TYPE_CHECKING:
    import pyarrow as pa

    from tdroute.query.answers.reach import Reach
    from tdroute.query.answers.routes import Routes
    from tdroute.query.answers.tour import Tour
    from tdroute.query.live.layering import Variants
    from tdroute.query.matching import Matches

_NO_PLACES = None, None


class Snapped(NamedTuple):
    """One id and one distance for one place; else a list and an array."""

    node: Any
    distance: Any
    """Metres from the place to the node."""


class Located(NamedTuple):
    """One value each for one place; else a list of edges, and arrays."""

    edge: Any
    """As in `Route.edges`. Of a road's two directions, it is the one that comes first in the network."""
    share: Any
    """How far along the edge, from 0 to 1."""
    lon: Any
    lat: Any
    distance: Any
    """Metres from the place to that point."""


def open_index(path: str | os.PathLike[str], *, threads: int | None = None) -> "Index":
    """Map an index. Large batches use up to `threads` threads, by default one for each processor."""
    return Index(path, threads=threads)


class Index:
    """An open index. It serves any number of threads, and can be pickled for worker processes.

    Nodes go by their ids, or by a place: a tuple of two floats, longitude first, which lies on the nearest
    road, or a `Place`, which may have a heading or a kerb.
    A time is seconds, "08:30", "Tue 08:30", a datetime or "now"; results are seconds.

    Each question takes `avoid`: "toll", "motorway", "ferry", a road class, an area, or a list of those. An area
    is a polygon, GeoJSON or its file, or a box (west, south, east, north). Repeating a value costs little.
    """

    def __init__(self, path: str | os.PathLike[str], *, threads: int | None = None) -> None:
        if threads is not None and threads < 1:
            raise InputError(f"The number of threads must be at least 1, not {threads}.")
        self._path, self._threads = Path(path).absolute(), threads
        self._open: Engine | None = open_engine(open_store(path), threads)
        self._variants: Variants | None = None

    def __repr__(self) -> str:
        layer = " under a layer" if self._open and self._open.layer else ""
        return f"<{'' if self._open else 'closed '}Index {self._path}{layer}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        engine = self._engine
        layer = (engine.layer.incidents, engine.layer.avoided) if engine.layer else ()
        return _reopen, (self._path, engine.store.build_id, self._threads, *layer)

    def close(self) -> None:
        """Let go of the files. They are unmapped once no running query or answer uses them."""
        self._open = self._variants = None

    def info(self) -> dict[str, Any]:
        """What `tdroute info --json` prints. Under a layer, `live` counts the edges that it changes."""
        engine = self._engine
        return facts_of(engine.store) | ({"live": engine.layer.facts()} if engine.layer else {})

    def is_current(self) -> bool:
        """False once a build or an update has put a newer index at this path."""
        return self._engine.store.is_current()

    def refresh(self) -> bool:
        """Switch to the newer index, if there is one, and say so. Running queries finish on the old one.

        A layer stays, unless the new index has other roads: that is a `StoreError`.
        """
        if self.is_current():
            return False
        engine = open_engine(open_store(self._path), self._threads)
        if self._engine.layer:
            from tdroute.query.live.layering import laid_again

            engine = laid_again(self._engine, engine)
        self._open, self._variants = engine, None
        return True

    def with_live(
        self,
        source: Any = None,
        *,
        avoid: Any = None,
        columns: Any = None,
        speed_unit: str | None = None,
        bin_width: str | float | None = None,
        encoding: str | None = None,
    ) -> "Index":
        """This index with dated speeds and closures over it, in memory. This one stays as it is.

        `source` is a table of roads with a start, an end and a speed, or GeoJSON polygons, or a list of those.
        Rows that are skipped give a warning. Once a row has a date, each question needs one too.
        `bin_width` is how long a row without an end holds. The other options are those of `read_network`.
        """
        from tdroute.query.live.layering import avoiding, warn_of, with_feed

        if source is None:
            engine = self._avoiding(avoid)
        else:
            reading = {"columns": columns, "speed_unit": speed_unit, "bin_width": bin_width}
            engine, report = with_feed(self._engine, source, encoding=encoding, **reading)
            warn_of(report)
            engine = avoiding(engine, avoid)
        layered = object.__new__(type(self))
        vars(layered).update(vars(self), _open=engine, _variants=None)
        return layered

    def travel_time(self, source: Any, target: Any, depart: Any, *, avoid: Any = None) -> Any:
        """Seconds from `source` to `target`, or inf if no road leads there. Arrays broadcast."""
        engine = (self._open or self._engine) if avoid is None else self._avoiding(avoid)
        return durations_on(engine, source, target, depart, False)[1]

    def latest_departure(self, source: Any, target: Any, arrive: Any, *, avoid: Any = None) -> Any:
        """The last departure that arrives by `arrive`, or -inf if no road leads there. Arrays broadcast."""
        return departure_for(*durations_on(self._avoiding(avoid), source, target, arrive, True))

    def route(
        self, source: Any, target: Any, depart: Any = None, *, arrive: Any = None, avoid: Any = None
    ) -> Route:
        """A fastest route from `depart`, or the last to get there by `arrive`. Raises `NoRouteError`."""
        time, backward = one_of_the_times(depart, arrive)
        engine, moment = self._avoiding(avoid).at(time)
        moment = one_time(moment)
        is_held = not backward and hold_trip(engine, source, target, moment)
        if is_held and (path := held_path(engine.router, moment)).seconds < np.inf:
            places = (
                _NO_PLACES if type(source) is type(target) is int else places_held(engine.router.local.batch)
            )
            return Route(engine.network, path, moment, places)
        return find_route(engine, locate_one(engine, source), locate_one(engine, target), moment, backward)

    def routes(
        self, sources: Any, targets: Any, departs: Any = None, *, arrive: Any = None, avoid: Any = None
    ) -> "Routes":
        """`route` for many trips, in flat arrays. Arrays broadcast, and a trip without a route raises nothing."""
        return routes_on(self._avoiding(avoid), sources, targets, *one_of_the_times(departs, arrive))

    def alternatives(
        self, source: Any, target: Any, depart: Any, count: int = 3, *, avoid: Any = None
    ) -> list[Route]:
        """Up to `count` routes in all, the fastest first. Raises `NoRouteError`.

        Each takes at most 1.35 times as long as the fastest, shares at most 70% with any other, and makes no
        local detour.
        """
        from tdroute.query.answers.alternatives import find_alternatives

        engine = self._avoiding(avoid).on_the_day_of(depart)
        start, goal = locate_one(engine, source), locate_one(engine, target)
        return find_alternatives(engine, start, goal, engine.calendar.moment(depart), count)

    def profile(
        self, source: Any, target: Any, *, window: tuple[Any, Any] | None = None, avoid: Any = None
    ) -> Profile:
        """The travel time for every departure or, at less cost, for those between the two times of `window`.

        Under a layer with dates, the window is by default the days on which its rows start or end.
        """
        if window is not None and (isinstance(window, str) or np.shape(window) != (2,)):
            raise InputError("Give a profile's window as two times, such as ('07:00', '10:00').")
        engine = self._avoiding(avoid) if window is None else self._avoiding(avoid).for_window(*window)
        return find_profile(engine, locate_one(engine, source), locate_one(engine, target), window)

    def matrix(
        self,
        sources: Any,
        targets: Any,
        depart: Any = None,
        *,
        arrive: Any = None,
        progress: Callable[[int], None] | None = None,
        avoid: Any = None,
    ) -> Array:
        """Seconds with a row for each source and a column for each target; inf where no road leads.

        `depart` is one time or one for each source, and `arrive` one time or one for each target. `progress`
        is told how many more cells are done.
        """
        time, backward = one_of_the_times(depart, arrive)
        return matrix_on(self._avoiding(avoid), sources, targets, time, backward, SECONDS, progress)

    def length_matrix(
        self,
        sources: Any,
        targets: Any,
        depart: Any = None,
        *,
        arrive: Any = None,
        progress: Callable[[int], None] | None = None,
        avoid: Any = None,
    ) -> Array:
        """Metres along the fastest routes of `matrix`. It takes a little longer than that."""
        time, backward = one_of_the_times(depart, arrive)
        return matrix_on(self._avoiding(avoid), sources, targets, time, backward, METRES, progress)

    def reach(
        self, source: Any, depart: Any = None, within: Any = None, *, arrive: Any = None, avoid: Any = None
    ) -> "Reach":
        """The nodes at most `within` seconds from one or several sources; with `arrive`, to them."""
        from tdroute.query.answers.reach import find_reach

        time, backward = one_of_the_times(depart, arrive)
        engine = self._avoiding(avoid).on_the_day_of(time)
        return find_reach(
            engine, locate(engine, source).ravel(), engine.calendar.moment(time), backward, within
        )

    def tour(
        self,
        stops: Any,
        depart: Any,
        *,
        dwell: Any = 0,
        opens: Any = None,
        closes: Any = None,
        optimise: bool = False,
        keep_last: bool = False,
        straight: bool = True,
        avoid: Any = None,
    ) -> "Tour":
        """Drive to the stops in their order, starting at the first. Each leg leaves when the last stop ends.

        `dwell`, `opens` and `closes` are one value for all stops after the first, or one for each stop, with
        None for no limit. Unless `straight`, the vehicle may turn round at a stop.
        Raises `NoRouteError` if a leg has no route.

        `optimise` takes the order that is least late, and then ends soonest. The first stop stays first. The last
        stays last if it is the first again, or with `keep_last`.
        """
        from tdroute.query.answers.tour import Wishes, drive_tour

        if (vehicles := vehicles_in(stops)) is not None and len(set(np.ravel(vehicles))) > 1:
            raise InputError("The stops belong to several vehicles. Call tours, which gives each its own.")
        engine = self._avoiding(avoid).on_the_day_of(depart)
        wishes = Wishes(dwell, opens, closes, optimise, keep_last, straight)
        return drive_tour(engine, locate(engine, stops), depart, wishes)

    def tours(
        self, stops: Any, depart: Any, *, vehicles: Any = None, avoid: Any = None, **options: Any
    ) -> dict[Any, "Tour"]:
        """A `tour` for each vehicle, with the same options. `vehicles` names each stop's, unless a column does."""
        from tdroute.query.answers.tour import Wishes, drive_tours

        engine = self._avoiding(avoid).on_the_day_of(depart)
        vehicles = vehicles_in(stops) if vehicles is None else vehicles
        return drive_tours(engine, locate(engine, stops), vehicles, depart, Wishes(**options))

    def edges(self, at: Any = None, *, load: "Routes | None" = None) -> "pa.Table":
        """An Arrow table of the directed edges, each with its line, its class, and its speed `at` a time.

        Without a time, that is free flow. `directed_edge` is an id that `speeds` and `with_live` take back, and that
        routes list. `load` is what `routes` returned, and adds how many of those use each edge.
        """
        from tdroute.query.edges import edge_table, load_of

        return edge_table(self._engine, at, None if load is None else load_of(self._engine, load))

    def locate(self, lon: Any, lat: Any, *, within: float = FARTHEST, role: str | None = None) -> Located:
        """Where on a road a place lies. Raises `UnknownNodeError` if no road is `within` so many metres.

        Of many places, each that is too far gets None and NaN, and there is a warning. The road serves as a start
        and as a goal, unless `role` names one of those.
        """
        engine = self._engine
        ends, ids = settled_places(engine, lon, lat, within, role), engine.network.edge_ids
        edges, *facts = (ends[name].flatten() for name in Located._fields)
        named = _or_none(unpack_ids(edges if ids is None else ids[edges]), ends)
        return Located(named, *facts) if ends.ndim else Located(named[0], *(fact.item() for fact in facts))

    def snap(self, lon: Any, lat: Any, *, within: float = FARTHEST) -> Snapped:
        """The nearest node of the main piece. A place that is not `within` reach of it fares as in `locate`."""
        engine = self._engine
        ends = snap(engine, lon, lat, within)
        nodes = _or_none(engine.network.labels(ends["node"].ravel()), ends)
        metres = ends["distance"].flatten()
        return Snapped(nodes, metres) if ends.ndim else Snapped(nodes[0], metres.item())

    def match(
        self,
        pings: Any,
        *,
        stop_after: float | str | None = None,
        columns: Any = None,
        timezone: str | None = None,
        crs: str | None = None,
        encoding: str | None = None,
    ) -> "Matches":
        """Put GPS pings on the roads: a file or a frame with lon, lat, timestamp, and vehicle or trip.

        Standing for `stop_after`, by default 150 s, ends a trip. `columns` names those that are not recognised.
        Times without an offset are in `timezone`, by default the index's.
        """
        from tdroute.query.matching import match_pings

        return match_pings(
            self._engine, pings, stop_after, timezone, columns=columns, crs=crs, encoding=encoding
        )

    @property
    def _engine(self) -> Engine:
        if self._open is None:
            raise StoreError(f"The index {self._path} is closed.")
        return self._open

    def _avoiding(self, avoid: Any) -> Engine:
        if avoid is None:
            return self._open or self._engine
        if (variants := self._variants) is None or variants.engine is not self._open:
            from tdroute.query.live.layering import Variants

            variants = self._variants = Variants(self._engine)
        return variants.avoiding(avoid)


def _or_none(names: list[Any], ends: Array) -> list[Any]:
    for i in np.flatnonzero(ends["node"] < 0).tolist():
        names[i] = None
    return names


def one_of_the_times(depart: Any, arrive: Any) -> tuple[Any, bool]:
    """The time that was given, and whether it is the arrival."""
    if (depart is None) == (arrive is None):
        raise InputError("Give one time: either depart or arrive.")
    return (depart, False) if arrive is None else (arrive, True)


def _reopen(path: Path, build_id: str, threads: int | None, *layer: Array) -> Index:
    index = Index(path, threads=threads)
    if index._engine.store.build_id != build_id:
        raise StoreError(
            f"The index {path} was replaced after it was opened. Call refresh() before sending it."
        )
    if layer:
        from tdroute.query.live.layering import laid_over

        index._open = laid_over(index._engine, *layer)
    return index
