"""`:conditional` tags, turned into the plain tags that hold at each time."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tdroute.formats.networks.osm.access import PURPOSES, USERS
from tdroute.formats.networks.osm.sizes import MEASURES, parse_measure
from tdroute.formats.networks.osm.tags import Tags, subject_of
from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.hours import LONGEST_TEXT, HoursReader, minutes_in
from tdroute.formats.networks.rules.omissions import NOT_UNDERSTOOD, Omissions
from tdroute.formats.networks.rules.vehicles import Vehicle
from tdroute.formats.networks.rules.week import Minutes

_SUFFIX = ":conditional"
_RULED = ("access", "motorcar", "oneway", "restriction", "hov", "locked", "maxspeed", *MEASURES)
_MEASURES = {key.removeprefix("max"): measure for key, measure in MEASURES.items()} | {
    "occupants": "occupants"
}
_COMPARISON = re.compile(rf"(?:max)?({'|'.join(_MEASURES)})\s*(<=|>=|<|>|=)\s*(.+)")
_BETWEEN_CLAUSES = (re.compile(r"(.*\))\s*[;,]([^()]*)"), re.compile(r"(.*);(.*)"), re.compile(r"(.*),(.*)"))
"""Between two `@` stand one clause's condition and the next one's value."""


class TagsInForce(NamedTuple):
    minutes: Minutes
    through: Tags
    local: Tags
    """The tags for a trip that starts or ends there, which some conditions exempt."""


class _Clause(NamedTuple):
    key: str
    value: str
    minutes: Minutes
    only_local: bool


class Conditions:
    """Reads conditions for one vehicle, and counts those that cannot be honoured."""

    def __init__(self, vehicle: Vehicle, omissions: Omissions) -> None:
        self._vehicle, self._omissions, self._hours = vehicle, omissions, HoursReader(omissions)

    def over_the_week(self, tags: Tags, owner: str) -> list[TagsInForce]:
        """Together they make up all time. Of two clauses that hold, the later one wins."""
        clauses = [
            clause
            for key, text in tags.items()
            if key.endswith(_SUFFIX) and self._concerns_us(key.removesuffix(_SUFFIX))
            for clause in self._clauses(key, text, owner)
        ]
        if not clauses:
            return [TagsInForce(week.ALWAYS, tags, tags)]
        parts = []
        for minutes in week.divided_by(clause.minutes for clause in clauses):
            active = [clause for clause in clauses if clause.minutes & minutes]
            through = {**tags, **{clause.key: clause.value for clause in active if not clause.only_local}}
            local = {**tags, **{clause.key: clause.value for clause in active}}
            parts.append(TagsInForce(minutes, through, local))
        return parts

    def opening_hours(self, tags: Tags, owner: str) -> Minutes:
        if not (text := tags.get("opening_hours")):
            return week.ALWAYS
        minutes = self._hours.read(text, owner, f"opening_hours={text}")
        return week.ALWAYS if minutes is None else minutes

    def _concerns_us(self, key: str) -> bool:
        return subject_of(key, self._vehicle.modes) in (*_RULED, *self._vehicle.modes)

    def _clauses(self, key: str, text: str, owner: str) -> Iterator[_Clause]:
        for clause in _split(text):
            value, _, condition = clause.partition("@")
            rule = f"{key}={clause.strip()}"
            if len(text) > LONGEST_TEXT:
                self._omissions.add(NOT_UNDERSTOOD, owner, rule)
            elif found := self._condition(condition, owner, rule):
                yield _Clause(key.removesuffix(_SUFFIX), value.strip(), *found)

    def _condition(self, text: str, owner: str, rule: str) -> tuple[Minutes, bool] | None:
        """When it holds, and whether only for local trips; None, which is counted, if we cannot tell."""
        holds, only_local, times = True, False, []
        for term in re.split(r"\sAND\s", re.sub(r"[()]", " ", text), flags=re.IGNORECASE):
            if (verdict := self._about_us(term.strip())) is None:
                times.append(term.strip())
            else:
                holds, only_local = holds and verdict[0], only_local or verdict[1]
        if not holds:
            return week.NEVER, only_local
        minutes: Minutes = week.ALWAYS
        for term in times:
            if (own := self._hours.read(term, owner, rule)) is None:
                return None
            minutes &= own
        # `07:00-09:00 AND 16:00-18:00` means both.
        if not minutes and len(times) > 1 and all(map(minutes_in, times)):
            minutes = minutes_in(";".join(times)) or week.NEVER
        return minutes, only_local

    def _about_us(self, term: str) -> tuple[bool, bool] | None:
        """For a list of users and measures, whether one fits, and whether only on a local trip."""
        fits = is_purpose = False
        for word in re.split(r";|,(?!\d)|\sor\s", term.lower()):
            word = word.strip()
            if word in PURPOSES or word in USERS:
                fits, is_purpose = fits or word in self._vehicle.modes, is_purpose or word in PURPOSES
            elif (match := _COMPARISON.fullmatch(word)) and (
                bound := parse_measure(match[3], _MEASURES[match[1]])
            ):
                fits |= self._vehicle.meets(_MEASURES[match[1]], match[2], bound)
            else:
                return None
        return fits or is_purpose, not fits


def _split(text: str) -> list[str]:
    """The clauses of a conditional tag. A semicolon may also stand within a value, or within a condition."""
    if text.count("@") < 2 or len(text) > LONGEST_TEXT:
        return [text]
    value, *middles, last = text.split("@")
    clauses = []
    for middle in middles:
        match = next(filter(None, (pattern.fullmatch(middle) for pattern in _BETWEEN_CLAUSES)), None)
        if not match:
            return [text]
        clauses.append(f"{value}@{match[1]}")
        value = match[2]
    return [*clauses, f"{value}@{last}"]
