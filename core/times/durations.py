"""Lengths of time as people write them."""

import math
import re

from tdroute.clock import DAY, HOUR, WEEK
from tdroute.errors import InputError
from tdroute.escapes import quoted

NUMBER = re.compile(r"\+?(?:\d+,(?:\d\d?|\d{4,})|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)", re.ASCII)
"""A comma before three digits may group them, so it is no decimal mark here."""

_UNITS = {
    "w|weeks?": WEEK,
    "d|days?": DAY,
    "h|hrs?|hours?": HOUR,
    "m|mins?|minutes?": 60.0,
    "s|secs?|seconds?": 1.0,
    "ms": 0.001,
}
_AMOUNTS = re.compile(
    "".join(rf"(?:({NUMBER.pattern}) ?(?:{names})(?![a-z]),? ?)?" for names in _UNITS), re.ASCII
)
_RESPELLINGS = [
    (re.compile(pattern, re.ASCII), spelling)
    for pattern, spelling in (
        (r"(\d+) ?h ?([0-5]\d)", r"\1h\2min"),
        (r"(\d+ days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", r"\1\2h\3min\4s"),
        (r"p(\d+w)?(\d+d)?(?:t([\d.hms]+))?", r"\1\2\3"),  # ISO 8601, without months.
    )
]
_LONGEST_TEXT = 100


def tidied(text: str) -> str:
    """In lower case, with single blanks. A text that is too long to be a time comes back empty."""
    return " ".join(text.lower().split()) if len(text) <= _LONGEST_TEXT else ""


def seconds_in(typed: str, unit: float = 1.0) -> float | None:
    """The seconds of a tidied text, or None if it is no duration. A bare number counts `unit`."""
    if NUMBER.fullmatch(typed):
        return float(typed.replace(",", ".")) * unit
    for pattern, spelling in _RESPELLINGS:
        if match := pattern.fullmatch(typed):
            typed = match.expand(spelling)
    if not (typed and (amounts := _AMOUNTS.fullmatch(typed))):
        return None
    sizes = zip(amounts.groups("0"), _UNITS.values(), strict=True)
    return sum(float(amount.replace(",", ".")) * size for amount, size in sizes)


def parse_duration(text: str) -> float:
    """The seconds in `900`, `15min`, `1h30min`, `1:30:00` or `PT15M`."""
    seconds = seconds_in(typed := tidied(text))
    if seconds is not None and seconds < math.inf:
        return seconds
    if parts := re.fullmatch(r"(\d+):(\d\d)", typed, re.ASCII):
        raise InputError(
            f"{quoted(text)} may be hours or minutes. Write {parts[1]}h{parts[2]}min or {parts[1]}min{parts[2]}s."
        )
    raise InputError(f"{quoted(text)} is not a duration. Write seconds, or such as 15min or 1h30min.")


def parse_period(period: str | float) -> float:
    """`day`, `week`, `none` or a duration, as seconds; 0 stands for none."""
    named = {"day": DAY, "week": WEEK, "none": 0.0}
    if (typed := tidied(str(period))) in named:
        return named[typed]
    if not 0 < (seconds := seconds_in(typed) or 0.0) < math.inf:
        raise InputError(f"The period {quoted(period)} is not day, week, none or a positive duration.")
    return seconds


def format_duration(seconds: float) -> str:
    for size, name in ((HOUR, "h"), (60, "min")):
        if seconds % size == 0:
            return f"{seconds / size:g} {name}"
    return f"{seconds:g} s"
