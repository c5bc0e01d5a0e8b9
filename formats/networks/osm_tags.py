"""What OpenStreetMap's tags mean for a car."""

import re
from collections.abc import Mapping
from functools import lru_cache

Tags = Mapping[str, str]

DEFAULT_KPH = {
    "motorway": 90,
    "motorway_link": 45,
    "trunk": 85,
    "trunk_link": 40,
    "primary": 65,
    "primary_link": 30,
    "secondary": 55,
    "secondary_link": 25,
    "tertiary": 40,
    "tertiary_link": 20,
    "unclassified": 25,
    "residential": 25,
    "road": 25,
    "service": 15,
    "living_street": 10,
}
OTHER_KPH = 10
"""For a track or path that is tagged as open to cars."""

_VEHICLES = ("motorcar", "motor_vehicle", "vehicle")
_OPEN = {
    "yes",
    "permissive",
    "designated",
    "destination",
    "customers",
    "official",
    "public",
    "unknown",
    "discouraged",
}
_NO_ROADS = {
    "construction",
    "proposed",
    "abandoned",
    "razed",
    "disused",
    "steps",
    "raceway",
    "platform",
    "elevator",
}
_PASSABLE_BARRIERS = {
    *("no", "gate", "lift_gate", "swing_gate", "sliding_gate", "entrance", "arch", "sally_port"),
    *("toll_booth", "border_control", "cattle_grid", "height_restrictor", "kerb", "bump_gate", "checkpoint"),
}
_SPEED = re.compile(r"(\d{1,3}(?:[.,]\d+)?)\s*(mph|km/h|kmh|kph|knots)?", re.ASCII)
_ZONE = re.compile(r"[a-z]{2}(?:-\w+)?:(?:zone:?)?(\w+)", re.ASCII)
_ZONE_KPH = {"urban": 50, "rural": 90, "trunk": 100, "motorway": 130, "living_street": 10, "bicycle_road": 30}
_NATIONAL_KPH = {
    "none": 140,
    "walk": 6,
    "de:rural": 100,
    "at:rural": 100,
    "fr:rural": 80,
    "ch:rural": 80,
    "nl:rural": 80,
    "ru:urban": 60,
    "gb:nsl_single": 96.56,
    "gb:nsl_dual": 112.65,
    "gb:motorway": 112.65,
    "gb:nsl_restricted": 48.28,
}


def _access(tags: Tags, direction: str = "") -> bool | None:
    """What the most specific access tag says, if there is one."""
    for key in (*_VEHICLES, "access"):
        if value := tags.get(key + direction) or tags.get(key):
            return any(part.strip() in _OPEN for part in value.split(";"))
    return None


def directions(tags: Tags) -> tuple[bool, bool]:
    """Whether cars may drive a way forwards, and backwards."""
    highway = tags.get("highway", "")
    invited = any(tags.get(key) in ("yes", "designated") for key in _VEHICLES[:2])
    if highway in _NO_ROADS or not (highway in DEFAULT_KPH or invited) or tags.get("area") == "yes":
        return False, False
    if tags.get("impassable") == "yes" or tags.get("service") == "emergency_access":
        return False, False
    implied = highway == "motorway" or tags.get("junction") in ("roundabout", "circular")
    keys = (*(f"oneway:{vehicle}" for vehicle in _VEHICLES), "oneway")
    oneway = next((tags[key] for key in keys if key in tags), "")
    if oneway == "reversible":  # Its direction changes by a timetable that the map does not hold.
        return False, False
    backwards_only = oneway in ("-1", "reverse")
    both = oneway in ("no", "false", "0", "alternating") or not (implied or oneway in ("yes", "true", "1"))
    return (
        not backwards_only and _access(tags, ":forward") is not False,
        (backwards_only or both) and _access(tags, ":backward") is not False,
    )


def speed_limit(tags: Tags, direction: str) -> float | None:
    """The posted km/h for `forward` or `backward`."""
    return parse_maxspeed(tags.get(f"maxspeed:{direction}", "")) or parse_maxspeed(tags.get("maxspeed", ""))


@lru_cache(maxsize=4096)
def parse_maxspeed(text: str) -> float | None:
    """Km/h; the mean where there is one for each lane."""
    speeds = [speed for part in re.split(r"[|;]", text.lower()) if (speed := _one_limit(part.strip()))]
    return sum(speeds) / len(speeds) if speeds else None


def _one_limit(text: str) -> float | None:
    if text in _NATIONAL_KPH:
        return _NATIONAL_KPH[text]
    if zone := _ZONE.fullmatch(text):
        if not zone[1].isdecimal():
            return _ZONE_KPH.get(zone[1])
        text = zone[1] + " mph" * text.startswith(("gb", "uk", "us"))
    if not (match := _SPEED.fullmatch(text)):
        return None
    speed = float(match[1].replace(",", ".")) * {"mph": 1.609344, "knots": 1.852}.get(match[2], 1)
    return speed if speed >= 1 else None


def blocks_cars(tags: Tags) -> bool:
    """Whether a node's barrier stops cars."""
    if (access := _access(tags)) is not None:
        return not access
    if tags.get("locked") == "yes" or (tags.get("barrier") == "kerb" and tags.get("kerb") == "raised"):
        return True
    return tags.get("barrier", "no") not in _PASSABLE_BARRIERS and tags.get("bollard") != "rising"


def restriction(tags: Tags) -> str | None:
    """A relation's rule for cars, such as `no_left_turn`, or `conditional`; None if it has none."""
    if {part.strip() for part in tags.get("except", "").split(";")} & set(_VEHICLES):
        return None
    if tags.get("type") not in ("restriction", *(f"restriction:{vehicle}" for vehicle in _VEHICLES)):
        return None
    keys = (*(f"restriction:{vehicle}" for vehicle in _VEHICLES), "restriction")
    rule = next((tags[key] for key in keys if key in tags), None)
    if rule is None:
        return "conditional" if any(f"{key}:conditional" in tags for key in keys) else None
    return None if rule.endswith("_on_red") or rule in ("none", "give_way", "stop") else rule
