"""Times with dates, with or without an offset from UTC, and Unix times."""

import datetime
import re
import zoneinfo
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from tdroute.clock import DAY, HOUR
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.times.clocks import Slot, ends_of, is_clock, is_number, parse_clock, parse_slot
from tdroute.times.durations import tidied

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_REST = r"(?:(?:t|,? |_)(?P<clock>.+))?"
_DATES = [
    re.compile(_WEEKDAY + date + _REST, re.ASCII)
    for date in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d(?=,? \d\d?:|$))",
        rf"(?P<day>\d\d?)\.?[- ]{_MONTH}[- ](?P<year>\d{{4}})",
        rf"{_MONTH}[- ](?P<day>\d\d?),? (?P<year>\d{{4}})",
        r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?=t\d)",
    )
]
_BY_CUSTOM = _DATES[1]
_WITHOUT_COLONS = re.compile(r"([01]\d|2[0-4])(?:([0-5]\d)([0-5]\d(?:[.,]\d+)?)?)?", re.ASCII)
_OFFSET = re.compile(
    r"(?P<clock>.*?[\dm]) ?(?:z|utc|gmt|(?:utc|gmt)?(?P<sign>[-+])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d)?)",
    re.ASCII,
)
_WINDOW_OR_OFFSET = re.compile(r"\d\d?:\d\d-(?:(?:0[1-9]|1[012]):00|0[239]:30)", re.ASCII)
"""Its second half is the offset of some zone."""
_UNIX = re.compile(r"[1-9]\d{9}(?:\.\d*)?|(?P<milliseconds>[1-9]\d{12})(?:\.0)?", re.ASCII)
_USUAL = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?", re.ASCII)
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_FAR_ZONES = 4 * HOUR
"""Nobody stamps a city's traffic by the clock of a zone this far from it."""


class Moment(NamedTuple):
    """On the local clock. A date alone is the window of its whole day."""

    slot: Slot
    date: datetime.date | None = None
    fold: int = 0
    """1 in the second pass of an hour that the clock shows twice."""


def date_in(text: str) -> re.Match[str] | None:
    """The parts of a text that starts with a date."""
    typed = tidied(text)
    return next(filter(None, (pattern.fullmatch(typed) for pattern in _DATES)), None)


def is_unix_time(text: str) -> bool:
    return bool(_UNIX.fullmatch(text.strip()))


def has_clock(text: str) -> bool:
    """Whether a text plainly is a time of day or a window, with or without days or a date before it."""
    if date := date_in(text):
        return bool(date["clock"])
    try:
        parse_slot(text, 1.0)
    except InputError:
        return False
    return any(map(is_clock, ends_of(text)))


def zone_of(name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{quoted(name)} is not a time zone, such as Europe/Paris, or this machine lacks it. For that, "
            "install tzdata."
        ) from None


class TimeReader:
    """Reads the times of one table or one caller, and keeps what they show about its way of writing them."""

    def __init__(self, timezone: str | None = None, windows: bool = False, is_build: bool = False) -> None:
        """`windows` says that a text may be a window. Only a build can still be told its time zone."""
        self._timezone, self._is_build = timezone, is_build
        self._day_first: bool | None = None
        self._has_offsets: bool | None = None if windows else True
        """Whether the second half of `2024-03-05 07:00-09:00` is an offset, and no end."""

    def learn(self, texts: Iterable[str]) -> None:
        """Look for texts that have one meaning only, where others of their form have two."""
        for text in texts:
            if (self._day_first is None and text[4:5] != "-") or (
                self._has_offsets is None and "-" in text[-6:]
            ):
                self._learn_from(date_in(text))

    def _learn_from(self, date: re.Match[str] | None) -> None:
        if date and date.re is _BY_CUSTOM and self._day_first is None:
            if int(date["day"]) > 12 or date["mark"] == ".":
                self._day_first = True
            elif int(date["month"]) > 12:
                self._day_first = False
        if (
            date
            and self._has_offsets is None
            and re.fullmatch(r"[0-2]?\d:[0-5]\d-\d\d:[0-5]\d", date["clock"] or "")
        ):
            start, end = map(parse_clock, ends_of(date["clock"]))
            if not _WINDOW_OR_OFFSET.fullmatch(date["clock"]):
                self._has_offsets = False
            elif not 0 < (end - start) % DAY <= DAY / 2:
                self._has_offsets = True

    def parse(self, text: str, unit: float | None = None) -> Moment:
        """A time, a window such as `Mon-Fri 07:00-09:00`, or either with a date. Bare numbers count `unit`."""
        if (found := self._dated(text)) is None:
            return Moment(parse_slot(text, unit))
        (date, slot, offset), fold = found, 0
        if offset is not None:
            local = self._on_the_local_clock(_joined(date, slot.start, offset, text), text)
            date, slot, fold = local.date(), Slot(since_midnight(local)), local.fold
        if 0 <= (days := (date - _SPREADSHEET_EPOCH).days) <= 2:  # A spreadsheet's time without a date.
            return Moment(Slot(slot.start + DAY * (days == 2 and slot.start == 0)))
        return Moment(slot._replace(days=(date.weekday(),)), date, fold)

    def instant(self, text: str) -> datetime.datetime | None:
        """One moment with a date, and with its offset if it has one. None if the text has no date."""
        if _USUAL.fullmatch(text):
            with suppress(ValueError):  # The long way names the fault.
                return datetime.datetime.fromisoformat(text)
        if (found := self._dated(text)) is None:
            return None
        date, slot, offset = found
        if slot.end is not None and slot != Slot(0.0, DAY):
            raise InputError(f"{quoted(text)} is not one moment. Write it like 2024-03-05 08:30.")
        return _joined(date, slot.start, offset, text)

    def _dated(self, text: str) -> tuple[datetime.date, Slot, float | None] | None:
        """The date, the time, and the seconds by which that is ahead of UTC."""
        if unix := _UNIX.fullmatch(text.strip()):
            if self._timezone is None:
                raise self._needs_zone(f"{quoted(text)} looks like a Unix time")
            days, seconds = divmod(float(text) / (1000 if unix["milliseconds"] else 1), DAY)
            return datetime.date(1970, 1, 1) + datetime.timedelta(days), Slot(seconds), 0.0
        if (parts := date_in(text)) is None:
            return None
        self._learn_from(parts)
        date, clock = self._date_of(parts, text), parts["clock"]
        if not clock:
            return date, Slot(0.0, DAY), None
        shift = None
        if (offset := _OFFSET.fullmatch(clock)) and self._is_offset(offset, parts, date, text):
            clock = offset["clock"]
            shift = int(offset["hours"] or 0) * HOUR + int(offset["minutes"] or 0) * 60
            shift *= -1 if offset["sign"] == "-" else 1
        if compact := _WITHOUT_COLONS.fullmatch(clock):
            clock = ":".join(compact.groups("00"))
        if is_number(clock) or not (clock[0].isdigit() or is_clock(clock)):
            raise InputError(f"{quoted(text)} is not a date and time such as 2024-03-05 08:30.")
        return date, parse_slot(clock), shift

    def _date_of(self, parts: re.Match[str], text: str) -> datetime.date:
        year, day = int(parts["year"]) + 2000 * (len(parts["year"]) == 2), int(parts["day"])
        month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.index(parts["month"]) + 1
        if parts.re is _BY_CUSTOM and not self._day_first:
            if self._day_first is None and day != month and year > 1900:
                raise InputError(f"In {quoted(text)}, the day or the month may come first. Write YYYY-MM-DD.")
            day, month = month, day
        try:
            return datetime.date(year, month, day)
        except ValueError:
            raise InputError(f"{quoted(text)} is not a date.") from None

    def _is_offset(self, offset: re.Match[str], parts: re.Match[str], date: datetime.date, text: str) -> bool:
        """After a minus, it may be the end of a window."""
        clock = parts["clock"]
        is_iso = parts.string[parts.start("clock") - 1] == "t" or offset["clock"].count(":") == 2
        if offset["sign"] != "-" or is_iso or not re.fullmatch(r"[\d:]+-\d\d:\d\d", clock):
            return True
        if not _WINDOW_OR_OFFSET.fullmatch(clock):
            return False
        if self._timezone:
            start, behind = map(parse_clock, ends_of(clock))
            usual = zone_of(self._timezone).utcoffset(_joined(date, start, None, text))
            apart = abs(usual.total_seconds() + behind) if usual is not None else 0.0
            if self._has_offsets is None and not 0 < apart < _FAR_ZONES:
                return apart == 0
        if self._has_offsets is None:
            raise InputError(
                f"{quoted(text)} may be a window, or a time with its offset from UTC. Write "
                f"'{date} {clock.replace('-', ' to ')}' for the window, or {date}T{clock} for the time."
            )
        return self._has_offsets

    def _on_the_local_clock(self, instant: datetime.datetime, text: str) -> datetime.datetime:
        if self._timezone is None:
            if not instant.utcoffset():
                raise self._needs_zone(f"{quoted(text)} is in UTC")
            return instant
        try:
            return instant.astimezone(zone_of(self._timezone))
        except OverflowError:  # The calendar's first or last day, which stands for always.
            return instant

    def _needs_zone(self, problem: str) -> InputError:
        remedy = (
            "Pass --timezone"
            if self._is_build
            else "Write the local time, or build the index with a timezone"
        )
        return InputError(f"{problem}, and traffic goes by the local clock. {remedy}.")


def _joined(date: datetime.date, seconds: float, offset: float | None, text: str) -> datetime.datetime:
    zone = None if offset is None else datetime.timezone(datetime.timedelta(seconds=offset))
    try:
        # Rounding would take the calendar's last instant past its end.
        shift = datetime.timedelta(microseconds=int(seconds * 1e6 + 0.01))
        return datetime.datetime.combine(date, datetime.time(), zone) + shift
    except OverflowError:
        raise InputError(f"{quoted(text)} is beyond the calendar.") from None


def since_midnight(time: datetime.datetime | datetime.time) -> float:
    return time.hour * HOUR + time.minute * 60 + time.second + time.microsecond / 1e6
