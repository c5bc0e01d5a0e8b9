"""Which headings of a wide table are times.

`08:00`, `Mon 8 AM` and `H08_15` plainly are. Numbers, bare or as in `tt_3600`, are times only as a series
that is neither years nor coordinates. Beside a column of values, the series must also look like hours or bins.
"""

import re
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from tdroute.errors import InputError
from tdroute.formats import units
from tdroute.formats.report import quoted
from tdroute.formats.tables.columns import words_of
from tdroute.formats.tables.moments import HOUR, Calendar, Moment
from tdroute.formats.tables.table import Table

_PREFIX = re.compile(
    r"(travel.?time|tt|duration|cost|speed|spd|factor|time|t|x)(?:[\s_]([a-z/]{1,7}))??[\s_@.]*"
    r"(?=\d|h(?:ou)?r?_?\d|(?:mon|tue|wed|thu|fri|sat|sun|week)\D{0,12}\d)",
    re.IGNORECASE,
)
_HOUR_AND_MINUTE = re.compile(r"h(\d\d?)[_.:]?([0-5]\d)|(\d\d)[_.]([0-5][05])", re.IGNORECASE | re.ASCII)
_HOUR = re.compile(r"(?:hour|hr|h)[\s_]*(\d\d?)", re.IGNORECASE | re.ASCII)
_NUMBER = re.compile(r"(\d{1,8}(?:\.\d+)?)(?:\s*-\s*\d{1,8})?", re.ASCII)
_CLOCK = re.compile(r"\d:\d|\d ?[ap]\.?m\b|^(\D*\W)?\d\d? ?h ?(\d\d)?\b|^noon$|^midnight$", re.IGNORECASE)
_ROLES = {"speed": "speed", "spd": "speed", "factor": "factor"} | dict.fromkeys(
    ("traveltime", "tt", "duration", "cost"), "travel_time"
)


class Headings(NamedTuple):
    moments: dict[int, Moment]
    """By the column's position."""
    role: str | None = None
    """What headings such as `speed_mph_08:00` say that their values are."""
    unit: float | None = None
    bare: bool = False
    """Whether all are numbers without a unit."""
    note: str | None = None


def read_headings(table: Table, calendar: Calendar, may_be_hours: bool) -> Headings:
    if any(table.is_named(role) for role in ("travel_time", "speed", "factor")):
        return Headings({})
    families: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for position in table.spare():
        name = table.names[position]
        prefix = _PREFIX.match(name)
        kind = ("".join(words_of(prefix[1])), (prefix[2] or "").lower()) if prefix else ("", "")
        families[kind][position] = name[prefix.end() :] if prefix else name
    found = [_read_family(table, calendar, kind, texts, may_be_hours) for kind, texts in families.items()]
    found = [each for each in found if each.moments]
    if len(found) > 1:
        one, other = (quoted(table.names[min(each.moments)]) for each in found[:2])
        raise InputError(
            f"{table.name} has two series of headings that may be times, from {one} and from {other}. "
            "Pass --column ignore=NAME for each that is none."
        )
    return found[0] if found else Headings({})


def _read_family(
    table: Table, calendar: Calendar, kind: tuple[str, str], texts: dict[int, str], may_be_hours: bool
) -> Headings:
    role = _ROLES.get(kind[0])
    unit = (units.METRES_PER_SECOND if role == "speed" else units.SECONDS).get(kind[1])
    if kind[1] and unit is None:
        return Headings({})
    has_values = any(each in table for each in ("travel_time", "speed", "factor"))
    hours = {position: f"{hour[1]}:00" for position, text in texts.items() if (hour := _HOUR.fullmatch(text))}
    if set(hours.values()) <= {"1:00", "2:00", "3:00"}:  # Such as heights.
        hours = {}
    numbers = {position: text for position, text in texts.items() if _NUMBER.fullmatch(text)}
    clocks = hours | _clocks(texts, numbers)
    numbers = _without_years({position: text for position, text in numbers.items() if position not in clocks})
    values = list(map(_value, numbers.values()))
    among_clocks = bool(clocks) and all(value % 60 == 0 for value in values)
    if not (numbers and (among_clocks or _are_times(table, kind[0], numbers, has_values or bool(clocks)))):
        numbers, values = {}, []
    are_hours = len(values) > 2 and max(values) <= 24 and may_be_hours
    others = {
        position: text
        for position, text in texts.items()
        if not has_values and re.search(r"\d", text) and not _NUMBER.fullmatch(text)
    }
    calendar.learn(list(texts.values()))
    moments = {}
    for position, text in sorted((others | clocks | numbers).items()):
        try:
            moments[position] = calendar.parse(text, HOUR if are_hours else 1.0)
        except InputError as error:
            # Passing over a misspelt time would silently drop its traffic.
            if (position in clocks and (text[0].isdigit() or not has_values)) or re.match(
                r"\d+[-/.]\d", text
            ):
                raise InputError(
                    f"{table.name}, in the header: {error} If the column plays no part, pass --column "
                    f"ignore={table.names[position]}."
                ) from None
    note = f"The headings {min(values):g} to {max(values):g} are read as hours." if are_hours else None
    return Headings(moments, role, unit, len(numbers) == len(moments) and not are_hours, note)


def _clocks(texts: dict[int, str], numbers: dict[int, str]) -> dict[int, str]:
    clocks = {position: text for position, text in texts.items() if _CLOCK.search(text)}
    for position, text in texts.items():
        if not _HOUR.fullmatch(text) and (match := _HOUR_AND_MINUTE.fullmatch(text)):
            clocks[position] = f"{match[1] or match[3]}:{match[2] or match[4]}"
    # In a series with 0800, 1700 is no number of seconds either.
    if any(re.fullmatch(r"0\d[0-5]\d", text) for text in numbers.values()):
        military = {p: text for p, text in numbers.items() if re.fullmatch(r"[0-2]\d[0-5][05]", text)}
        clocks |= {position: f"{text[:2]}:{text[2:]}" for position, text in military.items()}
    return clocks


def _value(text: str) -> float:
    return float(text.partition("-")[0])


def _without_years(numbers: dict[int, str]) -> dict[int, str]:
    """Such a number is a time only within an even series that reaches beyond the years."""
    others = {position: text for position, text in numbers.items() if not 1900 <= _value(text) <= 2100}
    steps = {later - earlier for earlier, later in pairwise(sorted(map(_value, numbers.values())))}
    return numbers if len(others) > 1 and len(steps) == 1 else others


def _are_times(table: Table, prefix: str, numbers: dict[int, str], rival: bool) -> bool:
    """`rival` says that the table has its values elsewhere, and so needs no such headings."""
    values, names = list(map(_value, numbers.values())), {name.casefold() for name in table.names}
    # R puts an X before a number.
    if prefix == "x" and (max(values) < 5 or any(f"y{text}" in names for text in numbers.values())):
        return False
    if not rival:
        return len(values) > 1 or values == [0] or bool(prefix) or "length" not in table
    if len(values) < 3 or (max(values) > 24 and len(values) < 24):
        return len(values) > 1 and all(value % 60 == 0 for value in values)
    if len(values) >= 12 or min(values) > 1:
        return True
    listed = ", ".join(quoted(table.names[position]) for position in numbers)
    raise InputError(
        f"In {table.name}, the headings {listed} may be hours. If they are, write them like 01:00; else pass "
        "--column ignore=NAME for each."
    )
