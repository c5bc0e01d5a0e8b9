"""The roads that meet at a node, as OSRM's intersections tell of them."""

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
    bearings = roads.arms
    came, goes = bearings.item(edge, 0), bearings.item(next_edge, 1)
    arms = {came: False}
    for (first, edges), leaves in ((roads.entering, False), (roads.leaving, True)):
        for each in edges[first[node] : first[node + 1]].tolist():
            arm = bearings.item(each, int(leaves))
            arms[arm] = arms.get(arm, False) or (leaves and each in allowed)
    return Intersection(came, goes, arms | {goes: True})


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
