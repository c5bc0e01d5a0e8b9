"""Sets of minutes. Those that each week repeats are the bits of an integer, of which bit 0 is Monday 00:00."""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from tdroute.times.rules import MINUTES

NEVER = 0
ALWAYS = (1 << MINUTES) - 1


@dataclass(frozen=True)
class Dated:
    """Minutes that differ between weeks: one set where a condition holds, and another where it does not.

    The conditions within those sets sort after this one, and the two sets differ. So equal rules are equal objects.
    It has the operators of the integers, so the code that reads rules need not know which kind it has.
    """

    condition: str
    """In the grammar of opening hours."""
    then: "Minutes"
    otherwise: "Minutes"

    def __and__(self, other: "Minutes") -> "Minutes":
        return _combined(operator.and_, self, other)

    def __or__(self, other: "Minutes") -> "Minutes":
        return _combined(operator.or_, self, other)

    def __invert__(self) -> "Minutes":
        return _combined(operator.xor, self, ALWAYS)

    __rand__, __ror__ = __and__, __or__


Minutes = int | Dated


def when(condition: str) -> Dated:
    return Dated(condition, ALWAYS, NEVER)


def between(start: int, end: int) -> int:
    """Minutes past the end of the week fall on its start."""
    minutes = (1 << end) - (1 << start)
    return (minutes | minutes >> MINUTES) & ALWAYS


def stretches(minutes: int) -> Iterator[tuple[int, int]]:
    """Where each run of minutes starts and ends, the latest first."""
    changes = minutes ^ (minutes << 1)
    while changes:
        end = changes.bit_length() - 1
        changes ^= 1 << end
        start = changes.bit_length() - 1
        changes ^= 1 << start
        yield start, end


def divided_by(sets: Iterable[Minutes]) -> list[Minutes]:
    """The parts of all time in which none of the sets starts or ends. Each lies within a set, or outside it."""
    parts: list[Minutes] = [ALWAYS]
    for minutes in dict.fromkeys(sets):
        parts = [half for part in parts for half in (part & minutes, part & ~minutes) if half]
    return parts


def conditions_in(minutes: Minutes) -> set[str]:
    if isinstance(minutes, int):
        return set()
    return {minutes.condition, *conditions_in(minutes.then), *conditions_in(minutes.otherwise)}


def as_stored(minutes: Minutes) -> Any:
    """The hours of `DATED_RULES`."""
    if isinstance(minutes, int):
        return sorted(stretches(minutes))
    return {"if": minutes.condition, "then": as_stored(minutes.then), "else": as_stored(minutes.otherwise)}


def _combined(bitwise: Callable[[int, int], int], one: Minutes, other: Minutes) -> Minutes:
    if isinstance(one, int) and isinstance(other, int):
        return bitwise(one, other)
    condition = min(each.condition for each in (one, other) if isinstance(each, Dated))
    cases = [
        (each.then, each.otherwise)
        if isinstance(each, Dated) and each.condition == condition
        else (each, each)
        for each in (one, other)
    ]
    then, otherwise = (_combined(bitwise, *pair) for pair in zip(*cases, strict=True))
    return then if then == otherwise else Dated(condition, then, otherwise)
