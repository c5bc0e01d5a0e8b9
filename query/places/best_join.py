"""What the kernels for trips between spots share: their legs, and the best join of those so far."""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Record
from tdroute.compiled.jit import inline
from tdroute.query.places.parts import part_time
from tdroute.query.search.trips import Trips

LEG = np.dtype([("edge", "<i8"), ("vertex", "<i8"), ("share", "<f8"), ("seconds", "<f8")])
"""As in `legs.Legs`. Only a near leg has its seconds."""


@dataclass
class Joining:
    """The question, and the best join so far. *Near* legs are those of the end whose time is known."""

    time: float
    backward: bool
    for_route: bool
    """Whether the best join's steps are to be left in `Trips.route`."""
    seconds: float
    near: int
    far: int


@inline
def after(best: Joining, seconds: float) -> float:
    return best.time - seconds if best.backward else best.time + seconds


@inline
def with_leg(trips: Trips, best: Joining, leg: Record, seconds: float) -> float:
    moment = after(best, seconds)
    return seconds + part_time(trips.graph.traffic, leg.edge, leg.share, moment, best.backward != 0)
