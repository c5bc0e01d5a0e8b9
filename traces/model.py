"""The hidden Markov model. A *cost* is minus the logarithm of a likelihood, so costs add up along a trace."""

import math
from typing import NamedTuple

from tdroute.compiled.jit import inline

STOP_AFTER = 150.0
"""Seconds. Standing for longer than any red light lasts is a stop."""
GAP = 1200.0
"""Seconds. Over a longer silence, no route is guessed."""


class Model(NamedTuple):
    stop_after: float = STOP_AFTER
    gap: float = GAP

    least_noise: float = 6.5
    """Metres. Even a perfect receiver is a lane or two from the line of its road."""
    usual_noise: float = 8.0
    """What is assumed of a trace until its pings show otherwise."""
    tails: float = 6.0
    """The degrees of freedom of Student's t, which the distances from the road follow."""
    spacing: float = 3.0
    """Pings within so many times the noise of each other tell no more about the route than one of them."""
    askew: float = 0.0
    """The cost of a road at right angles to a ping's heading."""

    detour: float = 15.0
    detour_per_metre: float = 0.05
    detour_per_second: float = 1.0
    """A route costs 1 for each so many metres by which it is longer than the straight line."""
    hurry: float = 0.2
    """The cost of each second of a detour for which there was no time."""
    turn: float = 12.0
    """The metres that a turn at right angles counts for."""
    u_turn: float = 5.0
    outlier: float = 8.0
    """The cost of leaving out a ping."""
    restart: float = 18.0
    """The cost of going on from somewhere else, as where the map lacks a road."""
    beam: float = 7.0
    """A candidate that costs so much more than the best is dropped."""
    widest: float = 300.0
    """Nor is a way sought that is so many metres worse than the best."""


@inline
def off_road_cost(model: Model, metres: float, noise: float) -> float:
    return (model.tails + 1) / 2 * math.log(1 + metres * metres / (model.tails * noise * noise))


@inline
def metres_for(model: Model, cost: float, noise: float) -> float:
    """The inverse of `off_road_cost`."""
    return noise * math.sqrt(model.tails * (math.exp(2 * cost / (model.tails + 1)) - 1))
