"""What a column looks like, by its name or its values, when no reader has asked for it."""

import re
from collections.abc import Collection

from tdroute.formats import units
from tdroute.formats.tables.columns import name_set, plain, words_of
from tdroute.times.clocks import names_days
from tdroute.times.dates import date_in, has_clock

CARS = name_set("all any auto autos automobile car cars sov drive driving vehicle motorvehicle motorcar")
OTHER_MODES = name_set(
    "walk walking foot pedestrian ped bike bicycle cycle cycling bus transit pt rail tram train truck trucks "
    "hgv freight hov hov2 hov3 taxi"
)
COMPASS = re.compile(
    r"[nsew]b?|[ns][ew]b?|(north|south|east|west)[a-z -]*|(in|out)bound|(counter|anti)?clockwise"
)
BACKWARD = name_set("reverse rev backward backwards bwd back ba tf return opposite")
FORWARD = name_set("forward forwards fwd ab ft")

_DIRECTION_NAME = re.compile(
    r"oneway|twoway|bidir|bothway|bothdir|direction|^symmetric|^reverse$"
    r"|^(is|un)?directed|^(traf|trav|travel|flow|link)?dir(travel)?$"
)
_DIRECTIONS = name_set("forward backward fwd bwd reverse both ft tf ab ba oneway twoway along against")
_ACCESS_NAME = re.compile(
    r"^(allowed|travel|transport)?(modes?|uses)$|^access$|^(veh|vehicle)(type|class)s?$|^motor(car|vehicle)$"
    r"|^(car|auto|vehicle)s?(access|allowed|ok)$|^allow(ed|s)?(car|auto)s?$|^(is)?(closed|drive?able)$"
)
_TIME_WORDS = name_set(
    "timestamp tstamp datetime epoch period tod hour timeslot timeslice slot timebin interval"
)
_DAY_WORDS = name_set("day dow weekday daytype dayofweek weekend isweekend")
_RECORD_WORDS = name_set(
    "updated update created modified edited edit imported exported survey surveyed built opened "
    "inspected version per"
)
_PERIODS = name_set("am pm md ev nt op ip peak offpeak interpeak morning midday afternoon evening night")
_VALUE_WORDS = name_set("speed spd velocity time traveltime tt duration cost maxspeed")
_FILLERS = name_set("travel avg mean average free flow off")
_ASIDES = name_set(
    "note notes comment comments remark remarks description stddev std sd variance count samples n "
    "observations confidence cvalue p50 p85"
)
_LABELS = name_set("id no number code fid priority unnamed lon lat longitude latitude")
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?")
_AMOUNT = re.compile(r"[-+]?\d[\d.,: ]*[a-z/%]{0,5}")


def modes_in(text: str) -> set[str]:
    return {plain(mode) for mode in re.split(r"[,;|+/]", text)} - {""}


def kinds_of(name: str, values: Collection[str]) -> set[str]:
    """What a column looks like and what its cells hold, unless it only names or annotates its rows."""
    words = set(words_of(name))
    held = holds(values)
    is_label = words & _RECORD_WORDS or (held == "numbers" and (not words or words & _LABELS))
    return set(filter(None, [looks_like(name, values), None if is_label else held]))


def holds(values: Collection[str]) -> str | None:
    """One of weekdays, dates, stamps (dates with times), clocks and numbers, if all the values are that."""
    if all(map(names_days, values)):
        return "weekdays"
    if all(map(date_in, values)):
        return "stamps" if any(map(has_clock, values)) else "dates"
    if all(map(has_clock, values)):
        return "clocks"
    return "numbers" if all(map(_AMOUNT.fullmatch, values)) else None


def looks_like(name: str, values: Collection[str]) -> str | None:
    """One of direction, compass, sides, access, reverse, time, day, edition, series and value; or None.

    `values` are some of the column's different texts, in lower case, and none is empty.
    """
    words, bare = set(words_of(name)), plain(name)
    numeric = all(map(_NUMBER.fullmatch, values))
    if _DIRECTION_NAME.search(bare) and "wind" not in words:
        is_bearing = numeric and any(len(value.partition(".")[0].lstrip("-")) > 1 for value in values)
        return "compass" if is_bearing or all(map(COMPASS.fullmatch, values)) else "direction"
    spelled = {plain(value) for value in values}
    if spelled & _DIRECTIONS - {"ft", "ab", "both"} and spelled <= _DIRECTIONS | {"b", "n", "no", "yes"}:
        return "direction"
    if "b" in spelled and len(spelled) > 1 and spelled <= {"b", "f", "t", "ft"}:
        return "direction"
    modes = {mode for value in values for mode in modes_in(value)}
    if (
        {"open", "closed"} <= spelled
        or _ACCESS_NAME.search(bare)
        or (modes & CARS - {"all", "any"} and modes <= CARS | OTHER_MODES)
    ):
        return "access"
    is_value = bool(words & _VALUE_WORDS) or bare in ("rcost", "revcost", "reversecost")
    if is_value and (words & BACKWARD or (bare.endswith("cost") and bare[0] == "r" and len(words) == 1)):
        return "reverse"
    if len(words) > 1 and words & {"ba", "backward", "tf"}:
        return "sides"
    when = {word for word in words if word in _PERIODS or names_days(word)}
    measures = _VALUE_WORDS | _FILLERS | FORWARD | units.SECONDS.keys() | units.METRES_PER_SECOND.keys()
    measures -= set() if is_value else {"hour"}
    if numeric and when and words - when <= measures and not spelled <= {"0", "1"} and bare not in _DAY_WORDS:
        return "series"
    if words & _RECORD_WORDS:
        return None
    if (held := holds(values)) == "weekdays" or bare in _DAY_WORDS:
        return "day"
    if held in ("clocks", "stamps") or spelled <= _PERIODS | {"ampeak", "pmpeak"}:
        return "time"
    if bare in _TIME_WORDS or (name and words_of(name)[-1:] and words_of(name)[-1] in _TIME_WORDS):
        return "time"
    if words & {"year", "month", "season", "quarter", "scenario", "date"}:
        return "edition"
    return "value" if is_value and numeric else None


def names_a_value(name: str) -> bool:
    """Whether a heading alone suggests speeds or travel times."""
    words = set(words_of(name))
    return bool(
        words & (_VALUE_WORDS - {"time", "duration", "cost"} | {"travel"} | units.METRES_PER_SECOND.keys())
    )


def is_aside(name: str) -> bool:
    """Whether a column remarks on a row's value, and so differs between rows that mean the same."""
    return bool(set(words_of(name)) & _ASIDES)
