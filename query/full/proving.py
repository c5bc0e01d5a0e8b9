"""Proving that an answer of a thinned index is within its tolerance.

The search took every cost at its lowest, so by FIFO no route takes less than the seconds that it found.
"""

from tdroute.compiled.jit import routine
from tdroute.query.full.crossing import cross
from tdroute.query.full.labels import Search
from tdroute.query.routing.batch import UNDECIDED, Batch, between_legs, legs_at, with_leg
from tdroute.query.tree.climbs import list_hops
from tdroute.query.tree.unpacking import drive_steps


@routine
def prove_seconds(batch: Batch, number: int, search: Search, goal: int, tolerance: float) -> float:
    """The seconds of the route just found, at the stored costs, or UNDECIDED.

    That route, with every cost at its highest, ends no earlier than it really does. The truth lies between the two.
    """
    hierarchy, asked, backward = search.hierarchy, batch.searches[number], search.backward
    count, start = list_hops(search, goal)
    likely = highest = search.near.time[start]
    for i in range(count - 1, -1, -1):
        likely = cross(hierarchy, search.hops[i].arc, likely, backward, 1.0)
        highest = cross(hierarchy, search.hops[i].arc, highest, backward, 1 / (1 - hierarchy.leeway))
    last, tick = legs_at(batch, number)[asked.far], hierarchy.timeline.tick
    likely = with_leg(batch, last, asked.time, (likely - search.start_time) * tick)
    highest = with_leg(batch, last, asked.time, (highest - search.start_time) * tick)
    if backward and not hierarchy.timeline.periodic and highest > asked.time:
        return UNDECIDED
    return likely if highest * (1 - tolerance) <= likely <= asked.seconds * (1 + tolerance) else UNDECIDED


@routine
def prove_route(batch: Batch, number: int, tolerance: float) -> float:
    """The true seconds of the route that a search has kept, or UNDECIDED."""
    asked, legs = batch.searches[number], legs_at(batch, number)
    first, beyond = between_legs(batch, number)
    reached = drive_steps(batch.roads.graph, batch.steps[first:beyond], asked.time + legs[asked.near].seconds)
    seconds = with_leg(batch, legs[asked.far], asked.time, reached - asked.time)
    return seconds if seconds <= asked.seconds * (1 + tolerance) else UNDECIDED
