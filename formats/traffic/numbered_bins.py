"""Times that count a day's or a week's bins, and the terse headings of vendors' weekly tables."""

import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from tdroute.clock import DAY, WEEK
from tdroute.errors import InputError
from tdroute.formats import units
from tdroute.formats.options import Options
from tdroute.formats.report import quoted
from tdroute.formats.tables.columns import name_set, plain, words_of
from tdroute.formats.tables.moments import HOUR, Slot, format_duration, parse_days
from tdroute.formats.tables.table import Table
from tdroute.formats.tables.timing import Timing
from tdroute.formats.traffic import bins

_BINS_A_DAY = (24, 48, 72, 96, 144, 288)
_COUNTERS = name_set("epoch bin timebin slot timeslot interval")
_ROLES = (
    dict.fromkeys(name_set("speed speeds spd v"), "speed")
    | dict.fromkeys(name_set("tt travel traveltime duration"), "travel_time")
    | {"factor": "factor"}
)
_FILLERS = _COUNTERS | name_set("time t h hour s q b x avg mean share ratio rel relative pct percent")
_DAY = re.compile(r"(mon?|tue?s?|wed?|wednes|thu?r?s?|fri?|sat?|satur|sun?)(day)?|weekday|weekend")

_Heading = tuple[int, tuple[int, ...], list[str]]
"""A column's position, its days, and the groups of digits in its name."""


def timing_of(table: Table, options: Options, wide: bool = True) -> Timing:
    """The table's `Timing`, which also knows epochs, and headings such as `mon_0815` and `speed_33`."""
    if "epoch" in table and "time" not in table and "hour" not in table:
        table.columns["time"] = table.columns.pop("epoch")
    has_times = any(role in table for role in ("time", "hour")) or table.is_named("speed")
    notes: list[str] = []
    found = [
        (words, slots)
        for words, family in (_families(table) if wide and not has_times else {}).items()
        if (slots := _slots_of(family, table, options, notes))
    ]
    if not found or table.is_named("travel_time"):
        return Timing(table, options, wide)
    if len(found) > 1:
        one, other = (quoted(table.names[min(slots)]) for _, slots in found[:2])
        raise InputError(
            f"{table.name} has two series of headings that are times, from {one} and from {other}. Keep one."
        )
    words, slots = found[0]
    timing = Timing(table, options, wide=False)
    timing.headings, timing.bare_numbers = slots, False
    timing.heading_role = next((_ROLES[word] for word in words if word in _ROLES), None)
    sizes = units.SECONDS if timing.heading_role == "travel_time" else units.METRES_PER_SECOND
    timing.heading_unit = next(
        (sizes[word] for word in words if word in sizes and word not in _FILLERS), None
    )
    if timing.heading_unit and not timing.heading_role:
        timing.heading_role = "speed"
    timing.notes += notes
    return timing


def _families(table: Table) -> dict[tuple[str, ...], list[_Heading]]:
    """The headings with digits, by their other words, where those say nothing strange."""
    families = defaultdict(list)
    known = _ROLES.keys() | _FILLERS | units.METRES_PER_SECOND.keys() | units.SECONDS.keys()
    for position in table.spare():
        parts = re.findall(r"[a-z]+|\d+", " ".join(words_of(table.names[position])), re.ASCII)
        days, digits = [part for part in parts if _DAY.fullmatch(part)], list(filter(str.isdigit, parts))
        words = tuple(part for part in parts if part not in days and part not in digits)
        if len(days) <= 1 and 1 <= len(digits) <= 2 and known.issuperset(words):
            families[words].append((position, parse_days(days[0]) if days else (), digits))
    return families


def _slots_of(family: list[_Heading], table: Table, options: Options, notes: list[str]) -> dict[int, Slot]:
    by_days = defaultdict(list)
    for position, days, digits in family:
        by_days[days].append((position, digits))
    slots: dict[int, Slot] = {}
    for days, headings in by_days.items():
        positions, groups = zip(*headings, strict=True)
        found = _on_a_day(groups) if days else None
        if not days and len(groups) > 24 and all(len(each) == 1 for each in groups):
            found = _series([int(each[0]) for each in groups], table, options, notes)
        if found is None:
            return {}
        slots |= {
            at: slot._replace(days=days or slot.days) for at, slot in zip(positions, found, strict=True)
        }
    return dict(sorted(slots.items()))


def _on_a_day(digits: Collection[list[str]]) -> list[Slot] | None:
    """One day's headings, if they are HHMM, or the numbers of all its bins."""
    count, texts = len(digits), ["".join(each) for each in digits]
    if all(len(each) == 1 for each in digits) and count in _BINS_A_DAY:
        numbers = np.array([int(text) for text in texts])
        if numbers.min() <= 1 and np.array_equal(np.sort(numbers), numbers.min() + np.arange(count)):
            return [Slot(start) for start in ((numbers - numbers.min()) * (DAY / count)).tolist()]
    clocks = [re.fullmatch(r"([01]?\d|2[0-3])([0-5]\d)", text) for text in texts]
    starts = [int(clock[1]) * HOUR + int(clock[2]) * 60 for clock in clocks if clock]
    # 'Mon 10-15' is a window, but such headings do not fill a day evenly.
    fills_the_day = count >= 24 and sorted(starts) == (np.arange(count) * (DAY / count)).tolist()
    military = all(len(each) == 1 for each in digits) and not any(start % 300 for start in starts)
    if len(starts) == count and (fills_the_day or military):
        return [Slot(start) for start in starts]
    return None


def _series(numbers: list[int], table: Table, options: Options, notes: list[str]) -> list[Slot] | None:
    """The slots of numbers that count all the bins of a day or a week, or their minutes or seconds."""
    count, first, steps = len(numbers), min(numbers), set(np.diff(sorted(numbers)).tolist())
    days = 1 if count in _BINS_A_DAY else 7 if count / 7 in _BINS_A_DAY else 0
    if not days or len(steps) > 1 or options.period not in (None, DAY, WEEK):
        return None
    width, step = days * DAY / count, steps.pop()
    if (step, first) not in ((1, 0), (1, 1), (width / 60, 0), (width, 0)):
        return None
    # Seconds count from Monday everywhere in an index, but most vendors' weeks start on Sunday.
    if days == 7 and step != width and options.period != WEEK:
        raise InputError(
            f"{table.name} numbers the {count:,} bins of a week, which leaves open on which day it starts. If "
            "that is Monday, pass --period week; else write the times like Sun 00:00."
        )
    notes.append(
        f"The times {first} to {max(numbers)} are read as {count:,} bins from {'Monday ' * (days == 7)}00:00."
    )
    starts = [divmod((number - first) // step * width, DAY) for number in numbers]
    return [Slot(start, None, (int(day),) if days == 7 else ()) for day, start in starts]


def counted_slots(slots: list[Slot], table: Table, options: Options, notes: list[str]) -> list[Slot] | None:
    """The slots of a column such as `epoch`, whose plain numbers count bins; None if they may mean otherwise."""
    name = table.name_of("time")
    numbers = sorted({int(slot.start) for slot in slots})
    if plain(name) not in _COUNTERS or any(slot.end is not None or slot.start % 1 for slot in slots):
        return None
    is_epoch = plain(name) == "epoch"
    if is_epoch and options.bin_width is not None:
        width = bins.parse_width(options.bin_width)
        first = int(numbers[0] > 0 and numbers[-1] * width == DAY)
        notes.append(f"Epoch {first} is read as the {format_duration(width)} from 00:00.")
        return [slot._replace(start=(slot.start - first) * width) for slot in slots]
    if len(numbers) > 24 and (series := _series(numbers, table, options, notes)):
        by_number = dict(zip(numbers, series, strict=True))
        found = [by_number[int(slot.start)] for slot in slots]
        return [new._replace(days=new.days or old.days) for old, new in zip(slots, found, strict=True)]
    if is_epoch:
        raise InputError(
            f"The column {quoted(name)} in {table.name} numbers bins, but does not show how long they are. Pass "
            "--bin-width, such as 5min or 15min."
        )
    return None
