"""Whether a vehicle may drive a way, or pass a node."""

from enum import IntEnum
from typing import NamedTuple

from tdroute.formats.networks.osm.speeds import DEFAULT_KPH, is_ferry
from tdroute.formats.networks.osm.vehicles import Tags, Vehicle


class Level(IntEnum):
    SHUT = 0
    LOCAL = 1
    """Only on a trip that starts or ends there."""
    OPEN = 2


class Verdict(NamedTuple):
    level: Level
    reason: str = ""
    """Why it is shut: one of `REASONS`."""


REASONS = {
    "class": "of a class that is not for it",
    "unfinished": "unfinished or disused",
    "impassable": "impassable",
    "access": "shut by access tags",
    "car_pool": "for car pools",
    "reversible": "reversible at unknown hours",
    "height": "too low",
    "width": "too narrow",
    "length": "for shorter vehicles",
    "weight": "for lighter vehicles",
    "passenger_ferry": "of ferries for passengers only",
    "lone_ferry": "of ferries that meet no road",
    "outside": "with too few nodes in the file",
}

_LEVELS = {
    **dict.fromkeys(("yes", "permissive", "designated", "official", "public", "discouraged"), Level.OPEN),
    **dict.fromkeys(("destination", "private", "delivery", "customers", "customer"), Level.LOCAL),
    **dict.fromkeys(("residents", "permit", "employees", "visitors", "local"), Level.LOCAL),
    **dict.fromkeys(("no", "agricultural", "forestry", "emergency", "military", "restricted"), Level.SHUT),
    **dict.fromkeys(("psv", "bus", "taxi", "hov", "foot", "bicycle", "disabled", "police"), Level.SHUT),
}
_UNFINISHED = {"construction", "proposed", "planned", "abandoned", "razed", "disused"}
_NEVER_ROADS = {"steps", "raceway", "platform", "elevator"}
_HARMLESS_WORKS = {"no", "minor", "widening"}
_PASSABLE_BARRIERS = {
    *("no", "gate", "lift_gate", "swing_gate", "sliding_gate", "entrance", "arch", "sally_port"),
    *("toll_booth", "border_control", "cattle_grid", "height_restrictor", "kerb", "bump_gate", "checkpoint"),
}


def way_access(tags: Tags, vehicle: Vehicle, direction: str, local: bool) -> Verdict:
    """Going `:forward` or `:backward`. `local` says whether the trip starts or ends there."""
    if reason := _why_no_road(tags, vehicle, direction) or vehicle.misfit(tags, direction, local):
        return Verdict(Level.SHUT, reason)
    oneway = vehicle.most_specific(tags, "oneway")
    if oneway == "reversible":
        return Verdict(Level.SHUT, "reversible")
    if direction == _banned_direction(tags, oneway):
        return Verdict(Level.SHUT)
    level = _tagged_level(tags, vehicle, direction)
    return Verdict(Level.OPEN if level is None else level, "access" * (level == Level.SHUT))


def node_access(tags: Tags, vehicle: Vehicle, local: bool) -> Level:
    if vehicle.misfit(tags, local=local):
        return Level.SHUT
    if (level := _tagged_level(tags, vehicle)) is not None:
        return level
    barrier = tags.get("barrier", "no")
    if barrier == "kerb" and tags.get("kerb") == "raised":
        return Level.SHUT
    if barrier not in _PASSABLE_BARRIERS and tags.get("bollard") != "rising":
        return Level.SHUT
    return Level.LOCAL if tags.get("locked") == "yes" else Level.OPEN


def _tagged_level(tags: Tags, vehicle: Vehicle, direction: str = "") -> Level | None:
    """What the most specific access tag says, if there is one that we understand."""
    level = None
    for key in (*vehicle.modes, "access"):
        if (level := _level(tags, key, direction)) is not None:
            break
    if vehicle.modes[0] == "hgv" and _level(tags, "hgv", direction) is None:
        # Mappers use `motorcar` for all that has four wheels when they forbid, but not when they allow.
        for_cars = _level(tags, "motorcar", direction)
        if for_cars is not None:
            return min(for_cars, Level.OPEN if level is None else level)
    return level


def _level(tags: Tags, key: str, direction: str) -> Level | None:
    if not (value := tags.get(key + direction) or tags.get(key)):
        return None
    return max(
        (_LEVELS[word] for part in value.split(";") if (word := part.strip()) in _LEVELS), default=None
    )


def _why_no_road(tags: Tags, vehicle: Vehicle, direction: str) -> str | None:
    highway = tags.get("highway", "")
    if is_ferry(tags):
        for_others = "foot" in tags or "bicycle" in tags or tags.get("ferry") == "footway"
        if for_others and not any(key in tags for key in (*vehicle.modes, "motorcar")):
            return "passenger_ferry"
    elif highway in _UNFINISHED:
        return "unfinished"
    elif highway in _NEVER_ROADS or tags.get("area") == "yes":
        return "class"
    elif highway not in DEFAULT_KPH:
        invitations = (key for key in vehicle.modes[:-1] if tags.get(key) != "private")
        if not any(_level(tags, key, direction) for key in invitations):
            return "class"
    if tags.get("construction", "no") not in _HARMLESS_WORKS or tags.get("disused") == "yes":
        return "unfinished"
    if tags.get("impassable") == "yes" or "impassable" in (tags.get("smoothness"), tags.get("status")):
        return "impassable"
    if tags.get("service") == "emergency_access":
        return "access"
    lanes = tags.get(f"hov:lanes{direction}") or tags.get("hov:lanes", "")
    return "car_pool" if tags.get("hov") == "designated" or set(lanes.split("|")) == {"designated"} else None


def _banned_direction(tags: Tags, oneway: str) -> str | None:
    if oneway in ("-1", "reverse"):
        return ":forward"
    implied = tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")
    is_one_way = oneway in ("yes", "true", "1") or (implied and oneway not in ("no", "false", "0"))
    return ":backward" if is_one_way else None
