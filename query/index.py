"""The reader: what `tdroute.open` returns."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, StoreError
from tdroute.ids import unpack_ids
from tdroute.query.answers.profile import Profile
from tdroute.query.answers.profile_trips import find_profile
from tdroute.query.answers.route import Route, departure_for, find_route
from tdroute.query.calendar import UNIX_TIMES_FROM
from tdroute.query.engine import Engine
from tdroute.query.facts import facts_of
from tdroute.query.places.locating import FARTHEST, find_spots, locate, locate_one, snap
from tdroute.query.places.trips import durations
from tdroute.storage.reader import open_store

if TYPE_CHECKING:
    from tdroute.query.answers.reach import Reach
    from tdroute.query.answers.tour import Tour

_INTEGERS = frozenset((int, np.int64, np.int32))
_NUMBERS = _INTEGERS | {float, np.float64}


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
    road. A time is seconds, "08:30", "Tue 08:30" or a datetime; results are seconds.
    """

    def __init__(self, path: str | os.PathLike[str], *, threads: int | None = None) -> None:
        if threads is not None and threads < 1:
            raise InputError(f"The number of threads must be at least 1, not {threads}.")
        self._path, self._threads = Path(path).absolute(), threads
        self._open: Engine | None = Engine(open_store(path))

    def __repr__(self) -> str:
        return f"<{'' if self._open else 'closed '}Index {self._path}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (self._path, self._engine.store.build_id, self._threads)

    def close(self) -> None:
        """Let go of the files. They are unmapped once no running query or answer uses them."""
        self._open = None

    def info(self) -> dict[str, Any]:
        """What `tdroute info --json` prints."""
        return facts_of(self._engine.store)

    def is_current(self) -> bool:
        """False once a build or an update has put a newer index at this path."""
        return self._engine.store.is_current()

    def refresh(self) -> bool:
        """Switch to the newer index, if there is one, and say so. Running queries finish on the old one."""
        if self.is_current():
            return False
        self._open = Engine(open_store(self._path))
        return True

    def travel_time(self, source: Any, target: Any, depart: Any) -> Any:
        """Seconds from `source` to `target`, or inf if no road leads there. Arrays broadcast."""
        return self._durations(source, target, depart, False)

    def latest_departure(self, source: Any, target: Any, arrive: Any) -> Any:
        """The last departure that arrives by `arrive`, or -inf if no road leads there. Arrays broadcast."""
        is_plain = type(arrive) in _NUMBERS and arrive < UNIX_TIMES_FROM
        deadline = float(arrive) if is_plain else self._engine.calendar.seconds(arrive)
        return departure_for(deadline, self._durations(source, target, deadline, True))

    def route(self, source: Any, target: Any, depart: Any = None, *, arrive: Any = None) -> Route:
        """A fastest route from `depart`, or the last to get there by `arrive`. Raises `NoRouteError`."""
        engine = self._engine
        start, goal = locate_one(engine, source), locate_one(engine, target)
        time, backward = one_of_the_times(depart, arrive)
        return find_route(engine, start, goal, engine.calendar.moment(time), backward)

    def profile(self, source: Any, target: Any, *, window: tuple[Any, Any] | None = None) -> Profile:
        """The travel time for every departure or, at less cost, for those between the two times of `window`."""
        engine = self._engine
        start, goal = locate_one(engine, source), locate_one(engine, target)
        if window is not None and (isinstance(window, str) or np.shape(window) != (2,)):
            raise InputError("Give a profile's window as two times, such as ('07:00', '10:00').")
        return find_profile(engine, start, goal, None if window is None else engine.calendar.window(*window))

    def matrix(
        self,
        sources: Any,
        targets: Any,
        depart: Any = None,
        *,
        arrive: Any = None,
        progress: Callable[[int], None] | None = None,
    ) -> Array:
        """Seconds with a row for each source and a column for each target; inf where no road leads.

        `depart` is one time or one for each source, and `arrive` one time or one for each target. `progress`
        is told how many more cells are done.
        """
        from tdroute.query.answers.matrix import matrix_question, travel_times

        question = matrix_question(self._engine, sources, targets, *one_of_the_times(depart, arrive))
        return travel_times(question, self._threads, progress)

    def length_matrix(
        self,
        sources: Any,
        targets: Any,
        depart: Any = None,
        *,
        arrive: Any = None,
        progress: Callable[[int], None] | None = None,
    ) -> Array:
        """Metres along the fastest routes of `matrix`. It has to find each route, so it is slower."""
        from tdroute.query.answers.lengths import route_lengths
        from tdroute.query.answers.matrix import matrix_question

        question = matrix_question(self._engine, sources, targets, *one_of_the_times(depart, arrive))
        return route_lengths(question, self._threads, progress)

    def reach(self, source: Any, depart: Any = None, within: Any = None, *, arrive: Any = None) -> "Reach":
        """The nodes at most `within` seconds from one or several sources; with `arrive`, to them."""
        from tdroute.query.answers.reach import find_reach

        engine = self._engine
        time, backward = one_of_the_times(depart, arrive)
        return find_reach(
            engine, locate(engine, source).ravel(), engine.calendar.moment(time), backward, within
        )

    def tour(
        self, stops: Any, depart: Any, *, dwell: Any = 0, opens: Any = None, closes: Any = None
    ) -> "Tour":
        """Drive to the stops in their order, starting at the first. Each leg leaves when the last stop ends.

        `dwell`, `opens` and `closes` are one value for all stops after the first, or one for each stop, with
        None for no limit. Raises `NoRouteError` if a leg has no route.
        """
        from tdroute.query.answers.tour import drive_tour

        engine = self._engine
        return drive_tour(engine, locate(engine, stops), depart, dwell, opens, closes)

    def locate(self, lon: Any, lat: Any, *, within: float = FARTHEST) -> Located:
        """Where on a road a place lies. Raises `UnknownNodeError` if no road is `within` so many metres."""
        engine = self._engine
        spots, ids = find_spots(engine, lon, lat, within), engine.network.edge_ids
        edges, *facts = (spots[name].flatten() for name in Located._fields)
        named = unpack_ids(edges if ids is None else ids[edges])
        return Located(named, *facts) if spots.ndim else Located(named[0], *(fact.item() for fact in facts))

    def snap(self, lon: Any, lat: Any, *, within: float = FARTHEST) -> Snapped:
        """The node that stands for a place. Raises `UnknownNodeError` if no road is `within` so many metres."""
        engine = self._engine
        positions, metres = snap(engine, lon, lat, within)
        nodes = unpack_ids(engine.network.nodes[positions.ravel()])
        return Snapped(nodes, metres.ravel()) if positions.ndim else Snapped(nodes[0], float(metres))

    @property
    def _engine(self) -> Engine:
        if self._open is None:
            raise StoreError(f"The index {self._path} is closed.")
        return self._open

    def _durations(self, source: Any, target: Any, time: Any, backward: bool) -> Any:
        engine = self._open or self._engine
        if (
            type(source) in _INTEGERS
            and type(target) in _INTEGERS
            and type(time) in _NUMBERS
            and time < UNIX_TIMES_FROM
            and engine.has_integer_ids
        ):
            try:
                one_trip = getattr(engine.local, "one_trip", None) or engine.bind_one_trip()
                seconds = one_trip(source, target, float(time), backward)
                if seconds == seconds:
                    return seconds
            except OverflowError:  # The long way names the number that is too large.
                pass
        return self._array_durations(engine, source, target, engine.calendar.seconds(time), backward)

    def _array_durations(self, engine: Engine, source: Any, target: Any, time: Any, backward: bool) -> Any:
        sources, targets = locate(engine, source), locate(engine, target)
        try:
            shape = np.broadcast_shapes(sources.shape, targets.shape, np.shape(time))
        except ValueError:
            shapes = f"{sources.shape}, {targets.shape} and {np.shape(time)}"
            raise InputError(f"Sources, targets and times of the shapes {shapes} do not broadcast.") from None
        sources, targets, times = (
            np.broadcast_to(each, shape).flatten() for each in (sources, targets, time)
        )
        seconds = durations(engine, sources, targets, times, backward, self._threads)
        return seconds.reshape(shape) if shape else float(seconds[0])


def one_of_the_times(depart: Any, arrive: Any) -> tuple[Any, bool]:
    """The time that was given, and whether it is the arrival."""
    if (depart is None) == (arrive is None):
        raise InputError("Give one time: either depart or arrive.")
    return (depart, False) if arrive is None else (arrive, True)


def _reopen(path: Path, build_id: str, threads: int | None) -> Index:
    index = Index(path, threads=threads)
    if index._engine.store.build_id != build_id:
        raise StoreError(
            f"The index {path} was replaced after it was opened. Call refresh() before sending it."
        )
    return index
