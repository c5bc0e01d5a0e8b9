"""How fast a way is driven. The usual speeds of classes, surfaces and ferries are those of OSRM's car profile."""

import math
import re
from functools import lru_cache

from tdroute.formats.networks.osm.vehicles import Tags, Vehicle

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
FERRY_KPH = {"ferry": 5, "shuttle_train": 10}
"""Where no duration is given."""

_CEILINGS = {
    "surface": {
        **dict.fromkeys(("cement", "compacted", "fine_gravel"), 80),
        **dict.fromkeys(("paving_stones", "metal", "bricks"), 60),
        **dict.fromkeys(("grass", "wood", "sett", "grass_paver", "gravel", "unpaved"), 40),
        **dict.fromkeys(("ground", "dirt", "pebblestone", "tartan"), 40),
        **dict.fromkeys(("cobblestone", "clay"), 30),
        **dict.fromkeys(("earth", "stone", "rocky", "sand"), 20),
        "mud": 10,
    },
    "tracktype": {"grade1": 60, "grade2": 40, "grade3": 30, "grade4": 25, "grade5": 20},
    "smoothness": {"intermediate": 80, "bad": 40, "very_bad": 20, "horrible": 10, "very_horrible": 5},
}
_CLOCK_DURATION = re.compile(r"(\d{1,4})(?::(\d\d?)(?::(\d\d?))?)?", re.ASCII)
_ISO_DURATION = re.compile(r"P(?:(\d{1,2})D)?(?:T(?:(\d{1,3})H)?(?:(\d{1,4})M)?(?:(\d{1,6})S)?)?", re.ASCII)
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


def is_ferry(tags: Tags) -> bool:
    """Car trains count as ferries."""
    return tags.get("route") in FERRY_KPH


def speed_limit(tags: Tags, vehicle: Vehicle, direction: str) -> float | None:
    """The lowest km/h that is posted for the vehicle, going `:forward` or `:backward`."""
    keys = ("maxspeed", *(f"maxspeed:{mode}" for mode in vehicle.modes))
    limits = (
        parse_maxspeed(tags.get(key + direction, "")) or parse_maxspeed(tags.get(key, "")) for key in keys
    )
    return min(filter(None, limits), default=None)


def free_kph(tags: Tags, vehicle: Vehicle, limit: float | None) -> float:
    """The limit or the usual speed, as far as the surface and the vehicle allow."""
    if is_ferry(tags):
        return limit or FERRY_KPH[tags["route"]]
    ceilings = (kph.get(tags.get(key, ""), math.inf) for key, kph in _CEILINGS.items())
    return min(limit or DEFAULT_KPH.get(tags["highway"], OTHER_KPH), vehicle.top_kph, *ceilings)


def parse_duration(text: str) -> float:
    """Seconds from minutes, `1:30`, `1:30:00` or `PT1H30M`; 0 from anything else."""
    if clock := _CLOCK_DURATION.fullmatch(text.strip()):
        first, minutes, seconds = (int(part or 0) for part in clock.groups())
        return first * 3600 + minutes * 60 + seconds if clock[2] else first * 60
    if iso := _ISO_DURATION.fullmatch(text.strip()):
        return sum(
            int(part or 0) * unit for part, unit in zip(iso.groups(), (86400, 3600, 60, 1), strict=True)
        )
    return 0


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
