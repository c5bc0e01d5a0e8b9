"""How fast a way is driven. The usual speeds of classes, surfaces and ferries are those of OSRM's car profile."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from statistics import fmean, harmonic_mean

from tdroute.errors import InputError
from tdroute.formats import extras, units
from tdroute.formats.networks.osm.speed_zones import MPH, NO_LIMIT_KPH, WALKING_KPH, zone_kph
from tdroute.formats.networks.osm.tags import Tags
from tdroute.formats.networks.rules.vehicles import Vehicle
from tdroute.times import durations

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
_WORDS = {"none": NO_LIMIT_KPH, "unlimited": NO_LIMIT_KPH, "walk": WALKING_KPH}
_ZONE_KEYS = ("maxspeed:type", "source:maxspeed", "maxspeed:source")
_SLOWER_THAN_THEIR_ZONE = ("service", "living_street")


def is_ferry(tags: Tags) -> bool:
    """Car trains count as ferries."""
    return tags.get("route") in FERRY_KPH


def speed_limit(tags: Tags, vehicle: Vehicle, direction: str) -> float | None:
    """The lowest km/h that is posted for the vehicle, going `:forward` or `:backward`."""

    def limit(key: str, parse: Callable[[str], float | None] = parse_maxspeed) -> float | None:
        return parse(tags.get(key + direction, "")) or parse(tags.get(key, ""))

    general = limit("maxspeed") or limit("maxspeed:lanes") or limit("zone:maxspeed")
    if general is None:
        highway = tags.get("highway")
        is_street = highway in DEFAULT_KPH and highway not in _SLOWER_THAN_THEIR_ZONE
        keys = (*_ZONE_KEYS, "zone:traffic") if is_street else _ZONE_KEYS
        general = next(filter(None, (limit(key, zone_kph) for key in keys)), None)
    return min(filter(None, (general, *(limit(f"maxspeed:{mode}") for mode in vehicle.modes))), default=None)


def free_kph(tags: Tags, vehicle: Vehicle, limit: float | None) -> float:
    """The limit or the usual speed, as far as the surface and the vehicle allow."""
    if is_ferry(tags):
        return limit or FERRY_KPH[tags["route"]]
    ceilings = (kph.get(tags.get(key, ""), math.inf) for key, kph in _CEILINGS.items())
    return min(limit or DEFAULT_KPH.get(tags["highway"], OTHER_KPH), vehicle.top_kph, *ceilings)


def usual_speed(classes: str) -> float:
    """Metres a second for a table's class, or a list of them. One that is not OpenStreetMap's gets the default."""
    speeds = [
        DEFAULT_KPH[name] for name in re.findall(r"\w+", extras.class_name(classes)) if name in DEFAULT_KPH
    ]
    return harmonic_mean(speeds) * units.KPH if speeds else units.DEFAULT_SPEED


def parse_duration(text: str) -> float:
    """Seconds from minutes, `1:30`, `1:30:00`, `PT1H30M` or a duration with its unit; 0 from anything else."""
    if parts := _CLOCK_DURATION.fullmatch(text.strip()):
        first, minutes, seconds = (int(part or 0) for part in parts.groups())
        return first * 3600 + minutes * 60 + seconds if parts[2] else first * 60
    if iso := _ISO_DURATION.fullmatch(text.strip()):
        return sum(
            int(part or 0) * unit for part, unit in zip(iso.groups(), (86400, 3600, 60, 1), strict=True)
        )
    try:
        return durations.parse_duration(text) if re.search("[a-z]", text) else 0
    except InputError:
        return 0


@lru_cache(maxsize=4096)
def parse_maxspeed(text: str) -> float | None:
    """Km/h. Lanes, between `|`, give the mean speed. Stretches, between `;`, give the mean time."""
    stretches = [[kph for lane in part.split("|") if (kph := _one_limit(lane))] for part in text.split(";")]
    speeds = [fmean(lanes) for lanes in stretches if lanes]
    return harmonic_mean(speeds) if speeds else None


def _one_limit(text: str) -> float | None:
    text = text.strip().lower()
    if not (match := _SPEED.fullmatch(text)):
        return _WORDS.get(text) or zone_kph(text)
    speed = float(match[1].replace(",", ".")) * {"mph": MPH, "knots": 1.852}.get(match[2], 1)
    return speed if speed >= 1 else None
