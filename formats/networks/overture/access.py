"""Whether a vehicle may drive a place on a segment, by its `access_restrictions`.

By the schema, the last rule that fits decides. But releases list what OpenStreetMap keeps under separate keys one
after the other, so that "cars are allowed" may follow "nobody backward" or "nothing above 3 m". So a denial by heading
yields only to a later rule with a heading, and one by size only to a later rule for a size or a purpose.
"""

from typing import NamedTuple

from tdroute.formats.networks.overture.scopes import Rule, Scope, Scopes, purposes_of, when_of
from tdroute.formats.networks.rules.courses import Level

_LOCAL_PURPOSES = {
    *("at_destination", "as_customer", "to_deliver"),
    *("as_private", "as_permitted", "as_employee", "as_student"),
}
_OTHER_PURPOSES = {"to_farm", "for_forestry"}
_MOTOR_MODES = {"vehicle", "motor_vehicle", "car", "truck", "hgv"}


class Access(NamedTuple):
    """A rule that concerns the vehicle."""

    scope: Scope
    level: Level
    """What it grants; SHUT for a denial."""
    measures: frozenset[str]
    invites: bool
    """Whether it names the vehicle's mode, and so can open a track or a pedestrian street."""
    excludes_others: bool
    """Whether it allows a purpose and is no exception to a denial, which is how releases say "only"."""
    is_denial: bool


def accesses_of(rules: list[Rule], segment: str, scopes: Scopes) -> list[Access]:
    accesses = []
    for number, rule in enumerate(rules):
        when, purposes, kind = when_of(rule), purposes_of(rule), rule["access_type"]
        if kind == "designated" and when.get("mode") == ["hov"]:  # A road for car pools.
            rule, kind = rule | {"when": when | {"mode": None}}, "denied"
        if purposes and (kind == "denied" or not purposes & (_LOCAL_PURPOSES | _OTHER_PURPOSES)):
            continue
        if scope := scopes.scope_of(rule, segment):
            is_denial, only_local = kind == "denied", bool(purposes & _LOCAL_PURPOSES)
            accesses.append(
                Access(
                    scope,
                    level=Level.LOCAL if only_local else Level.SHUT if is_denial or purposes else Level.OPEN,
                    measures=_measures_in(rule),
                    invites=bool(scopes.motor_modes & set(when.get("mode") or ()))
                    and purposes != {"as_private"},
                    excludes_others=bool(purposes)
                    and not any(_excepts(rule, each) for each in rules[:number]),
                    is_denial=is_denial,
                )
            )
    return accesses


def level_of(accesses: list[Access], is_road: bool) -> Level:
    """What the rules that hold at one place and time come to."""
    general = Level.OPEN if is_road else Level.SHUT
    by_heading = by_size = by_height = Level.OPEN
    for rule in accesses:
        if rule.is_denial:
            if rule.measures:
                by_size, by_height = Level.SHUT, Level.SHUT if "height" in rule.measures else by_height
            elif rule.scope.heading:
                by_heading = Level.SHUT
            else:
                general = Level.SHUT
            continue
        if rule.excludes_others and general == Level.OPEN:
            general = rule.level
        elif is_road or rule.invites:
            general = max(general, rule.level)
        if rule.scope.heading:
            by_heading = max(by_heading, rule.level)
        if rule.measures or rule.level == Level.LOCAL:
            by_size = max(by_size, rule.level)
        if "height" in rule.measures:  # No purpose gets a truck under a low bridge.
            by_height = max(by_height, rule.level)
    return min(general, by_heading, by_size, by_height)


def _measures_in(rule: Rule) -> frozenset[str]:
    return frozenset(size["dimension"] for size in when_of(rule).get("vehicle") or ())


def _excepts(rule: Rule, earlier: Rule) -> bool:
    """Whether a rule for a purpose is an exception to an earlier denial."""
    if earlier["access_type"] != "denied" or "height" in _measures_in(earlier):
        return False
    if when_of(earlier).get("heading") not in (None, when_of(rule).get("heading")):
        return False
    denied, allowed = (set(when_of(each).get("mode") or ()) for each in (earlier, rule))
    return not denied or (bool(denied & _MOTOR_MODES) and allowed <= denied)
