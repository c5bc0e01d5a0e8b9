"""What the tags of a way, a node or a relation come to, for one vehicle over all time."""

from collections import defaultdict
from typing import NamedTuple

from tdroute.formats.networks.osm.access import node_access, way_access
from tdroute.formats.networks.osm.conditions import Conditions, TagsInForce
from tdroute.formats.networks.osm.speeds import free_kph, is_ferry, speed_limit
from tdroute.formats.networks.osm.tags import DIRECTIONS, Tags, most_specific
from tdroute.formats.networks.osm.unread import count_unread
from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.courses import Course, Level, Phase, course_of
from tdroute.formats.networks.rules.omissions import Omissions
from tdroute.formats.networks.rules.timetables import UNRULED, Timetables
from tdroute.formats.networks.rules.vehicles import Vehicle
from tdroute.formats.networks.rules.week import Minutes
from tdroute.formats.units import KPH
from tdroute.marks import Mark

_NO_RULES = ("", "none", "give_way", "stop")


class Passage(NamedTuple):
    """A node."""

    timetable: int | None
    """None if it is always shut."""
    through: int = UNRULED
    """As in `Course`, but UNRULED if through traffic may pass whenever anybody may."""


class Interpreter:
    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle, self.omissions, self.timetables = vehicle, Omissions(), Timetables()
        self._conditions = Conditions(vehicle, self.omissions)

    def way(self, tags: Tags, way: int) -> tuple[list[Course], str]:
        """Its two directions, and the reason in case both are shut."""
        owner, reasons = f"way {way}", list[str]()
        parts = self._conditions.over_the_week(tags, owner)
        levels = [[self._level(part, direction, reasons) for part in parts] for direction in DIRECTIONS]
        if not any(map(any, levels)):
            return [Course(), Course()], next(filter(None, reasons), "access")
        count_unread(tags, self.vehicle, owner, self.omissions)
        hours, courses = self._conditions.opening_hours(tags, owner), []
        for direction, own in zip(DIRECTIONS, levels, strict=True):
            phases = [self._phase(part, level, direction) for part, level in zip(parts, own, strict=True)]
            courses.append(course_of(_shut_outside(hours, phases), self.timetables))
        return courses, "access"

    def _level(self, part: TagsInForce, direction: str, reasons: list[str]) -> Level:
        level, reason = way_access(part.through, self.vehicle, direction, local=False)
        reasons.append(reason)
        return level or min(way_access(part.local, self.vehicle, direction, local=True).level, Level.LOCAL)

    def _phase(self, part: TagsInForce, level: Level, direction: str) -> Phase:
        limit = speed_limit(part.through, self.vehicle, direction)
        return Phase(
            part.minutes, level, free_kph(part.through, self.vehicle, limit) * KPH, limit is not None
        )

    def node(self, tags: Tags, node: int) -> Passage | None:
        """None if anybody may pass at any time. Only a barrier's opening hours are the road's."""
        owner, phases = f"node {node}", []
        for part in self._conditions.over_the_week(tags, owner):
            level = node_access(part.through, self.vehicle, local=False)
            level = level or min(node_access(part.local, self.vehicle, local=True), Level.LOCAL)
            phases.append(Phase(part.minutes, level, speed=1.0))
        if "barrier" in tags and any(phase.level for phase in phases):
            phases = _shut_outside(self._conditions.opening_hours(tags, owner), phases)
            count_unread(tags, self.vehicle, owner, self.omissions)
        if all(phase.level == Level.OPEN for phase in phases):
            return None
        speed, timetable, through = course_of(phases, self.timetables)
        return Passage(timetable, UNRULED if through == timetable else through) if speed else Passage(None)

    def restriction(self, tags: Tags, relation: int) -> dict[str, int | None]:
        """A relation's rules, such as `no_left_turn`, each with its timetable, or None if it always holds."""
        modes = self.vehicle.modes
        if tags.get("type") not in ("restriction", *(f"restriction:{mode}" for mode in modes)):
            return {}
        if {part.strip() for part in tags.get("except", "").replace(",", ";").split(";")} & set(modes):
            return {}
        minutes: dict[str, Minutes] = defaultdict(int)
        for part in self._conditions.over_the_week(_without_old_hours(tags), f"relation {relation}"):
            rule = most_specific(part.through, self.vehicle, "restriction")
            if rule not in _NO_RULES and not rule.endswith("_on_red"):
                minutes[rule] |= part.minutes
        return {
            rule: None if held == week.ALWAYS else self.timetables.shut(held)
            for rule, held in minutes.items()
        }


def marks_of(tags: Tags, vehicle: Vehicle) -> Mark:
    highway, marks = tags.get("highway", ""), Mark(0)
    for mark, holds in (
        (Mark.TOLL, most_specific(tags, vehicle, "toll") not in ("", "no")),
        (Mark.FERRY, is_ferry(tags)),
        (Mark.MOTORWAY, highway in ("motorway", "motorway_link")),
        (Mark.TUNNEL, tags.get("tunnel", "no") not in ("no", "building_passage")),
        (Mark.ROUNDABOUT, tags.get("junction") in ("roundabout", "circular")),
        (Mark.BRIDGE, tags.get("bridge", "no") != "no"),
        (
            Mark.MOTOR_ROAD,
            highway == "trunk_link" or "yes" in (tags.get("motorroad"), tags.get("expressway")),
        ),
    ):
        if holds:
            marks |= mark
    return marks


def _shut_outside(hours: Minutes, phases: list[Phase]) -> list[Phase]:
    if hours == week.ALWAYS:
        return phases
    return [
        phase._replace(minutes=minutes, level=level)
        for phase in phases
        for minutes, level in ((phase.minutes & hours, phase.level), (phase.minutes & ~hours, Level.SHUT))
        if minutes
    ]


def _without_old_hours(tags: Tags) -> Tags:
    """Restrictions once gave their hours by `day_on`, `day_off`, `hour_on` and `hour_off`."""
    if "restriction" not in tags or not ("hour_on" in tags or "day_on" in tags):
        return tags
    days = "-".join(tags[key] for key in ("day_on", "day_off") if key in tags)
    starts, ends = tags.get("hour_on", "00:00").split(";"), tags.get("hour_off", "24:00").split(";")
    hours = ",".join(f"{start}-{end}" for start, end in zip(starts, ends, strict=False))
    return {**tags, "restriction": "", "restriction:conditional": f"{tags['restriction']} @ ({days} {hours})"}
