"""`:conditional` tags, turned into the plain tags that hold in each part of the week."""

import datetime
import operator
import re
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.networks.osm.vehicles import Tags, Vehicle, parse_measure

MINUTES = 7 * 24 * 60
ALWAYS = np.ones(MINUTES, np.bool_)

_SUFFIX = ":conditional"
_RULED = (
    "access",
    "oneway",
    "restriction",
    "hov",
    "maxspeed",
    "maxheight",
    "maxwidth",
    "maxlength",
    "maxweight",
)
_DIRECTIONS = ("forward", "backward")
_PURPOSES = {"destination", "delivery", "customers", "private", "residents", "permit"}
_OTHER_USERS = {
    "psv",
    "bus",
    "taxi",
    "emergency",
    "agricultural",
    "forestry",
    "disabled",
    "hazmat",
    "trailer",
}
_CLAUSE = re.compile(r"([^@]*)@((?:\([^()]*\)|[^;()])*)(?:;|$)")
_COMPARISON = re.compile(r"(weight|weightrating|height|width|length)\s*(<=|>=|<|>|=)\s*(.+)")
_COMPARE = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge, "=": operator.eq}
_WEEKLY = re.compile(r"(?:Mo|Tu|We|Th|Fr|Sa|Su|PH|SH|\d\d?:\d\d|24/7|off|closed|open|[-,;\s])+", re.ASCII)
_LONGEST_VALUE = 1024
_A_MONDAY = datetime.datetime(2024, 1, 8)
_MINUTE = datetime.timedelta(minutes=1)


class Phase(NamedTuple):
    minutes: Array
    """For each minute from Monday 00:00, whether it belongs to this phase."""
    through: Tags
    local: Tags
    """The tags for a trip that starts or ends there, which some conditions exempt."""


class _Clause(NamedTuple):
    key: str
    value: str
    minutes: Array
    only_local: bool


class Conditions:
    """Reads conditions for one vehicle, and remembers those that a weekly clock cannot express."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self.unexpressed: dict[str, list[str]] = defaultdict(list)
        """By `way 7`, the conditional tags that were passed over."""
        self.with_holidays: set[str] = set()

    def phases(self, tags: Tags, owner: str) -> list[Phase]:
        """Together they make up the week. Of two clauses that hold, the later one wins."""
        clauses = [
            clause
            for key, text in tags.items()
            if key.endswith(_SUFFIX) and self._concerns_us(key)
            for clause in self._clauses(key, text, owner)
        ]
        if not clauses:
            return [Phase(ALWAYS, tags, tags)]
        holds = np.array([clause.minutes for clause in clauses])
        changes = np.flatnonzero(np.append(True, (holds[:, 1:] != holds[:, :-1]).any(axis=0)))
        phases = []
        for state in np.unique(holds[:, changes].T, axis=0):
            active = [clause for clause, on in zip(clauses, state, strict=True) if on]
            through = {**tags, **{clause.key: clause.value for clause in active if not clause.only_local}}
            local = {**tags, **{clause.key: clause.value for clause in active}}
            phases.append(Phase((holds == state[:, None]).all(axis=0), through, local))
        return phases

    def _concerns_us(self, key: str) -> bool:
        first, *rest = key.removesuffix(_SUFFIX).split(":")
        modes = self._vehicle.modes
        known = first in (*_RULED, "maxweightrating", "motorcar", *modes)
        return known and all(part in modes or part in _DIRECTIONS for part in rest)

    def _clauses(self, key: str, text: str, owner: str) -> list[_Clause]:
        clauses, position = [], 0
        while position < len(text) <= _LONGEST_VALUE and (match := _CLAUSE.match(text, position)):
            position = match.end()
            if (condition := self._condition(match[2])) is None:
                self.unexpressed[owner].append(f"{key}={match[0].strip('; ')}")
                continue
            clauses.append(_Clause(key.removesuffix(_SUFFIX), match[1].strip(), *condition))
            if re.search(r"\b[PS]H\b", match[2]):
                self.with_holidays.add(owner)
        if text[position:].strip():
            self.unexpressed[owner].append(f"{key}={text[position:].strip()}")
        return clauses

    def _condition(self, text: str) -> tuple[Array, bool] | None:
        """When it holds, and whether only for local trips; None if we cannot tell."""
        minutes, only_local, understood = ALWAYS, False, True
        for term in re.split(r"\s(?:AND|and)\s", re.sub(r"[()]", " ", text)):
            words = {word.strip() for word in re.split(r"[,;]", term)}
            if words <= _PURPOSES | _OTHER_USERS:
                minutes, only_local = minutes & bool(words & _PURPOSES), True
            elif (holds := self._compared(term.strip())) is not None:
                minutes = minutes & holds
            elif (hours := weekly_minutes(term.strip())) is not None:
                minutes = minutes & hours
            else:
                understood = False
        return (minutes, only_local) if understood or not minutes.any() else None

    def _compared(self, term: str) -> bool | None:
        if not (match := _COMPARISON.fullmatch(term)):
            return None
        measure = match[1].removesuffix("rating")
        bound = parse_measure(match[3], measure)
        return None if bound is None else bool(_COMPARE[match[2]](getattr(self._vehicle, measure), bound))


@lru_cache(maxsize=4096)
def weekly_minutes(text: str) -> Array | None:
    """The minutes of a week without holidays that opening hours name; None if they differ between weeks."""
    if not _WEEKLY.fullmatch(text):
        return None
    try:
        import opening_hours
    except ImportError:
        raise InputError(
            "Reading a map's timed rules needs opening-hours-py: pip install 'tdroute[osm]'."
        ) from None
    if not opening_hours.validate(text):
        return None
    minutes = np.zeros(MINUTES, np.bool_)
    week = opening_hours.OpeningHours(text).intervals(_A_MONDAY, _A_MONDAY + MINUTES * _MINUTE)
    for start, end, state, _ in week:
        if state == opening_hours.State.OPEN:
            minutes[(start - _A_MONDAY) // _MINUTE : (end - _A_MONDAY) // _MINUTE] = True
    return minutes if minutes.any() else None
