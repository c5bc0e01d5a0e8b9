"""The legs of a block of trips between spots, for those that one search serves."""

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import routine
from tdroute.compiled.machine import prefetch
from tdroute.functions.edges import fetch_edge, fetch_values
from tdroute.query.places.driving import SpotState, can_search, list_legs
from tdroute.query.places.joining import next_pair
from tdroute.query.places.joins import on_edge
from tdroute.query.places.parts import part_time

LOW, HIGH, FAR_LOW, FAR_HIGH = range(4)


@routine
def fetch_legs(state: SpotState, spots: Array, times: Array) -> None:
    """Each loop asks for what the next one reads."""
    roads, traffic = state.roads, state.trips.graph.traffic
    vertices = state.trips.route.hierarchy.layout.vertices
    for spot in spots:
        prefetch(roads.edges, spot.road)
        prefetch(roads.flags, spot.road)
    for spot in spots:
        for k in (0, spot.count - 1):
            edge = max(on_edge(roads, spot, k)[0], 0)
            fetch_edge(traffic, edge)
            prefetch(roads.tail, edge)
            prefetch(roads.head, edge)
    for i in range(len(spots)):
        for k in (0, spots[i].count - 1):
            edge = on_edge(roads, spots[i], k)[0]
            if edge >= 0:
                fetch_values(traffic, edge, times[i])
                prefetch(vertices, roads.head[edge])


@routine
def take_legs(state: SpotState, source: Record, target: Record, legs: Array) -> bool:
    """Fill in the near end's lower and higher leg, and the far end's. False if one search does not serve them all."""
    best = state.best
    is_apart = source.road != target.road or (source.road < 0 and source.node != target.node)
    if not (is_apart and can_search(state, source, target)):
        return False
    leaving, coming = (FAR_LOW, LOW) if best.backward else (LOW, FAR_LOW)
    if not (
        _take_pair(state, source, False, legs[leaving:]) and _take_pair(state, target, True, legs[coming:])
    ):
        return False
    for leg in legs[:FAR_LOW]:
        leg.seconds = part_time(state.trips.graph.traffic, leg.edge, leg.share, best.time, best.backward != 0)
    return True


@routine
def _take_pair(state: SpotState, spot: Record, arriving: bool, out: Array) -> bool:
    legs = state.first[: list_legs(state, spot, arriving, state.first)]
    if not 1 <= len(legs) <= 2:
        return False
    low, high = next_pair(state.trips.route.hierarchy.layout, legs, 0)
    out[0], out[1] = legs[low], legs[high]
    return max(low, high) == len(legs) - 1
