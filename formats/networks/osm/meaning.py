"""What the tags of a way, a node or a relation come to, for one vehicle over a whole week."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.networks.osm.access import Level, node_access, way_access
from tdroute.formats.networks.osm.conditions import MINUTES, Conditions, Phase
from tdroute.formats.networks.osm.hours import UNRULED, Timetables
from tdroute.formats.networks.osm.speeds import free_kph, is_ferry, speed_limit
from tdroute.formats.networks.osm.vehicles import Tags, Vehicle
from tdroute.formats.units import KPH
from tdroute.marks import Mark

NO_THROUGH = -1
DIRECTIONS = (":forward", ":backward")

_NO_RULES = ("", "none", "give_way", "stop")


class Course(NamedTuple):
    """One direction of a way."""

    speed: float = 0.0
    """Metres a second at its best hour; 0 if it is always shut."""
    timetable: int = UNRULED
    through: int = UNRULED
    """The timetable for through traffic, or NO_THROUGH."""


class Passage(NamedTuple):
    """A node."""

    timetable: int | None
    """None if it is always shut."""
    local: bool


class Interpreter:
    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle, self.conditions, self.timetables = vehicle, Conditions(vehicle), Timetables()

    def way(self, tags: Tags, way: int) -> tuple[list[Course], str]:
        """Its two directions, and the reason in case both are shut."""
        phases, courses, reasons = self.conditions.phases(tags, f"way {way}"), [], []
        for direction in DIRECTIONS:
            levels = []
            for phase in phases:
                level, reason = way_access(phase.through, self.vehicle, direction, local=False)
                if level == Level.SHUT:
                    level = min(
                        way_access(phase.local, self.vehicle, direction, local=True).level, Level.LOCAL
                    )
                levels.append(level)
                reasons.append(reason)
            courses.append(self._course(phases, levels, direction) if any(levels) else Course())
        return courses, next(filter(None, reasons), "access")

    def _course(self, phases: list[Phase], levels: list[Level], direction: str) -> Course:
        limits = [speed_limit(phase.through, self.vehicle, direction) for phase in phases]
        free = [
            free_kph(phase.through, self.vehicle, limit) * KPH
            for phase, limit in zip(phases, limits, strict=True)
        ]
        if len(phases) == 1:
            return Course(free[0], UNRULED, UNRULED if levels[0] == Level.OPEN else NO_THROUGH)
        # A limit that holds for some hours never makes those faster than the hours that have none.
        unposted = [speed for speed, limit in zip(free, limits, strict=True) if limit is None]
        best = max(unposted or free)
        ceilings = [speed if speed < best else np.inf for speed in free]
        level = _over_the_week(phases, levels)
        timetable = self.timetables.number(
            np.where(level == Level.SHUT, 0.0, _over_the_week(phases, ceilings))
        )
        through = self.timetables.shut(level != Level.OPEN, timetable) if Level.OPEN in levels else NO_THROUGH
        return Course(best, timetable, through)

    def node(self, tags: Tags, node: int) -> Passage | None:
        """None if anybody may pass at any time."""
        phases = self.conditions.phases(tags, f"node {node}")
        levels = [
            node_access(phase.through, self.vehicle, local=False)
            or min(node_access(phase.local, self.vehicle, local=True), Level.LOCAL)
            for phase in phases
        ]
        if min(levels) == Level.OPEN:
            return None
        if not any(levels):
            return Passage(None, False)
        # A gate that is open to all at some hours is a public road's, and is shut for the rest.
        level, best = _over_the_week(phases, levels), max(levels)
        return Passage(self.timetables.shut(level < best), best == Level.LOCAL)

    def restriction(self, tags: Tags, relation: int) -> dict[str, int | None]:
        """A relation's rules, such as `no_left_turn`, each with its timetable, or None if it always holds."""
        modes = self.vehicle.modes
        if tags.get("type") not in ("restriction", *(f"restriction:{mode}" for mode in modes)):
            return {}
        if {part.strip() for part in tags.get("except", "").split(";")} & set(modes):
            return {}
        minutes: dict[str, Array] = {}
        for phase in self.conditions.phases(_without_old_hours(tags), f"relation {relation}"):
            rule = self.vehicle.most_specific(phase.through, "restriction")
            if rule not in _NO_RULES and not rule.endswith("_on_red"):
                minutes[rule] = minutes.get(rule, False) | phase.minutes
        return {rule: None if held.all() else self.timetables.shut(held) for rule, held in minutes.items()}


def marks_of(tags: Tags, vehicle: Vehicle) -> Mark:
    highway, marks = tags.get("highway", ""), Mark(0)
    for mark, holds in (
        (Mark.TOLL, vehicle.most_specific(tags, "toll") not in ("", "no")),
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


def _over_the_week(phases: list[Phase], values: list[Level] | list[float]) -> Array:
    week = np.empty(MINUTES)
    for phase, value in zip(phases, values, strict=True):
        week[phase.minutes] = value
    return week


def _without_old_hours(tags: Tags) -> Tags:
    """Restrictions once gave their hours by `day_on`, `day_off`, `hour_on` and `hour_off`."""
    if "restriction" not in tags or not ("hour_on" in tags or "day_on" in tags):
        return tags
    days = "-".join(tags[key][:2].title() for key in ("day_on", "day_off") if key in tags)
    starts, ends = (
        [hour.strip() + ":00" * (":" not in hour) for hour in tags.get(key, whole_day).split(";")]
        for key, whole_day in (("hour_on", "00:00"), ("hour_off", "24:00"))
    )
    hours = ",".join(f"{start}-{end}" for start, end in zip(starts, ends, strict=False))
    return {**tags, "restriction": "", "restriction:conditional": f"{tags['restriction']} @ ({days} {hours})"}
