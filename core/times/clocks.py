"""Times of day, days of the week, and windows between two times."""

import re
from functools import lru_cache
from typing import NamedTuple

from tdroute.clock import DAY, HOUR, UNIX_TIMES_FROM, WEEK, WEEKDAYS
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.times.durations import NUMBER, seconds_in, tidied

EVERY_DAY: tuple[int, ...] = ()
MAY_BE_A_CLOCK = r"^(?:0\d+(?:[.,]\d\d)?|(?:[1-9]|1\d|2[0-4])(?:[0-5]\d|[.,]\d\d?)?)$"
"""Bare numbers that people also write for a time of day: 8, 830, 0830 and 8.30. Arrow can match this too."""

_DAY_GROUPS = {
    name: days
    for names, days in {
        "weekday weekdays workday workdays": (0, 1, 2, 3, 4),
        "weekend weekends": (5, 6),
        "all daily any * everyday": EVERY_DAY,
    }.items()
    for name in names.split()
}
_NAMED_TIMES = {"noon": 12 * HOUR, "midnight": 0.0}
_CLOCK = re.compile(
    r"(?P<hour>\d{1,4})(?:(?::|\.(?=\d\d ?[ap]))(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?",
    re.ASCII,
)
_DAYS_AND_CLOCK = re.compile(r"(\D*?)[\s,_-]*((?:noon|midnight|\.?\d).*)?")
_DASH = re.compile(r"\s*(?<!\de)[-–—]\s*|\s+to\s+")


class Slot(NamedTuple):
    """A time of day or a window from it, on some days of the week."""

    start: float
    end: float | None = None
    """None for a bin as wide as the table's others. A window that passes midnight ends after `DAY`."""
    days: tuple[int, ...] = EVERY_DAY


def goes_by_the_clock(period: float) -> bool:
    """Whether traffic with this period repeats by days or weeks. Otherwise its times are a simulation's seconds."""
    return bool(period and WEEK % period == 0)


def parse_days(text: str) -> tuple[int, ...]:
    """The weekdays in `Mon`, `Mon-Fri`, `Sat, Sun` or `weekend`. Monday is 0."""
    days: set[int] = set()
    for part in re.split(r"[,;/+&|\s]+", _DASH.sub("-", text.casefold().replace("every day", "all"))):
        if part in _DAY_GROUPS:
            days.update(_DAY_GROUPS[part] or range(7))
        elif part:
            first, _, last = part.partition("-")
            start, end = weekday_in(first), weekday_in(last or first)
            if start is None or end is None:
                raise InputError(f"{quoted(text)} is not a day. Write Mon, Mon-Fri, weekday or weekend.")
            days.update((start + step) % 7 for step in range((end - start) % 7 + 1))
    return EVERY_DAY if len(days) == 7 else tuple(sorted(days))


def weekday_in(word: str) -> int | None:
    """The day whose name starts with a word of two or more small letters."""
    word = word.rstrip(".")
    return next((i for i, name in enumerate(WEEKDAYS) if len(word) > 1 and f"{name}s".startswith(word)), None)


def names_days(text: str) -> bool:
    """Whether a text can hardly mean anything but days. `all` and `SA` can."""
    try:
        return bool(parse_days(text)) and bool(re.search(r"[a-z]{3}", text.casefold()))
    except InputError:
        return False


def parse_clock(text: str, unit: float | None = None) -> float:
    """The seconds after midnight in `08:30`, `8:30:15 PM`, `8h30`, `30:00`, `noon`, `830s` or `30600`.

    A bare number counts `unit`. Without one it is seconds, unless it may be a time of day.
    """
    typed = tidied(text)
    if (unit is None or (unit == 1 and re.fullmatch(r"0\d{3}", typed))) and re.match(MAY_BE_A_CLOCK, typed):
        raise InputError(f"{quoted(text)} may be a time of day or seconds. {both_spellings(typed)}")
    seconds = _NAMED_TIMES.get(typed)
    if (clock := _CLOCK.fullmatch(typed)) and (clock["minute"] or clock["half"]):
        seconds = _on_the_dial(clock)
    elif seconds is None and not re.fullmatch(r"[\d.]+ ?[mdw]|p.*", typed):  # Such as the heading 100m.
        seconds = seconds_in(typed, unit or 1.0)
    if seconds is None:
        raise _no_time(text)
    if not seconds < UNIX_TIMES_FROM:
        raise InputError(f"{quoted(text)} is too late a time. Write a date like 2024-03-05 08:30.")
    return seconds


def _on_the_dial(clock: re.Match[str]) -> float | None:
    hour = int(clock["hour"])
    if clock["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return hour * HOUR + int(clock["minute"] or 0) * 60 + float((clock["second"] or "0").replace(",", "."))


def both_spellings(number: str) -> str:
    """How to write each meaning of a number that may be a time of day."""
    whole, _, fraction = number.replace(",", ".").partition(".")
    if not fraction:
        hour, minute = (whole, "00") if len(whole) < 3 else (whole[:-2], whole[-2:])
    elif len(fraction) == 2 and fraction < "60":
        hour, minute = whole, fraction
    else:
        hour, minute = whole, f"{float('.' + fraction) * 60:02.0f}"
    seconds = float(number.replace(",", "."))
    return f"Write {int(hour):02}:{minute} for the time of day, or {seconds:g}s for seconds after midnight."


def is_clock(text: str) -> bool:
    """Whether a text is a time of day, without a day, and not a count of seconds."""
    typed = tidied(text)
    clock = _CLOCK.fullmatch(typed)
    is_dialled = clock is not None and bool(clock["minute"] or clock["half"])
    return is_dialled or typed in _NAMED_TIMES or bool(re.fullmatch(r"\d\d? ?h ?([0-5]\d)?", typed, re.ASCII))


def ends_of(text: str) -> list[str]:
    """The one time in a text, or the two of a window, without the days before them."""
    parts = _DAYS_AND_CLOCK.fullmatch(tidied(text))
    return _DASH.split(parts[2]) if parts and parts[2] else []


@lru_cache(maxsize=1 << 14)
def parse_slot(text: str, unit: float | None = None) -> Slot:
    """A time or a window, with or without days before it; or whole days."""
    typed = tidied(text)
    if typed[:1] == "-" and is_number(typed[1:]):
        raise InputError(f"The time {quoted(text)} is negative.")
    parts, ends = _DAYS_AND_CLOCK.fullmatch(typed), ends_of(typed)
    if not (typed and parts) or typed[0] in "-,_" or len(ends) > 2 or not all(ends):
        raise _no_time(text)
    try:
        days = parse_days(parts[1].rstrip("+"))
    except InputError:
        raise _no_time(text) from None
    if not ends:
        return Slot(0.0, DAY, days)
    if len(ends) == 1:
        return Slot(parse_clock(ends[0] if parts[1] else text.strip(), unit), None, days)
    # In `7-9 PM` the half of the day goes for both.
    half = re.search(r"[ap]\.? ?m\.?$", ends[1])
    if half and not re.search("[a-z]", ends[0]):
        start, end = parse_clock(ends[0] + half[0]), parse_clock(ends[1])
        return window(Slot(start if start < end else (start + DAY / 2) % DAY, None, days), Slot(end))
    return window(Slot(parse_clock(ends[0], unit), None, days), parse_slot(ends[1], unit))


def parse_time(text: str, unit: float | None = None) -> tuple[int | None, float]:
    """The weekday of one moment, if it names one, and its seconds after midnight."""
    start, end, days = parse_slot(text, unit)
    if end is not None or len(days) > 1:
        raise InputError(f"{quoted(text)} is not one moment. Write seconds, 08:30 or Tue 08:30.")
    return days[0] if days else None, start


def window(start: Slot, end: Slot) -> Slot:
    """From one time up to another, which is on the next day if it is not later."""
    seconds = DAY if DAY - 60 <= end.start < DAY and end.start % 60 in (0, 59) else end.start
    if end.end == DAY and end.start == 0:  # A day as an end includes that day.
        seconds = DAY
    if len(end.days) == len(start.days) == 1:
        seconds += (end.days[0] - start.days[0]) % 7 * DAY
        return start._replace(end=seconds + 7 * DAY * (seconds < start.start))
    if end.days and end.days != start.days:
        raise InputError("A window that ends on a named day must start on one named day.")
    if seconds < start.start or seconds == start.start == 0:
        seconds += DAY
    if seconds < start.start:
        raise InputError("The window ends before it starts.")
    return start._replace(end=seconds)


def is_number(text: str) -> bool:
    return bool(NUMBER.fullmatch(tidied(text)))


def _no_time(text: str) -> InputError:
    return InputError(f"{quoted(text)} is not a time. Write seconds, 08:30, Tue 08:30 or 2024-03-05 08:30.")
