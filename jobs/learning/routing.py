"""The fastest routes of real trips in a week that is still being learnt."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tdroute.arrays import Array
from tdroute.jobs.learning.climbing import Side, fastest_routes
from tdroute.jobs.learning.evidence import driving_seconds
from tdroute.jobs.learning.ground import Ground
from tdroute.query.ends.legs import list_legs
from tdroute.query.ends.records import Ends
from tdroute.traces.learning.learner import Routed
from tdroute.traces.learning.legs import LEG, Legs, hours_of
from tdroute.traces.learning.week import Week


class TripRouter:
    """A trip is routed by the speeds of the hour in which its middle lies."""

    def __init__(self, ground: Ground, trips: Array, sources: Ends, targets: Ends) -> None:
        self._ground, self._trips, self._hours = ground, trips, hours_of(trips["time"])
        self._sides = (
            Side(*list_legs(ground.ends, sources, False)),
            Side(*list_legs(ground.ends, targets, True)),
        )

    def __call__(self, week: Week, rows: Array) -> Iterator[Routed]:
        hours, threads = np.unique(self._hours[rows]).tolist(), self._ground.threads or 1
        with ThreadPoolExecutor(threads) as pool:
            for start in range(0, len(hours), threads):  # Routes must not pile up.
                some = hours[start : start + threads]
                yield from pool.map(
                    lambda hour: self._in_hour(week, hour, rows[self._hours[rows] == hour]), some
                )

    def _in_hour(self, week: Week, hour: int, rows: Array) -> Routed:
        ground, trips, seconds = self._ground, self._trips[rows], week.seconds(hour)
        costs = ground.costs(seconds, hour)
        answers, counts, visits = fastest_routes(ground.skeleton, ground.graph, costs, *self._sides, rows)
        visits["edge"] = ground.originals[visits["edge"]]
        visits["share"] *= ground.is_taught[visits["edge"]]  # A ferry counts among the delays.
        legs = Legs(np.empty(len(rows), LEG), visits)
        legs.legs["time"], legs.legs["count"], legs.legs["part"] = trips["time"], counts, trips["part"]
        delays = answers - legs.sums(visits["share"] * seconds[visits["edge"]])
        legs.legs["seconds"] = driving_seconds(trips["seconds"], delays)
        return Routed(rows, answers, legs)
