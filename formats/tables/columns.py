"""Which column of a table plays which role, by the names that people give them."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from tdroute.formats import units

Roles = Mapping[str, str]
"""For each role, its names separated by blanks, the likeliest first. Case and punctuation do not count.

A bar parts names that mean different things. Between bars, a name with a unit beats one without.
"""

ENDS: Roles = {
    "source": "source from u fromnode fromnodeid sourceid sourcenode fromid src origin originid orig tail "
    "startnode startnodeid osmstartnodeid fromosmnode fromosmid nodefrom anode node1 a o",
    "target": "target to v tonode tonodeid targetid targetnode toid dst destination destinationid dest head "
    "endnode endnodeid osmendnodeid toosmnode toosmid nodeto bnode node2 b d",
}
EDGE: Roles = {"edge": "edge edgeid link linkid roadid segmentid segment arc arcid key id"}
WAY: Roles = {"way": "way wayid osmwayid osmway osmid"}
ROAD_CLASS: Roles = {"class": "class roadclass highway roadtype facilitytype linktype fclass type"}
WHEN: Roles = {
    "time": "time timeofday starttime start begin begintime fromtime timefrom timestamp datetime depart "
    "departure departuretime timeslot slot bin interval window tod t",
    "hour": "hour hourofday hours starthour fromhour hr",
    "minute": "minute",
    "day": "dayname weekdayname isodow isoweekday isodayofweek dowiso weekdayiso dayofweekiso "
    "weekday dayofweek dow days weekdays daytype day daynumber daynum",
    "date": "date",
}
UNTIL: Roles = {"end": "endtime end until totime timeto", "end_hour": "endhour tohour"}
TRAVEL_TIME: Roles = {
    "travel_time": "traveltime duration drivetime tt traveltim currenttraveltime | freeflowtime fftime | cost weight"
}
SPEED: Roles = {
    "speed": "speed speedmean meanspeed avgspeed averagespeed speedavg velocity currentspeed livespeed | "
    "freespeed freeflowspeed | maxspeed speedlimit postedspeed"
}
LENGTH: Roles = {"length": "length distance len dist"}

_UNITS = {"length": units.METRES, "speed": units.METRES_PER_SECOND} | dict.fromkeys(
    ("travel_time", "time", "end", "lasts", "penalty", "depart", "arrive"), units.SECONDS
)
_UNIT_NAMES = ("m", "km", "ft", "mi", "km/h", "mph", "m/s", "knots", "s", "min", "h", "ms")


class Column(NamedTuple):
    position: int
    unit: float | None = None
    """The size of the unit in the column's name, if there is one: 60 for `travel_time_min`."""


def spaced(name: str) -> str:
    """A heading in lower case, with its words apart and each unit as one word."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name[:200]).casefold()
    return re.sub(r"(?<![a-z])km[ /_]h(?:r|our)?(?![a-z])", "kph", text).replace("m/s", "mps")


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", spaced(name)))


def name_set(names: str) -> frozenset[str]:
    return frozenset(names.split())


def plain(name: str) -> str:
    return "".join(words_of(name))


def units_of(role: str) -> dict[str, float]:
    return _UNITS.get(role.removeprefix("reverse_"), {})


def unit_name(role: str, size: float | None) -> str | None:
    sizes = units_of(role)
    if size is None or not sizes:
        return None
    base = next(name for name in _UNIT_NAMES if sizes.get(name) == 1)
    return next((name for name in _UNIT_NAMES if sizes.get(name) == size), f"{size:g} {base}")


def unit_in(name: str, role: str) -> tuple[str, float | None]:
    """A column's plain name without its unit, and the unit's size."""
    words, sizes = words_of(name), units_of(role)
    if role == "day":  # How it counts is a day's unit, as in 'dow (0=Sun)'.
        return re.sub(r"(?<=...)([01](is)?(mon|sun)|(mon|sun)(day)?(is)?[01]).*", "", "".join(words)), None
    for i in range(len(words) - 1, 0, -1):
        if words[i] in sizes:
            return "".join(word for word in words[:i] + words[i + 1 :] if word != "in"), sizes[words[i]]
    bare = "".join(words)
    if (
        bare in sizes
        and (len(bare) > 2 or bare == "km")
        and role in ("speed", "travel_time", "length")
        and "hour" not in bare
    ):
        return role.replace("_", ""), sizes[bare]
    return bare, None


def candidates(
    names: list[str], role: str, roles: Roles, named: Mapping[str, str]
) -> list[tuple[tuple[int, ...], Column]]:
    """The columns that could play a role, each with its rank, the likeliest first."""
    ranks = _ranks(roles[role])
    found = []
    for position, name in enumerate(names):
        bare, unit = unit_in(name, role)
        if role in named and same_name(name, named[role]):
            found.append(((-1, 0, 0), Column(position, unit)))
        elif bare in ranks and not any(same_name(name, named[other]) for other in named if other in roles):
            if unit == 60 and _is_a_minimum(name, names):
                continue
            tier, rank = ranks[bare]
            # A heading that is only a unit, such as 'minutes', says least of all.
            sureness = 1 if unit is None else 0 if len(words_of(name)) > 1 else 2
            found.append(((tier, sureness, rank), Column(position, unit)))
    return sorted(found, key=lambda candidate: candidate[0])


@lru_cache(maxsize=256)
def _ranks(aliases: str) -> dict[str, tuple[int, int]]:
    ranks: dict[str, tuple[int, int]] = {}
    for tier, names in enumerate(aliases.split("|")):
        for name in names.split():
            ranks.setdefault(name, (tier, len(ranks)))
    return ranks


def _is_a_minimum(name: str, names: list[str]) -> bool:
    maximum = tuple("max" if word == "min" else word for word in words_of(name))
    return maximum != words_of(name) and maximum in map(words_of, names)


def same_name(name: str, other: str) -> bool:
    return name.strip().casefold() == other.strip().casefold()
