"""Numbers that count the bins of a day or a week, in a table's headings or in a column such as `epoch`."""

import re
from collections.abc import Collection

import numpy as np

from tdroute.clock import DAY, HOUR, WEEK, WEEKDAYS
from tdroute.formats.options import Options
from tdroute.formats.tables import numbered_days
from tdroute.formats.tables.columns import name_set
from tdroute.times.clocks import Slot

COUNTERS = name_set("epoch bin timebin slot timeslot interval")

_BINS_A_DAY = (24, 48, 72, 96, 144, 288)


def on_a_day(digits: Collection[list[str]]) -> list[Slot] | None:
    """The groups of digits in one named day's headings, if they are HHMM, or the numbers of all its bins."""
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


def series(numbers: list[int], source: str, options: Options, notes: list[str]) -> list[Slot] | None:
    """The slots of numbers that count all the bins of a day or a week, or their minutes or seconds."""
    count, first, steps = len(numbers), min(numbers, default=0), set(np.diff(sorted(numbers)).tolist())
    days = 1 if count in _BINS_A_DAY else 7 if count / 7 in _BINS_A_DAY else 0
    if count <= 24 or not days or len(steps) > 1 or options.period not in (None, DAY, WEEK):
        return None
    width, step = days * DAY / count, steps.pop()
    if (step, first) not in ((1, 0), (1, 1), (width / 60, 0), (width, 0)):
        return None
    first_day = numbered_days.parse_first_day(options.first_day)
    if days == 7 and step != width:  # Seconds count from Monday, as they do everywhere in an index.
        numbered_days.required(first_day, source, f"the {count:,} bins of a week")
    weekday = first_day.weekday if first_day else 0
    name = f"{WEEKDAYS[weekday].title()} " * (days == 7)
    notes.append(f"The times {first} to {max(numbers)} are read as {count:,} bins from {name}00:00.")
    starts = [divmod((number - first) // step * width, DAY) for number in numbers]
    return [Slot(start, None, ((weekday + int(day)) % 7,) if days == 7 else ()) for day, start in starts]
