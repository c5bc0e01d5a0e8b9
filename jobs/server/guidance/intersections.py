"""The roads that meet at a node, as OSRM's intersections tell of them."""

import math
from typing import Any, NamedTuple

from tdroute.jobs.server.data.road_map import RoadMap
from tdroute.marks import COPY_OF, original_count


class Intersection(NamedTuple):
    """Bearings point away from the node."""

    came: int
    goes: int
    arms: dict[int, bool]
    """The bearing of each road, and whether it may be entered from the one that the route came on."""

    def other_ways(self) -> list[int]:
        """The bearings that the route could have taken instead, short of turning round."""
        return [arm for arm, is_open in self.arms.items() if is_open and arm not in (self.came, self.goes)]

    def described(self) -> dict[str, Any]:
        """All but its location."""
        bearings = sorted(self.arms)
        return {
            "bearings": bearings,
            "entry": [self.arms[each] for each in bearings],
            "in": bearings.index(self.came),
            "out": bearings.index(self.goes),
        }


def intersection_between(roads: RoadMap, edge: int, next_edge: int) -> Intersection:
    node, allowed = roads.network.head.item(edge), _edges_after(roads, edge)
    came, goes = _arm(roads, edge, False), _arm(roads, next_edge, True)
    arms = {came: False}
    for (first, edges), leaves in ((roads.entering, False), (roads.leaving, True)):
        for each in edges[first[node] : first[node + 1]].tolist():
            arm = _arm(roads, each, leaves)
            arms[arm] = arms.get(arm, False) or (leaves and each in allowed)
    return Intersection(came, goes, arms | {goes: True})


def bearing(lon: float, lat: float, next_lon: float, next_lat: float) -> int:
    """Degrees clockwise from north; 0 if a place is unknown."""
    east = ((next_lon - lon + 180) % 360 - 180) * math.cos(math.radians(lat))
    degrees = math.degrees(math.atan2(east, next_lat - lat))
    return round(degrees) % 360 if degrees == degrees else 0


def _arm(roads: RoadMap, edge: int, leaves: bool) -> int:
    """The bearing along an edge from its tail or, unless it `leaves`, from its head."""
    shapes = roads.shapes
    near, far = shapes.tail.item(edge), shapes.head.item(edge)
    if not leaves:
        near, far = far, near
    toward = shapes.lon.item(far), shapes.lat.item(far)
    if len(shapes.first_bend):
        first, end = shapes.first_bend[edge : edge + 2].tolist()
        if first < end:
            toward = shapes.bends[first if leaves else end - 1].tolist()
    return bearing(shapes.lon.item(near), shapes.lat.item(near), *toward)


def _edges_after(roads: RoadMap, edge: int) -> set[int]:
    """The originals of the edges that the turn rules let follow."""
    graph, network = roads.graph, roads.network
    count, originals, found = len(network.tail), original_count(network), set()
    vertices = [graph.head.item(edge)]
    for vertex in vertices:
        for step in graph.outgoing[graph.first_out[vertex] : graph.first_out[vertex + 1]].tolist():
            if step < count:
                found.add(step if step < originals else network.extras[COPY_OF].item(step - originals))
            elif (beyond := graph.head.item(step)) not in vertices:
                vertices.append(beyond)
    return found
