"""The map matcher, for a network with or without an index.

A trace's pings become *sightings* (`sightings.py`), each with its *candidates* on the roads nearby (`candidates.py`).
`viterbi.py` chooses among those by the `model.py`, with the routes of `moves.py`. `placing.py` then puts every ping
on the route, and `matched.py` cuts that into trips.
"""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from tdroute.arrays import Array, raw, raw_copy
from tdroute.compiled.bundle import share
from tdroute.errors import InputError
from tdroute.graph import Graph, graph_of
from tdroute.network import Network
from tdroute.processors import usable_processors
from tdroute.road_index import RoadIndex, index_roads
from tdroute.traces.candidates import measure_distances
from tdroute.traces.matched import Matched
from tdroute.traces.model import GAP, STOP_AFTER, Model
from tdroute.traces.placing import NO_PLACE, NO_TIME, REPEATED, SPOT, STEP, Output, match_traces
from tdroute.traces.streets import streets_of
from tdroute.traces.work import Work, new_work

_ROOM, _STEPS_PER_PING = 1 << 14, 16
"""To begin with. The buffers grow as they must."""


class TraceMatcher:
    """Any number of threads may use one."""

    def __init__(self, network: Network, graph: Graph | None = None, roads: RoadIndex | None = None) -> None:
        """An index has the `graph` and the `roads` ready."""
        graph = graph or graph_of(network)
        if (roads := roads or index_roads(network, graph)) is None:
            raise InputError(
                "The network has no coordinates, so nothing can be matched to it. Give it --nodes."
            )
        self.network, self.streets = network, streets_of(network, graph, roads)
        self.metres = self.streets.edges["metres"][: len(network.tail)]
        """Of each edge, on the ground."""
        self._idle: list[Work] = []

    def match(self, pings: Array, stop_after: float = STOP_AFTER, gap: float = GAP) -> Matched:
        """Match a chunk. Trips end where a vehicle stands for `stop_after` seconds, or is silent for `gap`."""
        return self.match_by(Model(float(stop_after), float(gap)), pings)

    def match_all(
        self,
        chunks: Iterable[Array],
        jobs: int | None = None,
        stop_after: float = STOP_AFTER,
        gap: float = GAP,
    ) -> Iterator[Matched]:
        """Match chunks in their order, a few at a time. The workers are threads, which share the network."""
        import joblib

        count = jobs if jobs and jobs > 0 else max(usable_processors() + 1 + (jobs or -1), 1)
        chunks, match = iter(chunks), joblib.delayed(self.match)
        with joblib.Parallel(count, "threading", batch_size=1) as parallel:
            while wave := list(itertools.islice(chunks, 2 * count - 1)):
                yield from parallel(match(chunk, stop_after, gap) for chunk in wave)

    def match_by(self, model: Model, pings: Array) -> Matched:
        spots = _blank_spots(pings)
        usable = np.flatnonzero(spots["status"] == 0)
        own, own_spots = pings.take(usable), spots.take(usable)
        starts = np.flatnonzero(own["trace"][1:] != own["trace"][:-1]) + 1
        firsts = np.concatenate([[0], starts, [len(own)]])
        out = Output(own_spots, np.empty(_STEPS_PER_PING * len(own) + _ROOM, STEP))
        with self._work() as work:
            while True:
                done, out.step_count, is_full = match_traces(work, _shared(model), own, firsts, share(out))
                if len(firsts := firsts[done:]) == 1:
                    break
                out.stop_count = int(firsts[0])
                if is_full:
                    work = new_work(self.streets, 2 * max(len(work.sightings), firsts[1] - firsts[0]))
                else:
                    out.steps = np.concatenate([raw(out.steps)] * 2).view(STEP)
        raw(spots)[usable] = raw(own_spots)
        return Matched(
            pings, spots, raw_copy(out.steps[: out.step_count]), self.streets.edges, model.stop_after
        )

    def distances(self, lon: Array, lat: Array, within: float = np.inf) -> Array:
        """The metres from places to their nearest roads, but at most `within`."""
        metres = np.full(len(lon), float(within))
        with self._work() as work:
            measure_distances(work, np.array(lon, np.float64), np.array(lat, np.float64), metres)
        return metres

    @contextmanager
    def _work(self) -> Iterator[Work]:
        try:
            work = self._idle.pop()
        except IndexError:
            work = new_work(self.streets, _ROOM)
        yield work
        self._idle.append(work)


@lru_cache(8)
def _shared(model: Model) -> Model:
    return share(model)


def _blank_spots(pings: Array) -> Array:
    """With the status of each ping that cannot be used."""
    blank = np.zeros(1, SPOT)
    blank[["lon", "lat", "share", "distance"]], blank[["edge", "step", "trip"]] = np.nan, -1
    spots, time, trace = raw(blank).repeat(len(pings)).view(SPOT), pings["time"], pings["trace"]
    status = spots["status"]
    if (is_untimed := np.isnan(time)).any():
        status[is_untimed & np.isin(trace, trace[~is_untimed])] = NO_TIME
    status[~((np.abs(pings["lon"]) <= 180) & (np.abs(pings["lat"]) <= 90))] = NO_PLACE
    usable = np.flatnonzero(status == 0)
    is_same = np.logical_and.reduce(
        [np.diff(pings[name][usable]) == 0 for name in ("trace", "time", "lon", "lat")]
    )
    status[usable[1:][is_same]] = REPEATED
    return spots
