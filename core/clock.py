"""Times and periods as people write them."""

import math
import re

from tdroute.errors import InputError

DAY = 86_400.0
WEEK = 7 * DAY
UNIX_TIMES_FROM = 1e9
"""September 2001. As seconds since midnight, nobody means so many."""
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_TIME = re.compile(
    r"(?:(?P<day>[a-z]{2,9})\.?,?[\s_-]*)?"
    r"(?P<hour>\d{1,4})(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?",
    re.ASCII,
)
_AMOUNT = r"(?:(\d+\.?\d*|\.\d+)\s*(?:{})\s*)?"
_DURATION = re.compile(
    "".join(map(_AMOUNT.format, ("d|days?", "h|hrs?|hours?", "m|mins?|minutes?", "s|secs?|seconds?"))),
    re.ASCII,
)


def parse_time(text: str) -> tuple[int | None, float]:
    """The weekday (Monday is 0) if there is one, and the seconds after midnight.

    Reads `30600`, `08:30`, `8:30:15 PM`, `30:00` and `Tue 08:30`.
    """
    typed = " ".join(text.lower().split())
    try:
        seconds = float(typed.replace("_", "?"))
    except ValueError:
        return _parse_clock_time(typed, text)
    if not 0 <= seconds < math.inf:
        raise InputError(f"The time '{text}' is negative or not finite.")
    return None, seconds


def _parse_clock_time(typed: str, text: str) -> tuple[int | None, float]:
    unreadable = InputError(f"'{text}' is not a time. Write seconds, 08:30 or Tue 08:30.")
    match = _TIME.fullmatch(typed)
    if not match or not (match["minute"] or match["half"]):
        raise unreadable
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            raise unreadable
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = hour * 3600 + int(match["minute"] or 0) * 60 + float((match["second"] or "0").replace(",", "."))
    if not match["day"]:
        return None, seconds
    for weekday, name in enumerate(WEEKDAYS):
        if name.startswith(match["day"]):
            return weekday, seconds
    raise unreadable


def parse_duration(text: str) -> float:
    """The seconds in `900`, `15min` or `1h30min`."""
    typed = text.strip().lower()
    match = _DURATION.fullmatch(typed + "s" if typed.replace(".", "", 1).isdecimal() else typed)
    if not (typed and match):
        raise InputError(f"{typed!r} is not a duration. Write seconds, or such as 15min or 1h30min.")
    return sum(float(part or 0) * unit for part, unit in zip(match.groups(), (DAY, 3600, 60, 1), strict=True))


def parse_period(period: str | float) -> float:
    """`day`, `week`, `none` or a duration, as seconds; 0 stands for none."""
    named = {"day": DAY, "week": WEEK, "none": 0.0}
    if (word := str(period).strip().lower()) in named:
        return named[word]
    try:
        seconds = parse_duration(word) if word[-1:].isalpha() else float(period)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise InputError(f"The period '{period}' is not day, week, none or a positive number of seconds.")
    return seconds
