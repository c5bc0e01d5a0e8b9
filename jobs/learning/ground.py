"""A network as learning sees it: with no index yet, and with its rules and closures apart from its speeds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tdroute import marks
from tdroute.arrays import Array
from tdroute.builder.bags.skeleton import skeleton_of
from tdroute.clock import DAY, HOUR, WEEK
from tdroute.errors import InputError
from tdroute.formats import extras, timed_rules
from tdroute.formats.functions import varies, with_period
from tdroute.formats.traffic import reopening
from tdroute.functions.edges import costs_at_moments
from tdroute.jobs.build.estimating import grow_tree
from tdroute.jobs.running.workers import Workers
from tdroute.network import Network
from tdroute.query.calendar import Calendar
from tdroute.query.ends.legs import roads_of
from tdroute.query.engine import Engine
from tdroute.query.matching import matcher_of
from tdroute.road_index import RoadIndex, index_roads
from tdroute.storage.schema import VERTEX
from tdroute.traces.learning.legs import HOURS
from tdroute.traffic import Traffic

_A_WAIT = 1e-3


class Ground(Engine):
    """It stands in for an `Engine` in finding ends, and has no router."""

    def __init__(self, network: Network, timezone: str | None, workers: Workers) -> None:
        if varies(network.traffic) and network.traffic.period not in (DAY, WEEK):
            raise InputError(
                "Traces teach a week, and this network's traffic repeats neither daily nor weekly."
            )
        self.network, self.threads, self.period = network, workers.threads, WEEK
        self.calendar, self.id_order = Calendar(WEEK, timezone), np.argsort(network.nodes).astype(np.int32)
        self.graph, tree = grow_tree(network, "dissection", workers)
        if (roads := index_roads(network, self.graph)) is None:
            raise InputError("The network has no coordinates, which learning needs. Give it --nodes.")
        self._roads, self.skeleton = roads, skeleton_of(tree)
        self.ends = roads_of(network, self.graph, np.empty(0, VERTEX), self.id_order, roads)
        """For listing the legs of ends."""
        self.common = {}
        self.originals = marks.originals(network)
        self._bare = _weekly(timed_rules.bare(network))
        self.opened = reopening.never_closed(self._bare)
        """Its original edges, with nothing but their speeds."""

    @property
    def roads(self) -> RoadIndex:
        return self._roads

    @cached_property
    def metres(self) -> Array:
        """Of each original edge: as the network says, or else on the ground."""
        drawn = np.nan_to_num(matcher_of(self).metres[: len(self.opened.tail)]).astype(np.float64)
        return (
            drawn
            if self.opened.length is None
            else np.where(np.isnan(self.opened.length), drawn, self.opened.length)
        )

    @cached_property
    def classes(self) -> Array:
        return self.opened.extras.get(extras.ROAD_CLASS, np.zeros(len(self.metres), np.int64))

    @cached_property
    def is_taught(self) -> Array:
        """A ferry keeps to its timetable, and a road that is always closed stays so."""
        return ~marks.marked(self.opened, marks.Mark.FERRY) & self.opened.traffic.is_open()

    def costs(self, seconds: Array, hour: int) -> Array:
        """The seconds of every edge in the middle of an hour, from those that the original edges take when open."""
        costs = np.where(self.is_taught, seconds, extras.free_flow(self.opened))[self.originals]
        edges, waits = self._waits
        costs[edges] += waits[hour]
        return np.where(self.network.traffic.is_open(), costs, np.inf)

    def with_speeds(self, traffic: Traffic) -> Network:
        """The network with new traffic for its original edges, under its closures and its rules."""
        kept = np.flatnonzero(~self.is_taught)
        traffic = traffic.replacing(kept, self.opened.traffic.of_edges(kept))
        closed = reopening.closed_again(self._bare, self.opened, traffic)
        hidden = {name: array for name, array in closed.extras.items() if name.startswith(extras.UNCLOSED)}
        return timed_rules.with_rules(
            replace(self.network, extras={**self.network.extras, **hidden}), closed.traffic
        )

    @cached_property
    def _waits(self) -> tuple[Array, Array]:
        """The edges that a rule or a closure holds up, and by how much in each hour."""
        traffic, moments = self.network.traffic, (np.arange(HOURS) + 0.5) * HOUR
        edges = np.flatnonzero(np.diff(traffic.own.first) > 1)
        waits = costs_at_moments(traffic, edges, moments)
        waits -= costs_at_moments(self.opened.traffic, self.originals[edges], moments)
        is_held_up = (waits > _A_WAIT).any(axis=0)
        return edges[is_held_up], waits[:, is_held_up].clip(0)


def _weekly(network: Network) -> Network:
    return replace(network, traffic=with_period(network.traffic, WEEK))
