"""Cutting a segment at its connectors, and what each piece allows in each direction."""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import NamedTuple

import numpy as np
import shapely

from tdroute.arrays import Array
from tdroute.formats import geo, units
from tdroute.formats.networks.osm import speeds
from tdroute.formats.networks.osm.meaning import marks_of
from tdroute.formats.networks.overture.access import accesses_of, level_of
from tdroute.formats.networks.overture.scopes import (
    SAME_SHARE,
    Rule,
    Scopes,
    purposes_of,
    rules_at,
    stretch_of,
    when_of,
)
from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.courses import Course, Level, Phase, course_of
from tdroute.formats.networks.rules.timetables import Timetables

HEADINGS = ("forward", "backward")

_ROAD_CLASSES = {*speeds.DEFAULT_KPH, "unknown"}
_UNUSABLE = {"is_under_construction", "is_abandoned"}
_TAGS_OF_FLAGS = {"is_bridge": "bridge", "is_tunnel": "tunnel"}
_SAME_METRES = 0.01


class Piece(NamedTuple):
    """The part of a segment between two neighbouring connectors."""

    segment: str
    ends: tuple[str, str]
    shares: tuple[float, float]
    points: Array
    metres: float
    courses: list[Course]
    """For each of the `HEADINGS`."""
    road_class: str
    marks: int
    name: str
    ways: str


def pieces_of(segment: Rule, scopes: Scopes, timetables: Timetables) -> Iterator[Piece]:
    """Those that the vehicle may ever drive."""
    if segment.get("subtype") not in (None, "road", "water") or segment["class"] == "steps":
        return
    rules = _SegmentRules(segment, scopes)
    if not (rules.is_road or any(each.invites for each in rules.accesses)):
        return
    points = shapely.get_coordinates(segment["geometry"])
    along = np.append(0, np.cumsum(geo.great_circle(*points[:-1].T, *points[1:].T)))
    connectors = sorted((float(each["at"]), str(each["connector_id"])) for each in segment["connectors"])
    for (start, source), (end, target) in pairwise(connectors):
        courses = [course_of(rules.phases(start, end, heading), timetables) for heading in HEADINGS]
        if not any(course.speed for course in courses):
            continue
        inner = points[(along > start * along[-1] + _SAME_METRES) & (along < end * along[-1] - _SAME_METRES)]
        first, last = ([np.interp(at * along[-1], along, axis) for axis in points.T] for at in (start, end))
        tags = rules.tags_at((start + end) / 2)
        yield Piece(
            str(segment["id"]),
            (source, target),
            (start, end),
            np.vstack([first, inner, last]),
            (end - start) * along[-1],
            courses,
            road_class=tags.get("route") or tags["highway"],
            marks=rules.marks(start, end),
            name=(segment.get("names") or {}).get("primary") or "",
            ways=_ways_along(segment, start, end),
        )


class _SegmentRules:
    def __init__(self, segment: Rule, scopes: Scopes) -> None:
        self._segment, self._vehicle = segment, scopes.vehicle
        self._is_ferry = segment.get("subtype") == "water"
        self.is_road = not self._is_ferry and segment["class"] in _ROAD_CLASSES
        self.accesses = accesses_of(segment.get("access_restrictions") or [], segment["id"], scopes)
        limits = [rule for rule in segment.get("speed_limits") or () if rule.get("max_speed")]
        self._limits = [
            (scope, rule["max_speed"]["value"] * units.speed_of(rule["max_speed"]["unit"]) / units.KPH)
            for rule in sorted(limits, key=_is_special)
            if rule["max_speed"]["value"] > 0 and not purposes_of(rule)
            if (scope := scopes.scope_of(rule, segment["id"]))
        ]
        own = [each.scope for each in self.accesses] + [scope for scope, _ in self._limits]
        self._week = week.divided_by(scope.minutes for scope in own)
        others = (rule for name in ("road_flags", "road_surface") for rule in segment.get(name) or ())
        self._stretches = {*(scope[:2] for scope in own), *map(stretch_of, others)}

    def phases(self, start: float, end: float, heading: str) -> list[Phase]:
        """A piece is as open as its least open part, and takes the sum of its parts' times."""
        parts, phases = [(at, share, self.tags_at(at)) for at, share in self._parts(start, end)], []
        for minutes in self._week:
            levels, pace, posted = [], 0.0, True
            for at, share, tags in parts:
                holding = [each for each in self.accesses if each.scope.holds(heading, at, minutes)]
                levels.append(Level.SHUT if "disused" in tags else level_of(holding, self.is_road))
                limits = [kph for scope, kph in self._limits if scope.holds(heading, at, minutes)]
                pace += share / speeds.free_kph(tags, self._vehicle, limits[-1] if limits else None)
                posted &= bool(limits) or not share
            phases.append(Phase(minutes, min(levels), units.KPH / pace, posted))
        return phases

    def marks(self, start: float, end: float) -> int:
        """Those of any of its parts."""
        return reduce(or_, (marks_of(self.tags_at(at), self._vehicle) for at, _ in self._parts(start, end)))

    def tags_at(self, at: float) -> dict[str, str]:
        """The OpenStreetMap tags by which speeds and marks go."""
        segment = self._segment
        flags = {
            flag for rule in rules_at(segment.get("road_flags"), at) for flag in rule.get("values") or ()
        }
        kinds = {
            segment.get("subclass"),
            *(rule["value"] for rule in rules_at(segment.get("subclass_rules"), at)),
        }
        name = "road" if segment["class"] == "unknown" else str(segment["class"])
        is_link = ("link" in kinds or "is_link" in flags) and f"{name}_link" in speeds.DEFAULT_KPH
        tags = {"route": "ferry"} if self._is_ferry else {"highway": name + "_link" * is_link}
        tags |= {tag: "yes" for flag, tag in _TAGS_OF_FLAGS.items() if flag in flags}
        if surfaces := rules_at(segment.get("road_surface"), at):
            tags["surface"] = surfaces[-1].get("value") or ""
        return tags | {"disused": "yes"} if flags & _UNUSABLE else tags

    def _parts(self, start: float, end: float) -> list[tuple[float, float]]:
        """The middle of each part in which no rule starts or ends, and its share of the piece.

        A rule for one point, such as a barrier's, is a part without a share.
        """
        within = [each for each in self._stretches if each != (0, 1)]
        cuts = sorted({at for each in within for at in each if start + SAME_SHARE < at < end - SAME_SHARE})
        if not cuts:
            return [((start + end) / 2, 1.0)]
        parts = [
            ((low + high) / 2, (high - low) / (end - start)) for low, high in pairwise([start, *cuts, end])
        ]
        return parts + [(low, 0.0) for low, high in within if low == high and low in cuts]


def _is_special(limit: Rule) -> bool:
    """A limit for some hours or vehicles is an exception to the general one, wherever that is listed."""
    return any(when_of(limit).get(scope) for scope in ("during", "vehicle", "mode"))


def _ways_along(segment: Rule, start: float, end: float) -> str:
    """The OSM ways that a piece was made from."""
    return " ".join(
        dict.fromkeys(
            record[1:].partition("@")[0]
            for each in segment.get("sources") or ()
            if (record := each.get("record_id") or "").startswith("w")
            if (stretch := stretch_of(each))[0] < end - SAME_SHARE and stretch[1] > start + SAME_SHARE
        )
    )
