"""The tags that lay down a rule for the vehicle, in words that we do not understand."""

from functools import lru_cache

from tdroute.formats.networks.osm import access, sizes, speeds
from tdroute.formats.networks.osm.tags import Tags, subject_of
from tdroute.formats.networks.rules.omissions import FERRY_TIMES, NOT_UNDERSTOOD, Omissions
from tdroute.formats.networks.rules.vehicles import Vehicle

_ONEWAYS = (*access.FORWARD_ONLY, *access.BACKWARD_ONLY, *access.TWO_WAY, "reversible", "alternating")
_NO_FIXED_SPEED = ("signals", "variable", "implicit")
_UNREAD_FOR_TRUCKS = ("maxbogieweight", "maxgcweight", "maxunladenweight")


def count_unread(tags: Tags, vehicle: Vehicle, owner: str, omissions: Omissions) -> None:
    for key, value in tags.items():
        if (subject := _subject(key, vehicle.modes)) and not _is_understood(subject, value, vehicle):
            omissions.add(NOT_UNDERSTOOD, owner, f"{key}={value}")
    if speeds.is_ferry(tags):
        if "duration" in tags and not speeds.parse_duration(tags["duration"]):
            omissions.add(NOT_UNDERSTOOD, owner, f"duration={tags['duration']}")
        if "interval" in tags:
            omissions.add(FERRY_TIMES, owner, f"interval={tags['interval']}")


@lru_cache(maxsize=4096)
def _subject(key: str, modes: tuple[str, ...]) -> str:
    """Empty for a tag that is no rule for these modes."""
    if key in ("hour_on", "day_on", *(f"{mode}:hour_on" for mode in modes)):
        return "hours"
    subject = subject_of(key, modes)
    if subject in modes:
        return "access"
    known = ("access", "oneway", "maxspeed", *sizes.MEASURES, *_UNREAD_FOR_TRUCKS * ("hgv" in modes))
    return subject if subject in known else ""


def _is_understood(subject: str, value: str, vehicle: Vehicle) -> bool:
    lanes = [lane for lane in value.split("|") if lane]
    if subject == "access":
        return all(access.level_in(lane, vehicle.modes) is not None for lane in lanes)
    if subject == "oneway":
        return value in _ONEWAYS
    if subject == "maxspeed":
        return value in _NO_FIXED_SPEED or speeds.parse_maxspeed(value) is not None
    if subject in sizes.MEASURES:
        return all(
            lane in sizes.NO_LIMIT or sizes.parse_measure(lane, sizes.MEASURES[subject]) for lane in lanes
        )
    return False
