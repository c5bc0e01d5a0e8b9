"""Which headings of a wide table are times.

A heading is a label, such as `speed_mph`, and a time. Those with one label are a family, and are read together.
`08:00`, `Mon 8 AM`, `H08_15` and `mon_0815` plainly are times, and so is a series that counts all the bins of a day
or a week. Other numbers, bare or as in `tt_3600`, are times only as a series that is neither years nor
coordinates. Beside a column of values, that series must also look like hours or bins.
"""

import re
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import pyarrow as pa

from tdroute.clock import DAY, HOUR, WEEK
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import units
from tdroute.formats.options import Options
from tdroute.formats.tables import numbered_bins
from tdroute.formats.tables.bare_times import BareTimes
from tdroute.formats.tables.columns import name_set, spaced
from tdroute.formats.tables.table import Table
from tdroute.times.clocks import parse_days
from tdroute.times.dates import Moment, TimeReader, has_clock

_VALUES = ("travel_time", "speed", "factor")
_ROLES = (
    dict.fromkeys(name_set("speed speeds spd v"), "speed")
    | dict.fromkeys(name_set("tt travel traveltime duration cost"), "travel_time")
    | {"factor": "factor"}
)
_HOURS = name_set("h hr hour")
_VAGUE = numbered_bins.COUNTERS | name_set("v s q b avg mean share ratio rel relative pct percent")
"""Under a label of these alone, loose numbers are no times."""
_MEASURES = _ROLES.keys() | units.METRES_PER_SECOND.keys()
_LABELS = _MEASURES | _HOURS | _VAGUE | units.SECONDS.keys() | name_set("time t x")
_TERSE = re.compile(r"(?:([a-z]+)[\s_.-]*)?(\d{1,8})(?:[\s_.-](\d\d?))?(?:[\s_.-]*([a-z]+))?", re.ASCII)
_NUMBER = re.compile(r"(\d{1,8}(?:\.\d+)?)(?:\s*-\s*\d{1,8})?", re.ASCII)


class Headings(NamedTuple):
    moments: dict[int, Moment]
    """By the column's position."""
    role: str | None = None
    """What headings such as `speed_mph_08:00` say that their values are."""
    unit: float | None = None
    bare: bool = False
    """Whether all are numbers without a unit."""
    are_bins: bool = False
    """Whether they are written as vendors write bins, such as `H08_15` and `mon_0815`, and not as points in time."""


class _Heading(NamedTuple):
    time: str
    is_hour: bool
    """Whether an `h` comes before the time."""


_Family = dict[int, _Heading]


def read_headings(table: Table, reader: TimeReader, options: Options, notes: list[str]) -> Headings:
    if any(map(table.is_named, _VALUES)):
        return Headings({})
    families: dict[tuple[str, ...], _Family] = defaultdict(dict)
    for position in table.spare():
        label, time = _taken_apart(table.names[position])
        heading = _Heading(time, bool(label) and label[-1] in _HOURS)
        families[label[: len(label) - heading.is_hour]][position] = heading
    found = []
    for label, family in families.items():
        if bins := _as_bins(family, table, options, notes):
            headings = Headings(bins, are_bins=True)
        else:
            headings = _as_times(label, family, table, reader, options, notes)
        if headings.moments:
            found.append(_labelled(headings, label))
    if len(found) > 1:
        one, other = (quoted(table.names[min(each.moments)]) for each in found[:2])
        raise InputError(
            f"{table.name} has two series of headings that may be times, from {one} and from {other}. "
            "Pass --column ignore=NAME for each that is none."
        )
    return found[0] if found else Headings({})


def _taken_apart(name: str) -> tuple[tuple[str, ...], str]:
    """A heading's label, and the rest. After a digit, a word such as `h` or `min` is part of the time."""
    text, label = spaced(name), []
    first_digit = re.search(r"\d|$", text).start()  # type: ignore[union-attr]

    def take(word: re.Match[str]) -> str:
        if word[0] not in (_LABELS if word.start() < first_digit else _MEASURES):
            return word[0]
        label.append(word[0])
        return ""

    time = re.sub(r"[^\W\d_]+", take, text).strip(" _@.()[]")
    return tuple(label), time.strip("-") if label else time


def _labelled(headings: Headings, label: tuple[str, ...]) -> Headings:
    role = next((_ROLES[word] for word in label if word in _ROLES), None)
    speed, time = (
        next((sizes[word] for word in label if word in sizes), None)
        for sizes in (units.METRES_PER_SECOND, units.SECONDS)
    )
    role = role or ("speed" if speed else None)
    return headings._replace(role=role, unit=speed if role == "speed" else time if role else None)


def _as_bins(family: _Family, table: Table, options: Options, notes: list[str]) -> dict[int, Moment]:
    """Headings of digits and perhaps a day, if each day's are HHMM or count its bins."""
    by_days: dict[tuple[int, ...], dict[int, list[str]]] = defaultdict(dict)
    for position, heading in family.items():
        if terse := _TERSE.fullmatch(heading.time):
            try:
                days = parse_days(f"{terse[1] or ''} {terse[4] or ''}")
            except InputError:
                continue
            by_days[days][position] = [digits for digits in (terse[2], terse[3]) if digits]
    moments = {}
    for days, digits in by_days.items():
        slots = numbered_bins.on_a_day(digits.values()) if days else None
        if not days and all(len(each) == 1 for each in digits.values()):
            slots = numbered_bins.series(
                [int(each[0]) for each in digits.values()], table.name, options, notes
            )
        if slots is None and days:
            return {}
        for position, slot in zip(digits, slots or (), strict=False):
            moments[position] = Moment(slot._replace(days=days or slot.days))
    return dict(sorted(moments.items()))


def _as_times(
    label: tuple[str, ...],
    family: _Family,
    table: Table,
    reader: TimeReader,
    options: Options,
    notes: list[str],
) -> Headings:
    has_values, is_daily = any(role in table for role in _VALUES), options.period in (None, DAY, WEEK)
    clocks = _clocks(family)
    rest = {position: each.time for position, each in family.items() if position not in clocks}
    rest = {} if label and _VAGUE.issuperset(label) else {p: rest[p] for p in rest if not family[p].is_hour}
    numbers = _without_years({position: text for position, text in rest.items() if _NUMBER.fullmatch(text)})
    values = list(map(_value, numbers.values()))
    among_clocks = bool(clocks) and all(value % 60 == 0 for value in values)
    if not (numbers and (among_clocks or _are_times(table, label, numbers, has_values or bool(clocks)))):
        numbers, values = {}, []
    if are_hours := len(values) > 2 and max(values) <= 24 and is_daily:
        notes.append(f"The headings {min(values):g} to {max(values):g} are read as hours.")
    elif is_daily and table.path:
        (bare := BareTimes()).watch(pa.array(list(numbers.values()), pa.string()))
        if bare.doubtful:
            raise InputError(f"In the header of {table.name}, {bare.problem()}")
    others = {
        position: text
        for position, text in rest.items()
        if re.search(r"\d:\d" if has_values else r"\d", text) and not _NUMBER.fullmatch(text)
    }
    reader.learn(each.time for each in family.values())
    moments = {}
    for position, text in sorted((others | clocks | numbers).items()):
        try:
            moments[position] = reader.parse(
                text, HOUR if are_hours else 1.0 if position in numbers else None
            )
        except InputError as error:
            # Passing over a misspelt time would silently drop its traffic.
            if (
                re.match(r"\d+[-/.:]\d", text)
                or (not has_values and re.search(r"\d:\d", text))
                or _names_a_day(text)
            ):
                raise InputError(
                    f"{table.name}, in the header: {error} If the column plays no part, pass --column "
                    f"ignore={table.names[position]}."
                ) from None
    are_bins = any(family[p].is_hour and "_" in family[p].time for p in clocks)
    return Headings(moments, bare=len(numbers) == len(moments) and not are_hours, are_bins=are_bins)


def _names_a_day(text: str) -> bool:
    return bool((terse := _TERSE.fullmatch(text)) and terse[1] and has_clock(f"{terse[1]} 8:00"))


def _clocks(family: _Family) -> dict[int, str]:
    """The headings that plainly are times of day, as the grammar spells them."""
    clocks = {position: each.time for position, each in family.items() if has_clock(each.time)}
    terse = {position: found for position, each in family.items() if (found := _TERSE.fullmatch(each.time))}
    # In a series with 0800, 1700 is no number of seconds either.
    is_military = any(re.fullmatch(r"0\d[0-5]\d", each.time) for each in family.values())
    are_heights = {each.time for each in family.values() if each.is_hour} <= {"1", "2", "3"}
    for position, (day, digits, minute, after) in ((p, found.groups("")) for p, found in terse.items()):
        heading = family[position]
        if heading.is_hour and not are_heights:
            hour, minute = (digits, minute or "00") if len(digits) < 3 else (digits[:-2], digits[-2:])
        elif re.fullmatch(r"\d\d[_.][0-5][05]" + r"|[0-2]\d[0-5][05]" * is_military, heading.time):
            hour, minute = heading.time[:2], heading.time[-2:]
        else:
            continue
        if heading.is_hour and "-" in heading.time:
            clocks[position] = f"{day} {hour}:00-{minute}:00"
        elif has_clock(text := f"{day or after} {hour}:{minute}"):
            clocks[position] = text
    return clocks


def _value(text: str) -> float:
    return float(text.partition("-")[0])


def _without_years(numbers: dict[int, str]) -> dict[int, str]:
    """Such a number is a time only within an even series that reaches beyond the years."""
    others = {position: text for position, text in numbers.items() if not 1900 <= _value(text) <= 2100}
    steps = {later - earlier for earlier, later in pairwise(sorted(map(_value, numbers.values())))}
    return numbers if len(others) > 1 and len(steps) == 1 else others


def _are_times(table: Table, label: tuple[str, ...], numbers: dict[int, str], rival: bool) -> bool:
    """`rival` says that the table has its values elsewhere, and so needs no such headings."""
    values, names = list(map(_value, numbers.values())), {name.casefold() for name in table.names}
    # R puts an X before a number.
    if label == ("x",) and (max(values) < 5 or any(f"y{text}" in names for text in numbers.values())):
        return False
    if not rival:
        return len(values) > 1 or values == [0] or bool(label) or "length" not in table
    if len(values) < 3 or (max(values) > 24 and len(values) < 24):
        return len(values) > 1 and all(value % 60 == 0 for value in values)
    if len(values) >= 12 or min(values) > 1:
        return True
    listed = ", ".join(quoted(table.names[position]) for position in numbers)
    raise InputError(
        f"In {table.name}, the headings {listed} may be hours. If they are, write them like 01:00; else pass "
        "--column ignore=NAME for each."
    )
