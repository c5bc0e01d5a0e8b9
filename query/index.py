"""The reader: what `tdroute.open` returns."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, NoRouteError, StoreError
from tdroute.query.engine import Engine
from tdroute.query.facts import facts_of
from tdroute.query.profile import Profile
from tdroute.query.route import Route
from tdroute.query.trips import one_trip
from tdroute.storage.reader import open_store

_SORTED_FROM = 256
"""From this size on, trips run in the order of their departures, which keeps one window's bounds cached."""
_TRIPS_PER_TASK = 2048
_SMALLEST_ID, _LARGEST_ID = -(2**63), 2**63 - 1


def open_index(path: str | os.PathLike[str], *, threads: int | None = None) -> "Index":
    """Map an index. Large batches use up to `threads` threads, by default one for each processor."""
    return Index(path, threads=threads)


class Index:
    """An open index. It serves any number of threads, and can be pickled for worker processes.

    Nodes go by their ids. A time is seconds, "08:30", "Tue 08:30" or a datetime; results are seconds.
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
        """Let go of the files. They are unmapped once no running query, route or profile uses them."""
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
        engine = self._open or self._engine
        if (
            type(source) is int
            and type(target) is int
            and type(depart) in (float, int)
            and engine.has_integer_ids
            and _SMALLEST_ID <= source <= _LARGEST_ID
            and _SMALLEST_ID <= target <= _LARGEST_ID
        ):
            seconds = one_trip(engine.trips, source, target, float(depart), False)
            if seconds == seconds:
                return seconds
        return self._durations(engine, source, target, engine.calendar.seconds(depart), False)

    def latest_departure(self, source: Any, target: Any, arrive: Any) -> Any:
        """The last departure that arrives by `arrive`, or -inf if no road leads there. Arrays broadcast."""
        engine = self._engine
        deadline = engine.calendar.seconds(arrive)
        return deadline - self._durations(engine, source, target, deadline, True)

    def route(self, source: Any, target: Any, depart: Any) -> Route:
        """A fastest route. Raises `NoRouteError` if there is none."""
        engine = self._engine
        start, goal = engine.position(source), engine.position(target)
        seconds, edges, times = engine.route(start, goal, engine.calendar.moment(depart))
        if seconds == np.inf:
            raise NoRouteError(f"No road leads from node {source} to node {target}.")
        return Route(engine.network, start, seconds, edges, times)

    def profile(self, source: Any, target: Any) -> Profile:
        """The travel time for every departure."""
        engine = self._engine
        start, goal = engine.position(source), engine.position(target)
        return Profile(*engine.profile_points(start, goal), engine.period, (engine, start, goal))

    @property
    def _engine(self) -> Engine:
        if self._open is None:
            raise StoreError(f"The index {self._path} is closed.")
        return self._open

    def _durations(self, engine: Engine, source: Any, target: Any, time: Any, backward: bool) -> Any:
        sources, targets = engine.positions(source), engine.positions(target)
        try:
            shape = np.broadcast_shapes(sources.shape, targets.shape, np.shape(time))
        except ValueError:
            shapes = f"{sources.shape}, {targets.shape} and {np.shape(time)}"
            raise InputError(f"Sources, targets and times of the shapes {shapes} do not broadcast.") from None
        sources, targets, times = (
            np.broadcast_to(each, shape).flatten() for each in (sources, targets, time)
        )
        if len(times) < _SORTED_FROM:
            seconds = engine.durations(sources, targets, times, backward)
            return seconds.reshape(shape) if shape else float(seconds[0])

        seconds = np.empty(len(times))
        order = np.argsort(times % engine.period if engine.period else times)

        def answer(part: Array) -> None:
            seconds[part] = engine.durations(sources[part], targets[part], times[part], backward)

        parts = np.array_split(order, -(-len(order) // _TRIPS_PER_TASK))
        threads = min(self._threads or usable_processors(), len(parts))
        if threads == 1:
            for part in parts:
                answer(part)
        else:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(answer, parts))
        return seconds.reshape(shape)


def usable_processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _reopen(path: Path, build_id: str, threads: int | None) -> Index:
    index = Index(path, threads=threads)
    if index._engine.store.build_id != build_id:
        raise StoreError(
            f"The index {path} was replaced after it was opened. Call refresh() before sending it."
        )
    return index
