"""Days that a table gives as numbers.

pandas counts from 0 for Monday, Postgres from 0 for Sunday, ISO 8601 from 1 for Monday, and Spark from 1 for
Sunday. Only a heading or the user can say which is meant.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

from tdroute.clock import WEEKDAYS
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.tables.columns import plain
from tdroute.times.clocks import weekday_in

_IN_HEADING = re.compile(r"([01])(?:is)?(mon|sun)|(mon|sun)(?:day)?(?:is)?([01])")
_WORKING_WEEK = {1, 2, 3, 4, 5}


class FirstDay(NamedTuple):
    weekday: int
    """Monday is 0."""
    number: int | None = None
    """0 or 1, or None to tell it from the table's numbers."""


def parse_first_day(text: str | None) -> FirstDay | None:
    """`mon`, `sun`, or a day with its number, as in `sun=1`."""
    if text is None:
        return None
    name, _, number = (part.strip() for part in str(text).lower().partition("="))
    if (weekday := weekday_in(name)) is None or number not in ("", "0", "1"):
        raise InputError(f"The first day {quoted(text)} is not mon or sun, nor such as sun=0 or sun=1.")
    return FirstDay(weekday, int(number) if number else None)


def in_heading(name: str) -> FirstDay | None:
    """What a heading such as `isodow` or `day (0=Sun)` says."""
    if told := _IN_HEADING.search(plain(name)):
        return FirstDay(0 if "mon" in told.groups() else 6, int(told[1] or told[4]))
    return FirstDay(0, 1) if "iso" in plain(name) else None


def required(first: FirstDay | None, source: str, numbered: str) -> FirstDay:
    if first is None:
        raise InputError(
            f"{source} numbers {numbered}, which leaves open on which day its week starts. Pass --first-day mon "
            "or --first-day sun, or write the days' names."
        )
    return first


def weekdays_of(
    numbers: Collection[int], first: FirstDay | None, source: str, notes: list[str]
) -> dict[int, int]:
    """The weekday that each of a table's numbers stands for."""
    span = f"its days {min(numbers)} to {max(numbers)}"
    weekday, start = required(first, source, span)
    name = WEEKDAYS[weekday]
    if start is None and (0 in numbers or 7 in numbers):
        start = int(0 not in numbers)
    elif start is None and weekday == 0 and set(numbers) == _WORKING_WEEK:
        start = 1
    elif start is None:
        raise InputError(
            f"{source} numbers {span}, which leaves open whether {name.title()} is 0 or 1. Pass --first-day "
            f"{name[:3]}=0 or --first-day {name[:3]}=1."
        )
    if min(numbers) < start or max(numbers) > start + 6:
        raise InputError(
            f"{source} numbers {span}, which is no week that starts with {start} for {name.title()}."
        )
    notes.append(f"Day {start} is read as {name.title()}.")
    return {number: (weekday + number - start) % 7 for number in numbers}
