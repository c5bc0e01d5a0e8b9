"""Times, days and windows of time in the cells and headings of tables."""

import datetime
import re
import zoneinfo
from functools import lru_cache
from typing import NamedTuple

from tdroute.clock import DAY, WEEKDAYS, parse_time
from tdroute.errors import InputError
from tdroute.formats import limits
from tdroute.formats.report import quoted

HOUR = 3600.0
EVERY_DAY: tuple[int, ...] = ()

_DAY_GROUPS = {
    name: days
    for names, days in {
        "weekday weekdays workday workdays": (0, 1, 2, 3, 4),
        "weekend weekends": (5, 6),
        "all daily any * everyday": EVERY_DAY,
    }.items()
    for name in names.split()
}
_ISO_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T\s_]+(.*))?", re.ASCII | re.IGNORECASE)
_LOCAL_DATE = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d(?=\s+\d\d?:|$))(?:,?\s+(.*))?", re.ASCII)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(
    rf"^(?:(\d\d?)\.?[- ])?({'|'.join(_MONTHS)})[a-z]*\.?[- ](?:(\d\d?),? )?(\d{{4}}),?",
    re.ASCII | re.IGNORECASE,
)
_OFFSET = re.compile(r"(.*?:\d\d(?:\.\d+)?)\s*(z|utc|[-+]\d\d(?::?\d\d)?)", re.ASCII | re.IGNORECASE)
_DASH = re.compile(r"\s*[-–—]\s*|\s+to\s+")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


class Slot(NamedTuple):
    """A time of day or a window from it, on some days of the week."""

    start: float
    end: float | None = None
    """None for a bin as wide as the table's others. A window that passes midnight ends after `DAY`."""
    days: tuple[int, ...] = EVERY_DAY


class Moment(NamedTuple):
    slot: Slot
    date: datetime.date | None = None


def parse_days(text: str) -> tuple[int, ...]:
    """The weekdays in `Mon`, `Mon-Fri`, `Sat, Sun` or `weekend`. Monday is 0."""
    days: set[int] = set()
    for part in re.split(r"[,;/+&|\s]+", _DASH.sub("-", text.casefold().replace("every day", "all"))):
        if part in _DAY_GROUPS:
            days.update(_DAY_GROUPS[part] or range(7))
        elif part:
            first, _, last = part.partition("-")
            start, end = _weekday(first, text), _weekday(last or first, text)
            days.update((start + step) % 7 for step in range((end - start) % 7 + 1))
    return EVERY_DAY if len(days) == 7 else tuple(sorted(days))


def _weekday(word: str, text: str) -> int:
    word = word.rstrip(".")
    for number, name in enumerate(WEEKDAYS):
        if len(word) > 1 and f"{name}s".startswith(word):
            return number
    raise InputError(f"{quoted(text)} is not a day. Write Mon, Mon-Fri, weekday or weekend.")


def _to_iso(date: re.Match[str]) -> str:
    return f"{date[4]}-{_MONTHS.index(date[2].lower()) + 1}-{date[1] or date[3] or 0}"


class Calendar:
    """Reads the times of one table, and keeps what they show about its way of writing dates."""

    def __init__(self, timezone: str | None = None) -> None:
        self._timezone = timezone
        self._day_first: bool | None = None

    def learn(self, texts: list[str]) -> None:
        """Look for a date that tells whether the day or the month comes first."""
        for text in texts:
            if self._day_first is None and (match := _LOCAL_DATE.fullmatch(text)):
                if int(match[1]) > 12 or match[2] == ".":
                    self._day_first = True
                elif int(match[3]) > 12:
                    self._day_first = False

    def parse(self, text: str, unit: float = 1.0) -> Moment:
        """A time, a window such as `Mon-Fri 07:00-09:00`, or a dated time. Bare numbers count `unit`."""
        text = " ".join(text.split())
        if len(text) > 100 or not text.isprintable():
            raise InputError(f"{quoted(text)} is not a time.")
        date, clock = self._split_date(text)
        if date is None:
            return Moment(parse_slot(clock, unit))
        offset = _OFFSET.fullmatch(clock)
        # 08:00-09:00 is a window; an offset of minus nine hours follows seconds.
        if offset and not (offset[2][0] == "-" and offset[1].count(":") == 1 and "T" not in text):
            date, seconds = self._to_local(date, parse_time(offset[1])[1], offset[2], text)
            return Moment(Slot(seconds, None, (date.weekday(),)), date)
        slot = parse_slot(clock, unit) if clock else Slot(0.0)
        if 0 <= (days := (date - _SPREADSHEET_EPOCH).days) <= 2:  # A spreadsheet's time without a date.
            return Moment(slot._replace(start=slot.start + DAY * (days == 2 and slot.start == 0)))
        return Moment(slot._replace(days=(date.weekday(),)), date)

    def _split_date(self, text: str) -> tuple[datetime.date | None, str]:
        text = _NAMED_MONTH.sub(_to_iso, text)
        if match := _ISO_DATE.fullmatch(text):
            year, month, day, clock = int(match[1]), int(match[2]), int(match[3]), match[4]
        elif match := _LOCAL_DATE.fullmatch(text):
            self.learn([text])
            day, month, year, clock = int(match[1]), int(match[3]), int(match[4]), match[5]
            if self._day_first is None and day != month and year >= 1901 - 1901 * (year < 100):
                raise InputError(f"In {quoted(text)}, the day or the month may come first. Write YYYY-MM-DD.")
            day, month = (day, month) if self._day_first else (month, day)
            year += 2000 * (year < 100)
        else:
            return None, text
        try:
            return datetime.date(year, month, day), clock or ""
        except ValueError:
            raise InputError(f"{quoted(text)} is not a date.") from None

    def _to_local(
        self, date: datetime.date, seconds: float, offset: str, text: str
    ) -> tuple[datetime.date, float]:
        digits = offset[1:].replace(":", "") if offset[0] in "+-" else "0"
        shift = (int(digits[:2]) * HOUR + int(digits[2:] or 0) * 60) * (-1 if offset[0] == "-" else 1)
        if self._timezone is None:
            if shift == 0:
                raise InputError(
                    f"{quoted(text)} is in UTC, and traffic goes by the local clock. Pass --timezone."
                )
            return date, seconds
        try:
            midnight = datetime.datetime.combine(date, datetime.time(), datetime.UTC)
            local = (midnight + datetime.timedelta(seconds=seconds - shift)).astimezone(self._zone())
        except OverflowError:
            raise InputError(f"{quoted(text)} is not a date.") from None
        return local.date(), local.hour * HOUR + local.minute * 60 + local.second + local.microsecond / 1e6

    def _zone(self) -> zoneinfo.ZoneInfo:
        try:
            return zoneinfo.ZoneInfo(str(self._timezone))
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f"'{self._timezone}' is not a time zone, such as Europe/Paris.") from None


@lru_cache(maxsize=1 << 14)
def parse_slot(text: str, unit: float = 1.0) -> Slot:
    """A time or a window, with or without days before it."""
    named, clock = re.fullmatch(r"([^\d]*[^\W\d_]\.?)?[\s,_]*(.*)", text, re.DOTALL).groups()  # type: ignore[union-attr]
    if named and named.casefold() in ("noon", "midnight") and not clock:
        return Slot(12 * HOUR * (named.casefold() == "noon"))
    try:
        days = parse_days(named) if named else EVERY_DAY
    except InputError:
        raise InputError(f"{quoted(text)} is not a time. Write seconds, 08:30 or Tue 08:30.") from None
    if named and not clock:
        return Slot(0.0, DAY, days)
    clock = clock.removeprefix("-") if named else clock
    parts = _DASH.split(clock)
    if len(parts) != 2 or not all(parts) or parts[0].lower().endswith("e"):
        return Slot(_seconds(clock, unit), None, days)
    # In `7-9 PM` the half of the day goes for both.
    half = re.search(r"[ap]\.?m\.?$", parts[1], re.IGNORECASE)
    if half and not re.search("[a-z]", parts[0], re.IGNORECASE):
        end = _seconds(parts[1], unit)
        start = _seconds(parts[0] + half[0], unit)
        return window(Slot(start if start < end else (start + DAY / 2) % DAY, None, days), Slot(end))
    return window(Slot(_seconds(parts[0], unit), None, days), parse_slot(parts[1], unit))


def window(start: Slot, end: Slot) -> Slot:
    """From one time up to another, which is on the next day if it is not later."""
    seconds = DAY if DAY - 60 <= end.start < DAY and end.start % 60 in (0, 59) else end.start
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


def _seconds(text: str, unit: float) -> float:
    text = text.strip()
    if re.fullmatch(r"\d+,(\d\d?|\d{4,})", text, re.ASCII):
        text = text.replace(",", ".")
    if hours := re.fullmatch(r"(\d\d?) ?h ?([0-5]\d)?", text, re.ASCII | re.IGNORECASE):
        text = f"{hours[1]}:{hours[2] or '00'}"
    if unit == 1 and re.fullmatch(r"0\d[0-5]\d", text, re.ASCII):
        raise InputError(f"'{text}' may be seconds or a time of day. Write {text[:2]}:{text[2:]}.")
    seconds = parse_time(text)[1]
    if not re.search("[:apAP]", text):
        seconds *= unit
    if seconds > limits.MAX_SECONDS:
        raise InputError(f"{quoted(text)} is too late a time. Write a Unix time as a date: 2024-03-05 08:30.")
    return seconds


def format_duration(seconds: float) -> str:
    for size, name in ((HOUR, "h"), (60, "min")):
        if seconds % size == 0:
            return f"{seconds / size:g} {name}"
    return f"{seconds:g} s"
