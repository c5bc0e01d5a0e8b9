"""The router for a layer. It asks a cutout where the hours have one, else the stored index, and what is left by A*."""

from functools import partial

import numpy as np

from tdroute.arrays import Array
from tdroute.query.ends.records import End
from tdroute.query.live.hours import free_for
from tdroute.query.live.layered import Layered
from tdroute.query.live.lending import MORE, NOTHING_TRACED, SUSPECT, WAITING, lend, new_loan, take_back
from tdroute.query.live.tables import sweep_lanes
from tdroute.query.routing.batch import HELD, LISTED, NO_ROOM, Batch, new_batch
from tdroute.query.routing.router import Points, Sweep, Window, Work
from tdroute.query.routing.trips import own_place

_MOST_TRIPS_PER_START, _VERTICES_PER_TRIP = 24, 600
"""A start's trips are asked one by one if they are few, and would search less of the network than Dijkstra does."""
_WORK_PER_CHECK = 100
"""What a typical route that is checked takes, in vertices of a search."""


class LiveRouter(Layered):
    has_quick_tables = False

    def search(self, batch: Batch, trips: int, backward: bool, for_routes: bool) -> int:
        """Each round lends the searches of one stretch of time."""
        try:
            loan = self.local.loan
        except AttributeError:
            loan = self.local.loan = new_loan()
        cutouts, layer, origin, timing, state = self.cutouts, self.layer, self.origin, self.timing, WAITING
        may_open = len(layer.opened) > 0
        time = batch.held.item(0)[3] if trips == HELD else batch.times.item(0)
        while True:
            since, until, cutout, start = cutouts.find(origin + time, backward)
            router, is_traced, seconds, with_routes = self.typical, NOTHING_TRACED, np.inf, for_routes
            if cutout:
                router, is_traced, seconds = cutout.router, cutout.is_traced, cutout.seconds
                start -= origin
            elif state == SUSPECT or not (backward or free_for(layer.busy, origin + time, False)):
                with_routes = True
            place, stretch = own_place(router), (since - origin, until - origin, cutouts.lap, start)
            other, most = place.batch, SUSPECT if cutout or with_routes else WAITING
            if not lend(batch, trips, backward, for_routes, other, loan, timing, is_traced, stretch, most):
                return NO_ROOM
            trips = LISTED
            if router.search(other, LISTED, backward, with_routes) == NO_ROOM:
                place.batch = new_batch(router.roads, 2 * len(other.searches), other)
                continue
            outcome = take_back(batch, other, loan, timing, layer.busy, layer.faster, may_open, seconds)
            if not cutout and (checked := loan.next.item(3)):
                cutouts.charge(origin + loan.next.item(2), checked * _WORK_PER_CHECK)
            if outcome != MORE:
                return outcome
            time, state = loan.next.item(0), loan.next.item(1)

    def sweep(self, vertices: Array, backward: bool, lengths: Array) -> Sweep:
        return partial(sweep_lanes, self, {}, vertices, backward, lengths)

    def sweeps_pay(self, times: Array, ends: int, backward: bool, with_lengths: bool) -> bool:
        if cutout := self.cutouts.find(self.origin + times.item(0), backward).cutout:
            return cutout.router.sweeps_pay(self.within_period(times), ends, backward, with_lengths)
        return ends > min(_MOST_TRIPS_PER_START, len(self.graph.first_out) // _VERTICES_PER_TRIP)

    def profile(self, source: End, target: End, window: Window | None) -> Points:
        from tdroute.query.live.profiles import live_points

        return live_points(self, source, target, window)

    def work_of(self, batch: Batch, backward: bool) -> Work:
        return self.typical.work_of(batch, backward)
