"""Users' times as seconds on an index's timeline, and back.

Traffic goes by the clock on the wall. A time with an offset is first read off the local clock; a date then
counts from its own midnight on a daily index, and from its Monday's on a weekly one. A Unix time
is such a date, if the index knows its zone.
"""

import datetime
import inspect
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY, UNIX_TIMES_FROM, WEEK, WEEKDAYS
from tdroute.errors import InputError
from tdroute.precision import LONGEST_TIME
from tdroute.times.clocks import is_clock, parse_time
from tdroute.times.dates import TimeReader, since_midnight, zone_of
from tdroute.times.durations import parse_duration

A_MONDAY = np.datetime64("1970-01-05")
_SECOND = np.timedelta64(1, "s")
_UNIX_TIMES_UNTIL = 1e10
_QUARTER = 900
"""Clocks change on the quarter of an hour."""
_NUMBERS = frozenset((float, int, np.float64, np.int64, np.int32))
_MOST_KNOWN = 4096


class Calendar:
    needs_dates = False

    def __init__(self, period: float, timezone: str | None) -> None:
        self.period, self.timezone = period, timezone
        self._known: dict[str | float, float] = {}
        """The seconds of recent texts, and of Unix times on the quarter of an hour."""

    def seconds(self, time: Any) -> Any:
        """A float for one time, or an array of floats."""
        if type(time) is float and abs(time) < UNIX_TIMES_FROM:
            return time
        if (usual := self.usual(time)) < UNIX_TIMES_FROM:
            return usual
        given = as_array(time)
        if given.dtype.kind in "iuf":
            seconds = given.astype(np.float64, copy=False)
            if look_like_serial_dates(seconds, is_column=hasattr(time, "name") or hasattr(time, "type")):
                warn(
                    "The times look like a spreadsheet's serial dates, but numbers are seconds since midnight. If "
                    "they are dates, pass datetimes."
                )
        elif given.dtype.kind == "m":
            seconds = np.asarray(given / _SECOND)
        elif given.dtype.kind == "M":
            seconds = np.asarray(self._placed(given - A_MONDAY) / _SECOND)
        else:
            items = given.ravel().tolist()
            texts = {item: self._one(item) for item in {each for each in items if isinstance(each, str)}}
            listed = [texts[item] if isinstance(item, str) else self._one(item) for item in items]
            seconds = np.array(listed, np.float64).reshape(given.shape)
        if not np.abs(seconds).max(initial=0.0) < UNIX_TIMES_FROM:
            if (seconds >= UNIX_TIMES_FROM).any():
                seconds = self._from_unix(seconds)
            if not (np.abs(seconds) <= LONGEST_TIME).all():
                raise InputError("A time is missing, infinite or too large.")
        return seconds if seconds.ndim else float(seconds)

    def moment(self, time: Any) -> float:
        """`seconds` for exactly one time."""
        if type(time) in _NUMBERS and -UNIX_TIMES_FROM < time < UNIX_TIMES_FROM:
            return float(time)
        seconds = self.seconds(time)
        if not isinstance(seconds, float):
            raise InputError("Give one time here, not several.")
        return seconds

    def pinned(self, time: Any) -> Any:
        """The date and time of `now`, for a caller that reads it more than once. Other times stay as they are."""
        return self.local(time) if is_now(time) else time

    def lap_start(self, seconds: Any) -> Any:
        """What to take off results, so that they count from the day or the week of the dates asked about."""
        return 0.0

    def usual(self, time: Any) -> float:
        """One time of a usual kind, without numpy, which would take longer than a search. Else NaN."""
        if isinstance(time, str):
            return self._known.get(time) or self._remember(time, time)
        if type(time) in _NUMBERS:
            if -UNIX_TIMES_FROM < time < UNIX_TIMES_FROM:
                return float(time)
            if UNIX_TIMES_FROM <= time < _UNIX_TIMES_UNTIL and self._reads_unix_times():
                return self._at_quarter(float(time) // _QUARTER * _QUARTER) + float(time) % _QUARTER
        elif type(time) is datetime.datetime:
            return self._on_the_timeline(time if time.tzinfo is None else self._on_the_local_clock(time))
        elif type(time) is np.datetime64 and (moment := self.local(time)):
            return self._on_the_timeline(moment)
        elif isinstance(time, (datetime.date, datetime.time)):
            return self._one(time)
        return np.nan

    def _at_quarter(self, unix_time: float) -> float:
        return self._known.get(unix_time) or self._remember(unix_time, self.local(unix_time))

    def _remember(self, key: str | float, time: Any) -> float:
        seconds = self._one(time)
        if len(self._known) >= _MOST_KNOWN:
            self._known.clear()
        if not is_now(time):
            self._known[key] = seconds
        return seconds

    def _placed(self, since_a_monday: Array) -> Array:
        return since_a_monday % np.timedelta64(int(self.lap), "s")

    def _from_unix(self, seconds: Array) -> Array:
        is_unix = (seconds >= UNIX_TIMES_FROM) & (seconds < _UNIX_TIMES_UNTIL)
        if not self._reads_unix_times():
            if (seconds <= LONGEST_TIME).all():
                warn(
                    f"{seconds.max():.0f} looks like a Unix time, but is read as seconds since midnight. Give "
                    "the local time, or build a daily or weekly index with --timezone."
                )
            return seconds
        if (seconds[~is_unix] >= UNIX_TIMES_FROM).any():
            raise InputError(
                "A time is infinite or too large. Give a Unix time in seconds, not milliseconds."
            )
        quarters, which = np.unique(seconds[is_unix] // _QUARTER * _QUARTER, return_inverse=True)
        starts = np.array([self._at_quarter(quarter) for quarter in quarters.tolist()])
        seconds = seconds.copy()
        seconds[is_unix] = starts[which] + seconds[is_unix] % _QUARTER
        return seconds

    def _reads_unix_times(self) -> bool:
        return bool(self.timezone) and self.goes_by_the_clock

    @property
    def goes_by_the_clock(self) -> bool:
        """Whether the traffic repeats by days or weeks. Otherwise its times are a simulation's seconds."""
        return bool(self.period and WEEK % self.period == 0)

    def following(self, start: Any, time: Any) -> float:
        """`moment` for a time that belongs with `start`, such as an opening hour with a tour's departure.

        A clock time is on the start's day, a weekday is the first such from that day on, and a date is as far
        from the start's date as the calendar says.
        """
        start, time = self.pinned(start), self.pinned(time)
        begins, seconds = self.moment(start), self.moment(time)
        first, second = self.local(start), self.local(time)
        if first and second:
            return begins + (second.replace(tzinfo=None) - first.replace(tzinfo=None)).total_seconds()
        today = begins // DAY
        if second:
            if self.lap == DAY and not _names_weekday(start):
                return today * DAY + seconds
            weekday, seconds = second.weekday(), seconds % DAY
        elif _names_weekday(time):
            weekday, seconds = parse_time(time, 1.0)  # type: ignore[assignment]
        else:
            return today * DAY + seconds if is_clock_time(time) else seconds
        return (today + (weekday - (first.weekday() if first else today)) % 7) * DAY + seconds

    def window(self, start: Any, end: Any) -> tuple[float, float]:
        """Two times in order: 22:00 to 02:00 passes midnight."""
        start, end = self.pinned(start), self.pinned(end)
        first, last = self.moment(start), self.following(start, end)
        if last < first and self.period and (is_clock_time(end) or _names_weekday(end)):
            last += DAY if is_clock_time(end) else WEEK
        if last < first:
            raise InputError(f"The window from {start} to {end} ends before it starts.")
        return first, last

    def local(self, time: Any) -> datetime.datetime | None:
        """A dated time on the local clock, or None for any other time."""
        if type(time) is datetime.datetime:
            return self._on_the_local_clock(time)
        if is_now(time):
            return self._now()
        if isinstance(time, int | float | np.integer | np.floating):
            is_unix = UNIX_TIMES_FROM <= time < _UNIX_TIMES_UNTIL and self._reads_unix_times()
            return datetime.datetime.fromtimestamp(float(time), self._zone()) if is_unix else None
        if isinstance(time, np.datetime64):
            time = time.astype("M8[us]").item()
        elif isinstance(time, str):
            time = TimeReader(self.timezone).instant(time)
        if not isinstance(time, datetime.date):
            return None
        if time != time:
            raise InputError("A time is missing.")
        if not isinstance(time, datetime.datetime):
            return datetime.datetime.combine(time, datetime.time())
        return self._on_the_local_clock(time)

    def _on_the_local_clock(self, time: datetime.datetime) -> datetime.datetime:
        if time.utcoffset() is None:
            return time
        if self.timezone:
            try:
                return time.astimezone(self._zone())
            except OverflowError:
                raise InputError(f"The time {time} is beyond the calendar.") from None
        if time.tzname() == "UTC":
            raise InputError(
                f"The time {time} is in UTC, and the index does not know its local clock. Give the local "
                "time, or build the index with --timezone."
            )
        return time

    def dated(self, start: Any, elapsed: float) -> str | None:
        """What the local clock shows `elapsed` seconds after a dated time, in ISO 8601."""
        if (moment := self.local(start)) is None:
            return None
        if moment.tzinfo is None and self.timezone:
            moment = moment.replace(tzinfo=self._zone())
        shift = datetime.timedelta(seconds=elapsed)
        try:
            # Python adds to the wall clock, which jumps on two days a year.
            later = (
                (moment.astimezone(datetime.UTC) + shift).astimezone(moment.tzinfo)
                if moment.tzinfo
                else moment + shift
            )
        except OverflowError:
            return None
        return later.isoformat(timespec="milliseconds" if later.microsecond else "seconds")

    def text(self, seconds: float) -> str:
        """A time to the second: `08:30:00`, `01:10:00 +1d` or, on a weekly index, `Tue 08:30:00`."""
        days, rest = divmod(round(seconds), int(DAY))
        clock = f"{rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"
        if self.period == WEEK:
            return f"{WEEKDAYS[days % 7][:3].title()} {clock}"
        return f"{clock} {days:+}d" if days else clock

    def axis_labels(self, span: float) -> Callable[[float], str]:
        """The shortest way to write the round times on an axis of this length."""

        def label(seconds: float) -> str:
            if self.period == WEEK:
                return self.text(seconds)[:9]
            whole = round(seconds)
            return f"{whole // 3600:02}:{whole // 60 % 60:02}" + (f":{whole % 60:02}" if span < 1800 else "")

        return label

    def _one(self, time: Any) -> float:
        if isinstance(time, (np.timedelta64, np.datetime64)):
            return self.moment(time)
        if isinstance(time, (int, float, np.integer, np.floating)) and not isinstance(time, bool):
            return float(time) if -LONGEST_TIME <= time <= LONGEST_TIME else np.inf
        if isinstance(time, datetime.timedelta):
            return time.total_seconds()
        if moment := self.local(time):
            return self._on_the_timeline(moment)
        if isinstance(time, datetime.time):
            if time.tzinfo is not None:
                raise InputError(f"The time {time} has a zone but no date. Give a datetime.")
            return since_midnight(time)
        if not isinstance(time, str):
            raise InputError(f"{time!r} is not a time. Give seconds, '08:30', 'Tue 08:30' or a datetime.")
        weekday, seconds = parse_time(time, None if self.goes_by_the_clock else 1.0)
        return seconds + (weekday or 0) * DAY

    def _on_the_timeline(self, moment: datetime.datetime) -> float:
        return (moment.weekday() * DAY + since_midnight(moment)) % self.lap

    def _now(self) -> datetime.datetime:
        if self.timezone:
            return datetime.datetime.now(self._zone()).replace(microsecond=0)
        here = datetime.datetime.now().astimezone()
        if here.tzname() == "UTC":
            warn(
                "'now' is read off this machine's clock, which is in UTC. If the roads are on another, build "
                "the index with --timezone."
            )
        return here.replace(microsecond=0, tzinfo=None)

    @cached_property
    def lap(self) -> float:
        """A day or a week: what a date is counted within."""
        for lap in (DAY, WEEK):
            if self.period and lap % self.period == 0:
                return lap
        raise InputError(
            "The traffic of this index repeats neither daily nor weekly, so a date has no place in it. "
            "Give seconds or a time such as 08:30."
        )

    def _zone(self) -> datetime.tzinfo:
        return zone_of(str(self.timezone))


def warn(message: str) -> None:
    """A warning that points at the first caller outside the package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("tdroute."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def look_like_serial_dates(seconds: Array, is_column: bool) -> bool:
    """A spreadsheet counts days since 1900, and those of our years look like seconds around noon."""
    if not (seconds.ndim and seconds.size and 40_000 < seconds.flat[0] < 50_000):
        return False
    of_day = seconds % 1 * DAY
    return bool(
        np.ptp(seconds) < 1100
        and of_day.any()
        and (is_column or (np.all(np.abs(of_day - np.round(of_day)) < 0.05) and (of_day % 8640).any()))
    )


def is_now(time: Any) -> bool:
    return isinstance(time, str) and time.strip().lower() == "now"


def is_clock_time(time: Any) -> bool:
    """Whether this is a time of day without a day, and not a count of seconds."""
    if isinstance(time, str):
        return is_clock(time)
    return isinstance(time, datetime.time)


def duration_text(seconds: float) -> str:
    """`42.5 s`, `12 min 05 s`, `3 h 07 min 30 s`."""
    if round(seconds, 1) < 60:
        return f"{seconds:.1f} s"
    hours, rest = divmod(round(seconds), 3600)
    return (f"{hours} h {rest // 60:02}" if hours else f"{rest // 60}") + f" min {rest % 60:02} s"


def durations_in_seconds(duration: Any, what: str) -> Array:
    """Lengths of time, given as seconds, timedeltas or texts such as `15min`."""
    given = as_array(duration)
    try:
        if given.dtype.kind == "O":
            items = [_duration(each) for each in given.flat]
            given = np.array(items).reshape(given.shape)
        seconds = np.asarray(given / _SECOND) if given.dtype.kind == "m" else given.astype(np.float64)
    except (TypeError, ValueError):
        seconds = np.array(np.nan)
    if not (seconds >= 0).all():
        raise InputError(f"{what} must be seconds, a timedelta or such as '15min', and not negative.")
    return seconds


def _duration(given: Any) -> Any:
    if isinstance(given, str):
        return np.inf if given.strip() == "inf" else parse_duration(given)
    return given.total_seconds() if hasattr(given, "total_seconds") else given


def as_array(time: Any) -> Array:
    kind = getattr(time, "dtype", None) or getattr(time, "type", None)
    # numpy would turn an Arrow or polars column with a zone into UTC, and drop the zone.
    if getattr(kind, "tz", None) or getattr(kind, "time_zone", None):
        time = time.to_pylist() if hasattr(time, "to_pylist") else list(time)
    try:
        given = np.asarray(time)
    except ValueError:
        raise InputError("The times do not form an array: its rows differ in length.") from None
    return np.array(time, object) if given.dtype.kind == "U" else given


def _names_weekday(time: Any) -> bool:
    return isinstance(time, str) and time.strip()[:1].isalpha() and not is_clock(time)
