"""Turn-by-turn steps. One starts where a driver has to be told something."""

import threading
from typing import Any

from tdroute.graph import Graph
from tdroute.jobs.server.data.geometry import RouteLine
from tdroute.jobs.server.guidance.intersections import Intersections
from tdroute.jobs.server.guidance.junctions import junctions_of
from tdroute.jobs.server.guidance.labels import labels_of
from tdroute.jobs.server.guidance.maneuvers import Walk, find_maneuvers, new_walk, tell_side
from tdroute.jobs.server.guidance.roads import roads_of
from tdroute.jobs.server.guidance.turns import ARRIVE, DEPART, KINDS, MODIFIERS
from tdroute.network import Network

Place = tuple[float, float]


class Guidance:
    def __init__(self, network: Network, graph: Graph, classes: list[str]) -> None:
        self._junctions = junctions_of(network, graph, roads_of(network, classes))
        self._intersections = Intersections(network, self._junctions)
        self._label_of, self._labels = labels_of(network)
        self._local = threading.local()

    def steps(
        self, line: RouteLine, first: int, last: int, places: tuple[Place, Place], form: str
    ) -> list[dict[str, Any]]:
        """For the leg between two corners of a line, which was asked for between these places."""
        walk = self._walk(len(line.corners))
        count = find_maneuvers(walk, line.buffers, first, last)
        tell_side(walk, 0, *places[0])
        tell_side(walk, count - 1, *places[1])
        maneuvers = walk.maneuvers[:count].tolist()
        crossings = self._intersections.of_turns(walk.crossings[: walk.maneuvers["crossing"][count - 1]])
        geometries, steps = line.geometries(form, walk.cuts[: count + 1]), []
        label_of, labels = self._label_of, self._labels
        for facts, geometry in zip(maneuvers, geometries, strict=True):
            kind, modifier, exit_, before, after, edge, came_by, _, start, end, lon, lat, metres, seconds = (
                facts
            )
            location, intersections = (lon, lat), crossings[start:end]
            maneuver = {
                "type": KINDS[kind],
                "modifier": MODIFIERS[modifier],
                "location": location,
                "bearing_before": before,
                "bearing_after": after,
            }
            if exit_:
                maneuver["exit"] = exit_
            if came_by < 0:
                came, goes = None if kind == DEPART else before, None if kind == ARRIVE else after
                intersections.insert(0, self._intersections.between_junctions(location, came, goes, edge))
                if not modifier:
                    del maneuver["modifier"]
            name, mode, side, signs = labels[label_of[edge]]
            step = {
                "geometry": geometry,
                "maneuver": maneuver,
                "mode": mode,
                "driving_side": side,
                "name": name,
                "intersections": intersections,
                "weight": seconds,
                "duration": seconds,
                "distance": metres,
            }
            if signs:
                step.update(signs)
            steps.append(step)
        return steps

    def _walk(self, corners: int) -> Walk:
        """This thread's."""
        walk: Walk | None = getattr(self._local, "walk", None)
        if walk is None or len(walk.crossings) < corners:
            walk = self._local.walk = new_walk(self._junctions, corners)
        return walk


def summary_of(steps: list[dict[str, Any]]) -> str:
    """The two longest roads that have names, in the order of driving."""
    metres: dict[str, float] = {}
    for step in steps:
        if name := step["name"]:
            metres[name] = metres.get(name, 0) + step["distance"]
    longest = sorted(metres, key=metres.__getitem__, reverse=True)[:2]
    return ", ".join([name for name in metres if name in longest])
