"""Whether a vehicle may drive a way, or pass a node."""

import re
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from tdroute.formats.networks.osm.sizes import misfit
from tdroute.formats.networks.osm.speeds import DEFAULT_KPH, is_ferry
from tdroute.formats.networks.osm.tags import Tags, most_specific
from tdroute.formats.networks.rules.courses import Level
from tdroute.formats.networks.rules.vehicles import Vehicle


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
    "axle_load": "for lighter axles",
    "axles": "for vehicles with fewer axles",
    "passenger_ferry": "of ferries for passengers only",
    "lone_ferry": "of ferries that meet no road",
    "outside": "with too few nodes in the file",
}

PURPOSES = {
    *("destination", "destinations", "local", "private", "delivery", "deliveries", "loading", "customers"),
    *("customer", "residents", "resident", "residential", "visitors", "guests", "members", "staff"),
    *("employees", "employee", "permit", "permit_holder", "permit_holders", "licence", "license"),
}
"""Who may use a local road."""
USERS = {
    *("agricultural", "forestry", "emergency", "military", "police", "fire", "ambulance", "maintenance"),
    *("construction", "psv", "bus", "minibus", "school_bus", "tourist_bus", "coach", "trolleybus", "tram"),
    *("public_transport", "taxi", "share_taxi", "auto_rickshaw", "rickshaw", "hov", "carpool", "car_sharing"),
    *("disabled", "hazmat", "trailer", "caravan", "motorhome", "foot", "pedestrian", "bicycle", "horse"),
    *("ski", "snowmobile", "atv", "golf_cart", "motorcycle", "moped", "mofa"),
    *("motorcar", "goods", "hgv", "motor_vehicle", "vehicle"),
}
"""As a value, each lets in that kind of user and no other."""
FORWARD_ONLY, BACKWARD_ONLY, TWO_WAY = ("yes", "true", "1"), ("-1", "reverse"), ("no", "false", "0")

_LEVELS = {
    **dict.fromkeys(("yes", "permissive", "designated", "official", "public", "discouraged"), Level.OPEN),
    **dict.fromkeys(PURPOSES, Level.LOCAL),
    **dict.fromkeys(("no", "restricted", "closed", "prohibited", *USERS), Level.SHUT),
}
_UNFINISHED = {"construction", "proposed", "planned", "abandoned", "razed", "disused"}
_NEVER_ROADS = {"steps", "raceway", "platform", "elevator"}
_HARMLESS_WORKS = {"no", "minor", "widening"}
_PASSABLE_BARRIERS = {
    *("no", "gate", "lift_gate", "swing_gate", "sliding_gate", "sliding_beam", "hampshire_gate", "bump_gate"),
    *("entrance", "arch", "sally_port", "toll_booth", "border_control", "checkpoint", "cattle_grid"),
    *("height_restrictor", "kerb"),
}


def way_access(tags: Tags, vehicle: Vehicle, direction: str, local: bool) -> Verdict:
    """Going `:forward` or `:backward`. `local` says whether the trip starts or ends there."""
    if reason := _why_no_road(tags, vehicle, direction) or misfit(tags, vehicle, direction, local):
        return Verdict(Level.SHUT, reason)
    oneway = most_specific(tags, vehicle, "oneway")
    if oneway == "reversible":
        return Verdict(Level.SHUT, "reversible")
    if direction == _banned_direction(tags, oneway):
        return Verdict(Level.SHUT)
    if is_ferry(tags):  # Whoever boards is a customer.
        tags = {key: "yes" if value == "customers" else value for key, value in tags.items()}
    level = _tagged_level(tags, vehicle, direction)
    level = Level.OPEN if level is None else level
    if any(":lanes" in key for key in tags) and (lane := _best_lane(tags, vehicle, direction)).level < level:
        return lane
    return Verdict(level, "access" * (level == Level.SHUT))


def node_access(tags: Tags, vehicle: Vehicle, local: bool) -> Level:
    if misfit(tags, vehicle, local=local):
        return Level.SHUT
    if (level := _tagged_level(tags, vehicle)) is not None:
        return level
    if is_kerb_across(tags):
        return Level.SHUT
    if tags.get("barrier", "no") not in _PASSABLE_BARRIERS and tags.get("bollard") != "rising":
        return Level.SHUT
    return Level.LOCAL if tags.get("locked") == "yes" else Level.OPEN


def is_kerb_across(tags: Tags) -> bool:
    """Whether a node is a raised kerb across its road. That of a crossing lies beside the road."""
    is_crossing = "crossing" in (tags.get("highway"), tags.get("footway")) or "crossing" in tags
    return tags.get("barrier") == "kerb" and tags.get("kerb") == "raised" and not is_crossing


@lru_cache(maxsize=4096)
def level_in(value: str, modes: tuple[str, ...]) -> Level | None:
    """What an access tag's value allows a vehicle with these modes: the most, if it lists several."""
    words = (word.strip() for word in re.split("[;,]", value.lower()))
    return max(
        (Level.OPEN if word in modes else _LEVELS[word] for word in words if word in _LEVELS), default=None
    )


def _tagged_level(tags: Tags, vehicle: Vehicle, direction: str = "") -> Level | None:
    """What the most specific access tag says, if there is one that we understand."""
    level = None
    for key in (*vehicle.modes, "access"):
        if (level := _level(tags, vehicle, key, direction)) is not None:
            break
    if vehicle.is_heavy and _level(tags, vehicle, "hgv", direction) is None:
        # Mappers use `motorcar` for all that has four wheels when they forbid, but not when they allow.
        for_cars = _level(tags, vehicle, "motorcar", direction)
        if for_cars is not None:
            return min(for_cars, Level.OPEN if level is None else level)
    return level


def _level(tags: Tags, vehicle: Vehicle, key: str, direction: str) -> Level | None:
    value = tags.get(key + direction) or tags.get(key)
    return level_in(value, vehicle.modes) if value else None


def _best_lane(tags: Tags, vehicle: Vehicle, direction: str) -> Verdict:
    """Tags such as `hov:lanes=designated|yes` list the lanes. A lane that none of them names is open."""
    keys = ("hov", *vehicle.modes, "access")
    lists = [_lanes(tags, key, direction) for key in keys]
    count = tags.get(f"lanes{direction}") or (tags.get("lanes", "") if tags.get("oneway") == "yes" else "")
    if count.isdecimal() and len(count) < 3 and int(count) > max(map(len, lists)):
        return Verdict(Level.OPEN)
    verdicts = []
    for car_pool, *values in zip_longest(*lists, fillvalue=""):
        levels = (level for value in values if (level := level_in(value, vehicle.modes)) is not None)
        is_car_pool = car_pool == "designated"
        verdicts.append(
            Verdict(Level.SHUT, "car_pool") if is_car_pool else Verdict(next(levels, Level.OPEN), "access")
        )
    return max(verdicts, default=Verdict(Level.OPEN))


def _lanes(tags: Tags, key: str, direction: str) -> list[str]:
    value = tags.get(f"{key}:lanes{direction}") or tags.get(f"{key}:lanes")
    return [lane.strip() for lane in value.split("|")] if value else []


def _why_no_road(tags: Tags, vehicle: Vehicle, direction: str) -> str | None:
    highway = tags.get("highway", "")
    if is_ferry(tags):
        if _is_for_passengers(tags, vehicle):
            return "passenger_ferry"
    elif highway in _UNFINISHED:
        return "unfinished"
    elif highway in _NEVER_ROADS or tags.get("area") == "yes":
        return "class"
    elif highway not in DEFAULT_KPH:
        invitations = (key for key in vehicle.modes[:-1] if tags.get(key) != "private")
        if not any(_level(tags, vehicle, key, direction) for key in invitations):
            return "class"
    if tags.get("construction", "no") not in _HARMLESS_WORKS or tags.get("disused") == "yes":
        return "unfinished"
    if tags.get("impassable") == "yes" or "impassable" in (tags.get("smoothness"), tags.get("status")):
        return "impassable"
    if tags.get("service") == "emergency_access":
        return "access"
    return "car_pool" if _is_for_car_pools(tags, vehicle, direction) else None


def _is_for_car_pools(tags: Tags, vehicle: Vehicle, direction: str) -> bool:
    """`hov=designated` says so, unless other tags tell which lanes or which hours are meant."""
    if (tags.get(f"hov{direction}") or tags.get("hov")) != "designated" or _lanes(tags, "hov", direction):
        return False
    return "hov:conditional" in tags or not any(
        f"{key}:conditional" in tags for key in (*vehicle.modes, "access")
    )


def _is_for_passengers(tags: Tags, vehicle: Vehicle) -> bool:
    """Whether a ferry speaks of walkers or cyclists, and shows no sign of carrying vehicles."""
    if any(key in tags for key in (*vehicle.modes, "motorcar")):
        return False
    if tags.get("ferry") in ("footway", "path", "cycleway", "pedestrian"):
        return True
    admits = any(_level(tags, vehicle, key, "") == Level.OPEN for key in ("access", "hgv", "goods", "bus"))
    carries_vehicles = admits or tags.get("foot") == "no" or tags.get("ferry") in DEFAULT_KPH
    return ("foot" in tags or "bicycle" in tags) and not carries_vehicles


def _banned_direction(tags: Tags, oneway: str) -> str | None:
    if oneway in BACKWARD_ONLY:
        return ":forward"
    implied = tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")
    return ":backward" if oneway in FORWARD_ONLY or (implied and oneway not in TWO_WAY) else None
