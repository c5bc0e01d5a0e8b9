"""Where, when and for whom each of Overture's rules holds."""

from typing import Any, NamedTuple

from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.hours import HoursReader
from tdroute.formats.networks.rules.omissions import NOT_UNDERSTOOD, Omissions
from tdroute.formats.networks.rules.vehicles import METRES, TONNES, Vehicle
from tdroute.formats.networks.rules.week import Minutes

Rule = dict[str, Any]

SAME_SHARE = 1e-6
"""Positions along a segment that are this close are one."""

_MEASURES = {"axle_count": "axles", **{name: name for name in ("height", "length", "weight", "width")}}
_COMPARISONS = {
    "greater_than": ">",
    "greater_than_equal": ">=",
    "equal": "=",
    "less_than": "<",
    "less_than_equal": "<=",
}


class Scope(NamedTuple):
    start: float
    end: float
    heading: str | None
    minutes: Minutes

    def holds(self, heading: str, at: float, minutes: Minutes) -> bool:
        """At a share of the segment, in a part of the week that lies within the rule's hours or outside them."""
        is_there = self.start - SAME_SHARE / 2 <= at <= self.end + SAME_SHARE / 2
        return is_there and self.heading in (None, heading) and bool(self.minutes & minutes)


class Scopes:
    """Reads the scopes of rules for one vehicle, and counts those that it cannot."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle, self.omissions = vehicle, Omissions()
        self._hours = HoursReader(self.omissions)
        self.motor_modes = {"motor_vehicle", *(("truck", "hgv") if vehicle.is_heavy else ("car",))}

    def scope_of(self, rule: Rule, segment: str) -> Scope | None:
        """None if the rule is for other vehicles, or cannot be read. Purposes are left to the caller."""
        when, owner = when_of(rule), f"segment {segment}"
        if when.get("mode") and not {"vehicle", *self.motor_modes} & set(when["mode"]):
            return None
        if not all(self._meets(size, owner) for size in when.get("vehicle") or ()):
            return None
        during = when.get("during")
        if (minutes := self._hours.read(during, owner, during) if during else week.ALWAYS) is None:
            return None
        return Scope(*stretch_of(rule), when.get("heading"), minutes)

    def _meets(self, size: Rule, owner: str) -> bool:
        measure, comparison = _MEASURES.get(size["dimension"]), _COMPARISONS.get(size["comparison"])
        unit = (TONNES if measure == "weight" else METRES).get(size["unit"]) if size.get("unit") else 1.0
        if measure and comparison and unit:
            return self.vehicle.meets(measure, comparison, float(size["value"]) * unit)
        self.omissions.add(NOT_UNDERSTOOD, owner, " ".join(map(str, size.values())))
        return False


def when_of(rule: Rule) -> Rule:
    return rule.get("when") or {}


def purposes_of(rule: Rule) -> set[str]:
    """Why, or as whom, one must drive there for the rule to hold."""
    return {*(when_of(rule).get("using") or ()), *(when_of(rule).get("recognized") or ())}


def stretch_of(rule: Rule) -> tuple[float, float]:
    start, end = sorted(map(float, rule.get("between") or (0, 1)))
    return start, end


def rules_at(rules: list[Rule] | None, at: float) -> list[Rule]:
    """For rules that only a stretch can limit."""
    return [rule for rule in rules or () if (stretch := stretch_of(rule))[0] <= at <= stretch[1]]
