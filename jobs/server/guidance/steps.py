"""Turn-by-turn steps. One starts where a driver has to be told something."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tdroute.jobs.server.data.bearings import bearing
from tdroute.jobs.server.data.road_map import RoadMap
from tdroute.jobs.server.guidance.intersections import Intersection, intersection_between
from tdroute.jobs.server.guidance.segments import Segments
from tdroute.jobs.server.parsing.times import thousandths
from tdroute.marks import MARKS, Mark

_MODIFIERS = ((20, "straight"), (55, "slight {}"), (135, "{}"), (170, "sharp {}"), (181, "uturn"))
"""Each holds for turns of fewer degrees than its number."""
_NEARLY_STRAIGHT = 35
_FAST_CLASSES = ("motorway", "trunk")
_FERRY, _ROUNDABOUT = int(Mark.FERRY), int(Mark.ROUNDABOUT)
_MOST_KEPT = 20_000


class _Road(NamedTuple):
    name: str
    kind: str
    marks: int

    @property
    def is_ramp(self) -> bool:
        return self.kind.endswith("_link")


class _Passage(NamedTuple):
    """All that there is to tell of going from one edge to the next."""

    kind: str | None
    modifier: str | None
    bearings: tuple[int, int]
    is_exit: bool
    """Whether it takes or passes a way out of a roundabout."""
    intersection: dict[str, Any] | None


class _Start(NamedTuple):
    """Of a step."""

    segment: int
    maneuver: dict[str, Any]
    intersections: list[dict[str, Any]]


def steps_of(roads: RoadMap, segments: Segments, form: str) -> list[dict[str, Any]]:
    starts, steps, line = _starts(roads, segments), [], roads.line_buffer
    count, seconds, metres = len(segments.edges), segments.seconds.tolist(), segments.metres.tolist()
    for start, end in zip(starts, [*(each.segment for each in starts[1:]), count], strict=True):
        first = start.segment
        # A roundabout's step is named after the road that leaves it.
        named = end if "exit" in start.maneuver and start.maneuver["type"] == "roundabout" else first
        road = _road(roads, segments.edges.item(min(named, count - 1)))
        line.load(segments.corners[first : end + 1] if first < end else segments.corners[[first, first]])
        duration = thousandths(sum(seconds[first:end]))
        steps.append(
            {
                "geometry": line.geometry(form),
                "maneuver": start.maneuver,
                "mode": "ferry" if road.marks & _FERRY else "driving",
                "driving_side": "right",
                "name": road.name,
                "intersections": start.intersections,
                "weight": duration,
                "duration": duration,
                "distance": thousandths(sum(metres[first:end])),
            }
        )
    return steps


def summary_of(steps: list[dict[str, Any]]) -> str:
    """The two longest roads that have names, in the order of driving."""
    metres: Counter[str] = Counter()
    for step in steps:
        if step["name"]:
            metres[step["name"]] += step["distance"]
    longest = dict(metres.most_common(2))
    return ", ".join(name for name in metres if name in longest)


def _starts(roads: RoadMap, segments: Segments) -> list[_Start]:
    places = segments.corners.round(6).tolist()
    moving = np.flatnonzero(np.diff(segments.corners, axis=0).any(axis=1)).tolist() or [0]
    first, last = (bearing(*segments.corners[i : i + 2].ravel().tolist()) for i in (moving[0], moving[-1]))
    leaving = {"location": places[0], "bearings": [first], "entry": [True], "out": 0}
    starts, exits = [_Start(0, _maneuver("depart", places[0], 0, first), [leaving])], 0
    for i, passage in _passages(roads, segments, places):
        kind, more, exits = passage.kind, {}, exits + passage.is_exit
        if kind == "exit roundabout":
            more, exits = {"exit": exits}, 0
            if starts[-1].maneuver["type"] == "roundabout":
                starts[-1].maneuver.update(more)
        if kind:
            maneuver = _maneuver(kind, places[i], *passage.bearings)
            starts.append(_Start(i, maneuver | {"modifier": passage.modifier} | more, []))
        if passage.intersection:
            starts[-1].intersections.append({"location": places[i], **passage.intersection})
    coming = {"location": places[-1], "bearings": [(last + 180) % 360], "entry": [True], "in": 0}
    return [*starts, _Start(len(segments.edges), _maneuver("arrive", places[-1], last, 0), [coming])]


def _passages(
    roads: RoadMap, segments: Segments, places: list[list[float]]
) -> Iterator[tuple[int, _Passage]]:
    """The nodes on the way, and the places between nodes at which it turns round, each with its segment."""
    edges, known = segments.edges, roads.passages
    firsts = 1 + np.flatnonzero(segments.from_node[1:] | (edges[:-1] != edges[1:]))
    old, new = edges[firsts - 1], edges[firsts]
    at_node = segments.from_node[firsts] & (roads.network.head[old] == roads.network.tail[new])
    for i, *pair, is_node in zip(firsts.tolist(), old.tolist(), new.tolist(), at_node.tolist(), strict=True):
        if not is_node:
            came, goes = (bearing(*places[i], *places[other]) for other in (i - 1, i + 1))
            passage = _passage(roads, Intersection(came, goes, {came: True, goes: True}), *pair)
        elif (passage := known.get(key := tuple(pair))) is None:  # type: ignore[assignment]
            if len(known) >= _MOST_KEPT:
                known.clear()
            passage = known[key] = _passage(roads, intersection_between(roads, *pair), *pair)
        yield i, passage


def _passage(roads: RoadMap, junction: Intersection, edge: int, next_edge: int) -> _Passage:
    old = _road(roads, edge)
    kind = _kind(junction, old, _road(roads, next_edge))
    return _Passage(
        kind,
        kind and _modifier(kind, junction),
        ((junction.came + 180) % 360, junction.goes),
        bool(old.marks & _ROUNDABOUT and (kind or junction.other_ways())),
        junction.described() if kind or len(junction.arms) > 2 else None,
    )


def _kind(junction: Intersection, old: _Road, new: _Road) -> str | None:
    """OSRM's type of maneuver, or None if the way goes on plainly."""
    changed, turn = old.marks ^ new.marks, abs(_turn(junction, junction.goes))
    others = [abs(_turn(junction, other)) for other in junction.other_ways()]
    if (old.marks | new.marks) & _ROUNDABOUT:
        entered = "roundabout" if new.marks & _ROUNDABOUT else "exit roundabout"
        return entered if changed & _ROUNDABOUT else None
    if changed & _FERRY:
        return "notification"
    if turn >= _MODIFIERS[-2][0]:
        return "continue" if new.name == old.name else "turn"
    if new.is_ramp and not old.is_ramp and others and new.kind.startswith(_FAST_CLASSES):
        return "off ramp" if old.kind in _FAST_CLASSES else "on ramp"
    if old.is_ramp and new.kind in _FAST_CLASSES and turn < _MODIFIERS[1][0]:
        return "merge"
    is_same = new.name == old.name
    is_main = is_same and new.kind == old.kind and not new.is_ramp and bool(new.name)
    if others and max(turn, min(others)) < _NEARLY_STRAIGHT and not (is_main and turn <= min(others)):
        return "fork"
    if (not others and (is_same or len(junction.arms) <= 2)) or (
        turn < _NEARLY_STRAIGHT and turn <= min(others, default=180)
    ):
        return None if is_same or not new.name else "new name"
    if is_same and new.name:
        return "continue"
    arms = [_turn(junction, arm) for arm in junction.arms if arm != junction.came]
    is_tee = len(arms) == 2 and arms[0] * arms[1] < 0 and min(map(abs, arms)) >= _MODIFIERS[1][0]
    return "end of road" if is_tee else "turn"


def _modifier(kind: str, junction: Intersection) -> str:
    turn = _turn(junction, junction.goes)
    if kind in ("fork", "off ramp") and abs(turn) < _MODIFIERS[1][0]:
        rival = min((_turn(junction, other) for other in junction.other_ways()), key=abs)
        return "slight right" if turn > rival else "slight left"
    if kind == "merge":  # One moves toward the side that the other road comes from.
        rivals = [_turn(junction, arm) for arm in junction.arms if arm not in (junction.came, junction.goes)]
        return "slight right" if rivals and max(rivals, key=abs) > 0 else "slight left"
    word = next(word for below, word in _MODIFIERS if abs(turn) < below)
    return word.format("right" if turn > 0 else "left")


def _turn(junction: Intersection, arm: int) -> int:
    """Degrees to the right on taking an arm."""
    return (arm - junction.came) % 360 - 180


def _maneuver(kind: str, location: list[float], before: int, after: int) -> dict[str, Any]:
    return {"type": kind, "location": location, "bearing_before": before, "bearing_after": after}


def _road(roads: RoadMap, edge: int) -> _Road:
    marks = roads.network.extras.get(MARKS)
    return _Road(roads.name(edge), roads.road_class(edge), 0 if marks is None else marks.item(edge))
