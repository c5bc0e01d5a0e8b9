"""The vertices that may lie on a trip between two moments, by a search of the edges from each end."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.query.live.layered import Layered
from tdroute.query.routing.fallback import own_labels
from tdroute.query.timing.crossing import part_times


class Corridor(NamedTuple):
    vertices: Array
    """In rising order."""
    earliest: Array
    latest: Array
    """When each can be reached, and when it must be left."""

    def find(self, vertices: Array) -> Array:
        """The row of each, or -1."""
        rows = np.searchsorted(self.vertices, vertices)
        return np.where(np.append(self.vertices, -1)[rows] == vertices, rows, -1)


def corridor_of(router: Layered, first: Array, last: Array, depart: float, deadline: float) -> Corridor:
    """For the trips from some first legs to some last."""
    labels = own_labels(router)
    times = depart + part_times(router.timing, first["edge"], first["share"], depart, False)
    router.search_edges(labels, first["vertex"], times, last["vertex"], False, deadline)
    vertices = np.flatnonzero(labels.time < np.inf)
    earliest = labels.time[vertices]
    times = deadline - part_times(router.timing, last["edge"], last["share"], deadline, True)
    router.search_edges(labels, last["vertex"], -times, first["vertex"], True, -depart)
    latest = -labels.time[vertices]
    return Corridor(*(each[earliest <= latest] for each in (vertices, earliest, latest)))
